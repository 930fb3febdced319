"""Compiled rivals: a Newton iteration under Numba, and the Rust `survival` package."""

from __future__ import annotations

import math
from typing import Any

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


def survreg(family: str, x: Any, status: Any, design: Any) -> Any:
    """The coefficients and then the shape. `design` starts with the intercept's column."""
    fit = _survival.survreg_fit_raw(_survival.SurvregData(np.log(x), status, design), _LAWS[family])
    *coefficients, log_spread = fit.coefficients
    return [*coefficients, math.exp(log_spread if family == "lognormal" else -log_spread)]
