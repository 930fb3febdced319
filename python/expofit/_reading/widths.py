"""Rows that are wider than their header: each is explained or refused."""

import numpy as np

from expofit._reading.cells import Kind
from expofit._reading.grid import Lines, Mask
from expofit._reading.options import ReadError, listing
from expofit._reading.table import Table
from expofit._reading.vocabulary import TIMES, key, mentions


def is_numbering(texts: list[str]) -> bool:
    """Whether the cells count the rows."""
    whole = len(texts) > 1 and all(text.isdecimal() and len(text) < 19 for text in texts)
    return whole and bool(np.all(np.diff([int(text) for text in texts]) == 1))


def has_row_names(table: Table, lines: Lines, headings: int) -> bool:
    """R's write.table gives its first column no heading, which puts every name one column off."""
    if table.options.row_names is not None:
        return table.options.row_names
    if not np.all(lines.lengths[table.rows[:500]] == headings + 1):
        return False
    first, last = ([cell.text for cell in table.examples(k)] for k in (0, headings))
    if not last or len(set(first)) < min(len(table.rows), len(last)):
        return False
    if lines.quoted_row_names:
        return True
    name = table.names.get(0, "")
    numbered = is_numbering(first) and first[0] in ("0", "1")
    worded = all(cell.kind == Kind.TEXT for cell in table.examples(0))
    in_use = key(name) in {key(own) for role, own in table.options.columns.items() if role != "by"}
    # A comma may as well have split a number, as in 1,12,5.
    if (worded or (numbered and lines.delimiter != ",")) and (in_use or mentions(name, TIMES)):
        return True
    if headings > 1 and any(c.kind != Kind.TEXT for c in table.examples(headings)):
        raise ReadError(
            f"every row has {headings + 1} cells under {headings} headings. Pass --row-names yes "
            "if the first column has none, as from R, or --row-names no if the last has none. If a "
            "delimiter splits the numbers, mend the file"
        )
    return False


def _usual_kind(table: Table, column: int, regular: Mask) -> int:
    kinds = table.column(column).kinds
    kinds = kinds[regular] if regular.any() else kinds
    return int(np.bincount(kinds[kinds > Kind.MISSING], minlength=1).argmax())


def check_widths(table: Table, lines: Lines, width: int) -> None:
    """A stray delimiter in a cell, as in an unquoted 1,200, moves the cells after it."""
    lengths = lines.lengths[table.rows]
    wide = lengths > width
    suspect = (lengths < width) & (lines.delimiter == " ")  # an empty cell leaves no trace there
    remarks = np.zeros(len(lengths), bool)
    if wide.any():
        last = table.column(width - 1).kinds
        suspect |= wide & (last > Kind.MISSING) & (last != _usual_kind(table, width - 1, ~wide))
        after_gap = np.zeros(len(lengths), bool)  # a split number's second part is the next cell
        for extra in range(width, int(lengths.max())):
            kinds = table.column(extra).kinds
            suspect |= (kinds > Kind.TEXT) & ~after_gap
            after_gap |= kinds == Kind.BLANK
            remarks |= kinds != Kind.BLANK
    if suspect.any():
        position = int(np.argmax(suspect))
        raise ReadError(
            f"row {table.numbers[position]} has {lengths[position]} cells where the table has "
            f"{width}: check it, or pass --delimiter, --decimal or --header"
        )
    if remarks.any():
        table.notes.append(
            f"{remarks.sum()} row(s) have a remark beyond the {width} headed column(s), which was "
            f"not read: row {listing(table.numbers[remarks])}"
        )
