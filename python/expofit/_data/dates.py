"""Dates and durations as covariates, which count in days."""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from typing import Any

import numpy as np

from expofit._base.arrays import Floats, mask_of
from expofit._base.errors import DataError
from expofit._data.labels import distinct, is_missing

_EPOCH, _DAY = np.datetime64(0, "D"), np.timedelta64(1, "D")


def _days(values: Any) -> Floats:
    if np.datetime_data(values.dtype)[0] in ("Y", "M") and values.dtype.kind == "M":
        values = values.astype("datetime64[D]")
    return np.asarray((values - _EPOCH if values.dtype.kind == "M" else values) / _DAY)


def _days_of(value: Any, name: str) -> float:
    if isinstance(value, str):
        with suppress(ValueError):  # NumPy reads a month alone, but takes 20240630 for a year
            value = dt.datetime.fromisoformat(value)
    if is_missing(value):
        return np.nan
    if isinstance(value, dt.datetime) and value.tzinfo is not None:
        return value.timestamp() / 86400
    try:
        if isinstance(value, dt.timedelta | np.timedelta64):
            return float(_days(np.timedelta64(value)))
        if isinstance(value, dt.date | np.datetime64 | str):
            return float(_days(np.datetime64(value)))
    except ValueError:
        pass
    raise DataError(f"covariate {name!r} takes dates, such as '2024-06-30', not {value!r:.60}")


def kind_of_time(column: Any) -> str | None:
    """NumPy's code for dates or for durations, if it holds either."""
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if kind not in (None, "O"):
        return kind if kind in "mM" else None
    values = np.asarray(column, dtype=None if hasattr(column, "dtype") else object)
    if values.dtype.kind != "O":
        return kind_of_time(values)
    first = next((value for value in values.flat if not is_missing(value)), None)
    if isinstance(first, dt.date | np.datetime64):
        return "M"
    return "m" if isinstance(first, dt.timedelta | np.timedelta64) else None


def in_days(column: Any, name: str) -> Floats:
    """Dates are counted from 1970, in UTC if they have a zone. What is missing is NaN."""
    if getattr(getattr(column, "dtype", None), "tz", None) is not None and hasattr(column, "dt"):
        column = column.dt.tz_convert(None)
    values = np.asarray(column)
    if values.dtype.kind in "mM":
        days = _days(values)
    else:
        labels, codes = distinct(np.asarray(column, dtype=object).ravel())
        days = np.array([_days_of(label, name) for label in labels])[codes].reshape(values.shape)
    return days if (mask := mask_of(column)) is None else np.where(mask, np.nan, days)


def dates_at(days: Any) -> Any:
    return _EPOCH + np.round(np.asarray(days) * 86400).astype("timedelta64[s]")


def date_text(days: float) -> str:
    return str(dates_at(days)).removesuffix("T00:00:00")
