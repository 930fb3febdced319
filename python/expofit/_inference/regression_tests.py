"""Tests of a regression's terms, of its common shape and of its life-stress relation.

A test of one coefficient is the one that its interval inverts. Others are simulated wherever bounds
are. With more failures, a p-value is that of the ratio over its mean in a normal model with as many
units as there are failures.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import LOGLIK, OK, STATUS, core, engine
from expofit._base.progress import reporting_shares
from expofit._data.samples import Samples, grouped_by_code
from expofit._data.terms import Term
from expofit._estimation.estimates import estimate_many
from expofit._estimation.plans import Plan, plan_of
from expofit._estimation.regressions import Regressed, regress_one
from expofit._inference.level_bias import plausible, steadied
from expofit._inference.many_levels import has_many_levels
from expofit._inference.nested_tests import NESTED
from expofit._inference.regression_errors import Errors, of_quantities
from expofit._inference.regression_intervals import default_for_regression
from expofit._inference.regression_replicates import new_samples, refitted

MOST_CONDITIONS = 24
_RATIO = "likelihood ratio, with Bartlett's correction"
_SIMULATED, _ROOT = "likelihood ratio, simulated", "likelihood ratio, by its signed root"

# Of replicates, which are fewer where the rows are many or the verdict is plain.
_MOST_REPLICATES, _LEAST_REPLICATES, _ROWS_IN_ALL = 512, 96, 500_000
_ENOUGH_IF_PLAIN, _PLAIN_DEVIATIONS = 16, 12

Test = dict[str, Any]


def _test(statistic: float, df: int, pvalue: float, method: str) -> Test:
    return {"statistic": statistic, "df": df, "pvalue": pvalue, "method": method}


def _chi_square_test(statistic: float, df: int, inflation: float, method: str = _RATIO) -> Test:
    from scipy.special import chdtrc

    statistic = max(statistic, 0.0)
    return _test(statistic, df, float(chdtrc(df, statistic / inflation)), method)


def _inflation_of(larger: Regressed, df: int) -> float:
    """That of the ratio for a smaller model with ``df`` unknowns fewer."""
    if not {"power", "shape"} & set(larger.plan.request.free):
        return 1.0
    return larger.failures / max(larger.failures - len(larger.plan.free) + df / 2, 1)


def _holding(fit: Regressed, more: dict[str, float]) -> Regressed:
    if not more:
        return fit
    return refitted(fit.changed(plan=fit.plan.changed(None, **more)), fit.design("a test"))


def _without(fit: Regressed, span: slice) -> Regressed:
    """With these coefficients held at 0."""
    known = fit.plan.known.copy()
    known[span] = 0
    return regress_one(fit.plan.holding(known), *fit.design("a test"), fit.asked_workers)


def _held_power(null: Regressed) -> dict[str, float]:
    """With a shape beside it, a free power lets a larger model run to a law with an upper end. The
    ratio is then far from chi-square, and rejects up to half of true models. So the power is held
    near the null model's, where the ratio is not simulated.
    """
    if not null.usable or not {"power", "shape"} <= set(null.plan.request.free):
        return {}
    return {"power": min(max(null.params["power"], min(0.3, 30 / null.failures)), 100)}


def _value_test(fit: Regressed, target: str, condition: Floats, value: float) -> Test | None:
    with reporting_shares(None, 1, "test") as report:
        statistic, z, simulated = engine.test_value(
            fit.request.core,
            fit.data("a test"),
            fit.fitted(),
            core.TARGETS.index(target),
            condition[fit.searched],
            value,
            fit.simulations,
            fit.threads,
            report,
        )
    if not math.isfinite(statistic):
        return None
    return _test(statistic, 1, math.erfc(z / math.sqrt(2)), _SIMULATED if simulated else _ROOT)


def _wald_test(fit: Regressed, span: slice, method: str = "Wald") -> Test:
    places = fit.plan.first + np.arange(span.start, span.stop)
    covariance, values = Errors(fit).matrix(of_quantities(fit, places)), fit.coefficients[span]
    statistic = float(values @ np.linalg.solve(covariance, values))
    return _chi_square_test(
        statistic, len(values), 1, method + ", by the sandwich" * fit.request.weighted
    )


def _replicated_test(fit: Regressed, null: Regressed, df: int) -> Test | None:
    """The ratio is taken to have the gamma law with the mean and variance of refitted samples'."""
    from scipy.special import gammaincc

    statistic, ratios = max(2 * (fit.loglik - null.loglik), 0), []
    # A factor that is held has no levels to bias the shape.
    many = has_many_levels(null) and np.isnan(null.plan.known[null.plan.layout.shared :]).any()
    count = _ROWS_IN_ALL // len(fit.design("a test")[1])
    count = min(max(count, _LEAST_REPLICATES), _MOST_REPLICATES)
    for drawn in new_samples(plausible(null, steadied(null)) if many else null, count):
        larger, smaller = refitted(fit, drawn), refitted(null, drawn)
        if larger.usable and smaller.usable:
            ratios.append(2 * (larger.loglik - smaller.loglik))
        if len(ratios) == _ENOUGH_IF_PLAIN and (
            statistic
            > np.mean(ratios) + _PLAIN_DEVIATIONS * np.fmax(np.std(ratios), math.sqrt(2 * df))
        ):
            break
    if len(ratios) < _ENOUGH_IF_PLAIN or not (variance := np.var(ratios, ddof=1)) > 0:
        return None
    rate = np.mean(ratios) / variance
    return _test(
        statistic, df, float(gammaincc(np.mean(ratios) * rate, statistic * rate)), _SIMULATED
    )


def _term_test(fit: Regressed, term: Term, span: slice) -> Test | None:
    if not np.isnan(fit.plan.known[span]).all():
        return None
    df, many, infinite = term.size, has_many_levels(fit), fit.infinite[span].any()
    if many and term.levels is None:
        return _wald_test(steadied(fit), span, "Wald, less the levels' bias")
    if many or infinite:
        if not (null := _without(fit, span)).usable:
            return None
        if df > 1 or not infinite:
            return _replicated_test(fit, null, df)
        drop = max(fit.loglik - null.loglik, 0)
        return _test(2 * drop, 1, min(2 * math.exp(-drop), 1), "the chance of no failures")
    fit = fit.finite
    if df == 1:
        row = 1.0 * (np.arange(fit.plan.layout.size) == span.start)
        wald = default_for_regression(fit) == "wald"
        return _wald_test(fit, span) if wald else _value_test(fit, "contrast", row, 0)
    if not (smaller := _without(fit, span)).usable:
        return None
    smaller.known["closed"] = ~fit.searched
    with reporting_shares(None, 1, "test") as report:
        statistic, z, simulated = engine.test_smaller(
            fit.request.core,
            fit.data("a test"),
            fit.fitted(),
            smaller.fitted(),
            fit.threads,
            report,
        )
    if math.isnan(statistic):
        return None
    if simulated:
        return _test(statistic, df, math.erfc(z / math.sqrt(2)) / 2, _SIMULATED)
    if fit.request.weighted:
        return _wald_test(fit, span) if fit.status == "ok" else None
    return _chi_square_test(statistic, df, _inflation_of(fit, df))


def distinct_conditions(samples: Samples, matrix: Floats) -> tuple[Floats, NDArray[np.intp]] | None:
    """The rows of covariates, and each unit's among them or -1; None unless there are few."""
    rows: list[Floats] = []
    codes = np.where(samples.used(), -2, -1)
    while (waiting := codes == -2).any():
        if len(rows) == MOST_CONDITIONS:
            return None
        rows.append(matrix[np.argmax(waiting)])
        codes[waiting & (matrix == rows[-1]).all(axis=1)] = len(rows) - 1
    order = np.lexsort(np.transpose(rows)[::-1]) if matrix.shape[1] else np.arange(1)
    return np.array(rows)[order], np.append(np.argsort(order), -1)[codes]


def _own_scales(
    plan: Plan, samples: Samples, codes: NDArray[np.intp], chosen: NDArray[np.intp]
) -> Regressed:
    """Those conditions alone, each with a scale of its own."""
    kept = np.isin(codes, chosen)
    terms = (Term("condition", tuple(range(len(chosen)))),) * (len(chosen) > 1)
    fixed = {name: value for name, value in plan.request.fixed.items() if name != "scale"}
    matrix = np.searchsorted(chosen, codes[kept, None])[:, : len(terms)].astype(np.float64)
    return regress_one(
        plan_of(plan.request.family, terms, plan.model._replace(fixed=fixed), weighted=False),
        samples.map(lambda column: column[kept]),
        matrix,
        None,
    )


def _common_shape_test(fit: Regressed, codes: NDArray[np.intp], failures: Floats) -> Test | None:
    if fit.plan.varied or fit.request.cured:
        return None
    if not (fit := _holding(fit, held := _held_power(fit))).usable:
        return None
    samples, plan, forms = fit.data("a test"), fit.plan, len(fit.request.free) - 1
    columns = {name: column[codes >= 0] for name, column in samples.columns().items()}
    grouped = grouped_by_code(columns.pop("x"), columns, codes[codes >= 0], len(failures))
    separate = estimate_many(plan.request, grouped, 1).table
    chosen = np.flatnonzero((separate[STATUS] == OK) & (failures >= forms + 2))
    if (
        not forms
        or len(chosen) < 2
        or not (common := _own_scales(plan, samples, codes, chosen)).usable
    ):
        return None
    # A normal variance's ratio has a mean of very nearly r / (r - 1.65).
    inflation = float(np.mean(failures[chosen] / (failures[chosen] - 0.65 - forms)))
    statistic = 2 * (float(separate[LOGLIK, chosen].sum()) - common.loglik)
    method = _RATIO + "".join(f", at a power of {power:.3g}" for power in held.values())
    return _chi_square_test(statistic, forms * (len(chosen) - 1), inflation, method)


def _relation_test(
    fit: Regressed, rows: Floats, codes: NDArray[np.intp], failures: Floats
) -> Test | None:
    """Of the further coefficients that give every condition a scale of its own.

    One with no failures is fitted perfectly by an infinite scale, tells little, and is left out.
    """
    (samples, matrix), plan = fit.design("a test"), fit.plan
    chosen = np.flatnonzero(failures > 0)
    of_scale = np.arange(plan.layout.size) >= plan.layout.shaping
    free = plan.layout.columns(rows[chosen], np.isnan(plan.known) & of_scale)
    spanned = np.column_stack([np.ones(len(chosen)), free - free.mean(axis=0)])
    if (df := len(chosen) - spanned.shape[1]) < 1:
        return None
    departures = np.zeros((len(rows), df))
    departures[chosen] = np.linalg.qr(spanned, "complete")[0][:, spanned.shape[1] :]
    name = max((term.label for term in plan.terms), key=len) + "'"  # unlike any covariate's
    terms, kept = [Term(f"{name}{k}") for k in range(df)], np.isin(codes, chosen)
    saturated = regress_one(
        plan.changed((*plan.terms, *terms)),
        samples.map(lambda column: column[kept]),
        np.column_stack([matrix[kept], departures[codes[kept]]]),
        fit.asked_workers,
    )
    first = saturated.plan.layout.spans[len(plan.terms)].start
    together = Term(name, tuple(range(df + 1)))
    return _term_test(saturated, together, slice(first, first + df)) if saturated.usable else None


def _condition_tests(fit: Regressed) -> dict[str, Test | None]:
    samples, matrix = fit.design("a test")
    if (
        fit.request.weighted
        or "scale" not in fit.request.free
        or not fit.plan.terms
        or not (found := distinct_conditions(samples, matrix))
    ):
        return {}
    rows, codes = found
    counts = np.ones(len(codes)) if samples.counts is None else samples.counts
    failures = np.bincount(codes[samples.failed()], counts[samples.failed()], len(rows)).astype(
        float
    )
    return {
        "common shape": _common_shape_test(fit, codes, failures),
        "fit of the law": _relation_test(fit, rows, codes, failures),
    }


def regression_tests(fit: Regressed) -> list[Test]:
    if "tests" not in fit.known:
        fit.known["tests"] = _all_tests(fit)
    return [dict(test) for test in fit.known["tests"]]


def _all_tests(fit: Regressed) -> list[Test]:
    if fit.request.has_zeros:  # refitted, since its log-likelihood counts them
        fit = refitted(others := fit.without_zeros(), others.design("a test"))
    tests = [(term.label, _term_test(fit, term, span)) for term, span in fit.plan.layout]
    return [
        {"test": name} | test for name, test in (*tests, *_condition_tests(fit).items()) if test
    ]


def nested_regression_tests(fits: dict[str, Regressed]) -> list[Test]:
    """Of one family within another, as a comparison lists them."""
    sound = {
        name: fit.without_zeros()
        for name, fit in fits.items()
        if fit.finite.status == "ok" and not fit.request.weighted
    }
    tests = []
    for null, other in NESTED:
        if not {null, other} <= sound.keys():
            continue
        small, large = sound[null], sound[other]
        if (gain := large.loglik - small.loglik) < -1e-9 * small.n:
            continue
        # The smaller family is the larger with this parameter at 1.
        [form] = set(large.request.free) - set(small.request.free)
        if has_many_levels(large):
            test = _replicated_test(large, small, 1)
        elif large.plan.terms and default_for_regression(large) != "wald":
            test = _value_test(large.finite, form, np.zeros(len(large.plan.known)), 0)
        else:
            test = _chi_square_test(2 * gain, 1, _inflation_of(large, 1))
        tests += [{"null": null, "alternative": other} | test] if test else []
    return tests
