"""One worksheet of any spreadsheet format, held as its filled cells alone."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from expofit._reading.cells import Cell, Form, Kind, cell_of
from expofit._reading.grid import HEAD_ROWS, Column, Grid, Row, may_be_list
from expofit._reading.limits import check_size
from expofit._reading.options import ReadOptions
from expofit._reading.texts import ListTexts

UNSAVED = object()  # stands for the value of a formula that has none
_EPOCH = dt.datetime(1970, 1, 1)
_FUNCTIONS = "SUM|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV|VAR|GEOMEAN|PERCENTILE|QUARTILE|AGGREGATE"
_AGGREGATE = re.compile(rf"(?i)\b({_FUNCTIONS}|SUBTOTAL)[A-Z.]*\(")
_RANGE = re.compile(r"(?<![!\w$])\.?\$?([A-Z]{1,3})\$?(\d+):\.?\$?([A-Z]{1,3})\$?(\d+)")


def column_index(letters: str) -> int:
    index = 0
    for letter in letters:
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1


def is_clock(pattern: str) -> bool:
    """Whether a number format shows a time without a date, so that its days are a duration."""
    bare = re.sub(r'"[^"]*"|\[(?![hms]+])[^]]*]|[\\_].', "", pattern.lower())
    return bool(re.search("[hs]", bare)) and not re.search("[dyg]", bare)


def _typed(value: Any) -> tuple[str, float, Kind]:
    """The text to show, and what is stored. A stored number never passes through that text."""
    if isinstance(value, str | bool):
        return str(value), np.nan, Kind.TEXT
    if isinstance(value, int | float):
        return str(value).removesuffix(".0"), value, Kind.NUMBER
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_EPOCH, value) - _EPOCH
    if isinstance(value, dt.timedelta):
        return str(value), value / dt.timedelta(hours=1), Kind.DURATION
    if isinstance(value, dt.date):
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        days = (moment.replace(tzinfo=None) - _EPOCH) / dt.timedelta(days=1)
        return str(moment).removesuffix(" 00:00:00"), days, Kind.DATE
    return "a formula", np.nan, Kind.UNSAVED


class Sheet:
    """Rows count from 1 and columns from 0."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.merged: list[tuple[range, range]] = []
        self.hidden: list[int] = []
        self._columns: dict[int, dict[int, Any]] = defaultdict(dict)
        self._totals: set[tuple[int, int]] = set()

    def put(self, row: int, column: int, value: Any) -> None:
        if value is not None and not (isinstance(value, str) and not value.strip()):
            self._columns[column][row] = value

    def put_row(self, row: int, values: Iterable[Any], first: int = 0) -> None:
        for column, value in enumerate(values, first):
            if type(value) is float:
                self._columns[column][row] = value
            elif value is not None and value != "":
                self.put(row, column, value)

    def note_formula(self, row: int, column: int, formula: str) -> None:
        """Remembers one that sums up other rows of its own column."""
        if not (function := _AGGREGATE.search(formula)):
            return
        own_column = any(
            column_index(left) <= column <= column_index(right) and int(top) < int(bottom)
            for left, top, right, bottom in _RANGE.findall(formula)
        )
        if own_column or function[1].upper() == "SUBTOTAL":
            self._totals.add((row, column))

    def _column(self, index: int, rows: Any) -> Column:
        cells = self._columns[index]
        typed = [_typed(cells.get(row, "")) for row in rows.tolist()]
        texts, values, kinds = zip(*typed, strict=True) if typed else ((), (), ())
        return Column(ListTexts(list(texts)), np.array(values, float), np.array(kinds, np.uint8))

    def grid(self, options: ReadOptions) -> Grid:
        filled = {r for cells in self._columns.values() for r in cells if r > options.skip_rows}
        rows = np.array(sorted(filled), np.int64)
        check_size(cells=len(rows) * len(self._columns))
        head: dict[int, Row] = {row: {} for row in rows[:HEAD_ROWS].tolist()}
        for index, cells in sorted(self._columns.items()):
            for row in head.keys() & cells.keys():
                text, _, kind = _typed(cells[row])
                head[row][index] = cell_of(text) if kind == Kind.TEXT else Cell(text, Form(kind))
        loaders = {index: partial(self._column, index, rows) for index in sorted(self._columns)}
        if len(head) == 1 and may_be_list(options, [c.kind for c in head[min(head)].values()]):
            listed, row = Sheet(self.name), min(head)
            for position, index in enumerate(head[row], row):
                listed.put(position, 0, self._columns[index][row])
            return listed.grid(options)
        marks: Any = {"merged": self.merged, "totals": self._totals, "hidden": self.hidden}
        return Grid(rows, loaders, list(head.values()), **marks)


Sheets = dict[str, Callable[[], Sheet]]  # by name, each loaded when called
