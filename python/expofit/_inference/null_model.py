"""How samples like the user's arise if the fitted family is right: for tests by simulation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats, Seed
from expofit._base.engine import BOUNDARY, LOGLIK, STATUS, engine, resolve_workers
from expofit._data.designs import Design
from expofit._data.observations import Observations
from expofit._data.rounding import Rounded, Rounding, grids_of, roundings_of
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._estimation.estimates import Estimate
from expofit._inference.replicates import design_of, draws, refits


def fit_unrounded(
    fit: Estimate, ways: tuple[Rounding, ...], samples: Samples, workers: int = 1
) -> tuple[NDArray[np.intp], Floats]:
    """For each sample, the likeliest way of rounding and the fit to its intervals."""
    request = fit.request.holding()
    tables = np.array(
        [engine.fit(request.core, way.unrounded(samples), workers, None) for way in ways]
    )
    chosen = np.nan_to_num(tables[:, LOGLIK], nan=-np.inf).argmax(axis=0)
    return chosen, tables[chosen, :, np.arange(samples.number)].T


class NullModel(NamedTuple):
    fit: Estimate
    dist: Distribution
    design: Design
    rounding: Rounding | None = None  # the likeliest of the ways
    ways: tuple[Rounding, ...] = ()

    @classmethod
    def of(cls, fit: Estimate) -> NullModel:
        """Raises :class:`FitError` if the data do not show their design.

        Rounding biases a fit that takes the values as exact. So the lifetimes then come from the
        fit to the intervals, under the likeliest way of rounding.
        """
        design, data = design_of(fit, "parametric", None), Observations.of(fit.data("a test"))
        grids = [] if data.has_intervals or data.truncated else grids_of(data)
        if not grids:
            return cls(fit, fit.dist, design)
        floor = -np.inf if "loc" in fit.request.free else fit.params["loc"]
        ways = tuple(way for grid in grids for way in roundings_of(grid, floor))
        [chosen], table = fit_unrounded(fit, ways, data.as_row())
        dist = fit.request.law(table[:, 0]) if table[STATUS, 0] <= BOUNDARY else fit.dist
        return cls(fit, dist, Rounded.of(design, ways[chosen], data, dist), ways[chosen], ways)

    def refits(
        self, replications: int, rng: Seed, workers: int | None
    ) -> Iterator[tuple[Samples, Floats]]:
        return refits(self.fit.request, self.dist, self.design, replications, rng, workers)

    def unrounded_refits(
        self, way: Rounding, replications: int, rng: Seed
    ) -> Iterator[tuple[Samples, Floats]]:
        """The same samples, each fitted to the intervals that its values stand for."""
        for samples in draws(self.dist, self.design, replications, rng):
            yield samples, fit_unrounded(self.fit, (way,), samples, resolve_workers(None))[1]

    def label(self, used: int, replications: int) -> str:
        failed = f" ({replications - used} failed)" if used < replications else ""
        rounded = f", rounded to {self.rounding.grid} as the data are" if self.rounding else ""
        return f"parametric bootstrap, {used} refits{failed}{rounded}"
