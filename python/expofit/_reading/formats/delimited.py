"""Delimited text. The csv module reads it all, or only its ends where Arrow can take the rest."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, compress, count, islice, zip_longest
from typing import Any

import numpy as np

from expofit._reading.cells import Kind, cell_of, is_value
from expofit._reading.formats.delimiter import find_delimiter, has_dittos, split_line
from expofit._reading.formats.encoding import as_utf8
from expofit._reading.formats.packing import count_bytes
from expofit._reading.grid import HEAD_ROWS, Column, Grid, Lines, may_be_list, row_of
from expofit._reading.limits import MAX_BYTES, check_size
from expofit._reading.options import ReadError, ReadOptions
from expofit._reading.texts import ArrowTexts, ListTexts

_WORTH_ARROW = 1 << 19  # bytes: below this, importing it takes longer than it saves
_BATCH_BYTES = 1 << 13
_TAIL_BYTES = 1 << 12  # where totals and footers are, which Arrow would refuse as ragged
_MARKUP = re.compile(rb"(?is)\s*(?:(<\?xml(?!.*<html))|(?=<|MIME-Version).*<(?:html|table))")
_RULES = re.compile(rb"(?m)^(?:[+|: ]*-{3}[-+|,;:\t ]*|\(\d+ rows?(?: affected)?\) *)$")


class Records:
    """Batches of rows as tuples by column, which unlike lists the garbage collector passes over."""

    def __init__(self) -> None:
        self.numbers, self.lengths = array("q"), array("i")
        self._batches: list[tuple[int, list[tuple[str, ...]]]] = []
        self._width = 0

    def add(self, rows: list[list[str]], numbers: Iterable[int]) -> None:
        self.numbers.extend(numbers)
        self.lengths.extend(lengths := list(map(len, rows)))
        self._width = max(self._width, *lengths, 0)
        check_size(columns=self._width, cells=self._width * len(self.lengths))
        self._batches.append((len(rows), list(zip_longest(*rows, fillvalue=""))))

    def column(self, k: int) -> list[str]:
        parts = (cells[k] if k < len(cells) else ("",) * size for size, cells in self._batches)
        return list(chain.from_iterable(parts))


class _Splitter:
    """Yields each row's cells, and refuses a quote that seems to have swallowed other rows."""

    def __init__(self, data: bytes, delimiter: str, multiline: bool | None, row: int) -> None:
        self._stream, self._delimiter, self._multiline = io.BytesIO(data), delimiter, multiline
        self._size = len(data)
        self.row = row  # the number of the last row read

    @property
    def position(self) -> int:
        return self._stream.tell()

    def __iter__(self) -> Iterator[list[str]]:
        delimiter = self._delimiter
        by_line = delimiter == " " or self._multiline is False
        for raw in self._stream:
            self.row += 1
            line = raw.decode().removesuffix("\n")
            plain = by_line or '"' not in line
            cells = split_line(line, delimiter) if plain else self._quoted(line)
            if "".join(cells).strip():
                yield cells

    def take(self, most: int) -> tuple[list[list[str]], list[int]]:
        rows = [(cells, self.row) for cells in islice(self, most)]
        return [cells for cells, _ in rows], [number for _, number in rows]

    def _take_plain(self) -> tuple[list[list[str]], list[int]] | None:
        """Many lines at once, if each is a row. That is several times quicker."""
        start, delimiter = self.position, self._delimiter
        lines = self._stream.readlines(_BATCH_BYTES)
        text = b"".join([b"\n", *lines]).decode()
        # The csv module would take two ditto marks on a line for the quotes around a cell.
        dittos = any(f'{before}"{delimiter}' in text for before in (delimiter, "\n"))
        if lines and delimiter != " " and not dittos:
            # The extra line shows whether the last quote was closed.
            texts = [*text.split("\n")[1 : len(lines) + 1], ""]
            rows = list(csv.reader(texts, delimiter=delimiter, skipinitialspace=True))
            if len(rows) == len(texts):
                filled = list(map(str.strip, map("".join, rows)))
                first, self.row = self.row + 1, self.row + len(lines)
                return list(compress(rows, filled)), list(compress(count(first), filled))
        self._stream.seek(start)
        return None

    def rest(self) -> Records:
        records = Records()
        while self.position < self._size:
            records.add(*(self._take_plain() or self.take(HEAD_ROWS)))
        return records

    def _quoted(self, first: str) -> list[str]:
        lines, closed = [first], True

        def following() -> Iterator[str]:
            nonlocal closed
            yield f"{first}\n"
            for raw in self._stream:
                lines.append(raw.decode().removesuffix("\n"))
                yield f"{lines[-1]}\n"
            closed = False

        cells = next(csv.reader(following(), delimiter=self._delimiter, skipinitialspace=True))
        if not closed:
            raise self._refusal("opens a quote that is never closed", "")
        if self._multiline is None and len(lines) > 1 and self._are_rows(lines, len(cells)):
            raise self._refusal(
                f"opens a quote that runs over {len(lines) - 1} more line(s), which look like rows "
                "of their own",
                ", or --multiline yes if it is one cell",
            )
        if self._multiline is None and len(lines) == 1 and has_dittos(first, self._delimiter):
            bare = first.split(self._delimiter)
            if any(is_value(cell_of(cell)) for cell in set(bare) - set(cells)):
                raise self._refusal(
                    "has quotes that enclose a number's cell", ", or --multiline yes to honour them"
                )
        return cells

    def _are_rows(self, lines: list[str], width: int) -> bool:
        """Whether, taken alone, two of the lines have a value in the same column."""
        if len(split_line(lines[-1], self._delimiter)) < width:
            # What follows the closing quote is then the rest of one row.
            lines = [*lines[:-1], lines[-1].partition('"')[0] + '"']
        seen: set[int] = set()
        for line in lines:
            cells = split_line(line, self._delimiter)
            columns = {k for k, c in enumerate(cells) if '"' not in c and is_value(cell_of(c))}
            if columns & seen:
                return True
            seen |= columns
        return False

    def _refusal(self, problem: str, otherwise: str) -> ReadError:
        advice = "pass --multiline no if each line is a row"
        return ReadError(f"row {self.row} {problem}: {advice}{otherwise}")


def _bulk(data: bytes, delimiter: str, width: int) -> list[Any] | None:
    """The columns of whole lines of one width, by Arrow. None if it might read them otherwise."""
    try:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv
    except ImportError:
        return None
    # Runs of spaces, and spaces before a quote, mean nothing here but something to Arrow.
    if delimiter == " ":
        odd = any(p in data for p in (b"  ", b"\t", b"\n ", b" \n", b"\n\n", b"\\"))
    else:
        padded = rb'[%s\n] +"' % re.escape(delimiter.encode())
        odd = b'"' in data and b' "' in data and bool(re.search(padded, data))
    if odd or not delimiter.isascii():
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A quote that is open at the end of a line joins rows, or leaves a line end in a block's last.
    chunks = [column.chunks for column in table.columns]
    open_ended = any(len(chunk) and "\n" in chunk[-1].as_py() for chunk in chunks[-1])
    return None if open_ended or table.num_rows != count_bytes(data, b"\n") else chunks


def _has_quoted_row_names(lines: list[str], delimiter: str) -> bool:
    """As R writes them: every row starts with a quote, and its numbers have none."""
    rows = [line for line in lines if line.strip()][-HEAD_ROWS // 2 :]
    bare_number = re.compile(f"{re.escape(delimiter)}-?[0-9]")
    return all(row[:1] == '"' for row in rows) and any(map(bare_number.search, rows))


def _list_on_one_line(rows: list[list[str]], options: ReadOptions) -> Grid | None:
    if len(rows) != 1:
        return None
    column = Column(ListTexts(rows[0]))
    if not may_be_list(options, column.kinds):
        return None
    column = column.take(np.flatnonzero(column.kinds != Kind.BLANK))
    head = [{0: cell} for cell in column.cells(np.arange(min(len(column), HEAD_ROWS)))]
    return Grid(np.arange(1, len(column) + 1), {0: lambda: column}, head)


def _table_text(data: bytes, skipped: int) -> bytes:
    """Without the first lines, and with blank ones for what a database's client adds."""
    data = data[sum(map(len, islice(io.BytesIO(data), skipped))) :]
    if markup := _MARKUP.match(data[:_TAIL_BYTES]):
        kind = "an XML Spreadsheet 2003 or other XML" if markup[1] else "an HTML"
        raise ReadError(
            f"this is {kind} file, whatever its name: open it in a spreadsheet program, and save "
            "it as xlsx or CSV"
        )
    ends = data[:_TAIL_BYTES], data[-_TAIL_BYTES:]
    return _RULES.sub(b"", data) if any(map(_RULES.search, ends)) else data


def _grid(data: bytes, skipped: int, delimiter: str, options: ReadOptions) -> Grid:
    splitter = _Splitter(data, delimiter, options.multiline, skipped)
    head, head_numbers = splitter.take(HEAD_ROWS)
    if listed := _list_on_one_line(head, options):
        return listed
    top = Records()
    top.add(head, head_numbers)
    width = len(head[-1]) if head else 0
    check_size(cells=width * count_bytes(data, b"\n"))
    start, stop = splitter.position, data.rfind(b"\n", 0, max(len(data) - _TAIL_BYTES, 0)) + 1
    chunks = _bulk(data[start:stop], delimiter, width) if stop - start > _WORTH_ARROW else None
    middle = np.arange(sum(map(len, chunks[0])) if chunks else 0) + splitter.row + 1
    if chunks:
        splitter = _Splitter(data[stop:], delimiter, options.multiline, int(middle[-1]))
    rest = splitter.rest()
    parts: list[Any] = [top.lengths, np.full(len(middle), width, np.int32), rest.lengths]
    lengths = np.concatenate(parts)
    widest = int(lengths.max(initial=0))
    check_size(columns=widest, cells=widest * len(lengths))

    def load(k: int) -> Column:
        first, last = top.column(k), rest.column(k)
        if chunks and k < width:
            return Column(ArrowTexts.joined(first, *chunks[k], last))
        return Column(ListTexts(first + [""] * len(middle) + last))

    numbers = np.concatenate([np.asarray(top.numbers), middle, np.asarray(rest.numbers)])
    loaders = {k: partial(load, k) for k in range(widest)}
    return Grid(numbers, loaders, [row_of(cells) for cells in head], Lines(delimiter, lengths))


def text_grid(data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    skipped = options.skip_rows
    data = _table_text(as_utf8(data, options.encoding, notes), skipped)
    stated = options.delimiter
    if declared := re.match(rb'(?i)"?sep=(.)"?[ \t]*\n', data):
        stated = stated or declared[1].decode("latin-1")
        data, skipped = data[declared.end() :], skipped + 1
    filled = (line for line in io.BytesIO(data) if line.strip())
    lines = [line.decode().removesuffix("\n") for line in islice(filled, HEAD_ROWS)]
    previous = csv.field_size_limit(MAX_BYTES)
    try:
        delimiter = find_delimiter(lines, stated, options)
        grid = _grid(data, skipped, delimiter, options)
    finally:
        csv.field_size_limit(previous)
    if grid.lines:
        grid.lines.quoted_row_names = _has_quoted_row_names(lines, delimiter)
    return grid
