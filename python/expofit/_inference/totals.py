"""The failures to come in a whole batch."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, FAILURES, STATUS, UNITS, core, engine
from expofit._base.errors import DataError, FitError, warn
from expofit._estimation.estimates import Estimates
from expofit._estimation.pooled import population_of
from expofit._estimation.population import Pool, objection_to_pooling
from expofit._inference.forecasts import check_forecastable, forecasts
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import likelihood_ends


class Total(NamedTuple):
    """With a value for each horizon."""

    expected: Floats
    lower: Floats
    upper: Floats
    excluded: int  # survivors


def _count_ends(units: float, mean: float, variance: float, tail: float) -> Floats:
    """Of the beta-binomial or, if that is too variable, the binomial with these moments."""
    from scipy.special import betaincinv, ndtr

    if not 0 < mean < units:
        return np.full(2, round(mean))
    share = mean / units
    excess = (variance / (mean * (1 - share)) - 1) / max(units - 1, 1)
    if excess > 0:
        size = 1 / min(max(excess, 1e-13), 0.99) - 1
        chances = betaincinv(share * size, (1 - share) * size, ndtr(core.CHANCE_SCORES))
    else:
        chances = np.full(len(core.CHANCE_SCORES), share)
    return core.count_bounds(units, np.log(-np.log1p(-np.clip(chances, 1e-300, 1 - 1e-15))), tail)


def _pooled_total(
    estimates: Estimates, pool: Pool, chosen: NDArray[np.bool_], horizons: Floats, tail: float
) -> tuple[Floats, Floats]:
    """The groups are independent but for the population's errors, which move them all."""
    samples, request = estimates.data("a forecast"), estimates.request

    def sums(index: int) -> Floats:
        moments = engine.count_moments(
            request.core, samples, pool.prediction(index), horizons, estimates.threads
        )
        return np.asarray(moments.reshape(2, len(chosen), len(horizons))[:, chosen].sum(axis=1))

    means, variances = sums(0)
    for index in range(1, len(pool.predictions)):
        variances += (sums(index)[0] - means) ** 2
    units = float(np.sum((estimates.table[UNITS] - estimates.table[FAILURES])[chosen]))
    ends = [_count_ends(units, *moments, tail) for moments in zip(means, variances, strict=True)]
    return means, np.reshape(ends, (-1, 2)).T


def _own_population(estimates: Estimates) -> Pool | None:
    """The errors of groups with few failures do not cancel, and only a population shows that."""
    request = estimates.request.holding()
    if "own_population" not in estimates.known and not objection_to_pooling(request):
        with suppress(DataError, FitError):
            samples = estimates.data("a forecast")
            estimates.known["own_population"] = population_of(request, samples, estimates.threads)
    pool: Pool | None = estimates.known.get("own_population")
    return pool


def total_forecast(estimates: Estimates, horizons: Quantity, level: Level) -> Total:
    check_forecastable(estimates)
    chosen = estimates.table[STATUS] <= BOUNDARY
    excluded = int(np.sum((estimates.table[UNITS] - estimates.table[FAILURES])[~chosen]))
    pooled, others = estimates.population, estimates.without_zeros()
    if excluded:
        warn(
            f"the total leaves out {excluded:,} survivor(s) of the {np.sum(~chosen):,} group(s) "
            f"without an estimate{': pool=True includes more of them' * (pooled is None)}"
        )
    pool = pooled or _own_population(others)
    if pool is None:
        expected, low, high = (
            own[chosen].sum(axis=0) for own in forecasts(estimates, horizons, level)
        )
        return Total(expected, low, high, excluded)
    expected, (low, high) = _pooled_total(others, pool, chosen, horizons.at, level.tail)
    if pooled is None:
        own = likelihood_ends(others, horizons, chosen, level, calibrated=True, bounded=False)[2]
        expected = own[chosen].sum(axis=0)
        if np.any((np.round(expected) < low) | (np.round(expected) > high)):
            warn(
                "the groups' own estimates add up to a biased total, as those from few failures "
                "do, and the bounds were widened to hold it: use pool=True"
            )
    whole = np.round(expected)
    return Total(expected, np.minimum(low, whole), np.maximum(high, whole), excluded)
