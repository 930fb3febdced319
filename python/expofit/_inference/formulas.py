"""What is asked of an interval, and those that a formula gives: Wald's and the exact one."""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from expofit._base.arrays import Floats, as_floats, contiguous
from expofit._base.checks import check_choice, check_number
from expofit._base.engine import UNITS
from expofit._distributions.methods import Distribution
from expofit._estimation.request import AUTOMATIC, Request
from expofit._inference.covariance import has_formula, units_of

# Lower and upper, with a row for each sample and a column for each argument of the quantity.
Ends = tuple[Floats, Floats]
FORMULAS = ("calibrated", "wald", "wald-linear", "profile", "exact")
SIDES = ("two-sided", "lower", "upper")
INTERVALS = (*FORMULAS, "bootstrap")


class Level(NamedTuple):
    """A confidence level. A one-sided bound is one end of an interval with twice the risk."""

    tail: float  # the probability beyond each bound
    side: str

    @classmethod
    def of(cls, level: float, side: str = "two-sided") -> Level:
        check_choice("side", side, SIDES)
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


class Quantity(NamedTuple):
    """A parameter, or the quantiles or survival probabilities at some arguments."""

    name: str
    at: Floats = np.zeros(1)

    @classmethod
    def derived(cls, name: str, argument: Any) -> Quantity:
        at = contiguous(as_floats(argument, "p" if name == "quantile" else "t")).ravel()
        if name == "quantile" and not np.all((at > 0) & (at < 1)):
            raise ValueError("p must be between 0 and 1")
        if np.isnan(at).any():
            raise ValueError("t must not be NaN")
        return cls(name, at)

    @property
    def is_parameter(self) -> bool:
        return self.name not in ("quantile", "sf")

    def of(self, request: Request, params: Floats) -> Floats:
        """Its values along a new last axis, from the four parameters along the first."""
        if self.is_parameter:
            return np.asarray(params[request.rows[self.name], ..., None])
        law = request.law(params[:4, ..., None])
        return np.asarray(law.ppf(self.at) if self.name == "quantile" else law.sf(self.at))

    def limits(self, request: Request) -> tuple[float, float]:
        if self.name == "sf":
            return 0.0, 1.0
        if self.name in ("quantile", "loc"):
            return -np.inf if "loc" in request.free else request.fixed.get("loc", 0.0), np.inf
        return 0.0, np.inf


def objection(formula: str, request: Request, complete: bool) -> str | None:
    """Why this kind of interval is not valid for the request, if it is not."""
    if formula == "exact":
        valid = request.free == ("power",) and request.method in ("mle", "ube") and complete
        return (
            None if valid else "unless mle or ube estimates the power alone from a complete sample"
        )
    if formula == "profile":
        valid = request.method in ("mle", AUTOMATIC)
    else:
        valid = formula == "calibrated" or has_formula(request)
    return None if valid else f"for method {request.method!r}"


def wald_ends(estimate: Floats, stderr: Floats, z: float, *, log: bool) -> Ends:
    with np.errstate(over="ignore", under="ignore"):
        if log:
            factor = np.exp(z * (stderr / estimate))
            return estimate / factor, estimate * factor
        return estimate - z * stderr, estimate + z * stderr


def _delta_error(
    request: Request, table: Floats, relative: Floats, function: Callable[[Distribution], Any]
) -> Floats:
    """The standard error of a function, from small steps along the covariance's own axes."""
    step = 1e-4
    known = np.asarray(np.isfinite(relative).all(axis=(1, 2)))
    variances, axes = np.linalg.eigh(np.where(known[:, None, None], relative, 0))
    moves = step * axes * np.sqrt(np.maximum(variances, 0))[:, None, :]
    units, values = units_of(request, table), []
    for move in (moves, -moves):
        params = np.repeat(table[:4, :, None], len(request.free), axis=2)
        for k, name in enumerate(request.free):
            change = move[:, k] if name == "loc" else np.expm1(move[:, k])
            params[request.rows[name]] += units[:, k, None] * change
        values.append(function(request.law(params[..., None])))
    error = np.hypot.reduce(values[0] - values[1], axis=1, initial=0.0) / (2 * step)
    return np.where(known[:, None], error, np.nan)


def wald_interval(
    request: Request, table: Floats, relative: Floats, quantity: Quantity, z: float, *, linear: bool
) -> Ends:
    """``relative`` is the covariance of each sample."""
    name, at = quantity
    estimate = quantity.of(request, table)
    if quantity.is_parameter:
        k = request.free.index(name)
        error = np.sqrt(relative[:, k, k]) * units_of(request, table)[:, k]
        return wald_ends(estimate, error[:, None], z, log=not linear and name != "loc")
    with np.errstate(all="ignore"):
        if name == "sf" and not linear:
            # On the log of the cumulative hazard, so that the bounds stay within (0, 1).
            hazard = request.law(table[:4, :, None]).cumhazard(at)
            error = _delta_error(request, table, relative, lambda law: law.cumhazard(at))
            low, high = wald_ends(hazard, error, z, log=True)
            certain = (hazard == 0) | (hazard == np.inf)
            return np.exp(-np.where(certain, hazard, high)), np.exp(-np.where(certain, hazard, low))
        error = _delta_error(
            request, table, relative, lambda law: law.sf(at) if name == "sf" else law.ppf(at)
        )
        if linear or "loc" in request.free:
            return wald_ends(estimate, error, z, log=False)
        loc = table[3, :, None]
        low, high = wald_ends(estimate - loc, error, z, log=True)
        return low + loc, high + loc


def exact_statistic(request: Request, table: Floats) -> Floats:
    """``-sum(log G)``. Times the true power, it has a gamma distribution with shape n."""
    statistic: Floats = (table[UNITS] - (request.method == "ube")) / table[0]
    return statistic


def exact_ends(request: Request, table: Floats, tail: float) -> Ends:
    from scipy.special import gammainccinv, gammaincinv

    total, n = exact_statistic(request, table)[:, None], table[UNITS, :, None]
    return gammaincinv(n, tail) / total, gammainccinv(n, tail) / total
