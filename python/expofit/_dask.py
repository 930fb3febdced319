"""``fit_many`` on a Dask array: one task for each block, and nothing computed until asked for."""

from __future__ import annotations

from typing import Any

import dask.array as da
import numpy as np

from expofit._arrays import Floats
from expofit._batch import FitBatch, status_names
from expofit._engine import FIELDS, LOGLIK, STATUS, UNITS, engine
from expofit._errors import DataError
from expofit._inference import covariance
from expofit._request import Request
from expofit._samples import Columns, Layout, many_samples


def _fit_block(
    x: Any,
    *others: Any,
    names: tuple[str, ...],
    request: Request,
    workers: int,
    with_covariance: bool,
) -> Floats:
    """Along the last axis: the core's fields, then the relative covariance if wanted."""
    samples, shape, _ = many_samples(x, dict(zip(names, others, strict=True)), -1, None)
    assert samples is not None
    table = engine.fit(request.core, samples, workers)
    if with_covariance:
        relative = covariance.relative_covariance(request, samples, table, workers)
        table = np.vstack([table, relative.reshape(samples.number, len(request.free) ** 2).T])
    return table.T.reshape(*shape, len(table))


class LazyFitBatch:
    """``params``, ``stderr``, ``status``, ``loglik`` and ``n`` as Dask arrays."""

    def __init__(self, request: Request, table: Any) -> None:
        self._request, self._table = request, table
        self.family, self.method, self.shape = request.family, request.method, table.shape[:-1]

    @property
    def params(self) -> dict[str, Any]:
        return {name: self._table[..., row] for name, row in self._request.rows.items()}

    @property
    def status(self) -> Any:
        return self._table[..., STATUS].map_blocks(
            status_names, meta=status_names(np.zeros((0,) * max(len(self.shape), 1)))
        )

    @property
    def loglik(self) -> Any:
        return self._table[..., LOGLIK]

    @property
    def n(self) -> Any:
        return self._table[..., UNITS].astype(np.int64)

    @property
    def stderr(self) -> dict[str, Any]:
        covariance.require_formula(self._request)
        free, params = self._request.free, self.params
        return {
            name: da.sqrt(self._table[..., FIELDS + k * (len(free) + 1)])
            * params["scale" if name == "loc" else name]
            for k, name in enumerate(free)
        }

    def compute(self, **options: Any) -> FitBatch:
        """Run the fits. The batch has estimates and standard errors, but not the data."""
        blocks = self._table.compute(**options)
        table = np.ascontiguousarray(blocks.reshape(-1, blocks.shape[-1]).T)
        batch = FitBatch._of(self._request, table[:FIELDS], Layout(None, blocks.shape[:-1]), 1)
        if self.method in covariance.METHODS_WITH_FORMULA:
            unknowns = len(self._request.free)
            batch._covariance = table[FIELDS:].T.reshape(table.shape[1], unknowns, unknowns)
        return batch

    def __repr__(self) -> str:
        return f"LazyFitBatch: {self.family} by {self.method}, shape {self.shape}; call compute()"


def fit_lazily(
    request: Request, samples: Any, columns: Columns, axis: int, workers: int
) -> LazyFitBatch:
    if not -samples.ndim <= axis < samples.ndim:
        raise DataError(f"axis {axis} is out of range for samples of shape {samples.shape}")
    x = da.moveaxis(samples, axis, -1)
    if len(x.chunks[-1]) > 1:
        # A sample must lie in one block; the other axes shrink to keep the blocks' size.
        x = x.rechunk((*["auto"] * (x.ndim - 1), -1))

    def aligned(name: str, column: Any) -> Any:
        column = da.asanyarray(column)
        try:
            if column.shape == x.shape[-1:]:
                return da.broadcast_to(column, x.shape).rechunk(x.chunks)
            return da.moveaxis(da.broadcast_to(column, samples.shape), axis, -1).rechunk(x.chunks)
        except ValueError:
            raise DataError(
                f"{name} has shape {column.shape}, which does not match x's shape {samples.shape}"
            ) from None

    with_covariance = request.method in covariance.METHODS_WITH_FORMULA
    table = da.map_blocks(
        _fit_block,
        x,
        *(aligned(name, column) for name, column in columns.items()),
        names=tuple(columns),
        request=request,
        workers=workers,
        with_covariance=with_covariance,
        chunks=(*x.chunks[:-1], (FIELDS + with_covariance * len(request.free) ** 2,)),
        meta=np.empty((0,) * x.ndim),
    )
    return LazyFitBatch(request, table)
