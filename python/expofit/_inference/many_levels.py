"""Calibrated bounds for a factor with many levels, in a time linear in the rows.

The parameters that the levels share rest on many failures, and are about normal once their bias is
removed. A level's own error need be nothing like normal. So it is taken out of Wald's variance, and
replaced by the distance to its calibrated bound given those parameters (Zou and Donner 2008).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.caching import cached
from expofit._data.terms import codes_in, unshared
from expofit._estimation.infinite_levels import places_in
from expofit._estimation.plans import INTERCEPT
from expofit._estimation.regressions import Regressed
from expofit._estimation.request import Request
from expofit._inference.formulas import Ends, Level, Quantity
from expofit._inference.intervals import Intervals, Options
from expofit._inference.level_bias import own_fits, own_variances, steadied
from expofit._inference.open_levels import OpenLevels
from expofit._inference.regression_errors import (
    Errors,
    Gradients,
    has_errors,
    of_contrast,
    of_parameter,
    of_predictor,
)
from expofit._inference.regression_replicates import value_of

# bench/sweep_bounds.py measures these rules. With fewer levels or failures the engine serves,
# unless the coefficients are too many for it.
_MANY_LEVELS, _LEAST_FAILURES, _FAILURES_FOR_EACH, _MOST_FOR_ENGINE = 25, 60, 20, 150
_STEP, _MOST_STEPS, _SETTLED = 1e-5, 60, 1e-10


def has_many_levels(fit: Regressed) -> bool:
    layout, finite = fit.plan.layout, fit.finite
    if layout.size - layout.shared + 1 < _MANY_LEVELS or finite.status != "ok":
        return False
    shared = sum(place < fit.numbers.shape[1] for place in finite.plan.free.values())
    ample = fit.failures >= max(_LEAST_FAILURES, _FAILURES_FOR_EACH * shared)
    return has_errors(fit) and (ample or len(finite.plan.free) > _MOST_FOR_ENGINE)


def _life_slopes(request: Request, table: Floats, shares: Floats) -> Floats:
    """Of the logarithm of each law's quantile, in each unknown as ``of_parameter`` has it."""
    slopes, table = np.ones((len(shares), len(request.unknowns))), table.copy()
    table[INTERCEPT], table[3] = 1, 0
    for k, name in enumerate(request.unknowns):
        if name == "scale":
            continue
        ends, value = [], table[request.rows[name]]
        for step in (_STEP, -_STEP):
            moved = table.copy()
            moved[request.rows[name]] += step * value * (1 - value if name in request.shares else 1)
            ends.append(np.log(request.law(moved).ppf(np.clip(shares, 1e-100, 1 - 1e-12))))
        slopes[:, k] = (ends[0] - ends[1]) / (2 * _STEP)
    return slopes


class _Own(NamedTuple):
    """Sums of squares, in log scale: the distances to the levels' own bounds, and their errors."""

    below: Floats
    above: Floats
    variance: Floats


class ManyLevels:
    def __init__(self, fit: Regressed, level: Level) -> None:
        self._fit, self._level, self.steady = fit, level, steadied(fit)
        self._errors = Errors(self.steady)

    @cached
    def _open(self) -> tuple[OpenLevels, Floats, Floats]:
        """With their coefficients where their rows have an even chance, and at their bounds."""
        levels = OpenLevels(self._fit, self.steady)
        middle, bound = (levels.coefficients_at(-math.log(p)) for p in (0.5, self._level.tail))
        return levels, np.where(np.isfinite(middle), middle, 0), bound

    @cached
    def _centred(self) -> Regressed:
        if not self._fit.infinite.any():
            return self.steady
        return self.steady.changed(coefficients=self.steady.coefficients + self._open[1])

    @cached
    def _own(self) -> dict[int, Floats]:
        """For each factor: a row for each field of ``_Own``, and a column for each level."""
        found, options = {}, Options(self._level._replace(side="two-sided"), "calibrated")
        for factor in self._fit.plan.layout.factors:
            own, widths = own_fits(self.steady, factor)
            ends = np.log(np.hstack(Intervals(own, options).of(Quantity("scale"))).T)
            squares = (ends - np.log(own.table[INTERCEPT])) ** 2
            table = np.array([*np.where(np.isnan(squares), np.inf, squares), own_variances(own)])
            table = np.where(widths > 0, widths**2 * table, 0)
            span = self._fit.plan.layout.spans[factor]
            if np.isinf(limits := self._fit.coefficients[span]).any():
                near = (self._open[2][span] - self._open[1][span]) ** 2
                for side, limit in enumerate((np.inf, -np.inf)):
                    table[side, 1:][limits == limit] = near[limits == limit]
                    table[1 - side, 1:][limits == limit] = np.inf
            found[factor] = table
        return found

    def _own_of(self, rows: Floats, others: Floats | None = None) -> _Own:
        """Of the log scale, or of its difference from that at other rows."""
        total = np.zeros((3, len(rows)))
        for factor, table in self._own.items():
            codes = codes_in(rows[:, factor])
            if others is None:
                total += table[:, codes]
            else:
                against = codes_in(others[:, factor])
                total += np.where(
                    codes == against, 0, table[:, codes] + table[[1, 0, 2]][:, against]
                )
        return _Own(*total)

    def _following(self, rows: Floats) -> Gradients:
        """An infinite level's coefficient moves so as to keep its most telling row as likely."""
        steady, places = self.steady, places_in(self._fit.plan.layout, rows, self._fit.infinite)
        found = Gradients(np.zeros((len(rows), steady.numbers.shape[1])))
        if not (places >= 0).any() or not len((levels := self._open[0]).rows):
            return found
        telling, shares = levels.most_telling(self._open[1])
        for own in places.T:
            anchors = levels.rows[telling[own]]
            plain = steady.under(anchors)
            slopes = _life_slopes(plain.request, plain.table, shares[own])
            for name, slope in zip(plain.request.unknowns, slopes.T, strict=True):
                factors = np.where(own >= 0, -np.nan_to_num(slope, posinf=0, neginf=0), 0)
                found = found.plus(of_parameter(steady, name, anchors), factors)
        return found

    def _distances(self, variance: Floats, own: _Own) -> Ends:
        share = np.where(own.variance > variance, variance / own.variance, 1)
        rest = self._level.z**2 * np.maximum(variance - own.variance, 0)
        below, above = (
            np.sqrt(rest + np.where(side < np.inf, share * side, np.inf)) for side in own[:2]
        )
        return np.where(np.isnan(below), np.inf, below), np.where(np.isnan(above), np.inf, above)

    def _linear(self, quantity: Quantity) -> Ends:
        rows = quantity.conditions
        if quantity.name == "contrast":
            rows, others = unshared(*quantity.parts)
            gradients = of_contrast(self.steady, rows, others).plus(self._following(others), -1)
            own = self._own_of(rows, others)
        else:
            gradients, own = of_predictor(self.steady, rows), self._own_of(rows)
        variance = self._errors.variances(gradients.plus(self._following(rows)))
        (below, above), centre = self._distances(variance, own), value_of(self._centred, quantity)
        return centre - below, centre + above

    def _lives(self, quantity: Quantity) -> Ends:
        rows, at = quantity.conditions, quantity.at
        plain, own = self._centred.under(rows), self._own_of(rows)
        request, law = plain.request, plain.request.law(plain.table)
        each = [of_parameter(self.steady, name, rows) for name in request.unknowns]
        scale = request.unknowns.index("scale")
        each[scale] = each[scale].plus(self._following(rows))
        covariance = self._errors.stacked(each)

        def distances(shares: Floats) -> Ends:
            slopes = _life_slopes(request, plain.table, shares)
            return self._distances(np.einsum("ki,kij,kj->k", slopes, covariance, slopes), own)

        def stretched(times: Floats, by: Floats) -> Floats:
            found = law.loc + (times - law.loc) * np.exp(by)
            moves = (times > law.loc) & ~np.isnan(found)
            return np.asarray(np.where(moves, found, np.minimum(times, law.loc)))

        if quantity.name == "quantile":
            below, above = distances(at)
            return stretched(law.ppf(at), -below), stretched(law.ppf(at), above)
        ends = []
        for side, sign in enumerate((1, -1)):  # each is the share whose quantile has this bound
            distance = np.zeros(len(at))
            for _ in range(_MOST_STEPS):
                last, distance = distance, distances(law.cdf(stretched(at, sign * distance)))[side]
                if not np.any(np.abs(distance - last) > _SETTLED):
                    break
            ends.append(law.sf(np.where(at == np.inf, at, stretched(at, sign * distance))))
        return ends[0], ends[1]

    def ends(self, quantity: Quantity) -> Ends:
        """Of a quantity that involves the scale."""
        with np.errstate(all="ignore"):
            low, high = self._linear(quantity) if quantity.is_linear else self._lives(quantity)
        return low[None], high[None]
