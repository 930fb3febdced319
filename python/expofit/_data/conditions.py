"""New values of a regression's covariates, and whether they lie far outside its data."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats, as_floats, in_memory
from expofit._base.errors import DataError, warn
from expofit._data.covariates import by_name, labelled
from expofit._data.dates import date_text, in_days, kind_of_time
from expofit._data.temperatures import LOG, degrees, symbol, unit_behind
from expofit._data.terms import Term, Terms

# In ranges of the data. Accelerated tests commonly reach out by up to five.
_FAR = 6
_COLDEST_USE = -45  # in °C: a narrow test of heat reaches further than that to a room
_DEEPEST_DERATING = np.log(30)  # and one of voltage or load, to its rating


class Extent(NamedTuple):
    """Of a numeric covariate in the data, with the unit of any temperatures behind it, or LOG."""

    low: float
    high: float
    unit: str | None

    @classmethod
    def of(cls, values: Floats) -> Extent:
        few = values[:: len(values) // 200 + 1]
        low, high = float(values.min()), float(values.max())
        return cls(low, high, unit_behind(np.append(few, (low, high))))

    def _beyond(self, values: Floats) -> Floats:
        return np.maximum(self.low - values, values - self.high)

    def is_far(self, values: Floats) -> NDArray[np.bool_]:
        beyond = self._beyond(values)
        far = np.asarray((beyond > _FAR * (self.high - self.low)) & (self.high > self.low))
        if not far.any():
            return far
        made = unit_behind(values[far])
        if LOG in (self.unit, made):
            far &= (made != LOG) | (beyond > _DEEPEST_DERATING)
        elif self.unit or made:
            far &= (values < self.high) | (degrees(values, "C") <= _COLDEST_USE)
        return far

    def is_untransformed(self, values: Floats) -> NDArray[np.bool_]:
        """No stress gives a whole number, but a stress itself often is one. Room temperatures even
        lie among the covariates of an oven's.
        """
        if self.unit is None:
            return np.zeros(len(values), bool)
        whole = values % 1 == 0
        if self.unit != LOG and np.all(whole | np.isnan(values)):
            return np.asarray(whole)
        return np.asarray(whole & (values != 0) & (self._beyond(values) > self.high - self.low))


def value_text(term: Term, value: float, unit: str | None = None) -> str:
    if term.levels is not None:
        return "nan" if value != value else str(term.levels[int(value)])
    if unit == LOG:
        return f"{np.exp(min(value, 700)):.5g}"
    if unit:
        return f"{degrees(value, unit):.5g} {symbol(unit)}"
    return date_text(value) if term.dated else f"{value:.5g}"


def row_text(terms: Terms, extents: list[Extent | None], row: Floats, link: str = " ") -> str:
    """A temperature needs no name, unless there are several."""
    units = [extent and extent.unit for extent in extents]
    named = {
        term.name: (value_text(term, value, unit), unit)
        for term, value, unit in zip(terms, row.tolist(), units, strict=True)
    }
    lone = sum(unit not in (None, LOG) for _, unit in named.values()) == 1 and link == " "
    return ", ".join(
        text if lone and unit not in (None, LOG) else f"{plain_name(name, unit)}{link}{text}"
        for name, (text, unit) in named.items()
    )


def plain_name(name: str, unit: str | None) -> str:
    """That of the values from which a covariate was made."""
    if made := re.fullmatch(r"(?:arrhenius|log)[(_ ](.+?)\)?", name) if unit else None:
        return made[1]
    return f"exp({name})" if unit == LOG else name


def _advice(extent: Extent, value: float) -> str:
    if extent.unit is None or unit_behind(np.array([value])):
        return "Check its unit and any transformation"
    if extent.unit == LOG:
        return f"The data's values are logarithms: was np.log({value:.5g}) meant?"
    unit = f", unit={extent.unit!r}" * (extent.unit != "C")
    return f"If {value:.5g} {symbol(extent.unit)} was meant, pass arrhenius({value:.5g}{unit})"


def warn_if_far(terms: Terms, extents: list[Extent | None], rows: Floats) -> None:
    for k, (term, extent) in enumerate(zip(terms, extents, strict=True)):
        if extent is None:
            continue
        far = extent.is_far(values := rows[..., k].ravel())
        if not (doubted := far | extent.is_untransformed(values)).any():
            continue
        first = int(np.argmax(doubted))
        value, low, high = (value_text(term, own) for own in (values[first], *extent[:2]))
        where = f" in row {first}, and {doubted.sum():,} in all" * (len(values) > 1)
        problem = (
            f"far outside the data's {low} to {high}: nothing shows that the fit holds there"
            if far[first]
            else f"which stands for {value_text(term, values[first], extent.unit)}"
        )
        advice = _advice(extent, values[first])
        warn(f"covariate {term.name!r} is {value}{where}, {problem}. {advice}")
        return


def _by_position(names: list[str], covariates: Any) -> dict[str, Any]:
    values = np.asanyarray(
        in_memory(covariates), dtype=None if hasattr(covariates, "dtype") else object
    )
    if len(names) == 1:
        return {names[0]: values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values}
    if values.shape[-1:] != (len(names),):
        raise DataError(
            f"give a value of each covariate ({', '.join(names)}), by name or along the last axis"
        )
    return {name: values[..., k] for k, name in enumerate(names)}


def _refuse(
    term: Term, rows: NDArray[np.bool_], problem: str, detail: str = "", *, omissible: bool = True
) -> None:
    first = int(np.argmax(rows))
    where = f" in row {first}" if rows.ndim else ""
    remedy = ". With nan_policy='omit' such a row gives NaN" * (omissible and rows.ndim > 0)
    raise DataError(
        f"covariate {term.name!r} {problem}{where}{detail}{remedy}",
        first if rows.ndim else None,
    )


def _numbers(term: Term, given: Any, omit: bool) -> Floats:
    durations = kind_of_time(given) == "m"
    if term.dated and durations:
        raise DataError(f"covariate {term.name!r} takes dates, not durations")
    if term.dated or durations:
        values = in_days(given, term.name)
    else:
        values = as_floats(given, f"covariate {term.name!r}", flags=True)
    if (bad := np.isinf(values) if omit else ~np.isfinite(values)).any():
        value = values[bad].flat[0]
        _refuse(term, bad, f"is {value}", ": it must be a finite number", omissible=value != value)
    return values


def _codes(term: Term, levels: tuple[Any, ...], given: Any, omit: bool) -> Floats:
    if np.ndim(given) != 1 or not hasattr(given, "dtype"):
        given = np.asanyarray(given, dtype=object)
    shape = np.shape(given)
    flat = given if len(shape) == 1 else given.ravel()
    seen, found = labelled(term.name, flat, np.ones(len(flat), bool))
    known = {str(level): k for k, level in enumerate(levels)} | {v: k for k, v in enumerate(levels)}
    places = [known.get(level, known.get(str(level), np.nan)) for level in seen]
    missing = np.isnan(found)
    codes = np.array([*places, np.nan])[np.where(missing, -1, found).astype(np.intp)].reshape(shape)
    if not omit and (bad := np.isnan(codes)).any():
        if missing[first := np.argmax(bad)]:
            _refuse(term, bad, "has a missing label")
        had = ", ".join(map(repr, levels[:20])) + " and others" * (len(levels) > 20)
        level = seen[int(found[first])]
        _refuse(term, bad, f"has the level {level!r}", f", which the data did not: they had {had}")
    return np.asarray(codes, dtype=np.float64)


def _is_labelled_row(covariates: Any, names: list[str]) -> bool:
    """Whether it is a pandas Series that runs over covariates, and not over units."""
    if getattr(covariates, "ndim", 0) != 1 or not hasattr(covariates, "items"):
        return False
    return len(names) > 1 or names[0] in covariates.index


def conditions_of(terms: Terms, covariates: Any, *, omit: bool = False) -> Floats:
    """Broadcast, with the terms along the last axis. With ``omit``, a row that has a missing value
    or an unseen level is NaN.
    """
    if not terms:
        return np.empty(0)
    names = list(dict.fromkeys(term.name for term in terms))
    if _is_labelled_row(covariates, names):
        covariates = {str(name): value for name, value in covariates.items()}
    named = None if covariates is None else by_name(covariates)
    if named is None:
        named = {} if covariates is None else _by_position(names, covariates)
    elif len(names) == 1 and getattr(covariates, "ndim", 0) == 1 and len(named) == 1:
        named = {names[0]: next(iter(named.values()))}  # a lone Series, whatever it is called
    if missing := [name for name in names if name not in named]:
        raise DataError(f"a value of covariate {missing[0]!r} is needed")
    columns = [
        _numbers(term, given, omit)
        if term.levels is None
        else _codes(term, term.levels, given, omit)
        for term in terms
        for given in [in_memory(named[term.name])]
    ]
    rows = np.stack(np.broadcast_arrays(*columns), axis=-1)
    if omit:
        rows[np.isnan(rows).any(axis=-1)] = np.nan
    return rows
