"""Grouped fits of a data frame."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from expofit._base.engine import resolve_workers
from expofit._base.errors import DataError
from expofit._base.progress import Progress
from expofit._data.frames import Frame, first_rows, frame_of, group_codes
from expofit._data.samples import INCOMPLETE, Samples, given_columns, grouped_by_code
from expofit._estimation.pooled import estimate_groups
from expofit._estimation.population import Pool, Summand, fit_population
from expofit._estimation.request import Model
from expofit._inference.formulas import Level
from expofit._inference.intervals import Intervals, Options
from expofit._results.columns import columns_of, forecast_columns, life_columns
from expofit._results.population import Population, pool_of

# Keys could have these names before the result had such columns, which then take a prefix.
_RENAMED_IF_TAKEN = ("method", "failures", "notes", "reason")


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


def _checked_keys(by: Any, named: dict[str, Any], names: list[Any]) -> list[Any]:
    keys = _keys(by, names)
    for name in (*named.values(), *keys):
        _check_name(name, names)
    return list(dict.fromkeys(keys))


def _is_dask_frame(df: Any) -> bool:
    dask = sys.modules.get("dask.dataframe")
    return dask is not None and isinstance(df, dask.DataFrame)


@dataclass(frozen=True)
class _Work:
    """What is done to a frame in memory, or to each partition of a lazy one."""

    named: dict[str, Any]
    keys: list[Any]
    model: Model
    quantiles: ArrayLike
    times: ArrayLike
    horizons: ArrayLike
    level: Level
    workers: int | None
    progress: Progress
    pool: Pool | bool = False

    def _groups(self, df: Any) -> tuple[Frame, NDArray[np.intp], Samples]:
        frame = frame_of(df)
        arrays = {
            role: frame.numbers(name, flags=role == "event") for role, name in self.named.items()
        }
        codes, number = group_codes(frame, self.keys)
        return frame, codes, grouped_by_code(arrays.pop("x"), arrays, codes, number)

    def summed(self, summand: Summand, df: Any) -> Any:
        return summand.of(self._groups(df)[2], resolve_workers(self.workers))

    def __call__(self, df: Any) -> Any:
        (frame, codes, samples), keys = self._groups(df), self.keys
        request, workers = self.model.request_for(samples), resolve_workers(self.workers)
        estimates = estimate_groups(request, samples, self.pool, workers, self.progress)
        columns = {
            f"fit_{name}" if name in keys and name in _RENAMED_IF_TAKEN else name: np.array(column)
            for name, column in columns_of(estimates, errors=True).items()
        }
        intervals = Intervals(estimates, Options(self.level))
        columns |= life_columns(estimates, self.quantiles, self.times, intervals)
        columns |= forecast_columns(estimates, self.horizons, self.level)
        if clash := set(keys) & set(columns):
            raise ValueError(f"the result has its own column {clash.pop()!r}: rename that key")
        return frame.result(keys, first_rows(codes, samples.number), columns)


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
    progress: Progress = None,
    weights: Hashable | None = None,
    until: Hashable | None = None,
    zeros: str | None = None,
    cure: bool = False,
    horizons: ArrayLike | None = None,
    pool: bool | Population = False,
) -> Any:
    """Fit each group of a pandas, Polars or Dask frame, and return a frame of the same kind.

    ``time``, ``event``, ``upper``, ``entry``, ``counts``, ``weights``, ``until`` and ``by`` name
    columns; the rest is as for :func:`fit_many`. The result has one row for each group, in the
    order of the frame's own sort: the keys, the parameters, ``<parameter>_stderr`` where the method
    has a formula, ``loglik``, ``n``, ``status``, ``method``, ``failures``, ``notes`` and
    ``reason``. Rows with a missing key form a group of their own. Where there is no number, pandas
    has NaN, and Polars and Arrow have null.

    Each of ``quantiles`` adds a column, such as ``b10`` for 0.1, and each of ``times`` one for the
    reliability, such as ``sf_500``. Each is followed by its default bounds at ``level`` and
    ``side``, as in ``b10_lower`` and ``b10_upper``. Each of ``horizons`` adds a forecast, such as
    ``forecast_12``, with its prediction bounds.

    A Dask frame is shuffled by the keys, and gives a lazy one with the same rows in any order.
    With ``pool=True`` its population is fitted at once, in some ten passes over the frame.
    """
    named = {"x": time, **given_columns(event, upper, entry, counts, weights, until)}
    model = Model(family, method, fixed, plotting_position, nan_policy, zeros, cure)
    quantiles, times, horizons = (
        () if given is None else given for given in (quantiles, times, horizons)
    )
    lazy = _is_dask_frame(df)
    keys = _checked_keys(by, named, list(df.columns) if lazy else frame_of(df).names)
    work = _Work(
        named,
        keys,
        model,
        quantiles,
        times,
        horizons,
        Level.of(level, side),
        workers,
        progress,
        pool_of(pool),
    )
    if not lazy:
        return work(df)

    from expofit._api.lazy_frames import fit_partitions, summed_partitions

    work = replace(work, workers=workers or 1, progress=False)
    if work.pool is True:
        total = summed_partitions(df, list(named.values()), keys, work.summed)
        work = replace(work, pool=fit_population(model.request(named), total))
    # Any censored group takes mle by default, and brings the columns of standard errors.
    widest = "mle" if method is None and INCOMPLETE & named.keys() else method
    return fit_partitions(
        df, list(named.values()), keys, work, replace(work, model=model._replace(method=widest))
    )
