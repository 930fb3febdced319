"""Grouped fits of a pandas or Polars frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from expofit._errors import DataError
from expofit._fitting import fit_layout
from expofit._samples import Layout, given_columns, grouped_by_code


def _numbers(frame: Any, name: str, *, flags: bool) -> Any:
    column = frame.get_column(name)
    if not (column.dtype.is_numeric() or (flags and column.dtype in (nw.Boolean, nw.Object))):
        raise DataError(f"column {name!r} must hold numbers, not {column.dtype}")
    return column.cast(nw.Float64).to_numpy()


def _group_codes(frame: Any, keys: list[str]) -> Any:
    """Each row's group, numbered in the order of the sorted keys, with missing keys last."""
    codes = np.zeros(len(frame), dtype=np.int64)
    for key in keys:
        column = frame.get_column(key)
        if column.dtype in (nw.Categorical, nw.Enum):
            column = column.cast(nw.String)
        ranks = np.nan_to_num(column.rank("dense").cast(nw.Float64).to_numpy(), nan=len(frame) + 1)
        codes = np.unique(codes * (len(frame) + 2) + ranks.astype(np.int64), return_inverse=True)[1]
    return codes


def fit_frame(
    df: Any,
    family: str,
    *,
    time: str,
    event: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    counts: str | None = None,
    by: str | Sequence[str] | None = None,
    method: str | None = None,
    fixed: Mapping[str, float] | None = None,
    nan_policy: str = "raise",
    plotting_position: str | None = None,
    workers: int | None = None,
) -> Any:
    """Fit each group of a pandas or Polars frame, and return a frame of the same kind.

    ``time``, ``event``, ``upper``, ``entry``, ``counts`` and ``by`` name columns; the rest is as
    for :func:`fit_many`. The result has one row for each group, sorted by key: the keys, the
    parameters, ``<parameter>_stderr`` where the method has a formula, ``loglik``, ``n`` and
    ``status``. Rows with a missing key form a group of their own.
    """
    frame = nw.from_native(df, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("fit_frame needs the data in memory: collect the lazy frame first")
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(f"df must be a pandas or Polars data frame, not {type(df).__name__}")
    keys = [] if by is None else [by] if isinstance(by, str) else list(by)
    named = {"x": time, **given_columns(event, upper, entry, counts)}
    for name in (*named.values(), *keys):
        if name not in frame.columns:
            raise DataError(
                f"there is no column {name!r}: the frame has {', '.join(map(str, frame.columns))}"
            )
    arrays = {role: _numbers(frame, name, flags=role == "event") for role, name in named.items()}
    codes = _group_codes(frame, keys)
    first_rows = np.unique(codes, return_index=True)[1]
    samples = grouped_by_code(arrays.pop("x"), arrays, codes, len(first_rows) if keys else 1)
    layout = Layout(samples, (samples.number,))
    batch = fit_layout(layout, family, method, fixed, plotting_position, nan_policy, workers)
    columns = batch._columns(errors=True)
    if clash := set(keys) & set(columns):
        raise ValueError(f"the result has its own column {clash.pop()!r}: rename that key")
    result = nw.from_dict(
        {name: np.array(column) for name, column in columns.items()},
        backend=nw.get_native_namespace(frame),
    )
    if keys:
        result = nw.concat(
            [nw.maybe_reset_index(frame.select(keys)[first_rows]), result], how="horizontal"
        )
    return result.to_native()
