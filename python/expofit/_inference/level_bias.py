"""Each level of a factor takes up a failure, which biases the shape (Neyman and Scott 1948). With
many levels that bias outweighs the shape's error. Refitted samples show how large it is.
"""

from __future__ import annotations

import math

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import CURED_SHARE, FAILURES
from expofit._data.samples import grouped_by_code
from expofit._data.terms import codes_in
from expofit._estimation.estimates import Estimates, estimate_many
from expofit._estimation.plans import CURED, INTERCEPT
from expofit._estimation.regressions import Regressed
from expofit._estimation.residuals import common_model, prone_law, standardised, used_rows
from expofit._inference.covariance import covariance_of_many
from expofit._inference.open_levels import OpenLevels
from expofit._inference.regression_replicates import new_samples, refitted

# Of replicates. The pilot's correction gives the law for the others, which are a whole block of the
# core's Latin hypercube unless their rows would be too many.
_PILOT, _FEWEST, _BLOCK, _ROWS_IN_ALL = 8, 32, 128, 1_500_000
# The levels' true scales are unknown, so the replicates misjudge a bias by about this share.
DOUBTED_SHARE = 0.15


def own_fits(fit: Regressed, factor: int) -> tuple[Estimates, Floats]:
    """Each level's scale, relative to the fit's; and how much wider its law is than the common one.

    That is 0 for a level whose scale is not estimated.
    """
    samples, rows = used_rows(fit, "a bound")
    plan, codes = fit.plan, codes_in(rows[:, factor])
    free = np.append("scale" in plan.request.free, np.isnan(plan.known[plan.layout.spans[factor]]))
    widths = 1.0 * free
    if plan.varied:
        own, common = (
            np.log((law.ppf(0.75) - law.loc) / (law.ppf(0.25) - law.loc))
            for law in (prone_law(fit, rows), prone_law(fit))
        )
        sizes = np.maximum(np.bincount(codes, minlength=len(free)), 1)
        widths *= np.bincount(codes, own / common, len(free)) / sizes
    columns = standardised(fit, samples, rows).columns()
    grouped = grouped_by_code(columns.pop("x"), columns, codes, len(free))
    estimates = estimate_many(common_model(fit).request(columns), grouped, fit.threads)
    return estimates, widths * (estimates.table[FAILURES] > 0)


def _shifted(fit: Regressed, change: Floats) -> Regressed:
    """With its leading quantities moved, and each level at its best for those."""
    numbers, first = fit.numbers.copy(), fit.plan.first
    numbers[0, :first] += change
    fields = {row: math.exp(numbers[0, row]) for row in range(INTERCEPT) if change[row]}
    if first > CURED and change[CURED]:
        numbers[0, CURED] = fields[CURED_SHARE] = max(numbers[0, CURED], fit.numbers[0, CURED] / 2)
    moved, border = fit.changed(numbers=numbers, fields=fields), fit.plan.layout.border
    assert border is not None
    own, widths = own_fits(moved, border)
    offsets, coefficients = np.nan_to_num(widths * np.log(own.table[INTERCEPT])), fit.coefficients
    coefficients[fit.plan.layout.spans[border]] += (offsets[1:] - offsets[0]) * (widths[1:] > 0)
    moved.numbers[0, INTERCEPT] += offsets[0]
    return moved.changed(coefficients=coefficients)


def steadied(fit: Regressed) -> Regressed:
    """``fit.finite`` without the bias of its power, shape and cured share, errors included."""
    if "steadied" in fit.known:
        found: Regressed = fit.known["steadied"]
        return found
    found, first = fit.finite, fit.plan.first
    biased = np.isin(np.arange(first), list(fit.plan.free.values())) & (
        np.arange(first) != INTERCEPT
    )
    bias = np.zeros(first)
    last = _BLOCK if _BLOCK * len(fit.design("a bound")[1]) <= _ROWS_IN_ALL else _FEWEST
    for count, start in ((_PILOT, _BLOCK), (last, 0)) if biased.any() else ():
        refits = (
            refitted(fit, drawn) for drawn in new_samples(plausible(fit, found), count, start)
        )
        if values := [_leading(own, fit) for own in refits if own.finite.status == "ok"]:
            bias = biased * (np.mean(values, axis=0) - _leading(found, fit))
            found = _shifted(fit.finite, -bias)
    # A law that seems too narrow makes every error seem as much too small.
    variances = np.where(biased, np.diag(fit.numbers[2:])[:first], np.inf)
    stretches = np.full(fit.numbers.shape[1], stretch := math.exp(np.abs(bias[:INTERCEPT]).max()))
    stretches[:first] *= np.sqrt(
        1 + (last < _BLOCK) * biased / last + (DOUBTED_SHARE * bias) ** 2 / variances
    )
    numbers, levels = found.numbers.copy(), np.array(found.levels)
    numbers[2:] *= stretches * stretches[:, None]
    levels[:, 1] *= stretch**2
    levels[:, 2 + len(stretches) :] *= stretch * stretches
    fit.known["steadied"] = found = found.changed(numbers=numbers, levels=levels)
    return found


def _leading(own: Regressed, fit: Regressed) -> Floats:
    """Its leading quantities, with a shape that varies taken at the fit's centres."""
    values, shaping = own.numbers[0, : fit.plan.first].copy(), slice(fit.plan.layout.shaping)
    if varied := fit.plan.varied:
        moved = fit.centres[shaping] - own.centres[shaping]
        values[fit.request.rows[varied]] += moved @ own.coefficients[shaping]
    return values


def own_variances(own: Estimates) -> Floats:
    return np.nan_to_num(covariance_of_many(own)[:, 0, 0])


def plausible(fit: Regressed, law: Regressed) -> Regressed:
    """A law like ``fit.finite``, for all the rows, whose levels differ as much as the true ones
    seem to (DerSimonian and Laird 1986). Their estimates differ more, which changes the bias.
    """
    border, coefficients = fit.plan.layout.border, law.coefficients.copy()
    assert border is not None
    span, (own, widths) = fit.plan.layout.spans[border], own_fits(law, border)
    variances = widths**2 * own_variances(own)
    effects, seen = np.append(0, coefficients[span]), variances > 0
    if seen.sum() < 2:
        return law
    weights = 1 / variances[seen]
    mean = np.average(effects[seen], weights=weights)
    excess = weights @ (effects[seen] - mean) ** 2 - (len(weights) - 1)
    spread = max(excess, 0) / (weights.sum() - weights @ weights / weights.sum())
    if (infinite := np.append(False, fit.infinite[span])).any():
        signs = np.sign(np.append(0, fit.coefficients[span]))
        even = np.append(0, OpenLevels(fit, law).coefficients_at(math.log(2))[span])
        beyond = mean + signs * np.maximum(np.nan_to_num(signs * (even - mean), posinf=0), 0)
        effects, variances = (
            np.where(infinite, beyond, effects),
            variances + infinite * variances.max(),
        )
    kept = np.sqrt(
        np.divide(spread, spread + variances, out=np.ones(len(seen)), where=variances > 0)
    )
    effects = mean + kept * (effects - mean)
    coefficients = np.where(fit.infinite, fit.coefficients, coefficients)
    coefficients[span] = np.where(
        np.isnan(fit.plan.known[span]), effects[1:] - effects[0], coefficients[span]
    )
    found = law.changed(plan=fit.plan, samples=fit.samples, coefficients=coefficients)
    found.numbers[0, INTERCEPT] += effects[0]
    return found
