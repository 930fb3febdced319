"""The third stage: from a table to the columns that the library fits."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from expofit._reading import dates, vocabulary
from expofit._reading.events import read_events
from expofit._reading.formats import read_grid
from expofit._reading.grid import Column, Mask
from expofit._reading.groups import read_groups
from expofit._reading.layout import make_table
from expofit._reading.numbers import NumberReader
from expofit._reading.options import (
    COUNT_ROLES,
    FLAGS,
    TIME_ROLES,
    ReadError,
    ReadOptions,
    flag_of,
    listing,
    quoted,
)
from expofit._reading.roles import note_unused
from expofit._reading.summaries import find_summaries, leave_out_labels
from expofit._reading.table import Table

Columns = dict[str, NDArray[Any]]
_SENTINELS = (99, 999, 9999, 99999, 99.9, 99.99, 999.9, 9999.9)


@dataclass
class FileSample:
    name: str
    columns: Columns  # as `fit` names them; `by` holds indices into `labels`
    rows: NDArray[np.int64]  # each value's row in the file
    labels: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was skipped or assumed
    left_out: dict[str, list[int]] = field(default_factory=dict)  # the other rows, by reason
    # By a covariate's role: the labels that its column indexes, or the unit of its numbers.
    factors: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def summary(self) -> str:
        counts = self.columns.get("counts", np.ones(len(self.rows)))
        running = np.zeros(len(counts), bool)
        for role, mark in (("event", 0), ("upper", np.inf)):
            running |= role in self.columns and self.columns[role] == mark
        with np.errstate(all="ignore"):
            units, survivors = counts.sum(), counts[running].sum()
            failed = units - survivors
        groups = f", in {len(self.labels)} group{'s' * (len(self.labels) > 1)}" * bool(self.labels)
        return (
            f"{self.name}: {units:.15g} unit{'s' * bool(units != 1)}, {failed:.15g} failed, "
            f"{survivors:.15g} running{groups}"
        )


def _unmerged(table: Table, role: str) -> Column:
    """The column, with each merged cell's value in every row that it spans."""
    grid, index = table.grid, table.roles[role]
    spans = [rows for rows, columns in grid.merged if columns.start == index and len(rows) > 1]
    if not spans:
        return table.column(index)
    source = np.arange(len(grid.numbers))
    for rows in spans:
        start, stop = np.searchsorted(grid.numbers, [rows.start, rows.stop])
        source[start:stop] = start
    return grid.column(index).take(source[table.rows])


def _refuse_mixed_units_beside(table: Table) -> None:
    """A column of h and d next to the times is their unit."""
    beside = table.roles["x"] + 1
    if beside not in table.unused:
        return
    examples = table.examples(beside)
    if not examples or not all(cell.text.casefold() in vocabulary.LIFE_UNITS for cell in examples):
        return
    units = {vocabulary.unit_of(word.strip()) for word in table.column(beside).texts.distinct()[0]}
    if len(units := units & set(vocabulary.LIFE_UNITS.values())) > 1:
        raise ReadError(
            f"{table.label(beside)} gives the times mixed units ({listing(sorted(units))}), which "
            "are not converted: convert them, or fit each with --by"
        )


class _Assembly:
    """Holds a value for each data row in each column, as rows are left out."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options = table, options
        reader = NumberReader(table, options)
        self._values, self._unit = reader.read()
        self._covariate_units = reader.units
        self._labels: list[str] = []
        x = table.column(table.roles["x"])
        if (plus := x.where(lambda form: form.running) & ~np.isnan(self._values["x"])).any():
            self._values["plus"] = plus.astype(np.float64)
        for role in self._values.keys() & {"entry", "until", *COUNT_ROLES, *reader.units}:
            if (marked := table.column(table.roles[role]).where(lambda form: form.running)).any():
                raise self._refusal(marked, role, "a + has no meaning in this column")

    def _refusal(self, rows: Mask, role: str, problem: str) -> ReadError:
        return self._table.refusal(int(np.argmax(rows)), self._table.roles[role], problem)

    def _leave_out(self, rows: Mask, reason: str) -> None:
        if rows.any():
            self._table.leave_out(rows, reason)
            self._values = {role: values[~rows] for role, values in self._values.items()}

    def _leave_out_empty(self, role: str, rows: Mask) -> None:
        self._leave_out(
            rows, f"with an empty or missing cell in {self._table.label(self._table.roles[role])}"
        )

    def _note(self, rows: Mask, what: str) -> None:
        if rows.any():
            self._table.notes.append(f"{rows.sum()} row(s) {what}")

    def _timed(self) -> Mask:
        ends = [self._values[role] for role in ("x", "upper", "running") if role in self._values]
        return np.asarray(~np.isnan(ends).all(axis=0))

    def _count_days(self) -> None:
        values, as_of = self._values, self._options.as_of
        open_ended = ~self._timed() & ~np.isnan(values["start"])
        if as_of is not None:
            found = dates.readings([as_of], [self._options.date_order or "ymd"])
            if not found:
                raise ReadError(f"--as-of {quoted(as_of)} is not a date such as 2024-12-31")
            values["x"][open_ended] = next(iter(found.values()))[as_of]
            values["plus"] = open_ended.astype(np.float64)
            self._note(open_ended, f"without an end date count as still running on {as_of}")
        elif open_ended.any():
            raise self._refusal(
                open_ended,
                "x",
                "the unit has a start but no end, and leaving it out would bias the fit: pass "
                "--as-of DATE if it was still running then, or --running for a column of dates",
            )
        if "running" in values and (both := ~np.isnan(values["x"] + values["running"])).any():
            self._note(
                both, "with a date of failure count as failed, whatever their --running date"
            )
            values["running"][both] = np.nan
        self._leave_out_empty("start", np.isnan(values["start"]) & self._timed())
        start = self._values.pop("start")
        for role in self._values.keys() & set(TIME_ROLES):
            self._values[role] -= start
        if "entry" in self._values:  # watched since before it was installed
            self._values["entry"] = np.maximum(self._values["entry"], 0)

    def _open_ends(self) -> None:
        values = self._values
        negative = bool(np.any(values["x"] < 0))
        if "upper" in values:
            table = self._table
            plus = table.column(table.roles["upper"]).where(lambda form: form.running)
            running, early = np.isnan(values["upper"]), np.isnan(values["x"])
            if (unclear := plus & ~early & (values["upper"] != values["x"])).any():
                raise self._refusal(
                    unclear, "upper", "leave the upper end empty for a unit still running"
                )
            values["x"][plus] = values["upper"][plus]
            values["upper"][running | plus] = np.inf
            values["x"][early & ~plus] = -np.inf if negative else 0
            self._note(running, "with an empty upper end count as still running")
            self._note(early & ~plus, "with an empty lower end count as failed by the upper end")
        if "entry" in values:
            self._note(
                none := np.isnan(values["entry"]), "with an empty entry count as observed from new"
            )
            values["entry"][none] = -np.inf if negative else 0
        if "until" in values:
            self._note(
                none := np.isnan(values["until"]),
                "with an empty --until count as recorded whenever they failed",
            )
            values["until"][none] = np.inf

    def _apply_plus(self) -> None:
        """900+ is a unit still running."""
        values = self._values
        if "plus" not in values:
            return
        plus = values.pop("plus") == 1
        if "upper" in values:
            failed = (values["upper"] < np.inf) & (
                self._table.roles["upper"] != self._table.roles["x"]
            )
            values["upper"][plus] = np.inf
        else:
            event = values.setdefault("event", np.where(plus, np.nan, 1.0))
            failed = event == 1
            event[plus] = 0
        if (plus & failed).any():
            raise self._refusal(
                plus & failed, "x", "the unit is marked both as running and as failed"
            )

    def _note_sentinels(self) -> None:
        x = self._values["x"]
        if (
            len(x) > 2
            and (top := np.nanmax(x, initial=0)) in _SENTINELS
            and (x < top).any()
            and top > 5 * x[x < top].max()
        ):
            self._table.notes.append(
                f"{top:g} is far above every other time: if it stands for a missing value, "
                f"pass --missing {top:g}"
            )

    def _stacked(self) -> tuple[Columns, NDArray[np.int64]]:
        """With the survivors of --running as rows of their own."""
        values, numbers = self._values, self._table.numbers
        if "running" not in values:
            return values, numbers
        ones = np.ones(len(numbers))
        later = values | {"x": values.pop("running"), "event": 0 * ones}
        later["counts"], values["counts"] = (
            values.pop("running_counts", ones),
            values.get("counts", ones),
        )
        values.setdefault("event", ones)
        both = {role: np.concatenate([values[role], later[role]]) for role in values}
        kept = ~np.isnan(both["x"])
        if (uncounted := kept & np.isnan(both["counts"])).any():
            first = int(np.argmax(uncounted))
            role = "counts" if first < len(numbers) else "running_counts"
            raise self._table.refusal(
                first % len(numbers), self._table.roles[role], "the time has no count"
            )
        if not self._table.roles.keys() & {"counts", "running_counts"}:
            del both["counts"]
        return {role: column[kept] for role, column in both.items()}, np.tile(numbers, 2)[kept]

    def finish(self) -> FileSample:
        table, options = self._table, self._options
        self._leave_out(find_summaries(table, self._values, options), "that sum up the others")
        if "by" in table.roles:
            self._labels, groups = read_groups(table, "by", _unmerged(table, "by"), options)
            self._values["by"] = groups  # type: ignore[assignment]
        factors = {}
        for role in table.roles.keys() - FLAGS.keys() - self._values.keys():
            factors[role], codes = read_groups(table, role, _unmerged(table, role), options)
            self._values[role] = np.where(codes < 0, np.nan, codes)
        if "start" in table.roles:
            self._count_days()
        self._leave_out_empty("x", ~self._timed())
        if "event" in table.roles:
            judged = ~np.isnan(self._values["x"])
            self._values["event"] = read_events(table, _unmerged(table, "event"), judged, options)
        self._open_ends()
        self._apply_plus()
        if "event" in table.roles:
            self._leave_out_empty(
                "event", np.isnan(self._values["event"]) & ~np.isnan(self._values["x"])
            )
        if "counts" in table.roles and "running" not in table.roles:
            self._leave_out_empty("counts", np.isnan(self._values["counts"]))
        if "weights" in table.roles:
            self._leave_out_empty("weights", np.isnan(self._values["weights"]))
        if "by" in table.roles:
            self._leave_out_empty("by", self._values["by"] < 0)
        for role in [role for role in table.roles if role not in FLAGS]:
            self._leave_out_empty(role, np.isnan(self._values[role]))
        self._note_sentinels()
        columns, rows = self._stacked()
        if "by" in columns:  # a label may have lost all its rows
            used = np.bincount(columns["by"], minlength=len(self._labels)) > 0
            columns["by"] = (np.cumsum(used) - 1)[columns["by"]]
            self._labels = [label for label, kept in zip(self._labels, used, strict=True) if kept]
        x = table.roles["x"]
        name = " ".join(table.names.get(x, "").split()) or f"column {x + 1}"
        if self._unit:
            table.notes.append(f"the times are in {self._unit}")
        return FileSample(
            name,
            columns,
            rows,
            self._labels,
            table.notes,
            table.left_out,
            factors,
            self._covariate_units,
        )


def _check_options(options: ReadOptions) -> None:
    given = {flag_of(role) for role in options.columns} | {
        flag
        for flag, value in (
            ("--failed", options.failed),
            ("--as-of", options.as_of),
            ("--date-order", options.date_order),
        )
        if value is not None
    }
    for flag, needed in (
        ("--failed", "--event"),
        ("--running-counts", "--running"),
        ("--as-of", "--start"),
        ("--date-order", "--start"),
    ):
        if flag in given and needed not in given:
            raise ValueError(f"{flag} needs {needed}")
    for first, second in (("--event", "--upper"), ("--running", "--upper")):
        if {first, second} <= given:
            raise ValueError(
                f"give {first} or {second}, not both: an empty upper end marks a unit still running"
            )


def _blank_rows_within(table: Table) -> int:
    if not len(table.rows):
        return 0
    first, last = table.numbers[[0, -1]].tolist()
    explained = sum(first < row < last for rows in table.left_out.values() for row in rows)
    return int(last - first + 1 - len(table.rows) - explained)


def sample_of(table: Table, options: ReadOptions) -> FileSample:
    leave_out_labels(table)
    _refuse_mixed_units_beside(table)
    note_unused(table)
    if table.grid.width == 1 and (gaps := _blank_rows_within(table)):
        # Between the values of a single column, a blank line is how an empty cell is saved.
        table.notes.append(f"skipped {gaps} empty row(s)")
    return _Assembly(table, options).finish()


def read_sample(stream: BinaryIO, options: ReadOptions) -> FileSample:
    _check_options(options)
    notes: list[str] = []
    return sample_of(make_table(read_grid(stream, options, notes), options, notes), options)
