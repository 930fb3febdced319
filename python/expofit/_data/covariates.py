"""From covariates, in any of their forms, to the columns of a regression."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from expofit._base.arrays import Floats, as_floats, in_memory
from expofit._base.errors import DataError
from expofit._data.labels import factorise, is_categorical, without_views

# Each is a column of the design, and a label for every unit is seldom what was meant.
_MOST_LEVELS = 500
_FLOAT = np.dtype(np.float64)


class Term(NamedTuple):
    """A number, or a factor whose later levels are contrasts against the first."""

    name: str
    levels: tuple[Any, ...] | None = None

    @property
    def columns(self) -> list[str]:
        return (
            [self.name]
            if self.levels is None
            else [f"{self.name}[{level}]" for level in self.levels[1:]]
        )


Terms = tuple[Term, ...]


def column_names(terms: Terms) -> list[str]:
    return [name for term in terms for name in term.columns]


def spans(terms: Terms) -> dict[Term, slice]:
    """The columns of each."""
    ends = np.cumsum([len(term.columns) for term in terms]).tolist()
    return {
        term: slice(end - len(term.columns), end) for term, end in zip(terms, ends, strict=True)
    }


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


def _by_name(covariates: Any) -> dict[str, Any] | None:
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


def named_columns(covariates: Any) -> dict[str, Any]:
    if covariates is None:
        return {}
    if (named := _by_name(covariates)) is not None:
        return named
    values = in_memory(covariates)
    if not is_categorical(values) and not isinstance(values, np.ndarray):
        values = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if np.ndim(values) not in (1, 2):
        raise DataError(
            f"covariates must have a row for each unit, not the shape {np.shape(values)}"
        )
    return (
        {"x1": values}
        if np.ndim(values) == 1
        else {f"x{k + 1}": column for k, column in enumerate(values.T)}
    )


def _is_factor(name: str, column: Any) -> bool:
    if is_categorical(column):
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
    if text and any(
        not isinstance(v, str | bytes) and type(v) in types and v == v
        for v in values.ravel().tolist()
    ):
        raise DataError(f"covariate {name!r} mixes numbers and text: make it all one or the other")
    return bool(text)


def _labelled(name: str, column: Any, size: int) -> tuple[tuple[Any, ...], Any]:
    levels, codes = factorise(column, np.ones(size, bool), f"covariate {name!r}")
    return tuple(
        level.decode() if isinstance(level, bytes) else level for level in levels.tolist()
    ), codes


def plain_design(covariates: Any, size: int) -> tuple[Terms, Floats] | None:
    """That of a matrix of numbers, by the shortest way: a small fit takes no longer."""
    if type(covariates) is not np.ndarray or covariates.dtype.kind not in "fiub":
        return None
    if len(shape := covariates.shape) != 2 or shape[0] != size:
        return None
    return _numbered(shape[1]), covariates.astype(_FLOAT, "C")


def design_of(named: dict[str, Any], size: int) -> tuple[Terms, Floats]:
    """The terms, and a new matrix with a row for each unit."""
    terms, blocks = [], [np.empty((size, 0))]
    for name, column in named.items():
        column = in_memory(column)
        if np.shape(column) != (size,):
            raise DataError(
                f"covariate {name!r} has shape {np.shape(column)}, but there are {size} times"
            )
        if not _is_factor(name, column):
            terms.append(Term(name))
            blocks.append(as_floats(column, f"covariate {name!r}", flags=True)[:, None])
            continue
        levels, codes = _labelled(name, column, size)
        if len(levels) < 2 and size:
            raise DataError(f"covariate {name!r} is constant: its only level is {levels[0]!r}")
        if len(levels) > _MOST_LEVELS:
            raise DataError(
                f"covariate {name!r} has {len(levels):,} levels, above the limit of "
                f"{_MOST_LEVELS}: if they are numbers, convert them from text"
            )
        terms.append(
            Term(
                name,
                tuple(
                    level if isinstance(level, str | int | float) else str(level)
                    for level in levels
                ),
            )
        )
        blocks.append(codes[:, None] == np.arange(1, len(levels)))
    matrix = np.empty((size, sum(block.shape[1] for block in blocks)))
    return tuple(terms), np.concatenate(blocks, axis=1, out=matrix)


def _by_position(terms: Terms, covariates: Any) -> dict[str, Any]:
    values = np.asanyarray(
        in_memory(covariates), dtype=None if hasattr(covariates, "dtype") else object
    )
    if len(terms) == 1:
        return {
            terms[0].name: values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values
        }
    if values.shape[-1:] != (len(terms),):
        raise DataError(
            f"give a value of each covariate ({', '.join(term.name for term in terms)}), by name "
            "or along the last axis"
        )
    return {term.name: values[..., k] for k, term in enumerate(terms)}


def _encoded(term: Term, given: Any) -> Floats:
    if term.levels is None:
        values = as_floats(given, f"covariate {term.name!r}", flags=True)
        if not np.isfinite(values).all():
            raise DataError(
                f"covariate {term.name!r} is {values[~np.isfinite(values)].flat[0]}: it must be a "
                "finite number"
            )
        return values[..., None]
    labels = np.asanyarray(given, dtype=object)
    seen, codes = _labelled(term.name, labels.ravel(), labels.size)
    known = {level: k for k, level in enumerate(term.levels)}
    known |= {str(level): k for level, k in known.items()}
    places = [known.get(level, known.get(str(level))) for level in seen]
    if None in places:
        raise DataError(
            f"covariate {term.name!r} has the level {seen[places.index(None)]!r}, which the data "
            f"did not: they had {', '.join(map(repr, term.levels[:20]))}"
        )
    return np.asarray(
        np.array(places, dtype=np.intp)[codes].reshape(*labels.shape, 1)
        == np.arange(1, len(term.levels)),
        dtype=np.float64,
    )


def _is_labelled_row(covariates: Any, terms: Terms) -> bool:
    """Whether it is a pandas Series that runs over covariates, and not over units."""
    if getattr(covariates, "ndim", 0) != 1 or not hasattr(covariates, "items"):
        return False
    return len(terms) > 1 or terms[0].name in covariates.index


def conditions_of(terms: Terms, covariates: Any) -> Floats:
    """New values of the same covariates, broadcast, with the columns along the last axis."""
    if not terms:
        return np.empty(0)
    if _is_labelled_row(covariates, terms):
        covariates = {str(name): value for name, value in covariates.items()}
    named = None if covariates is None else _by_name(covariates)
    if named is None:
        named = {} if covariates is None else _by_position(terms, covariates)
    elif len(terms) == 1 and getattr(covariates, "ndim", 0) == 1 and len(named) == 1:
        named = {terms[0].name: next(iter(named.values()))}  # a lone Series, whatever it is called
    if missing := [term.name for term in terms if term.name not in named]:
        raise DataError(f"a value of covariate {missing[0]!r} is needed")
    blocks = [_encoded(term, named[term.name]) for term in terms]
    shape = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
    return np.concatenate(
        [np.broadcast_to(block, (*shape, block.shape[-1])) for block in blocks], axis=-1
    )


def described(terms: Terms, row: Floats) -> dict[str, Any]:
    """One row of the matrix, as the covariates' own values."""
    return {
        term.name: float(row[span][0])
        if term.levels is None
        else term.levels[int(row[span] @ np.arange(1, len(term.levels)))]
        for term, span in spans(terms).items()
    }
