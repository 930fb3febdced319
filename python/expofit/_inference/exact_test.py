"""The exact test of the power when everything else is known (Gupta and Kundu 2001, section 3)."""

from __future__ import annotations

import math

from expofit._base.checks import check_choice, check_number
from expofit._base.errors import FitError
from expofit._estimation.estimates import Estimate
from expofit._inference.formulas import exact_statistic, objection
from expofit._inference.results import HypothesisTest


def _equally_likely(ratio: float) -> float:
    """The point across 1 at which ``r * exp(-r)`` has the same value."""
    from scipy.special import lambertw

    if abs(ratio - 1) < 1e-5:
        return 2 - ratio
    return float(-lambertw(-ratio * math.exp(-ratio), -1 if ratio < 1 else 0).real)


def exact_power_test(fit: Estimate, power: float, alternative: str) -> HypothesisTest:
    from scipy.special import gammainc, gammaincc

    fit.require_estimate()
    check_choice("alternative", alternative, ("two-sided", "greater", "less", "unbiased"))
    if why := objection("exact", fit.request, fit.complete):
        raise FitError(f"the exact test is not valid {why}: use fit.ci() instead")
    n = fit.n
    pivot = check_number("power", power, 0) * float(exact_statistic(fit.request, fit.table)[0])
    # A larger true power makes the pivot smaller.
    below, above = float(gammainc(n, pivot)), float(gammaincc(n, pivot))
    if alternative == "unbiased":
        other = n * _equally_likely(pivot / n)
        pvalue = float(gammainc(n, min(pivot, other)) + gammaincc(n, max(pivot, other)))
    else:
        pvalue = {"greater": below, "less": above, "two-sided": 2 * min(below, above)}[alternative]
    return HypothesisTest(
        2 * pivot, min(pvalue, 1.0), f"exact, chi-square with {2 * n} degrees of freedom"
    )
