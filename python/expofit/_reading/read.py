"""From a file to columns of numbers, a chunk of rows at a time."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from expofit._reading.binary import open_parquet, open_xlsx
from expofit._reading.cells import BadCell, NumberReader, event_values, is_empty, is_number
from expofit._reading.delimited import open_text
from expofit._reading.layout import Layout, Row, find_layout, used_width
from expofit._reading.options import ReadError, ReadOptions
from expofit._reading.source import HEAD_ROWS, Source

_CHUNK_ROWS = 4096
_SUMMARY_ROW = re.compile(
    r"(grand |sub ?)?(total|totals|sum|mean|average|median)\s*:?", re.IGNORECASE
)


@dataclass
class Table:
    columns: dict[str, NDArray[Any]]  # by role; `by` holds indices into `labels`
    rows: NDArray[np.int64]  # each value's row in the file
    labels: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was skipped or assumed


def _open(stream: BinaryIO, options: ReadOptions, notes: list[str]) -> Source:
    magic = stream.read(4)
    stream.seek(0)
    if magic == b"PK\x03\x04":
        return open_xlsx(stream, options, notes)
    if magic == b"PAR1":
        return open_parquet(stream)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ReadError("this is an old or password-protected Excel file: save it as xlsx or CSV")
    return open_text(stream, options, notes)


class _Collector:
    def __init__(self, source: Source, layout: Layout, options: ReadOptions) -> None:
        self._source, self._layout, self._options = source, layout, options
        self.numbers = NumberReader(options.decimal, points_may_group=source.points_may_group)
        self._parts: dict[str, list[NDArray[Any]]] = {
            role: [] for role in (*layout.columns, "rows")
        }
        self._words: dict[str, dict[str, int]] = {"event": {}, "by": {}}
        self._last: list[Row] = []

    def _refuse(self, row: int, role: str, problem: object) -> ReadError:
        return ReadError(f"row {row}, {self._layout.label(self._layout.columns[role])}: {problem}")

    def _regular(self, rows: list[Row], first: int) -> tuple[list[Row], NDArray[np.int64]]:
        """Without blank rows, and all of the layout's width."""
        width, numbers = self._layout.width, np.arange(first, first + len(rows))
        if set(map(len, rows)) == {width} and all(map(str.strip, map(itemgetter(0), rows))):
            return rows, numbers
        kept = [k for k, row in enumerate(rows) if "".join(row).strip()]
        for k in kept:
            used = used_width(rows[k]) if len(rows[k]) != width else width
            if used > width or (self._source.spaced and used < width):
                raise ReadError(
                    f"row {first + k} has {used} cells where the table has {width}: check it, or "
                    "pass --delimiter, --decimal or --skip-rows"
                )
        return [rows[k] + [""] * (width - len(rows[k])) for k in kept], numbers[kept]

    def add(self, rows: list[Row], first: int) -> None:
        rows, numbers = self._regular(rows, first)
        self._last = [*self._last, *rows[-3:]][-3:]
        self._parts["rows"].append(numbers)
        for role, column in self._layout.columns.items():
            cells = list(map(itemgetter(column), rows))
            if role in self._words:
                codes = self._words[role]
                for word in dict.fromkeys(cells):
                    codes.setdefault(word, len(codes))
                self._parts[role].append(
                    np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))
                )
                continue
            try:
                self._parts[role].append(self.numbers.read(cells))
            except BadCell as bad:
                heading = len(self._parts["rows"]) == 1 and bad.index == 0 and "--" not in str(bad)
                hint = (
                    ". If that row is a heading, name it with --column or pass --skip-rows"
                    * heading
                )
                raise self._refuse(numbers[bad.index], role, f"{bad}{hint}") from None

    def finish(self, notes: list[str]) -> Table:
        if not sum(map(len, self._parts["rows"])):
            raise ReadError("the file has a header but no data")
        columns = {role: np.concatenate(self._parts.pop(role)) for role in list(self._parts)}
        table = Table(columns, columns.pop("rows"), notes=notes)
        for back, row in enumerate(reversed(self._last), 1):
            if (
                label := next((cell for cell in row if _SUMMARY_ROW.fullmatch(cell.strip())), None)
            ) and not np.isnan(columns["x"][-back]):
                raise ReadError(
                    f"row {table.rows[-back]} is labelled {label.strip()!r} and seems to be a "
                    "summary, not a unit: remove it"
                )
        if "event" in columns:
            try:
                columns["event"] = np.array(
                    event_values(list(self._words["event"]), self._options.failed)
                )[columns["event"]]
            except BadCell as bad:
                raise self._refuse(
                    table.rows[np.argmax(columns["event"] == bad.index)], "event", bad
                ) from None
        if (
            "upper" in columns
            and (running := np.isnan(columns["upper"]) & ~np.isnan(columns["x"])).any()
        ):
            columns["upper"][running] = np.inf
            notes.append(f"{running.sum()} row(s) with an empty upper end count as still running")
        if "by" in columns:
            words = [unicodedata.normalize("NFC", word.strip()) for word in self._words["by"]]
            table.labels = sorted(
                set(words) - {""},
                key=lambda label: (
                    (0, float(label), "") if _is_plain_number(label) else (1, 0, label)
                ),
            )
            index = {label: k for k, label in enumerate(table.labels)}
            columns["by"] = np.array([index.get(word, -1) for word in words], dtype=np.int32)[
                columns["by"]
            ]
        self._drop_empty(table)
        return table

    def _drop_empty(self, table: Table) -> None:
        kept = np.ones(len(table.rows), dtype=bool)
        for role, values in table.columns.items():
            empty = kept & (values < 0 if role == "by" else np.isnan(values))
            if empty.any():
                where = self._layout.label(self._layout.columns[role])
                table.notes.append(
                    f"skipped {empty.sum()} row(s) with an empty cell in {where}, the first at "
                    f"row {table.rows[np.argmax(empty)]}"
                )
                kept &= ~empty
        if not kept.all():
            table.columns = {role: values[kept] for role, values in table.columns.items()}
            table.rows = table.rows[kept]


def _is_plain_number(label: str) -> bool:
    return re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label) is not None


def _read(stream: BinaryIO, options: ReadOptions) -> Table:
    notes: list[str] = []
    source = _open(stream, options, notes)
    head = list(islice(source.rows, options.skip_rows + HEAD_ROWS))
    filled = [row for row in head if used_width(row)]
    if (
        len(filled) == 1
        and len(head) < HEAD_ROWS
        and not options.columns
        and all(is_number(cell) or is_empty(cell) for cell in filled[0])
    ):
        head = [[cell] for cell in filled[0]]  # a list written on one line
    layout = find_layout(head, source, options, notes)
    collector = _Collector(source, layout, options)
    # The chosen columns speak first for the decimal mark, then any other.
    collector.numbers.learn(
        [
            row[k]
            for row in head[layout.start :]
            for role, k in layout.columns.items()
            if k < len(row) and role != "by"
        ]
    )
    collector.numbers.learn(
        [
            cell
            for row in head[layout.start :]
            for k, cell in enumerate(row)
            if k != layout.columns.get("by")
        ]
    )
    rows: Iterator[Row] = chain(head[layout.start :], source.rows)
    first = layout.start + 1 - source.has_header
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        collector.add(chunk, first)
        first += len(chunk)
    # Between the values of a single column, a blank line is how an empty cell is saved.
    table = collector.finish(notes)
    if (
        layout.width == 1
        and table.rows.size
        and (blank := table.rows[-1] - table.rows[0] + 1 - len(table.rows)) > 0
        and not any("empty cell" in note for note in notes)
    ):
        notes.append(f"skipped {blank} empty row(s)")
    return table


def read_table(stream: BinaryIO, options: ReadOptions) -> Table:
    """``stream`` must be seekable."""
    try:
        return _read(stream, options)
    except UnicodeError as error:
        raise ReadError(
            f"the text cannot be decoded ({error}): name its encoding with --encoding"
        ) from None
    except csv.Error as error:
        raise ReadError(f"the table is malformed, perhaps by an unclosed quote: {error}") from None
