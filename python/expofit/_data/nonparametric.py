"""The distribution function estimated without a model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import core
from expofit._data.observations import Observations


class StepCurve(NamedTuple):
    """``cdf[i]`` holds from ``times[i]`` to the next time, given survival to ``start`` and
    failure by ``stop``.
    """

    times: Floats
    cdf: Floats
    start: float
    name: str
    stop: float = np.inf


def kaplan_meier(data: Observations) -> StepCurve:
    """For exact and right-censored rows, with delayed entry."""
    times, index = np.unique(np.concatenate([data.lower, data.entry]), return_inverse=True)
    exits, entries = np.split(index, 2)
    lost, left, joined = (
        np.bincount(steps, mass, len(times)).astype(np.float64)
        for steps, mass in (
            (exits, data.mass * data.exact),
            (exits, data.mass),
            (entries, data.mass),
        )
    )
    cdf = 1 - core.product_limits((joined - left)[None], lost[None])[0, lost > 0]
    times = times[lost > 0]
    name = "Kaplan-Meier" if data.running.any() or data.truncated else "empirical"
    return StepCurve(times, cdf, float(data.entry.min()), name)


def turnbull(data: Observations) -> StepCurve:
    """Turnbull's (1976) self-consistent estimate, at the upper ends, where it is unique."""
    ends = np.unique(np.append(data.upper, np.inf))
    first = np.where(
        data.exact, np.searchsorted(ends, data.lower), np.searchsorted(ends, data.lower, "right")
    )
    last = np.searchsorted(ends, data.upper) + 1
    entered = np.minimum(np.searchsorted(ends, data.entry, "right"), first)
    size = len(ends)
    closed = np.searchsorted(ends, data.until, "right")
    mass = (ends <= data.until.max()) / closed.max()
    for _ in range(2000):
        cumulative = np.concatenate([[0], np.cumsum(mass)])
        share = data.mass / np.maximum(cumulative[last] - cumulative[first], 1e-300)
        unseen = data.mass / np.maximum(cumulative[closed] - cumulative[entered], 1e-12)
        # Each row spreads its units over its cells, and those it implies over the cells in which
        # they would have gone unseen.
        steps = (
            np.bincount(first, share, size + 1)
            - np.bincount(last, share, size + 1)
            - np.bincount(entered, unseen, size + 1)
            + np.bincount(closed, unseen, size + 1)
        )
        updated = mass * np.maximum(np.cumsum(steps)[:size] + unseen.sum(), 0)
        updated /= updated.sum()
        change, mass = np.abs(np.cumsum(updated - mass)).max(), updated
        if change < 1e-7:
            break
    return StepCurve(
        ends[:-1],
        np.cumsum(mass)[:-1],
        float(data.entry.min()),
        "Turnbull",
        float(data.until.max()),
    )


def empirical_cdf(data: Observations) -> StepCurve:
    return turnbull(data) if data.has_intervals or data.right_truncated else kaplan_meier(data)
