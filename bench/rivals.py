"""Compiled rivals: a Newton iteration under Numba, `survival`, `nextstat` and `edi-kernels`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import edi_kernels
import nextstat
import numba
import numpy as np
from survival import _survival

_LAWS = {
    family: _survival.SurvregDistribution(name)
    for family, name in (
        ("weibull", "extreme"),
        ("lognormal", "gaussian"),
        ("loglogistic", "logistic"),
    )
}


@numba.njit(fastmath=True)
def numba_weibull(x: Any, event: Any) -> Any:
    """The shape and scale of each row, by Newton's method on the profile equation."""
    result, y = np.empty((len(x), 2)), np.empty(x.shape[1])
    for row in range(len(x)):
        top, failures, total, squares = -math.inf, 0.0, 0.0, 0.0
        for i in range(len(y)):
            y[i] = math.log(x[row, i])
            top = max(top, y[i])
            failures += event[row, i]
            total += event[row, i] * y[i]
            squares += event[row, i] * y[i] * y[i]
        mean = total / max(failures, 1.0)
        k = 1.28 / math.sqrt(max(squares / max(failures, 1.0) - mean * mean, 1e-12))
        s0 = 1.0
        for _ in range(100):
            s0 = s1 = s2 = 0.0
            for i in range(len(y)):
                d = y[i] - top
                weight = math.exp(k * d)
                s0 += weight
                s1 += weight * d
                s2 += weight * d * d
            centre = s1 / s0
            step = (1 / k + mean - top - centre) / (1 / (k * k) + s2 / s0 - centre * centre)
            if abs(step) < 1e-9 * k:
                break
            k = max(k + step, k / 4)
        result[row, 0] = k
        result[row, 1] = math.exp(top + math.log(s0 / max(failures, 1.0)) / k)
    return result


# Each of these takes a family, times, flags and a design that starts with the intercept's column.
# It puts them as its rival likes them, and returns the call to time, which gives the coefficients
# and then the shape.
Call = Callable[[], list[float]]


def _shape(family: str, log_spread: float) -> float:
    return math.exp(log_spread if family == "lognormal" else -log_spread)


def _survreg(family: str, x: Any, status: Any, design: Any) -> list[float]:
    fit = _survival.survreg_fit_raw(_survival.SurvregData(np.log(x), status, design), _LAWS[family])
    *coefficients, log_spread = fit.coefficients
    return [*coefficients, _shape(family, log_spread)]


def survival_call(family: str, x: Any, event: Any, design: Any) -> Call:
    return partial(_survreg, family, x, event.astype(np.int32), design)


def edi_call(family: str, x: Any, event: Any, design: Any) -> Call:
    ends = np.where(event, x, np.nan), np.where(event, np.nan, x), np.where(event, np.nan, np.inf)
    by_columns = np.asfortranarray(design)

    def call() -> list[float]:
        fit = edi_kernels.fast_weibull_regression_general(by_columns, *ends, estimate_only=True)
        return [*fit["b"].tolist(), _shape(family, fit["log_sigma"])]

    return call


def nextstat_call(family: str, x: Any, event: Any, _: Any) -> Call:
    times, flags = x.tolist(), event.tolist()

    def call() -> list[float]:
        log_shape, log_scale = nextstat.fit(nextstat.WeibullSurvivalModel(times, flags)).parameters
        return [log_scale, math.exp(log_shape)]

    return call


def calls_for(family: str, covariates: bool) -> dict[str, Callable[..., Call]]:
    found: dict[str, Callable[..., Call]] = {"`survival`": survival_call}
    if family == "weibull":
        found["`edi-kernels`"] = edi_call
    if family == "weibull" and not covariates:
        found["`nextstat`"] = nextstat_call
    return found


def run(calls: list[Call]) -> list[list[float]]:
    return [call() for call in calls]


def share_agreeing(ours: Any, theirs: Any) -> float:
    """Of the samples: those where the rival reaches our optimum, to its own tolerance."""
    return float(np.isclose(theirs, ours, rtol=1e-3, atol=1e-3).all(axis=1).mean())
