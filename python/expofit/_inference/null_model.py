"""How samples like the user's arise if the fitted family is right: for tests by simulation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from expofit._base.arrays import Floats, Seed
from expofit._data.designs import Design
from expofit._data.observations import Observations
from expofit._data.rounding import Rounded, Rounding, grid_of, roundings_of
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._estimation.estimates import Estimate, estimate_one
from expofit._inference.replicates import design_of, refits


class NullModel(NamedTuple):
    fit: Estimate
    dist: Distribution
    design: Design
    rounding: Rounding | None

    @classmethod
    def of(cls, fit: Estimate) -> NullModel:
        """Raises :class:`FitError` if the data do not show their design.

        Rounding biases a fit that takes the values as exact. So the lifetimes then come from the
        fit to the intervals, under the likeliest way of rounding.
        """
        design, data = design_of(fit, "parametric", None), Observations.of(fit.data("a test"))
        grid = None if data.has_intervals or data.truncated else grid_of(data)
        if grid is None:
            return cls(fit, fit.dist, design, None)
        floor = -np.inf if "loc" in fit.request.free else fit.params["loc"]
        ways = roundings_of(grid, floor)
        fits = [(estimate_one(fit.request.holding(), way.unrounded(data)), way) for way in ways]
        usable = [(own, way) for own, way in fits if own.usable]
        source, rounding = max(usable, key=lambda pair: pair[0].loglik, default=(fit, ways[0]))
        return cls(fit, source.dist, Rounded.of(design, rounding, data, source.dist), rounding)

    def refits(
        self, replications: int, rng: Seed, workers: int | None
    ) -> Iterator[tuple[Samples, Floats]]:
        return refits(self.fit.request, self.dist, self.design, replications, rng, workers)

    def label(self, used: int, replications: int) -> str:
        failed = f" ({replications - used} failed)" if used < replications else ""
        rounded = f", rounded to {self.rounding.grid} as the data are" if self.rounding else ""
        return f"parametric bootstrap, {used} refits{failed}{rounded}"
