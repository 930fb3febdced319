"""Grouped fits of a pandas or Polars frame."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray

from expofit._api.fitting import estimate_samples
from expofit._base.arrays import Floats, as_floats
from expofit._base.errors import DataError
from expofit._data.samples import given_columns, grouped_by_code
from expofit._inference.formulas import Level
from expofit._inference.intervals import Intervals, Options
from expofit._results.columns import columns_of, life_columns

# Keys could have these names before the result had such columns, which then take a prefix.
_RENAMED_IF_TAKEN = ("method", "failures", "notes")


class _PandasFrame:
    """pandas is used directly, since its names and keys may be of any type, and of several."""

    def __init__(self, df: Any) -> None:
        self._df, self._pandas = df, sys.modules["pandas"]
        self.names = list(df.columns)

    def __len__(self) -> int:
        return len(self._df)

    def _column(self, name: Hashable) -> Any:
        return self._df.iloc[:, self.names.index(name)]

    def numbers(self, name: Hashable, *, flags: bool) -> Floats:
        column = self._column(name)
        if column.dtype.kind in "fiu" or (flags and column.dtype.kind == "b"):
            column = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return as_floats(column, f"column {name!r}", flags=flags)

    def ranks(self, name: Hashable) -> NDArray[Any]:
        """In the order of the sorted keys, with -1 for a missing one."""
        column = self._column(name)
        try:
            return np.asarray(self._pandas.factorize(column, sort=True)[0])
        except (TypeError, NotImplementedError):  # keys that have no order stay as they came
            return np.asarray(self._pandas.factorize(column.astype(object))[0])

    def result(self, keys: list[Any], rows: NDArray[Any], columns: dict[str, Any]) -> Any:
        labels = {key: self._column(key).iloc[rows].reset_index(drop=True) for key in keys}
        return self._pandas.DataFrame(labels | columns)


class _NarwhalsFrame:
    def __init__(self, df: Any) -> None:
        self._frame = nw.from_native(df, pass_through=True)
        if isinstance(self._frame, nw.LazyFrame):
            raise TypeError("fit_frame needs the data in memory: collect the lazy frame first")
        if not isinstance(self._frame, nw.DataFrame):
            raise TypeError(f"df must be a pandas or Polars data frame, not {type(df).__name__}")
        self.names = self._frame.columns

    def __len__(self) -> int:
        return len(self._frame)

    def numbers(self, name: Hashable, *, flags: bool) -> Floats:
        column = self._frame.get_column(name)
        if column.dtype == nw.Object:
            return as_floats(column.to_list(), f"column {name!r}", flags=flags)
        if not (column.dtype.is_numeric() or (flags and column.dtype == nw.Boolean)):
            raise DataError(f"column {name!r} must hold numbers, not {column.dtype}")
        return as_floats(column.cast(nw.Float64).to_numpy(), f"column {name!r}")

    def ranks(self, name: Hashable) -> NDArray[Any]:
        column = self._frame.get_column(name)
        if column.dtype == nw.Object:
            raise TypeError("it holds Python objects")
        if column.null_count() == len(column):
            return np.full(len(column), -1)
        if column.dtype == nw.Categorical:
            column = column.cast(nw.String)
        return np.asarray(column.rank("dense").cast(nw.Int64).fill_null(-1).to_numpy())

    def result(self, keys: list[Any], rows: NDArray[Any], columns: dict[str, Any]) -> Any:
        backend = nw.get_native_namespace(self._frame)
        series = [
            nw.new_series(name, values.tolist(), nw.String, backend=backend)
            if values.dtype == object
            else nw.new_series(name, values, backend=backend)
            for name, values in columns.items()
        ]
        labels = nw.maybe_reset_index(self._frame.select(keys)[rows]).iter_columns() if keys else ()
        return nw.from_dict({s.name: s for s in (*labels, *series)}).to_native()


def _group_codes(frame: _PandasFrame | _NarwhalsFrame, keys: list[Any]) -> NDArray[np.intp]:
    """Each row's group, numbered in the order of the sorted keys, with missing keys last."""
    codes = np.zeros(len(frame), dtype=np.intp)
    for key in keys:
        try:
            ranks = frame.ranks(key)
        except TypeError as error:
            raise DataError(f"column {key!r} cannot be a key: {error}") from None
        last = ranks.max(initial=0) + 1
        codes = np.unique(
            codes * (last + 1) + np.where(ranks < 0, last, ranks), return_inverse=True
        )[1]
    return codes


def _keys(by: Any, names: list[Any]) -> list[Any]:
    if by is None:
        return []
    single = isinstance(by, str) or not np.iterable(by) or (isinstance(by, tuple) and by in names)
    return [by] if single else list(by)


def _check_name(name: Any, names: list[Any]) -> None:
    if not isinstance(name, Hashable):
        raise TypeError(f"fit_frame takes the names of columns, not a {type(name).__name__}")
    if name not in names:
        raise DataError(f"there is no column {name!r}: the frame has {', '.join(map(repr, names))}")
    if names.count(name) > 1:
        raise DataError(f"several columns are named {name!r}")


def fit_frame(
    df: Any,
    family: str,
    *,
    time: Hashable,
    event: Hashable | None = None,
    upper: Hashable | None = None,
    entry: Hashable | None = None,
    counts: Hashable | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    method: str | None = None,
    fixed: Mapping[str, float] | None = None,
    nan_policy: str = "raise",
    plotting_position: str | None = None,
    workers: int | None = None,
    quantiles: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: float = 0.95,
    side: str = "two-sided",
) -> Any:
    """Fit each group of a pandas or Polars frame, and return a frame of the same kind.

    ``time``, ``event``, ``upper``, ``entry``, ``counts`` and ``by`` name columns; the rest is as
    for :func:`fit_many`. The result has one row for each group, in the order of the frame's own
    sort: the keys, the parameters, ``<parameter>_stderr`` where the method has a formula,
    ``loglik``, ``n``, ``status``, ``method``, ``failures`` and ``notes``. Rows with a missing key
    form a group of their own.

    Each of ``quantiles`` adds a column, such as ``b10`` for 0.1, and each of ``times`` one for the
    reliability, such as ``sf_500``. Each is followed by its default bounds at ``level`` and
    ``side``, as in ``b10_lower`` and ``b10_upper``.
    """
    options = Options(Level.of(level, side))
    pandas = sys.modules.get("pandas")
    frame = _PandasFrame(df) if pandas and isinstance(df, pandas.DataFrame) else _NarwhalsFrame(df)
    keys = _keys(by, frame.names)
    named = {"x": time, **given_columns(event, upper, entry, counts)}
    for name in (*named.values(), *keys):
        _check_name(name, frame.names)
    keys = list(dict.fromkeys(keys))
    arrays = {role: frame.numbers(name, flags=role == "event") for role, name in named.items()}
    codes = _group_codes(frame, keys)
    first_rows = np.unique(codes, return_index=True)[1]
    samples = grouped_by_code(arrays.pop("x"), arrays, codes, len(first_rows) if keys else 1)
    estimates = estimate_samples(
        samples, family, method, fixed, plotting_position, nan_policy, workers
    )
    columns = {
        f"fit_{name}" if name in keys and name in _RENAMED_IF_TAKEN else name: np.array(column)
        for name, column in columns_of(estimates, errors=True).items()
    }
    quantiles, times = (() if given is None else given for given in (quantiles, times))
    columns |= life_columns(estimates, quantiles, times, Intervals(estimates, options))
    if clash := set(keys) & set(columns):
        raise ValueError(f"the result has its own column {clash.pop()!r}: rename that key")
    return frame.result(keys, first_rows, columns)
