"""Life-test designs: how simulated lifetimes become the data that a test would record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from expofit._base.arrays import Floats, as_floats
from expofit._base.checks import MAX_SIMULATED_UNITS, check_count, check_number
from expofit._data.nonparametric import kaplan_meier
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution

Generator = np.random.Generator


@dataclass(frozen=True)
class Design:
    """A complete sample of ``n`` units. Subclasses censor it."""

    n: int
    name: ClassVar[str] = "complete"

    def rows(self) -> int:
        """How many values one simulated sample holds."""
        return self.n

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        return Samples(dist.rvs((number, self.n), rng), number=number)

    def record(self, lifetimes: Floats, rng: Generator) -> Samples:
        """One sample, with a row for each of these units in their order."""
        return Samples(lifetimes)

    def _censored_at(self, lifetimes: Floats, limits: Any) -> Samples:
        event = (lifetimes <= limits).astype(np.float64)
        return Samples(np.minimum(lifetimes, limits), event, number=lifetimes.size // self.n)


@dataclass(frozen=True)
class FixedTime(Design):
    time: float
    name = "Type I censoring"

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        return self._censored_at(dist.rvs((number, self.n), rng), self.time)

    def record(self, lifetimes: Floats, rng: Generator) -> Samples:
        return self._censored_at(lifetimes, self.time)


@dataclass(frozen=True)
class Progressive(Design):
    """``removals[i]`` survivors leave at the i-th failure. Type II removes them all at the last."""

    removals: Floats
    name = "Type II or progressive censoring"

    def rows(self) -> int:
        return len(self.removals) + int(np.count_nonzero(self.removals))

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        # Between failures, the cumulative hazard grows by an exponential over the units at risk.
        at_risk = np.cumsum((self.removals + 1)[::-1])[::-1]
        hazard = np.cumsum(rng.standard_exponential((number, len(at_risk))) / at_risk, axis=1)
        failures = dist.ppf(-np.expm1(-hazard))
        x = np.concatenate([failures, failures[:, self.removals > 0]], axis=1)
        leaving = self.removals[self.removals > 0]
        event = np.concatenate([np.ones(len(at_risk)), np.zeros(len(leaving))])
        counts = np.concatenate([np.ones(len(at_risk)), leaving])
        return Samples(
            np.ascontiguousarray(x),
            np.tile(event, (number, 1)),
            counts=np.tile(counts, (number, 1)),
            number=number,
        )

    def record(self, lifetimes: Floats, rng: Generator) -> Samples:
        ends, waiting, failed = np.full(self.n, np.inf), np.argsort(lifetimes), 0
        for rank in (np.flatnonzero(self.removals) + 1).tolist():
            time, waiting, failed = (
                lifetimes[waiting[rank - failed - 1]],
                waiting[rank - failed :],
                rank,
            )
            leaving = rng.choice(len(waiting), int(self.removals[rank - 1]), replace=False)
            ends[waiting[leaving]], waiting = time, np.delete(waiting, leaving)
        return self._censored_at(lifetimes, ends)


@dataclass(frozen=True)
class RandomTimes(Design):
    times: Any  # a distribution with a ppf method
    name = "random censoring"

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        return self.record(dist.rvs((number, self.n), rng), rng)

    def record(self, lifetimes: Floats, rng: Generator) -> Samples:
        return self._censored_at(lifetimes, self.times.ppf(rng.random(lifetimes.shape)))


@dataclass(frozen=True)
class ObservedTimes(Design):
    """The conditional bootstrap: a censored unit keeps its censoring time, and a failed one draws
    a later one from the Kaplan-Meier estimate of the censoring times."""

    data: Observations
    name = "random censoring"

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        data = self.data
        curve = kaplan_meier(data._replace(upper=np.where(data.running, data.lower, np.inf)))
        repeats = data.counts.astype(np.intp)
        x, running = np.repeat(data.lower, repeats), np.repeat(data.running, repeats)
        passed = np.append(0.0, curve.cdf)[np.searchsorted(curve.times, x)]
        drawn = passed + (1 - passed) * rng.random((number, self.n))
        later = np.append(curve.times, np.inf)[np.searchsorted(curve.cdf, drawn, "right")]
        lifetimes = dist.rvs((number, self.n), rng)
        later[np.isinf(lifetimes) & np.isinf(later)] = (
            x.max()
        )  # a cured unit is not watched for ever
        return self._censored_at(lifetimes, np.where(running, x, later))


@dataclass(frozen=True)
class Inspections(Design):
    """Every unit is inspected at the same times."""

    times: Floats
    name = "common inspection times"

    def rows(self) -> int:
        return len(self.times) + 1

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        edges = np.concatenate([[-np.inf], self.times, [np.inf]])
        counts = rng.multinomial(self.n, np.maximum(np.diff(dist.cdf(edges)), 0), number).astype(
            np.float64
        )
        return Samples(
            np.tile(edges[:-1], (number, 1)),
            upper=np.tile(edges[1:], (number, 1)),
            counts=counts,
            number=number,
        )

    def record(self, lifetimes: Floats, rng: Generator) -> Samples:
        edges = np.concatenate([[-np.inf], self.times, [np.inf]])
        cells = np.searchsorted(self.times, lifetimes)
        return Samples(edges[cells], upper=edges[cells + 1])


@dataclass(frozen=True)
class DelayedEntry(Design):
    """Each unit is observed from its own age of entry until it fails."""

    data: Observations
    name = "left truncation"

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        entry = np.tile(np.repeat(self.data.entry, self.data.counts.astype(np.intp)), (number, 1))
        x = dist.isf(dist.sf(entry) * (1 - rng.random(entry.shape)))
        return Samples(np.maximum(x, entry), entry=entry, number=number)


@dataclass(frozen=True)
class Windows(Design):
    """Each unit is recorded because it failed within its own span of ages."""

    data: Observations
    name = "right truncation"

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        entry, until = (
            np.tile(np.repeat(end, self.data.counts.astype(np.intp)), (number, 1))
            for end in (self.data.entry, self.data.until)
        )
        before, by_end = dist.cdf(entry), dist.cdf(until)
        x = dist.ppf(by_end - (by_end - before) * rng.random(entry.shape))
        return Samples(np.clip(x, entry, until), entry=entry, number=number, until=until)


@dataclass(frozen=True)
class Resampling(Design):
    """Units drawn with replacement from the data, whatever the design was."""

    data: Observations
    name = "resampling"

    def rows(self) -> int:
        return len(self.data.counts)

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        data = self.data
        counts = rng.multinomial(self.n, data.counts / self.n, number).astype(np.float64)
        return Samples(
            np.tile(data.lower, (number, 1)),
            upper=None if data.exact.all() else np.tile(data.upper, (number, 1)),
            entry=np.tile(data.entry, (number, 1)) if data.truncated else None,
            counts=counts,
            number=number,
            weights=None if data.weights is None else np.tile(data.weights, (number, 1)),
            until=np.tile(data.until, (number, 1)) if data.right_truncated else None,
        )


def _type_two(n: int, failures: int) -> Progressive:
    removals = np.zeros(check_count("failures", failures, min(n, MAX_SIMULATED_UNITS)))
    removals[-1] = n - len(removals)
    return Progressive(n, removals)


def stated_design(n: int, censoring: Mapping[str, Any] | None) -> Design:
    """From the ``censoring`` argument of ``simulate`` and ``bootstrap``."""
    if censoring is None:
        return Design(n)
    kind, value = (
        next(iter(censoring.items()))
        if isinstance(censoring, Mapping) and len(censoring) == 1
        else (None, None)
    )
    if kind == "time":
        return FixedTime(n, check_number("the censoring time", value))
    if kind == "failures":
        return _type_two(n, value)  # type: ignore[arg-type]
    if kind == "fraction":
        return _type_two(
            n, max(1, round(n * (1 - check_number("the censored fraction", value, 0, 1))))
        )
    if kind == "removals":
        removals = as_floats(value, "removals")
        if (
            removals.ndim != 1
            or np.any((removals < 0) | (removals % 1 != 0))
            or (removals + 1).sum() != n
        ):
            raise ValueError(
                "removals must be whole numbers, one for each failure, that with the failures "
                f"add up to n = {n}"
            )
        return Progressive(n, removals)
    if kind == "distribution" and hasattr(value, "ppf"):
        return RandomTimes(n, value)
    if kind == "inspections":
        times = np.unique(as_floats(value, "inspections"))
        if not (times.size and np.isfinite(times).all()):
            raise ValueError("inspections must be finite times")
        return Inspections(n, times)
    raise ValueError(
        "censoring must be a dict with one of the keys time (Type I), failures or fraction "
        "(Type II), "
        f"removals (progressive), distribution (random) and inspections, not {censoring!r}"
    )


def evident_design(data: Observations, *, cured: bool = False) -> Design | None:
    """The design that the data show, or None if they do not show enough to repeat it."""
    n = data.units
    if data.weights is not None:
        return None
    if data.truncated:
        return (
            (Windows if data.right_truncated else DelayedEntry)(n, data)
            if data.exact.all()
            else None
        )
    if data.has_intervals:
        edges = np.unique(np.concatenate([[-np.inf, np.inf], data.lower, data.upper]))
        one_cell = np.searchsorted(edges, data.upper) - np.searchsorted(edges, data.lower) == 1
        # Gaps between the cells would hide inspections, and units that outlive the last one need a
        # cell.
        used = np.unique(data.lower).size
        return Inspections(n, edges[1:-1]) if one_cell.all() and used >= len(edges) - 3 else None
    if data.exact.all():
        return Design(n)
    stops = np.unique(data.lower[data.running])
    failures = data.lower[data.exact]
    if len(stops) == 1 and failures.size and stops[0] > failures.max():
        return FixedTime(n, stops[0])
    # With cured units, a test could not count on reaching a given failure.
    if (
        not cured
        and np.isin(stops, failures).all()
        and data.counts[data.exact].sum() <= MAX_SIMULATED_UNITS
    ):
        ordered = np.sort(np.repeat(failures, data.counts[data.exact].astype(np.intp)))
        at_failure = np.searchsorted(ordered, data.lower[data.running], "right") - 1
        return Progressive(
            n, np.bincount(at_failure, data.counts[data.running], len(ordered)).astype(np.float64)
        )
    return ObservedTimes(n, data)
