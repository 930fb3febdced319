"""A grid with its header found, and an account of every row."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._reading.cells import Cell, Kind
from expofit._reading.grid import HEAD_ROWS, Column, Grid, Mask
from expofit._reading.options import ReadError, ReadOptions, listing
from expofit._reading.texts import Indices


@dataclass
class Table:
    """Each row of the grid is blank, or in ``rows``, or under one reason in ``left_out``."""

    grid: Grid
    options: ReadOptions
    names: dict[int, str]
    rows: Indices  # the data, as positions in the grid
    notes: list[str]
    roles: dict[str, int] = field(default_factory=dict)  # the columns in use
    values: dict[str, NDArray[Any]] = field(default_factory=dict)  # by role, once they are read
    ignored: set[int] = field(default_factory=set)  # columns
    subheadings: dict[int, str] = field(default_factory=dict)
    rule: list[str] = field(default_factory=list)  # how failures were told from survivors
    left_out: dict[str, list[int]] = field(default_factory=dict)  # row numbers, by reason
    carried: dict[int, Indices] = field(default_factory=dict)  # by column: each grid row's source
    _taken: dict[int, Column] = field(default_factory=dict)

    @property
    def numbers(self) -> NDArray[np.int64]:
        return self.grid.numbers[self.rows]

    @property
    def unused(self) -> list[int]:
        taken = {*self.roles.values(), *self.ignored}
        return [k for k in self.grid.loaders if k not in taken]

    def name(self, column: int) -> str:
        return " ".join(self.names.get(column, "").split()) or f"column {column + 1}"

    def heading(self, column: int) -> str:
        """With what stands below it, such as a unit."""
        return ", ".join(own[column] for own in (self.names, self.subheadings) if column in own)

    def label(self, column: int) -> str:
        name = " ".join(self.names.get(column, "").split())
        return f"column {column + 1}" + (f" ({name:.60})" if name else "")

    def column(self, index: int) -> Column:
        """The cells of the data rows."""
        if index not in self._taken:
            rows = self.carried[index][self.rows] if index in self.carried else self.rows
            self._taken[index] = self.grid.column(index).take(rows)
        return self._taken[index]

    def examples(self, index: int, *, read_text: bool = False) -> list[Cell]:
        """Some of the column's filled cells, at little cost unless ``read_text`` is set."""
        if self.grid.schema is not None:
            _, kind, extremes = self.grid.schema[index]
            if not (read_text and kind == Kind.TEXT):
                return extremes
            first = self.column(index).cells(np.arange(min(len(self.rows), HEAD_ROWS)))
            return [cell for cell in first if cell.kind > Kind.MISSING]
        head = self.grid.head
        cells = [head[k].get(index) for k in self.rows[:HEAD_ROWS].tolist() if k < len(head)]
        return [cell for cell in cells if cell and cell.kind > Kind.MISSING]

    def _merged(self, index: int) -> Indices | None:
        grid = self.grid
        spans = [rows for rows, across in grid.merged if across.start == index and len(rows) > 1]
        if not spans:
            return None
        source = np.arange(len(grid.numbers))
        for rows in spans:
            start, stop = np.searchsorted(grid.numbers, [rows.start, rows.stop])
            source[start:stop] = start
        return source

    def unmerged(self, index: int) -> Column:
        """The column, with each merged cell's value in every row that it spans."""
        if index in self.carried or (source := self._merged(index)) is None:
            return self.column(index)
        return self.grid.column(index).take(source[self.rows])

    def carry(self, index: int, sources: Indices | None = None) -> None:
        """From now on the column is unmerged, and each data row reads its source row's cell."""
        carried = self._merged(index)
        if sources is not None:
            carried = np.arange(len(self.grid.numbers)) if carried is None else carried
            carried[self.rows] = carried[self.rows[sources]]
        if carried is not None:
            self.carried[index] = carried
            self._taken.pop(index, None)

    def refusal(self, rows: Mask, column: int, problem: str) -> ReadError:
        """About the first of the rows."""
        return ReadError(f"row {self.numbers[np.argmax(rows)]}, {self.label(column)}: {problem}")

    def refuse(self, rows: Mask, role: str, problem: str) -> None:
        if rows.any():
            raise self.refusal(rows, self.roles[role], problem)

    def note(self, rows: Mask, what: str) -> None:
        if rows.any():
            self.notes.append(f"{rows.sum()} row(s) {what}")

    def record(self, numbers: list[int], reason: str) -> None:
        if numbers := list(dict.fromkeys(numbers)):
            self.left_out.setdefault(reason, []).extend(numbers)
            self.notes.append(f"skipped {len(numbers)} row(s) {reason}: row {listing(numbers)}")

    def take(self, chosen: Mask | Indices) -> None:
        """A row that holds units of several kinds may be taken several times."""
        self.rows, self._taken = self.rows[chosen], {}
        self.values = {role: values[chosen] for role, values in self.values.items()}

    def leave_out(self, chosen: Mask, reason: str | None) -> None:
        """Only blank rows go without a reason."""
        if chosen.any():
            if reason is not None:
                self.record(self.numbers[chosen].tolist(), reason)
            self.take(~chosen)

    def leave_out_empty(self, role: str, rows: Mask) -> None:
        if rows.any():
            self.leave_out(rows, f"with an empty or missing cell in {self.label(self.roles[role])}")
