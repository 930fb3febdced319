"""Times that show their unit: after each number, or as durations."""

from collections import Counter

import numpy as np

from expofit._base.arrays import Floats
from expofit._reading import dates
from expofit._reading.cells import Form, Kind
from expofit._reading.fields import Field, plain_number
from expofit._reading.grid import Mask
from expofit._reading.options import COUNT_ROLES, quoted

DURATIONS = "hours and minutes"


def _unit(form: Form) -> str:
    return DURATIONS if form.kind == Kind.DURATION else form.unit


def _rows_in(field: Field, unit: str) -> Mask:
    return field.filled & field.column.where(lambda form: _unit(form) == unit)


def common_unit(fields: list[Field]) -> str:
    """The one unit of all the times. Units are never converted, and only 0 needs none."""
    if not any(_unit(form) for field in fields for form in field.column.forms[0]):
        return ""
    cells: Counter[str] = Counter()
    first: dict[str, tuple[Field, Mask]] = {}
    for field in fields:
        for unit in dict.fromkeys(map(_unit, field.column.forms[0])):
            if not (rows := _rows_in(field, unit)).any():
                continue
            if field.role.startswith(COUNT_ROLES):
                # Weights have no scale, so it is enough that all or none are in per cent.
                if unit and (field.role, unit, rows.sum()) != ("weights", "%", field.filled.sum()):
                    raise field.refusal(rows, "is not a plain count")
            elif unit or any(plain_number(text) != 0 for text in field.distinct(rows)[0]):
                cells[unit] += int(rows.sum())
                first.setdefault(unit, (field, rows))
            if len(cells) > 10:
                break
    usual, *others = [unit for unit, _ in cells.most_common()] or [""]
    if others:
        field, rows = first[others[0]]
        rest = f"are in {usual}" if usual else "have none"
        hint = ". If that row is a heading, pass --header or --skip-rows" * bool(rows[0])
        problem = f"differs in its unit from the other values, which {rest}"
        raise field.refusal(rows, f"{problem}: mixed units are not converted{hint}")
    return usual


def read_durations(field: Field, values: Floats) -> None:
    """Fills in, as hours, those that are written as text."""
    rows = _rows_in(field, DURATIONS) & ~field.column.is_stored
    texts, which = field.distinct(rows)
    hours = np.empty(len(texts))
    for k, text in enumerate(texts):
        try:
            hours[k] = dates.hours_of(text)
        except ValueError:
            raise field.refusal_of(text, "is not a duration") from None
    if short := next((text for text in texts if text.count(":") == 1), None):
        if any(text.count(":") == 2 for text in texts):
            raise field.refusal_of(short, "may be hours or minutes: write every time with seconds")
        field.table.notes.append(f"{quoted(short)} and the like were read as hours and minutes")
    values[rows] = hours[which]
