"""The failures to come among the survivors."""

from __future__ import annotations

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, STATUS
from expofit._base.errors import warn
from expofit._estimation.estimates import Estimate, Estimates
from expofit._estimation.regressions import Regressed
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import likelihood_ends
from expofit._inference.regression_forecasts import regression_forecasts

SKEWED = "an expected count is set by a small chance of very many failures"
_WIDEST_TAIL = 0.25  # an ordinary mean lies within such bounds


def check_forecastable(estimates: Estimates) -> None:
    if isinstance(estimates, Estimate):
        estimates.require_estimate()
    if estimates.request.weighted:
        raise ValueError("a forecast counts units, which weights do not: use counts")
    if estimates.data("a forecast").until is not None:
        raise ValueError("a forecast is for the survivors, and data with until do not list them")


def forecasts(
    estimates: Estimates, horizons: Quantity, level: Level
) -> tuple[Floats, Floats, Floats]:
    """The number expected and its prediction bounds, with a column for each horizon."""
    check_forecastable(estimates)
    others = estimates.without_zeros()
    if isinstance(others, Regressed) and others.plan.terms:
        low, high, expected = regression_forecasts(others, horizons, level)
    else:
        low, high, expected = likelihood_ends(
            others, horizons, others.table[STATUS] <= BOUNDARY, level, calibrated=True
        )
    if (
        estimates.population
        and level.tail <= _WIDEST_TAIL
        and np.any(beyond := expected > high + 1)
    ):
        warn(
            f"in {beyond.any(axis=1).sum():,} group(s), {SKEWED}, and the upper bound "
            "was raised to it"
        )
    # Another method's estimate may lie outside the likelihood's bounds.
    low, high = level.keep(
        np.minimum(low, np.round(expected)), np.maximum(high, np.round(expected)), 0.0
    )
    unfitted = np.isnan(expected)
    return expected, np.where(unfitted, np.nan, low), np.where(unfitted, np.nan, high)
