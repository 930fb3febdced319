"""``fit_frame`` on a Dask frame: each group is brought into one partition, and fitted there."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Work = Callable[[Any], Any]
# Sums round differently in another order, so each row carries its place through the shuffle.
_PLACE = "__expofit_place__"
_MOST_ROWS = 1 << 40  # in a partition


def _with_places(part: Any, partition_info: dict[str, Any] | None = None) -> Any:
    start = _MOST_ROWS * max(partition_info["number"], 0) if partition_info else 0
    return part.assign(**{_PLACE: start + np.arange(len(part), dtype=np.int64)})


def _fit_partition(part: Any, work: Work, meta: Any) -> Any:
    result = work(part.iloc[np.argsort(part[_PLACE].to_numpy())])
    # Whether the default method has standard errors can differ between partitions.
    missing = {name: np.nan for name in meta.columns if name not in result.columns}
    types = {name: dtype for name, dtype in meta.dtypes.items() if dtype.name != "category"}
    return result.assign(**missing)[meta.columns].astype(types)


def fit_partitions(df: Any, columns: list[Any], keys: list[Any], work: Work, template: Work) -> Any:
    """``template`` gives the result's columns."""
    from dask.dataframe.dispatch import make_meta, meta_nonempty

    used = df[list(dict.fromkeys([*keys, *columns]))]
    # On two made-up rows, which also refuses bad arguments now.
    meta = make_meta(template(meta_nonempty(make_meta(used))))
    placed = used.map_partitions(_with_places, meta=_with_places(make_meta(used)))
    grouped = (
        placed.shuffle(on=keys, ignore_index=True) if keys else placed.repartition(npartitions=1)
    )
    return grouped.map_partitions(
        partial(_fit_partition, work=work, meta=meta),
        meta=meta,
        enforce_metadata=False,
        clear_divisions=True,
    )
