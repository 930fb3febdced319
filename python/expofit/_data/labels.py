"""Labels: the groups that they name, and the rows that they would pair."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import mask_of
from expofit._base.engine import core
from expofit._base.errors import DataError, warn


def _is(value: Any, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c) for c in classes))


def _indexes(value: Any) -> list[Any]:
    """The pandas index of each axis, if any, of a labelled array."""
    if _is(value, "pandas", "Series", "DataFrame"):
        return list(value.axes)
    if _is(value, "xarray", "DataArray"):
        return [value.indexes.get(dimension) for dimension in value.dims]
    return []


def _reordered(first: Any, second: Any) -> bool:
    return _differ(first, second) and set(first) == set(second)


def _differ(first: Any, second: Any) -> bool:
    both = first is not None and second is not None
    return both and len(first) == len(second) and not first.equals(second)


def _pair_otherwise(first: Any, second: Any, axis: int) -> bool:
    few, many = sorted((_indexes(first), _indexes(second)), key=len)
    if len(few) == 1 and -len(many) <= axis < len(many):
        return _reordered(few[0], many[axis])
    dims = [getattr(value, "dims", ()) for value in (first, second)]
    transposed = dims[0] != dims[1] and set(dims[0]) == set(dims[1])
    return transposed or any(map(_reordered, reversed(few), reversed(many)))


def _rows_differ(first: Any, second: Any) -> bool:
    """The columns of two frames may well be named apart, as time1 and event1 are."""
    own, other = _indexes(first), _indexes(second)
    return len(own) == len(other) and _differ(own[0], other[0])


def warn_if_mislabelled(arguments: Mapping[str, Any], axis: int = -1) -> None:
    """Values are paired by position, where users of labelled arrays expect that labels are."""
    labelled = {
        name: value
        for name, value in arguments.items()
        if type(value) is not np.ndarray and _indexes(value)
    }
    for first, second in combinations(labelled, 2):
        if _pair_otherwise(labelled[first], labelled[second], axis):
            warn(
                f"{first} and {second} have the same labels in different orders, and are paired by "
                f"position. To pair them by label, reorder {second} to match {first} first"
            )
            return
        if _rows_differ(labelled[first], labelled[second]):
            warn(
                f"{first} and {second} have different labels, and are paired by position. Take "
                "them from the same rows of one table, or pass arrays if their order is right"
            )
            return


def without_views(column: Any) -> Any:
    """With plain text in place of Arrow's views of it, which few of Arrow's functions take."""
    if _is(column, "pandas", "Series") and "_view" in str(
        getattr(column.dtype, "pyarrow_dtype", "")
    ):
        pandas = sys.modules["pandas"]
        plain = pandas.arrays.ArrowExtensionArray(without_views(column.array.__arrow_array__()))
        return pandas.Series(plain, column.index, name=column.name)
    if not _is(column, "pyarrow", "Array", "ChunkedArray") or "_view" not in str(column.type):
        return column
    pa, kind = sys.modules["pyarrow"], column.type
    text = pa.large_binary() if "binary_view" in str(kind) else pa.large_string()
    coded = pa.types.is_dictionary(kind)
    return column.cast(pa.dictionary(kind.index_type, text, kind.ordered) if coded else text)


def sample_labels(samples: Any, axis: int) -> NDArray[Any] | None:
    """The labels of a frame's rows or columns, whichever are the samples."""
    if _is(samples, "pandas", "DataFrame"):
        return np.array(samples.axes[(axis + 1) % 2])
    if _is(samples, "polars", "DataFrame") and axis % 2 == 0:
        return np.array(samples.columns, dtype=object)
    return None


def series_labels(samples: Any) -> NDArray[Any] | None:
    return np.array(samples.index) if _is(samples, "pandas", "Series") else None


@dataclass(frozen=True)
class Coded:
    """A categorical column: labels in their order, and each row's index among them."""

    labels: list[str]
    codes: NDArray[np.intp]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def __len__(self) -> int:
        return len(self.codes)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.labels, dtype=dtype or object)[self.codes]


def is_categorical(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    return (
        isinstance(column, Coded)
        or _is(dtype, "pandas", "CategoricalDtype")
        or _is(dtype, "polars", "Enum", "Categorical")
    )


def is_text(column: Any) -> bool:
    """Whether its own library says so."""
    dtype = getattr(column, "dtype", None)
    return _is(dtype, "pandas", "StringDtype") or _is(dtype, "polars", "String")


def _declared_order(by: Any) -> dict[Any, int] | None:
    dtype: Any = getattr(by, "dtype", None)
    if _is(dtype, "pandas", "CategoricalDtype") or _is(dtype, "polars", "Enum"):
        return {label: k for k, label in enumerate(np.asarray(dtype.categories))}
    return None


def numbered_rows(table: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row's number among the distinct ones, and the first row that has each number."""
    return core.number(np.ascontiguousarray(table).view(f"V{table[0].nbytes}").ravel())


def distinct(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Sorted unless they are objects. Hashing is far quicker than sorting every label."""
    if labels.dtype.kind in "biufUSmM":
        codes, firsts = core.number(np.ascontiguousarray(labels))
        groups, ranks = np.unique(labels[firsts], return_inverse=True)
        return groups, ranks[codes]
    if labels.dtype.kind != "O":
        return np.unique(labels, return_inverse=True)
    seen: dict[Any, int] = defaultdict(count().__next__)
    try:
        codes = np.fromiter(map(seen.__getitem__, labels.tolist()), np.intp, len(labels))
    except TypeError as error:
        raise DataError(f"a group or a level cannot be labelled so: {error}") from None
    return np.fromiter(seen, object, len(seen)), codes


def pandas_ranks(column: Any) -> tuple[NDArray[np.intp], Any]:
    """Each row's rank among the sorted keys, or -1 for a missing one; and those keys."""
    pandas = sys.modules["pandas"]
    try:
        ranks, keys = pandas.factorize(column, sort=True)
    except (TypeError, NotImplementedError):  # keys that have no order stay as they came
        ranks, keys = pandas.factorize(column.astype(object))
    return np.asarray(ranks), keys


def polars_ranks(column: Any) -> tuple[NDArray[np.intp], Any]:
    """The same for a Polars column of text."""
    polars = sys.modules["polars"]
    keys = column.unique().drop_nulls().sort()
    ranks = column.cast(polars.Enum(keys)).to_physical().cast(polars.Int64).fill_null(-1)
    return ranks.to_numpy(), keys


def _hashed_text(by: Any) -> tuple[NDArray[Any], NDArray[np.intp]] | None:
    """A column of text by its own library, which need not make an object of every label."""
    dtype: Any = getattr(by, "dtype", None)
    coded = _is(dtype, "pandas", "CategoricalDtype") and dtype.categories.dtype.kind == "O"
    if _is(by, "pandas", "Series") and (coded or _is(dtype, "pandas", "StringDtype")):
        ranks, keys = pandas_ranks(by)
    elif _is(by, "polars", "Series") and _is(by.dtype, "polars", "String"):
        ranks, keys = polars_ranks(by)
    else:
        return None
    return (np.asarray(keys.to_numpy(), dtype=object), ranks) if ranks.min(initial=0) == 0 else None


def is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def missing_labels(column: Any) -> NDArray[np.bool_]:
    labels = np.asarray(without_views(column), dtype=object)
    groups, codes = distinct(labels)
    missing: NDArray[np.bool_] = np.array([is_missing(label) for label in groups], bool)[codes]
    return missing if (mask := mask_of(column)) is None else missing | mask


def _missing_label(name: str, position: int) -> DataError:
    return DataError(f"{name} has a missing label at position {position}", position)


def factorise(
    by: Any, kept: NDArray[np.bool_], name: str = "by"
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The groups in order, and the group of each value that is ``kept``."""
    if isinstance(by, Coded):
        present, codes = distinct(by.codes[kept])
        return np.array(by.labels, dtype=object)[present], codes
    by = without_views(by)
    if (mask := mask_of(by)) is not None and mask.shape == kept.shape and (mask & kept).any():
        raise _missing_label(name, int(np.argmax(mask & kept)))
    if kept.all() and (hashed := _hashed_text(by)) and hashed[1].shape == kept.shape:
        return hashed
    labels = np.asarray(by)
    if labels.dtype.kind in "US" and not isinstance(by, np.ndarray):
        labels = np.asarray(by, dtype=object)  # or 1 and "1" would become one label
    if labels.shape != kept.shape:
        raise DataError(
            f"{name} has shape {labels.shape}, but there are {len(kept)} values to label"
        )
    groups, codes = distinct(labels if kept.all() else labels[kept])
    objects = groups.dtype.kind == "O"
    for code in range(len(groups)) if objects else range(len(groups))[-1:]:
        if is_missing(groups[code]):
            raise _missing_label(name, int(np.flatnonzero(kept)[np.argmax(codes == code)]))
    declared = _declared_order(by)
    if not objects and declared is None:
        return groups, codes
    try:
        order = np.argsort(groups if declared is None else [declared[label] for label in groups])
    except TypeError:
        return groups, codes  # labels of mixed types stay in order of appearance
    return groups[order], np.argsort(order)[codes]
