"""The failures to come in a whole batch, from tallies that add up over any split of it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, FAILURES, STATUS, UNITS, core, engine
from expofit._base.errors import DataError, FitError, warn
from expofit._data.samples import Samples
from expofit._estimation.estimates import Estimates
from expofit._estimation.pooled import estimate_groups
from expofit._estimation.population import Pool, Summand, fit_population, objection_to_pooling
from expofit._estimation.request import Request
from expofit._inference.forecasts import SKEWED, check_forecastable, forecasts
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import likelihood_ends

# A new part's count is too skewed for two moments, so the most uncertain groups keep their laws.
_LEADING_GROUPS = 64
_DRAWS = 1 << 13  # stratified; they place a 5% quantile to 0.02 of a deviation
_TINY = 1e-300


class Total(NamedTuple):
    """With a value for each horizon."""

    expected: Floats
    lower: Floats
    upper: Floats
    excluded: int  # survivors


@dataclass(frozen=True)
class _Tally:
    sums: dict[str, Any]
    # By group and horizon: the variance and the mean of the count that its law expects, and that
    # count's quantiles at the core's scores.
    leading: Floats

    def __add__(self, other: _Tally) -> _Tally:
        both = np.concatenate([self.leading, other.leading])
        kept = _most_uncertain(both[..., 0])[..., None]
        sums = {name: own + other.sums[name] for name, own in self.sums.items()}
        return _Tally(sums, np.take_along_axis(both, kept, axis=0))


def _most_uncertain(variances: Floats) -> NDArray[np.intp]:
    return np.argsort(-variances, axis=0, kind="stable")[:_LEADING_GROUPS]


def _pooled_tally(
    estimates: Estimates, pool: Pool, chosen: NDArray[np.bool_], units: Floats, horizons: Floats
) -> _Tally:
    """With the horizons twice: under the groups' own prediction, then the likeliest population."""
    samples, request = estimates.data("a forecast"), estimates.request.core

    def moments(components: Floats) -> Floats:
        population = pool.loglog, components
        found = engine.count_moments(request, samples, population, horizons, estimates.threads)
        return found.reshape(2, len(chosen), len(horizons))[:, chosen]

    both, size = (pool.predictions[0], pool.estimate), len(horizons)
    means, variances = np.concatenate(list(map(moments, both)), axis=-1)
    units, places = units[chosen, None], np.flatnonzero(chosen)
    sums = {"mean": means.sum(axis=0), "variance": variances.sum(axis=0)}
    sums["units_by_squared_chance"] = ((means**2 + variances) / np.maximum(units, 1)).sum(axis=0)
    moves = [
        (move.sum(axis=0), (move**2).sum(axis=0))
        for move in (moments(moved)[0] - means[:, :size] for moved in pool.predictions[1:])
    ]
    sums["moves"], sums["squared_moves"] = np.swapaxes(moves, 0, 1)
    ranked = _most_uncertain(variances)
    leading = np.empty((*ranked.shape, 2 + len(core.CHANCE_SCORES)))
    for (rank, k), i in np.ndenumerate(ranked):
        population = pool.loglog, both[k // size]
        logs = engine.chances(request, samples.take(places[i]), population, horizons.item(k % size))
        leading[rank, k] = variances[i, k], means[i, k], *(units[i] * -np.expm1(-np.exp(logs)))
    return _Tally(sums, leading)


class Counting(NamedTuple):
    """A summand. ``population`` is the one that the groups were pooled in, or else their own."""

    request: Request
    pooled: bool
    population: Pool | None
    horizons: Quantity
    level: Level

    def of(self, samples: Samples, workers: int) -> _Tally:
        pool = self.population if self.pooled and self.population else False
        return self.tally(estimate_groups(self.request, samples, pool, workers))

    def tally(self, estimates: Estimates) -> _Tally:
        check_forecastable(estimates)
        table, others, horizons = estimates.table, estimates.without_zeros(), self.horizons
        chosen, units = table[STATUS] <= BOUNDARY, table[UNITS] - table[FAILURES]
        sums = {"units": units[chosen].sum(), "excluded": units[~chosen].sum()}
        sums["unfitted"] = np.sum(~chosen)
        if self.population is None:
            sums["own"] = np.sum(np.array(forecasts(estimates, horizons, self.level))[:, chosen], 1)
            return _Tally(sums, np.empty((0, 0, 1)))
        if not self.pooled:
            own = likelihood_ends(
                others, horizons, chosen, self.level, calibrated=True, bounded=False
            )
            sums["own"] = own[2][chosen].sum(axis=0)
        pooled = _pooled_tally(others, self.population, chosen, units, horizons.at)
        return _Tally(sums | pooled.sums, pooled.leading)


def _count_ends(tally: _Tally, k: int, tail: float) -> Floats:
    """The bounds and the median. The groups are independent but for the population's errors."""
    from scipy.special import gammaincinv, ndtr, ndtri

    sums, leading, scores = tally.sums, tally.leading[:, k], core.CHANCE_SCORES
    units, mean, variance = sums["units"], sums["mean"][k], sums["variance"][k]
    if not 0 < mean < units:
        return np.full(3, round(mean))
    other_variance, other_mean = np.maximum((variance, mean) - leading[:, :2].sum(axis=0), 0)
    shape = np.clip(other_mean**2 / max(other_variance, _TINY), 1e-3, 1e12)
    parts = [*leading[:, 2:], gammaincinv(shape, ndtr(scores)) * (other_mean / shape)]
    rng, normal = np.random.default_rng(0), ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    draws = np.sum(
        [rng.permutation(np.exp(np.interp(normal, scores, np.log(p + _TINY)))) for p in parts], 0
    )
    # One binomial law stands for all the units, which overstates the scatter of unequal chances.
    overstated = sums["units_by_squared_chance"][k] - (mean**2 + variance) / units
    draws = mean + (draws - mean) * np.sqrt(np.clip(1 - overstated / max(variance, _TINY), 0, 1))
    # Each group's law already allows for its own share of the population's errors.
    horizon = k % sums["moves"].shape[1]
    shared = np.sum(sums["moves"][:, horizon] ** 2 - sums["squared_moves"][:, horizon])
    common = np.sqrt(np.log1p(max(shared, 0) / max(sums["mean"][horizon] ** 2, _TINY)))
    draws *= np.exp(common * (rng.permutation(normal) - common / 2))
    chances = np.clip(np.interp(scores, normal, np.sort(draws)) / units, _TINY, 1 - 1e-15)
    ends = core.count_bounds(units, np.log(-np.log1p(-chances)), tail)
    return np.append(ends, np.median(draws))


def own_population(request: Request, total: Callable[[Summand], Any]) -> Pool | None:
    """The errors of groups with few failures do not cancel, and only a population shows that."""
    if not objection_to_pooling(request := request.holding()):
        with suppress(DataError, FitError):
            return fit_population(request, total)
    return None


def total_of(counting: Counting, tally: _Tally) -> Total:
    sums, excluded = tally.sums, int(tally.sums["excluded"])
    if excluded:
        warn(
            f"the total leaves out {excluded:,} survivor(s) of the {sums['unfitted']:,} group(s) "
            f"without an estimate{': pool=True includes more of them' * (not counting.pooled)}"
        )
    if counting.population is None:
        return Total(sums["own"][0], sums["own"][1], sums["own"][2], excluded)
    # The widened spreads bias a sum, as they do not a group, so the likeliest have a say too.
    size = counting.horizons.size
    ends = [_count_ends(tally, k, counting.level.tail) for k in range(2 * size)]
    lows, highs, medians = np.reshape(ends, (2, size, 3)).T
    low, high = lows.min(axis=1), highs.max(axis=1)
    expected = sums["mean"][:size] if counting.pooled else sums["own"]
    whole = np.round(expected)
    if counting.pooled and np.any(skewed := expected > 2 * medians[:, 0] + 1):
        warn(f"{SKEWED}: the total is as likely as not to be under {medians[skewed, 0][0]:,.0f}")
    if not counting.pooled and np.any(outside := (whole < low) | (whole > high)):
        warn(
            "the groups' own estimates add up to a biased total, as those from few failures "
            "do, and the bounds were widened to hold it: use pool=True"
        )
        low = np.where(outside, np.minimum(low, np.floor(expected)), low)
        high = np.where(outside, np.maximum(high, np.ceil(expected)), high)
    return Total(expected, np.minimum(low, whole), np.maximum(high, whole), excluded)


def total_forecast(estimates: Estimates, horizons: Quantity, level: Level) -> Total:
    check_forecastable(estimates)
    request, pool, known = estimates.request, estimates.population, estimates.known
    if pool is None and "own_population" not in known:
        samples = estimates.data("a forecast")
        known["own_population"] = own_population(
            request, lambda summand: summand.of(samples, estimates.threads)
        )
    counting = Counting(request, bool(pool), pool or known["own_population"], horizons, level)
    return total_of(counting, counting.tally(estimates))
