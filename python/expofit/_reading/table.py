"""A grid with its header found, and an account of every row."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from expofit._reading.cells import Cell, Kind
from expofit._reading.grid import HEAD_ROWS, Column, Grid, Mask
from expofit._reading.options import ReadError, listing
from expofit._reading.texts import Indices


@dataclass
class Table:
    """Each row of the grid is blank, or in ``rows``, or under one reason in ``left_out``."""

    grid: Grid
    names: dict[int, str]
    rows: Indices  # the data, as positions in the grid
    notes: list[str]
    roles: dict[str, int] = field(default_factory=dict)  # the columns in use
    row_names: bool = False  # the first column is R's, and has no heading
    left_out: dict[str, list[int]] = field(default_factory=dict)  # row numbers, by reason
    _taken: dict[int, Column] = field(default_factory=dict)

    @property
    def numbers(self) -> NDArray[np.int64]:
        return self.grid.numbers[self.rows]

    @property
    def unused(self) -> list[int]:
        taken = {*self.roles.values(), *[0] * self.row_names}
        return [k for k in self.grid.loaders if k not in taken]

    def label(self, column: int) -> str:
        name = " ".join(self.names.get(column, "").split())
        return f"column {column + 1}" + (f" ({name:.60})" if name else "")

    def column(self, index: int) -> Column:
        """The cells of the data rows."""
        if index not in self._taken:
            self._taken[index] = self.grid.column(index).take(self.rows)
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

    def refusal(self, position: int, column: int, problem: str) -> ReadError:
        return ReadError(
            f"row {self.grid.numbers[self.rows[position]]}, {self.label(column)}: {problem}"
        )

    def record(self, numbers: list[int], reason: str) -> None:
        if numbers:
            self.left_out.setdefault(reason, []).extend(numbers)
            self.notes.append(f"skipped {len(numbers)} row(s) {reason}: row {listing(numbers)}")

    def leave_out(self, chosen: Mask, reason: str | None) -> None:
        """Only blank rows go without a reason."""
        if chosen.any():
            if reason is not None:
                self.record(self.numbers[chosen].tolist(), reason)
            self.rows, self._taken = self.rows[~chosen], {}
