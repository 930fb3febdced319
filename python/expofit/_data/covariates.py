"""From covariates, in any of their forms, to the terms and the rows of a regression."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats, as_floats, in_memory
from expofit._base.errors import DataError
from expofit._data.dates import in_days, kind_of_time
from expofit._data.labels import factorise, is_categorical, is_text, missing_labels, without_views
from expofit._data.terms import Term, Terms

# A label for every unit is seldom what was meant.
_MOST_LEVELS = 10_000
# The levels of all factors but the largest, and of the shape's, cost the cube of their number.
_MOST_OTHER_LEVELS, _MOST_SHAPE_LEVELS = 1000, 100
_FLOAT = np.dtype(np.float64)


@lru_cache(maxsize=16)
def _numbered(count: int) -> Terms:
    return tuple(Term(f"x{k + 1}") for k in range(count))


def _refuse_numbers_as_text(frame: Any) -> None:
    """Dask turns a column of Decimal into text, which would pass for a factor."""
    for name, column in frame.select_dtypes("string").items():
        if column.dropna().str.fullmatch(r"-?[\d.]+(E[+-]\d+)?").all():
            raise DataError(
                f"covariate {name!r} holds numbers as text, as Dask makes of Decimal: convert it "
                "with astype(float), or with astype('category') if they are labels"
            )


def by_name(covariates: Any) -> dict[str, Any] | None:
    """None if they have no names."""
    if hasattr(type(covariates), "collect"):  # a lazy Polars frame
        covariates = covariates.collect()
    elif hasattr(type(covariates), "fetchnumpy"):  # a DuckDB relation
        covariates = covariates.fetchnumpy()
    elif hasattr(type(covariates), "npartitions") and hasattr(type(covariates), "index"):
        covariates = covariates.compute()  # a Dask frame or series
        _refuse_numbers_as_text(covariates.to_frame() if covariates.ndim == 1 else covariates)
    if isinstance(covariates, Mapping):
        names = list(covariates)
    elif hasattr(type(covariates), "column_names"):  # Arrow's, whose `columns` are the arrays
        names = covariates.column_names
    elif hasattr(covariates, "columns"):
        names = list(covariates.columns)
    elif getattr(getattr(covariates, "dtype", None), "names", None):
        names = list(covariates.dtype.names)
    elif (
        (name := getattr(covariates, "name", None))
        and isinstance(name, str)
        and not hasattr(covariates, "dask")
    ):
        return {name: covariates}
    else:
        return None
    if len(set(map(str, names))) < len(names):
        raise DataError("several covariates have the same name")
    return {str(name): without_views(covariates[name]) for name in names}


def named_columns(covariates: Any, letter: str = "x") -> dict[str, Any]:
    if covariates is None:
        return {}
    if (named := by_name(covariates)) is not None:
        return named
    values = in_memory(covariates)
    if not is_categorical(values) and not isinstance(values, np.ndarray):
        values = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if np.ndim(values) not in (1, 2):
        raise DataError(
            f"covariates must have a row for each unit, not the shape {np.shape(values)}"
        )
    return (
        {f"{letter}1": values}
        if np.ndim(values) == 1
        else {f"{letter}{k + 1}": column for k, column in enumerate(values.T)}
    )


def _is_factor(name: str, column: Any) -> bool:
    if is_categorical(column) or is_text(column):
        return True
    values = np.asarray(column, dtype=None if hasattr(column, "dtype") else object)
    if values.dtype.kind != "O":
        return values.dtype.kind in "UST"
    types = {
        kind
        for kind in set(map(type, values.ravel().tolist()))
        if kind.__name__ not in ("NoneType", "NAType")
    }
    text = {kind for kind in types if issubclass(kind, str | bytes)}
    if (
        text
        and types != text
        and any(
            not isinstance(v, str | bytes) and type(v) in types and v == v
            for v in values.ravel().tolist()
        )
    ):
        raise DataError(f"covariate {name!r} mixes numbers and text: make it all one or the other")
    return bool(text)


def labelled(name: str, column: Any, kept: NDArray[np.bool_]) -> tuple[tuple[Any, ...], Floats]:
    """The levels of the rows that are kept, and each row's position among them, or NaN."""
    try:
        levels, found = factorise(column, kept, f"covariate {name!r}")
    except DataError as error:
        if error.position is None:
            raise
        kept = kept & ~missing_labels(column)
        levels, found = factorise(column, kept, f"covariate {name!r}")
    if len(found) == len(kept):
        codes = found.astype(np.float64)
    else:
        codes = np.full(len(kept), np.nan)
        codes[kept] = found
    texts = (level.decode() if isinstance(level, bytes) else level for level in levels.tolist())
    return tuple(own if isinstance(own, str | int | float) else str(own) for own in texts), codes


def plain_design(covariates: Any, size: int) -> tuple[Terms, Floats] | None:
    """That of a matrix of numbers, by the shortest way: a small fit takes no longer."""
    if type(covariates) is not np.ndarray or covariates.dtype.kind not in "fiub":
        return None
    if len(shape := covariates.shape) != 2 or shape[0] != size:
        return None
    return _numbered(shape[1]), covariates.astype(_FLOAT, "C")


def _term(name: str, column: Any, size: int) -> tuple[Term, Floats]:
    column = in_memory(column)
    if np.shape(column) != (size,):
        raise DataError(
            f"covariate {name!r} has shape {np.shape(column)}, but there are {size} times"
        )
    if _is_factor(name, column):
        levels, codes = labelled(name, column, np.ones(size, bool))
        return Term(name, levels), codes
    if kind := kind_of_time(column):
        return Term(name, dated=kind == "M"), in_days(column, name)
    return Term(name), as_floats(column, f"covariate {name!r}", flags=True)


def _same(first: tuple[Term, Floats], second: tuple[Term, Floats]) -> bool:
    return first[0][1:] == second[0][1:] and np.array_equal(first[1], second[1], equal_nan=True)


def _shape_terms(
    given: Any, scale: list[tuple[Term, Floats]], size: int
) -> list[tuple[Term, Floats]]:
    known = {term.name: (term, values) for term, values in scale}
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        if (strangers := set(names) - set(known)) and (len(names) != size or names is not given):
            raise ValueError(f"shape_covariates names {strangers.pop()!r}, which is no covariate")
        if not strangers:
            return [known[name] for name in dict.fromkeys(names)]
    found, unnamed = [], by_name(given) is None
    for name, column in named_columns(given, "z").items():
        own = _term(name, column, size)
        if unnamed:  # a column of the scale's keeps its name, so that `at` needs it once
            own = next((other for other in scale if _same(own, other)), own)
        if not _same(own, known.get(own[0].name, own)):
            raise DataError(f"covariate {name!r} has other values for the shape than for the scale")
        found.append(own)
    return found


def design_of(
    named: dict[str, Any], size: int, shape_covariates: Any = None, parameter: str = "shape"
) -> tuple[Terms, Floats]:
    """The terms, and a new matrix with a row for each unit. What is missing is NaN."""
    found = [_term(name, column, size) for name, column in named.items()]
    if shape_covariates is not None:
        shaping = _shape_terms(shape_covariates, found, size)
        found += [(term._replace(parameter=parameter), values) for term, values in shaping]
    matrix = np.empty((size, len(found)))
    for k, (_, values) in enumerate(found):
        matrix[:, k] = values
    return tuple(term for term, _ in found), matrix


def among_used(terms: Terms, matrix: Floats, used: NDArray[np.bool_]) -> Terms:
    """With only the levels that some unit has. The matrix is changed to match."""
    found = list(terms)
    for k, term in enumerate(terms):
        if term.levels is None or used.all():
            continue
        codes = matrix[:, k]
        present = np.bincount(codes[used].astype(np.intp), minlength=len(term.levels)) > 0
        if not present.all():
            places = np.append(np.where(present, np.cumsum(present) - 1, np.nan), np.nan)
            matrix[:, k] = places[np.where(np.isnan(codes), -1, codes).astype(np.intp)]
            levels = tuple(own for own, kept in zip(term.levels, present, strict=True) if kept)
            found[k] = term._replace(levels=levels)
    return tuple(found)


def check_levels(terms: Terms) -> None:
    factors = [term for term in terms if term.levels is not None]
    largest = max((term for term in factors if not term.shaping), key=lambda t: t.size, default=0)
    for term in factors:
        if term.size < 1:
            only = f"its only level is {term.levels[0]!r}" if term.levels else "no unit has a level"
            raise DataError(f"covariate {term.name!r} is constant: {only}")
        most, whose = (
            (_MOST_SHAPE_LEVELS, " for the shape")
            if term.shaping
            else (_MOST_LEVELS, "")
            if term is largest
            else (_MOST_OTHER_LEVELS, " for any factor but the largest")
        )
        if term.size >= most:
            raise DataError(
                f"covariate {term.name!r} has {term.size + 1:,} levels, above the limit of "
                f"{most:,}{whose}: if they are numbers, convert them from text"
            )
