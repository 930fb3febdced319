"""Which of the first rows are titles, which is the header, and where the data start."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from expofit._reading.cells import Cell, Kind, is_value, outline
from expofit._reading.grid import Grid, Row
from expofit._reading.options import ReadError, ReadOptions
from expofit._reading.vocabulary import SHIPPED, is_unit, is_usual_heading, key

_LONGEST_PREAMBLE = 40  # rows with values, such as "Temperature, 25", above a header


class Top(NamedTuple):
    """Positions in the grid. Rows before ``start`` are titles, the header and its subheadings."""

    header: int | None
    start: int
    numeric: frozenset[int]  # the columns that hold values


def is_comment(row: Row) -> bool:
    first = row[min(row)].text
    return first == "#" or first.startswith("# ")


def _value_columns(rows: list[Row]) -> dict[int, Kind]:
    """With the kind that each mostly holds. The later rows are surely data, so they decide."""
    tests = (is_value, lambda cell: cell.kind in (Kind.NUMBER, Kind.MALFORMED))
    for test in tests:
        valued = [row for row in rows if any(map(test, row.values()))]
        valued = [row for row in valued if not is_comment(row)] or valued
        votes: Counter[int] = Counter()
        kinds: dict[int, Counter[Kind]] = {}
        for row in valued[len(valued) // 2 :]:
            for k, cell in row.items():
                votes[k] += 1 if test(cell) else -(cell.kind == Kind.TEXT)
                kinds.setdefault(k, Counter())[cell.kind] += test(cell)
        if found := {k: kinds[k].most_common(1)[0][0] for k, vote in votes.items() if vote > 0}:
            return found
    return {}


class _Finder:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self._rows, self._options = grid.head, options
        self._numbers = grid.numbers[: len(grid.head)].tolist()
        self._numeric = _value_columns(grid.head)
        self._width = max(map(max, grid.head[len(grid.head) // 2 :]), default=0) + 1
        self._comments = 2 * sum(map(is_comment, grid.head[-20:])) <= len(grid.head[-20:])
        if not self._numeric:
            raise ReadError(f"the file {'holds no column of numbers' if grid.head else 'is empty'}")

    def _holds_value(self, column: int, cell: Cell) -> bool:
        """Generous, so that a bad cell is reported rather than taken for a heading."""
        if column not in self._numeric:
            return False
        if cell.kind in (Kind.NUMBER, Kind.MALFORMED):
            # "2024 results" is a title, unless the column is in such units.
            wordy = cell.form.unit and not is_value(cell) and " " in cell.text
            last = self._rows[-1].get(column)
            return not wordy or (last is not None and last.form.unit == cell.form.unit)
        return cell.kind in (self._numeric[column], Kind.UNSAVED)

    def _is_data(self, row: Row) -> bool:
        if self._comments and is_comment(row):
            return False
        return any(self._holds_value(k, cell) for k, cell in row.items())

    def _headings(self, row: Row) -> list[str]:
        """The text that the row has over columns of values."""
        own = {k: row[k] for k in row if k in self._numeric and row[k].kind > Kind.MISSING}
        return [cell.text for k, cell in own.items() if not self._holds_value(k, cell)]

    def _is_units(self, k: int) -> bool:
        return all(is_unit(c.text) for c in self._rows[k].values() if c.kind != Kind.MISSING)

    def _is_subheading(self, row: Row) -> bool:
        if self._is_data(row):
            return False
        headings = self._headings(row)
        # A heading in the first column may be merged over both rows.
        return len(headings) > 1 or any(0 not in row or is_unit(h) for h in headings)

    def _below(self, header: int) -> Top:
        start = header + 1
        while start < min(len(self._rows), header + 4) and self._is_subheading(self._rows[start]):
            start += 1
        return Top(header, start, frozenset(self._numeric))

    def _named(self, names: Iterable[str]) -> int | None:
        wanted = set(map(key, names))
        lacking = [wanted - {key(c.text) for c in row.values()} for row in self._rows if wanted]
        spread = [k for k, (a, b) in enumerate(pairwise(lacking)) if a != wanted and not a & b]
        found = [k for k, own in enumerate(lacking) if not own] or spread  # over two rows
        # "hours, 5000" in a preamble has the name too.
        return min(found, key=lambda k: self._is_data(self._rows[k]), default=None)

    def _usual(self, k: int) -> int:
        return sum(is_usual_heading(cell.text) for cell in self._rows[k].values())

    def _best_of(self, block: list[int]) -> int | None:
        """The header among rows of text that stand together, as against titles and units."""
        if not (count := {k: n for k in block if (n := len(self._headings(self._rows[k])))}):
            return None
        best = max(count, key=lambda k: (count[k], self._usual(k) > 0, not self._is_units(k), k))
        paired = best - 1 in count and self._numbers[best - 1] + 1 == self._numbers[best]
        if self._width == 1 and paired and not self._usual(best):
            # A title and a heading, or a heading and a bad cell? Titles have several words, and
            # headings do not end in a number.
            above, own = (self._rows[k][0].text for k in (best - 1, best))
            numbered = own[-1].isdigit() and " " in own and not re.search(r"\d", above)
            if numbered or re.fullmatch(r"[^#\s]+", above):
                return best - 1
        return best

    def _is_preamble(self, names: list[Cell], start: int) -> bool:
        """Whether rows with values are settings, under names unlike the labels of the data."""
        labels = {outline(row[0].text) for row in self._rows[start:] if 0 in row}
        foreign = {c.text for c in names if c.kind == Kind.TEXT and outline(c.text) not in labels}
        return len(foreign) == len(names)

    def _candidates(self) -> list[int]:
        found: list[int] = []
        block: list[int] = []
        above: list[Cell] = []  # the first of each row with values
        for k, row in enumerate(self._rows):
            if not self._is_data(row):
                block.append(k)
                continue
            if (header := self._best_of(block)) is not None:
                full = len(self._headings(self._rows[header])) >= len(self._numeric) - 1
                usual = self._usual(header) and all(cell.kind == Kind.TEXT for cell in above)
                if not above or (full and (self._is_preamble(above, k) or (usual and not found))):
                    found.append(header)
            block = []
            above.append(row[min(row)])
            if len(above) > _LONGEST_PREAMBLE:
                break
        return found

    def _headerless(self) -> Top:
        def is_title(row: Row) -> bool:
            first = row.get(min(self._numeric))
            misfit = max(row) + 1 > self._width or max(row) + 2 < self._width
            worded = row[min(row)].kind == Kind.TEXT and not (first and is_value(first))
            return not self._is_data(row) or (misfit and worded)

        start = next((k for k, row in enumerate(self._rows) if not is_title(row)), 0)
        return Top(None, start, frozenset(self._numeric))

    def find(self) -> Top:
        options = self._options
        if options.header == 0:
            return self._headerless()
        if options.header is not None:
            if options.header not in self._numbers:
                raise ReadError(f"--header: row {options.header} is empty, skipped or too far down")
            return self._below(self._numbers.index(options.header))
        if (named := self._named(options.names)) is not None:
            return self._below(named)
        # A number beyond the last column can only be a heading.
        beyond = [n for n in options.columns.values() if n.isdecimal() and int(n) > self._width]
        first = next((k for k, row in enumerate(self._rows) if self._is_data(row)), 0)
        if self._named(beyond) == first:
            return self._below(first)
        if not (candidates := self._candidates()):
            headings = self._headings(self._rows[first])  # a warranty table's others are numbers
            shipped = options.warranty or any(map(SHIPPED.search, headings))
            return self._below(first) if shipped else self._headerless()

        def merit(k: int) -> tuple[int, int, bool, int]:
            set_apart = k > 0 and self._numbers[k] > self._numbers[k - 1] + 1
            covered = len(self._headings(self._rows[k]))
            return self._usual(k), covered, set_apart and not self._usual(k), -k

        return self._below(max(candidates, key=merit))


def find_top(grid: Grid, options: ReadOptions) -> Top:
    return _Finder(grid, options).find()
