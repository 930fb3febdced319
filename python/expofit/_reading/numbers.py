"""The columns in use as numbers, which above all means settling the decimal mark."""

from __future__ import annotations

import numpy as np

from expofit._base.arrays import Floats
from expofit._reading.cells import OTHER_MARK, Kind
from expofit._reading.fields import Field, plain_number
from expofit._reading.grid import Column, Mask
from expofit._reading.options import (
    COUNT_ROLES,
    FLAGS,
    TIME_ROLES,
    ReadOptions,
    quoted,
)
from expofit._reading.roles import is_numeric_covariate
from expofit._reading.table import Table
from expofit._reading.units import DURATIONS, common_unit, read_dates, read_durations


def _floats(column: Column, chosen: Mask, decimal: str) -> Floats:
    """The stored values, and the ``chosen`` cells, which are numbers under that mark."""
    values = column.stored_values()
    forms, codes = column.forms
    frames = {(form.lead, form.trail) for form in forms if form.kind == Kind.NUMBER}
    grouping = np.array([len(form.separators.replace(decimal, "").encode()) for form in forms])
    for frame in frames:
        alike = np.array([(form.lead, form.trail) == frame for form in forms])
        rows = np.flatnonzero(chosen & alike[codes] if len(frames) > 1 else chosen)
        if rows.size:
            values[rows] = column.texts.take(rows).floats(*frame, decimal, grouping[codes[rows]])
    return values


def _with_separator(column: Column, mark: str) -> Mask:
    return column.where(lambda form: mark in form.separators)


class NumberReader:
    """Reads all of a table's numeric roles together, since they share a decimal mark and a unit."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options = table, options
        self._fields = {
            role: Field.of(table, role, options)
            for role in table.roles
            if role in (*TIME_ROLES, *COUNT_ROLES, "start") or is_numeric_covariate(table, role)
        }
        dated = "start" in table.roles
        self._numeric = [
            role for role in self._fields if role not in (*TIME_ROLES, "start") or not dated
        ]
        self.units: dict[str, str] = {}  # of each covariate

    def _written(self, role: str) -> Mask:
        """The numbers that are text, and so depend on the decimal mark."""
        column = self._fields[role].column
        return np.asarray(
            self._fields[role].filled & (column.kinds == Kind.NUMBER) & ~column.is_stored
        )

    def _refuse_strangers(self, role: str) -> None:
        column, filled = self._fields[role].column, self._fields[role].filled
        counts = np.bincount(column.kinds[filled], minlength=len(Kind))
        timed = role in TIME_ROLES and counts[Kind.DURATION] > counts[Kind.NUMBER]
        strange = filled & (column.kinds != (Kind.DURATION if timed else Kind.NUMBER))
        if not strange.any():
            return
        position = int(np.argmax(strange))
        problem = f"is not a {'duration, as the others are' if timed else 'number'}"
        if column.kinds[position] == Kind.DATE and 2 * counts[Kind.DATE] > counts.sum():
            problem = "is a date: name the column of starting dates with --start"
        elif column.text(position)[:1] in ("<", ">"):
            problem += ". Write 900+ for a unit still running, and use --upper for other bounds"
        elif position == 0:
            problem += ". If that row is a heading, pass --header or --skip-rows"
        else:
            problem += ". If it stands for a missing value, pass it as --missing"
        raise self._fields[role].refusal(strange, problem)

    def _shown_mark(self) -> str | None:
        """The decimal mark that the first cell to prove one proves."""
        for role in self._numeric:
            column = self._fields[role].column
            proving = self._written(role) & column.where(lambda form: len(form.marks) == 1)
            if proving.any():
                forms, codes = column.forms
                return forms[int(codes[np.argmax(proving)])].marks
        return None

    def _doubts_point(self, marked: Floats, unmarked: Floats) -> bool:
        """Whether numbers such as 1.200 may have a point for thousands."""
        lines = self._table.grid.lines
        delimiter = lines and lines.delimiter
        if delimiter == ";":  # what spreadsheets use where the point separates thousands
            return True
        if np.any(unmarked >= 1000):
            return False
        # A format that writes 950 without decimals would not write 1.200 with a zero.
        padded = np.round(marked * 1000) % 10 == 0
        if unmarked.size:
            return bool(padded.any() or unmarked.max() >= 100)
        return delimiter != "," and bool(padded.all())

    def _decimal(self) -> str:
        if decimal := self._options.decimal or self._shown_mark():
            return decimal
        for mark in ",.":
            parts: dict[bool, list[Floats]] = {True: [], False: []}
            first = None
            for role in self._numeric:
                column, written = self._fields[role].column, self._written(role)
                marked = written & _with_separator(column, mark)
                if marked.any():
                    first = first or (role, marked)
                    values = np.abs(_floats(column, written, mark))
                    parts[True].append(values[marked])
                    parts[False].append(values[written & ~marked])
            if first is None:
                continue
            marked_values, unmarked = (np.concatenate(parts[k]) for k in (True, False))
            if marked_values.min() < 1:  # 0,123 has no thousands
                return mark
            if mark == "," or self._doubts_point(marked_values, unmarked):
                raise self._fields[first[0]].refusal(
                    first[1],
                    "is ambiguous, since its mark may be decimal or separate thousands: pass "
                    "--decimal , or --decimal .",
                )
            lines = self._table.grid.lines
            if not (lines and lines.delimiter == ","):
                example = quoted(self._fields[first[0]].column.text(int(np.argmax(first[1]))))
                self._table.notes.append(
                    f"the point in {example} was read as decimal: if it separates thousands, "
                    "pass --decimal ,"
                )
        return "."

    def _read_numbers(self, role: str, decimal: str) -> Floats:
        column, written = self._fields[role].column, self._written(role)
        wrong = written & column.where(lambda form: decimal not in form.marks)
        values = _floats(column, written & ~wrong, decimal)
        grouped = written & _with_separator(column, OTHER_MARK[decimal])
        if grouped.any():
            wrong |= grouped & (np.abs(values) < 1000) & column.where(lambda f: len(f.marks) == 2)
        if wrong.any():
            raise self._fields[role].refusal(
                wrong,
                f"is not a number with the decimal mark {decimal!r} that the file uses elsewhere "
                "or --decimal gives",
            )
        values[~self._fields[role].filled] = np.nan
        return values

    def _blank_out_missing(self, role: str, values: Floats) -> None:
        codes = [n for code in self._options.missing if (n := plain_number(code)) is not None]
        if role in COUNT_ROLES:  # 99 is a count like any other
            codes = [code for code in codes if code < 0]
        values[np.isin(values, codes)] = np.nan

    def read(self) -> tuple[dict[str, Floats], str]:
        """Each role's values, with NaN for the empty, and the unit of the times if they show it."""
        for role in self._numeric:
            self._refuse_strangers(role)
        self.units = {
            role: common_unit([self._fields[role]]) for role in self._numeric if role not in FLAGS
        }
        unit = common_unit([self._fields[role] for role in self._numeric if role in FLAGS])
        decimal = self._decimal()
        values = {role: self._read_numbers(role, decimal) for role in self._numeric}
        for role in self._numeric:
            if unit == DURATIONS and role in TIME_ROLES:
                read_durations(self._fields[role], values[role])
            self._blank_out_missing(role, values[role])
        if dated := [field for role, field in self._fields.items() if role not in self._numeric]:
            return values | read_dates(dated, self._options.date_order), "days"
        return values, "hours" if unit == DURATIONS else unit
