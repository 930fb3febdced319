"""Which character divides the cells. Each is tried, and a real tie is refused."""

import csv
import re
from collections import Counter

from expofit._reading.cells import Kind, cell_of, is_value
from expofit._reading.options import ReadError, ReadOptions, quoted
from expofit._reading.vocabulary import is_unit, key

ONE_COLUMN = "\t"  # for a file that has no tab
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SPACED_FIELD = re.compile(r'"((?:\\"|""|[^"])*)"(?!\S)|(\S+)')
_MARKS = "\t;|,"  # the rarer a character is within cells, the earlier
_LINE_SAMPLE = 4000


def split_line(line: str, delimiter: str) -> list[str]:
    """One line by itself: a quote that it does not close is an ordinary character."""
    if '"' not in line:
        # A no-break space is no delimiter: it groups digits.
        return line.split(delimiter) if delimiter != " " else re.findall(r"[^ \t]+", line)
    if delimiter == " ":
        return [inside or bare for inside, bare in _SPACED_FIELD.findall(line)]
    cells = next(csv.reader([f"{line}\n"], delimiter=delimiter, skipinitialspace=True))
    unclosed = cells[-1].endswith("\n") or has_dittos(line, delimiter)
    return line.split(delimiter) if unclosed else cells


def has_dittos(line: str, delimiter: str) -> bool:
    """Whether the line's only quotes stand alone in their cells, and so quote nothing."""
    cells = line.split(delimiter)
    return 0 < line.count('"') == sum(cell.strip() == '"' for cell in cells)


def _is_value(text: str) -> bool:
    """Here $1,200 and <1,5 count too: to be refused whole, rather than split."""
    return is_value(cell_of(text.lstrip("$€£¥<>~"))) and not text.rstrip().endswith(",")


def _has_value(line: str, delimiter: str) -> bool:
    return any(map(_is_value, split_line(line, delimiter)))


def _needs_columns(options: ReadOptions) -> bool:
    named = set(options.columns.values())
    return len(named) > 1 or any(name.isdecimal() and 1 < int(name) < 100 for name in named)


def _is_name_and_unit(header: str) -> bool:
    """As in "life, h" or "life (h, total)"."""
    name, _, rest = header.partition(",")
    return (rest[:1] == " " and is_unit(rest)) or name.count("(") > name.count(")")


def _ambiguous(line: str, one: str, several: str) -> ReadError:
    columns = "two" if len(re.split("[, ]", line.strip())) == 2 else "several"
    return ReadError(
        f"{quoted(line)} is ambiguous, since it may be one number or {columns} columns: pass {one} "
        f"for one number, or {several} for columns"
    )


def _comma_divides(header: str | None, lines: list[str], options: ReadOptions) -> bool:
    """Of lines that could each be one number, such as 1,5 or 1,200,000."""
    if _needs_columns(options):
        return True
    if header is not None:
        if len(split_line(header, ",")) == 1 or key(header) in map(key, options.names):
            return False
        if options.names or not (_is_name_and_unit(header) or options.decimal == ","):
            return True
    if options.decimal is not None:
        return not all(options.decimal in cell_of(line).form.marks for line in lines)
    spaced = any(cell_of(line).form.separators.strip(".,") for line in lines)
    if spaced or len({line.count(",") for line in lines}) > 1:
        return False
    raise _ambiguous(lines[0], f"--decimal {cell_of(lines[0]).form.marks[-1]}", "--delimiter ,")


def _space_divides(header: str | None, lines: list[str], options: ReadOptions) -> bool:
    """Of lines that could each be one value, such as 12 345 or 120 h."""
    rows = [split_line(line, " ") for line in lines]
    if _needs_columns(options):
        return True
    if len(set(map(len, rows))) > 1 or any(cell_of(cell).kind != Kind.NUMBER for cell in rows[0]):
        return False
    if header is not None:
        headings = split_line(header, " ")
        if key(header) in map(key, options.names) and len(headings) > 1:
            return False
        if len(headings) == len(rows[0]):
            return bool(options.names) or headings[-1][0] not in "(["
        if [row[0] for row in rows] != [str(k + 1) for k in range(len(rows))]:
            return False
    raise _ambiguous(lines[0], "--delimiter tab", "--delimiter space")


class _Lines:
    """The first lines, of which the later ones with a value are surely data."""

    def __init__(self, lines: list[str]) -> None:
        self.all = [line[:_LINE_SAMPLE] for line in lines if line.strip(' \t,;|"')]
        pieces = [[t, *re.split(r'[\s,;|"]+', t)] * (t[:2] != "# ") for t in self.all]
        valued = [k for k, own in enumerate(pieces) if any(map(_is_value, own))]
        self.data = [self.all[k] for k in valued]
        self.body = self.data[len(valued) // 2 :]
        above = set(range(valued[len(valued) // 2] if valued else 0)) - set(valued)
        self.header = self.all[max(above)] if above else None

    def splits_off_value(self, delimiter: str) -> bool:
        """Whether some line is a value and then more, and is no value as a whole."""
        rows = ((line, split_line(line, delimiter)) for line in self.data)
        return any(len(row) > 1 and _is_value(row[0]) and not _is_value(line) for line, row in rows)

    def divided_by(self, delimiter: str) -> bool:
        divided = sum(len(split_line(line, delimiter)) > 1 for line in self.body)
        if 2 * divided > len(self.body):
            return True
        # The other columns may be mostly empty, and their delimiters left off.
        headed = self.header is not None and delimiter in self.header
        return delimiter != " " and (self.splits_off_value(delimiter) or (headed and divided > 0))

    def has_values(self, delimiter: str) -> bool:
        return 2 * sum(_has_value(line, delimiter) for line in self.body) >= len(self.body)

    def fits_header(self, delimiter: str) -> bool:
        width = Counter(len(split_line(line, delimiter)) for line in self.body).most_common(1)[0][0]
        return len(split_line(self.header or "", delimiter)) >= max(width, 2)

    def commas_only_in_numbers(self) -> bool:
        return not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in self.body)


def _of_single_values(lines: _Lines, options: ReadOptions) -> str:
    values = [line for line in lines.data if _is_value(line)]
    above = lines.all[: lines.all.index(values[0])]
    header = next((line for line in reversed(above) if cell_of(line).kind != Kind.MISSING), None)
    for mark, divides in ((",", _comma_divides), (" ", _space_divides)):
        marked = any(len(split_line(line, mark)) > 1 for line in values)
        if marked and divides(header, values, options):
            return mark
    # Other columns may be empty throughout.
    wanted = set(map(key, options.names))
    for mark in ";|,":
        cells = split_line(header or "", mark)
        if wanted and len(cells) > 1 and wanted <= set(map(key, cells)):
            return mark
    return ONE_COLUMN


def find_delimiter(first_lines: list[str], stated: str | None, options: ReadOptions) -> str:
    if stated is not None:
        if len(delimiter := _NAMED.get(stated, stated)) != 1 or delimiter in '"\r\n':
            raise ReadError("--delimiter must be one character, or the word tab or space")
        return delimiter
    lines = _Lines(first_lines)
    if not lines.data:
        return next((mark for mark in _MARKS if lines.all and mark in lines.all[-1]), ONE_COLUMN)
    single = all(_is_value(line) and "\t" not in line for line in lines.body)
    if single and not any(map(lines.splits_off_value, _MARKS)):
        return _of_single_values(lines, options)
    dividing = list(filter(lines.divided_by, _MARKS))
    sound = list(filter(lines.has_values, dividing))
    best = max(sound, key=lines.fits_header, default=None)
    spaced = lines.divided_by(" ") and lines.has_values(" ")
    if best == "," and lines.commas_only_in_numbers():
        if len(sound) > 1:
            raise ReadError(
                f"{quoted(lines.body[0])} may be divided at commas or at {sound[0]!r}: pass "
                "--delimiter"
            )
        tokens = [token for line in lines.body for token in line.split() if "," in token]
        if spaced and all(map(_is_value, tokens)) and "," not in (lines.header or ""):
            return " "
    if best is None and spaced and not any(map(lines.fits_header, dividing)):
        return " "
    return best or next(iter(dividing), ONE_COLUMN)
