"""What every format is reduced to: columns of typed cells."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from expofit._base.arrays import Floats
from expofit._base.caching import cached
from expofit._reading.cells import Cell, Form, Kind, cell_of, form_of
from expofit._reading.options import ReadOptions
from expofit._reading.texts import Indices, ListTexts, Texts

HEAD_ROWS = 500  # the layout is worked out from these
Row = dict[int, Cell]  # the cells that are not blank, by column
Mask = NDArray[np.bool_]
Codes = NDArray[np.uint8]  # of a Kind or a State


class Column:
    """Cells are typed from their text, except where the file stores a kind and a value.

    A stored duration is in hours, and a date in days from 1970. ``kinds`` is TEXT for the others.
    """

    def __init__(self, texts: Texts, stored: Floats | None = None, kinds: Codes | None = None):
        self.texts, self._stored, self._stored_kinds = texts, stored, kinds

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, rows: Indices) -> Column:
        if self._stored is None or self._stored_kinds is None:
            return Column(self.texts.take(rows))
        return Column(self.texts.take(rows), self._stored[rows], self._stored_kinds[rows])

    @cached
    def is_stored(self) -> Mask:
        if self._stored_kinds is None:
            return np.zeros(len(self), bool)
        return np.asarray(self._stored_kinds != Kind.TEXT)

    def stored_values(self) -> Floats:
        """A copy, with NaN for the other cells."""
        return np.full(len(self), np.nan) if self._stored is None else self._stored.copy()

    @cached
    def forms(self) -> tuple[list[Form], NDArray[np.int32]]:
        """Some forms, and which each cell has."""
        stored = [Form(kind) for kind in Kind]
        if self._stored_kinds is not None and self.is_stored.all():
            return stored, self._stored_kinds.astype(np.int32)
        shapes, codes = self.texts.shapes()
        forms = [form_of(shape) for shape in shapes]
        if self._stored_kinds is None:
            return forms, codes
        shifted = self._stored_kinds.astype(np.int32) + len(forms)
        return forms + stored, np.where(self.is_stored, shifted, codes)

    def where(self, test: Callable[[Form], object]) -> Mask:
        forms, codes = self.forms
        passed = np.array([bool(test(form)) for form in forms], bool)
        return passed[codes] if passed.any() else np.zeros(len(self), bool)

    @cached
    def kinds(self) -> Codes:
        forms, codes = self.forms
        return np.array([form.kind for form in forms], np.uint8)[codes]

    def cells(self, rows: Indices) -> list[Cell]:
        texts, stored = self.texts.take(rows).tolist(), self._stored_kinds
        kinds = [Kind.TEXT] * len(texts) if stored is None else stored[rows].tolist()
        return [
            cell_of(text) if kind == Kind.TEXT else Cell(text, Form(Kind(kind)))
            for text, kind in zip(texts, kinds, strict=True)
        ]

    def text(self, row: int) -> str:
        return self.texts.take(np.array([row])).tolist()[0].strip()


@dataclass
class Lines:
    """What only delimited text has, where a stray delimiter moves cells into other columns."""

    delimiter: str
    lengths: NDArray[np.int32]  # the cells on each row, blank ones included
    quoted_row_names: bool = False  # only the first cell of the rows is a quoted number or name


@dataclass
class Grid:
    """Rows and columns with nothing in them may be absent, so size follows the data."""

    numbers: NDArray[np.int64]  # each row's number in the file
    loaders: Mapping[int, Callable[[], Column]]  # by column, from 0
    head: list[Row]  # the first rows, none of them blank
    lines: Lines | None = None
    # Where the file describes its columns: each one's name, its kind, and its least and greatest
    # values, which stand in for reading it.
    schema: dict[int, tuple[str, Kind, list[Cell]]] | None = None
    merged: list[tuple[range, range]] = field(default_factory=list)  # row numbers, and columns
    totals: set[tuple[int, int]] = field(default_factory=set)  # formulas over their own column
    hidden: list[int] = field(default_factory=list)  # row numbers
    _loaded: dict[int, Column] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return max(self.loaders, default=-1) + 1

    def column(self, index: int) -> Column:
        if index not in self._loaded:
            load = self.loaders.get(index, lambda: Column(ListTexts([""] * len(self.numbers))))
            self._loaded[index] = load()
        return self._loaded[index]


def row_of(texts: list[str]) -> Row:
    cells = ((k, cell_of(text)) for k, text in enumerate(texts) if text)
    return {k: cell for k, cell in cells if cell.kind != Kind.BLANK}


def may_be_list(options: ReadOptions, kinds: ArrayLike) -> bool:
    """Whether a file's only row is a list of times, to be read as a column."""
    numbers = np.isin(kinds, (Kind.BLANK, Kind.MISSING, Kind.NUMBER))
    return not (options.columns or options.header) and numbers.size > 1 and bool(numbers.all())
