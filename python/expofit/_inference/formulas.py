"""Wald, profile and exact intervals for the parameters of one fit or a batch."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.checks import check_choice, check_number
from expofit._base.engine import UNITS, core, engine
from expofit._data.samples import Samples
from expofit._estimation.request import Request
from expofit._inference.covariance import METHODS_WITH_FORMULA, interior_params

Ends = tuple[Floats, Floats]
FORMULAS = ("wald", "wald-linear", "profile", "exact")


class Level(NamedTuple):
    """A confidence level. A one-sided bound is one end of an interval with twice the risk."""

    tail: float  # the probability beyond each bound
    side: str

    @classmethod
    def of(cls, level: float, side: str = "two-sided") -> Level:
        check_choice("side", side, ("two-sided", "lower", "upper"))
        if side == "two-sided":
            return cls((1 - check_number("level", level, 0, 1)) / 2, side)
        return cls(1 - check_number("a one-sided level", level, 0.5, 1), side)

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf(self.tail)

    def keep(self, low: Floats, high: Floats, floor: float, ceiling: float = np.inf) -> Ends:
        """Replaces the end that was not asked for by the edge of the range."""
        if self.side == "upper":
            low = np.full_like(low, floor)
        if self.side == "lower":
            high = np.full_like(high, ceiling)
        return low, high


def objection(formula: str, request: Request, complete: bool) -> str | None:
    """Why this kind of interval is not valid for the request, if it is not."""
    if formula == "exact":
        valid = request.free == ("power",) and request.method in ("mle", "ube") and complete
        return (
            None if valid else "unless mle or ube estimates the power alone from a complete sample"
        )
    methods = ("mle",) if formula == "profile" else METHODS_WITH_FORMULA
    return None if request.method in methods else f"for method {request.method!r}"


def wald_ends(estimate: Floats, stderr: Floats, z: float, *, log: bool) -> Ends:
    with np.errstate(over="ignore", under="ignore"):
        if log:
            factor = np.exp(z * (stderr / estimate))
            return estimate / factor, estimate * factor
        return estimate - z * stderr, estimate + z * stderr


def profile_ends(
    request: Request,
    samples: Samples,
    table: Floats,
    target: str,
    z: float,
    workers: int = 1,
    at: float = 0.0,
    estimate: float = 0.0,
) -> Ends:
    estimates = np.full(samples.number, estimate)
    code = core.TARGETS.index(target)
    low, high = engine.profile(
        request.core, samples, interior_params(table), code, at, estimates, z, workers
    )
    return low, high


def exact_statistic(request: Request, table: Floats) -> Floats:
    """``-sum(log G)``. Times the true power, it has a gamma distribution with shape n."""
    statistic: Floats = (table[UNITS] - (request.method == "ube")) / table[0]
    return statistic


def exact_ends(request: Request, table: Floats, tail: float) -> Ends:
    from scipy.special import gammainccinv, gammaincinv

    total = exact_statistic(request, table)
    return gammaincinv(table[UNITS], tail) / total, gammainccinv(table[UNITS], tail) / total
