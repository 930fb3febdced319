"""Simulated fleets, each with the truth behind it, and how often their pooled bounds hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import expofit as xf

Generator = np.random.Generator
Draw = Callable[[Generator, int], Any]
CLASSES = {"0": (0, 0), "1-2": (1, 2), "3-9": (3, 9), "10 or more": (10, np.inf)}
BAD_SHARE, BAD_FACTOR = 0.03, 8
# The form of the typical group, and an age in service at which about 6% of the units have failed.
FORMS = {
    "weibull": ("shape", 1.8, 0.23),
    "lognormal": ("shape", 0.8, 0.28),
    "ge": ("power", 2.0, 0.28),
}


def normal(rng: Generator, size: int) -> Any:
    return rng.normal(size=size)


def skewed(rng: Generator, size: int) -> Any:
    """With a long tail of short lives."""
    return (2 - rng.gamma(2, size=size)) / np.sqrt(2)


def two_humped(rng: Generator, size: int) -> Any:
    return 0.9 * rng.choice([-1, 1], size) + rng.normal(0, np.sqrt(0.19), size)


class Fleet(NamedTuple):
    family: str
    params: dict[str, Any]  # of each group
    bad: Any
    part: Any  # of each unit
    lives: Any
    ages: Any

    @property
    def data(self) -> dict[str, Any]:
        x = np.minimum(self.lives, self.ages)
        return {"x": x, "event": self.lives <= self.ages, "by": self.part, "family": self.family}

    def coming(self, horizon: float) -> Any:
        failing = (self.lives > self.ages) & (self.lives <= self.ages + horizon)
        return np.bincount(self.part, failing, len(self.bad))


def draw_fleet(
    seed: int,
    family: str = "weibull",
    groups: int = 3000,
    *,
    units: float = 77,
    scales: Draw = normal,
    form_spread: float = 0.25,
    bad_parts: bool = False,
) -> Fleet:
    """Sizes are lognormal, and each group's units are of ages up to the group's own."""
    rng, (form, typical, age) = np.random.default_rng(seed), FORMS[family]
    bad = (rng.random(groups) < BAD_SHARE) & bad_parts
    params = {
        form: typical * np.exp(form_spread * rng.normal(size=groups)),
        "scale": np.exp(0.5 * scales(rng, groups)) / np.where(bad, BAD_FACTOR, 1),
    }
    sizes = np.ceil(units * rng.lognormal(-0.5, 1, groups) - 0.5).clip(1).astype(int)
    part = np.repeat(np.arange(groups), sizes)
    lives = xf.distribution(family, {name: own[part] for name, own in params.items()})
    oldest = age * rng.uniform(0.5, 2, groups)
    ages = oldest[part] * rng.uniform(0.05, 1, len(part))
    return Fleet(family, params, bad, part, lives.ppf(1 - rng.random(len(part))), ages)


def fitted(seeds: range, pool: bool, design: dict[str, Any]) -> Iterator[tuple[Fleet, xf.FitBatch]]:
    """Fleets with too few failures to pool are left out."""
    for seed in seeds:
        fleet = draw_fleet(seed, **design)
        with suppress(xf.DataError):
            yield fleet, xf.fit_many(**fleet.data, pool=pool)


def b10_verdicts(fleet: Fleet, batch: xf.FitBatch) -> dict[str, Any]:
    """By class of group: whether each one's lower and upper 95% bounds hold."""
    truth, (low, high) = (
        xf.distribution(fleet.family, fleet.params).ppf(0.1),
        batch.quantile_ci(0.1, 0.9),
    )
    holds, failures = np.column_stack([low <= truth, truth <= high]), batch.failures
    classes = {name: holds[(a <= failures) & (failures <= b)] for name, (a, b) in CLASSES.items()}
    return {"all": holds, **classes, "bad": holds[fleet.bad & (failures >= 3)]}


def b10_coverage(seeds: range, **design: Any) -> dict[str, Any]:
    found = [b10_verdicts(*own) for own in fitted(seeds, True, design)]
    joined = {name: np.concatenate([own[name] for own in found]) for name in found[0]}
    return {name: holds.mean(axis=0) for name, holds in joined.items() if len(holds)}


def total_coverage(seeds: range, horizon: float = 0.1, *, pool: bool = True, **design: Any) -> Any:
    """How often the count to come is within its 90% forecast, below it and above it."""
    verdicts = []
    for fleet, batch in fitted(seeds, pool, design):
        _, low, high = batch.forecast(horizon, total=True)
        count = fleet.coming(horizon)[np.isfinite(batch.loglik)].sum()
        verdicts.append((low <= count <= high, count < low, count > high))
    return np.mean(verdicts, axis=0)
