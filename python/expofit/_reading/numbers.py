"""The columns in use as numbers. They share a unit and a decimal mark, which must be settled."""

import numpy as np

from expofit._base.arrays import Floats
from expofit._reading.cells import OTHER_MARK, Kind
from expofit._reading.events import RUNNING
from expofit._reading.fields import Field, plain_number
from expofit._reading.grid import Column, Mask
from expofit._reading.options import COUNT_ROLES, COVARIATES, TIME_ROLES, quoted
from expofit._reading.roles import is_numeric
from expofit._reading.table import Table
from expofit._reading.units import DURATIONS, common_unit, read_durations
from expofit._reading.vocabulary import speaks_of_running, state_of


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


def _written(field: Field, separator: str = "") -> Mask:
    """The numbers that are text, and so depend on the decimal mark."""
    chosen = field.column.where(lambda f: f.kind == Kind.NUMBER and separator in f.separators)
    return field.filled & chosen & ~field.column.is_stored


def _refuse_strangers(field: Field) -> None:
    table, role, column, filled = field
    counts = np.bincount(column.kinds[filled], minlength=len(Kind))
    timed = role in TIME_ROLES and counts[Kind.DURATION] > counts[Kind.NUMBER]
    if not (strange := filled & (column.kinds != (Kind.DURATION if timed else Kind.NUMBER))).any():
        return
    text = column.text(position := int(np.argmax(strange)))
    problem = f"is not a {'duration, as the others are' if timed else 'number'}"
    if column.kinds[position] == Kind.DATE and 2 * counts[Kind.DATE] > counts.sum():
        problem = "is a date: name the column of starting dates with --start"
    elif "*" in text or text[:1] in "<>" or state_of(text) == RUNNING or speaks_of_running(text):
        problem += ". Write 900+ for a unit still running at 900, and use --upper for other bounds"
    elif position == 0:
        problem += ". If that row is a heading, pass --header or --skip-rows"
    elif table.numbers[position] > table.numbers[position - 1] + 1:
        problem += ". If another table starts there, give each a file or a sheet of its own"
    else:
        problem += ". If nothing is known of that unit, name the code with --missing"
    raise field.refusal(strange, problem)


def _doubts_point(marked: Floats, unmarked: Floats, delimiter: str | None) -> bool:
    """Whether numbers such as 1.200 may have a point for thousands."""
    if delimiter == ";" or np.any(unmarked >= 1000):
        return delimiter == ";"  # what spreadsheets use where the point separates thousands
    # A format that writes 950 without decimals would not write 1.200 with a zero.
    padded = np.round(marked * 1000) % 10 == 0
    if unmarked.size:
        return bool(padded.any() or unmarked.max() >= 100)
    return delimiter != "," and bool(padded.all())


def _decimal(table: Table, fields: list[Field]) -> str:
    for field in fields:  # the first cell to prove a mark settles it
        if (proving := _written(field) & field.column.where(lambda f: len(f.marks) == 1)).any():
            forms, codes = field.column.forms
            return forms[int(codes[np.argmax(proving)])].marks
    delimiter = table.grid.lines.delimiter if table.grid.lines else None
    for mark in ",.":
        if not (own := [field for field in fields if _written(field, mark).any()]):
            continue
        values = np.abs(np.concatenate([_floats(f.column, _written(f), mark) for f in own]))
        written, marked = (np.concatenate([_written(f, m) for f in own]) for m in ("", mark))
        if values[marked].min() < 1:  # 0,123 has no thousands
            return mark
        if table.options.warranty and np.any(values % 1):  # it holds only counts
            return OTHER_MARK[mark]
        if mark == "," or _doubts_point(values[marked], values[written & ~marked], delimiter):
            problem = "is ambiguous, since its mark may be decimal or separate thousands: pass"
            raise own[0].refusal(_written(own[0], mark), f"{problem} --decimal , or --decimal .")
        if delimiter != ",":
            read = f"the point in {quoted(own[0].column.text(int(np.argmax(marked))))} was read"
            table.notes.append(f"{read} as decimal: if it separates thousands, pass --decimal ,")
    return "."


def _numbers(field: Field, decimal: str) -> Floats:
    column, written = field.column, _written(field)
    wrong = written & column.where(lambda form: decimal not in form.marks)
    values = _floats(column, written & ~wrong, decimal)
    if (grouped := _written(field, OTHER_MARK[decimal])).any():
        wrong |= grouped & (np.abs(values) < 1000) & column.where(lambda f: len(f.marks) == 2)
    if wrong.any():
        problem = f"is not a number with the decimal mark {decimal!r} that the file uses elsewhere"
        raise field.refusal(wrong, f"{problem} or --decimal gives")
    values[~field.filled] = np.nan
    return values


def read_numbers(table: Table) -> dict[str, str]:
    """Gives each role its values, with NaN for the empty. Returns each covariate's unit."""
    fields = [Field.of(table, role) for role in table.roles if is_numeric(table, role)]
    for field in fields:
        _refuse_strangers(field)
    units = {f.role: common_unit([f]) for f in fields if f.role.startswith(COVARIATES)}
    unit = common_unit([field for field in fields if field.role not in units])
    decimal = table.options.decimal or _decimal(table, fields)
    codes = [n for code in table.options.missing if (n := plain_number(code)) is not None]
    for field in fields:
        table.values[field.role] = values = _numbers(field, decimal)
        if unit == DURATIONS and field.role in TIME_ROLES:
            read_durations(field, values)
        counted = field.role.startswith(COUNT_ROLES)  # 99 is a count like any other
        values[np.isin(values, [code for code in codes if code < 0 or not counted])] = np.nan
        plus = field.column.where(lambda form: form.running) & ~np.isnan(values)
        if plus.any() and field.role in ("x", "upper"):
            table.values["plus"] = table.values.get("plus", False) | plus
        elif plus.any() and field.role != "running":
            raise field.refusal(plus, "has a +, which has no meaning in this column")
    if unit := "days" if "start" in table.roles else unit:
        table.notes.append(f"the times are in {'hours' if unit == DURATIONS else unit}")
    return units
