"""Bounds for a level whose coefficient is infinite.

Its rows are all that can reject a finite value, and their chance under that value is the exact
p-value. So the bound lies where the log-likelihood has dropped by minus the logarithm of the risk:
3 for 95%, as in Weibayes. The usual 1.35 would cover only 74%.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._data.observations import Observations
from expofit._estimation.infinite_levels import places_in
from expofit._estimation.plans import INTERCEPT
from expofit._estimation.regressions import Regressed
from expofit._inference.formulas import Level

_REACH, _HALVINGS = 600.0, 44  # in log scale


def stricter(level: Level) -> Level:
    """That at which a plain likelihood ratio allows this drop."""
    return level._replace(tail=math.erfc(math.sqrt(-math.log(level.tail))) / 2)


class OpenLevels:
    """Of a regression without zeros, with its other parameters as ``others`` has them."""

    def __init__(self, fit: Regressed, others: Regressed) -> None:
        samples, matrix = fit.design("a bound")
        places = places_in(fit.plan.layout, matrix, fit.infinite)
        # A row in two such levels is explained by either.
        chosen = samples.used() & ((places >= 0).sum(axis=1) == 1)
        self.rows, self.places = matrix[chosen], places[chosen].max(axis=1)
        self._data = Observations.of(samples.map(lambda column: column[chosen]))
        self._fit, self._table = fit, others.table_at(self.rows)
        self._mass = self._data.counts
        if samples.weights is not None:  # the failures add up to their effective number
            weights = samples.weights[samples.failed()]
            counts = 1 if samples.counts is None else samples.counts[samples.failed()]
            unit = np.sum(counts * weights**2) / np.sum(counts * weights)
            self._mass = self._mass * samples.weights[chosen] / unit

    def _tables(self, coefficients: Floats) -> Floats:
        table = self._table.copy()
        with np.errstate(over="ignore", under="ignore"):
            table[INTERCEPT] *= np.exp(coefficients[self.places])
        return table

    def _drops(self, coefficients: Floats) -> Floats:
        """Minus each row's log-likelihood."""
        data, law = self._data, self._fit.request.law(self._tables(coefficients))
        with np.errstate(invalid="ignore"):
            drops = law.cumhazard(data.lower) - (law.cumhazard(data.entry) if data.truncated else 0)
            drops = np.where(data.lower > data.entry, np.where(np.isnan(drops), np.inf, drops), 0)
        if data.has_intervals:
            drops = np.where(data.running, drops, -law.logcdf(data.upper))
        return np.asarray(self._mass * drops)

    def coefficients_at(self, drop: float) -> Floats:
        """Those at which each level's rows cost so much. The far limit, if they never do."""
        signs = np.where(self._fit.infinite, np.sign(self._fit.coefficients), 0)
        found, step = np.zeros(len(signs)), _REACH
        for _ in range(_HALVINGS):
            costly = np.bincount(self.places, self._drops(found), len(signs)) > drop
            found += np.where(costly, signs, -signs) * (step := step / 2)
        return np.where(np.abs(found) > _REACH - 1, np.copysign(np.inf, found), found)

    def most_telling(self, coefficients: Floats) -> tuple[NDArray[np.intp], Floats]:
        """For each coefficient: the one of ``rows`` that costs most, and the share failed there."""
        data, order = self._data, np.argsort(self._drops(coefficients))
        law = self._fit.request.law(self._tables(coefficients))
        rows = np.zeros(len(coefficients), np.intp)
        rows[self.places[order]] = order
        shares = law.cdf(np.where(data.running, data.lower, data.upper))
        return rows, shares[rows] if len(shares) else np.zeros(len(rows))

    def most_failing(self, coefficients: Floats, horizon: float) -> float:
        """The greatest number that one level's survivors are expected to lose in a further time."""
        data, law = self._data, self._fit.request.law(self._tables(coefficients))
        ages = np.maximum(data.lower, 0) if data.truncated else data.lower
        lost = data.running * data.counts * (1 - law.conditional_sf(horizon, ages))
        return float(np.bincount(self.places, lost).max(initial=0))
