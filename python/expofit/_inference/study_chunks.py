"""The unit of work of a study: one chunk of samples, fitted by every method.

A chunk's random numbers depend on the seed, the sample size and the chunk's number alone, so it
gives the same result wherever and however often it runs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import STATUS, core, engine
from expofit._data.designs import Design
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._estimation.estimates import Estimates
from expofit._estimation.request import Request
from expofit._inference.covariance import errors_of_many
from expofit._inference.formulas import Level, wald_ends
from expofit._inference.intervals import Intervals, Options
from expofit._inference.replicates import above_max_power

# Every replicate ends as exactly one of these. "rejected" is an `ok` estimate above max_power.
OUTCOMES = (*core.STATUSES, "rejected")
NO_INTERVAL, MISSED, COVERED = range(3)


def chunk_size(design: Design) -> int:
    return max(1, min(2_500, 125_000 // design.rows()))


class Plan(NamedTuple):
    dist: Distribution
    requests: tuple[Request, ...]
    intervals: tuple[str | None, ...]  # for each request, the kind whose coverage is wanted
    level: Level
    max_power: float | None
    entropy: int
    workers: int


class Results(NamedTuple):
    """One method's replicates, along the last axis."""

    estimates: Floats  # a row for each estimated parameter
    outcomes: NDArray[np.uint8]
    coverage: NDArray[np.uint8]  # the same rows and one for the rate; none if not wanted


def _coverage(
    plan: Plan, request: Request, kind: str, samples: Samples, table: Floats
) -> NDArray[np.uint8]:
    truth, estimates = plan.dist.params, Estimates(request, table, samples, plan.workers)
    found = Intervals(estimates, Options(plan.level, kind)).parameters()
    ends = {name: (low[:, 0], high[:, 0]) for name, (low, high) in found.items()}
    cases = [(*ends[name], truth[name]) for name in request.free]
    if kind == "wald-linear" and "scale" in ends:
        # The one kind of interval that does not carry over from the scale to its reciprocal.
        rate = 1 / table[2]
        cases.append(
            (
                *wald_ends(
                    rate, errors_of_many(estimates)["scale"] * rate * rate, plan.level.z, log=False
                ),
                1 / truth["scale"],
            )
        )
    elif "scale" in ends:
        cases.append((*ends["scale"], truth["scale"]))
    codes = [
        np.where(
            np.isnan(low), NO_INTERVAL, np.where((low <= true) & (true <= high), COVERED, MISSED)
        )
        for low, high, true in cases
    ]
    return np.array(codes, dtype=np.uint8)


def run_chunk(plan: Plan, design: Design, index: int, size: int) -> list[Results]:
    rng = np.random.default_rng(np.random.SeedSequence(plan.entropy, spawn_key=(design.n, index)))
    samples = design.draw(plan.dist, size, rng)
    results = []
    for request, kind in zip(plan.requests, plan.intervals, strict=True):
        table = engine.fit(request.core, samples, plan.workers, None)
        outcomes = table[STATUS].astype(np.uint8)
        outcomes[(outcomes == 0) & above_max_power(request, table, plan.max_power)] = (
            OUTCOMES.index("rejected")
        )
        coverage = (
            _coverage(plan, request, kind, samples, table)
            if kind
            else np.empty((0, size), np.uint8)
        )
        results.append(
            Results(table[[request.rows[name] for name in request.free]], outcomes, coverage)
        )
    return results
