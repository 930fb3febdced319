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
from expofit._data.covariates import Term, column_names, spans
from expofit._data.samples import Samples, grouped_by_code
from expofit._estimation.estimates import estimate_many
from expofit._estimation.regressions import Plan, Regressed, plan_of, regress_one
from expofit._inference.intervals import default_method
from expofit._inference.nested_tests import NESTED

MOST_CONDITIONS = 24
_RATIO = "likelihood ratio, with Bartlett's correction"
_SIMULATED, _ROOT = "likelihood ratio, simulated", "likelihood ratio, by its signed root"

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
    request = fit.request
    plan = plan_of(request.family, fit.plan.terms, fit.plan.fixed | more, weighted=request.weighted)
    return regress_one(plan, *fit.design("a test"), fit.asked_workers)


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
            condition,
            value,
            fit.simulations,
            fit.threads,
            report,
        )
    if not math.isfinite(statistic):
        return None
    return _test(statistic, 1, math.erfc(z / math.sqrt(2)), _SIMULATED if simulated else _ROOT)


def _wald_test(fit: Regressed, rows: Floats) -> Test:
    gradients = fit.gradients(rows, contrast=True)
    values = gradients @ fit.numbers[0]
    statistic = float(values @ np.linalg.solve(fit.covariance(gradients), values))
    return _chi_square_test(
        statistic, len(rows), 1, "Wald" + ", by the sandwich" * fit.request.weighted
    )


def _term_test(fit: Regressed, term: Term, span: slice) -> Test | None:
    if not np.isnan(fit.plan.known[span]).all():
        return None
    rows, df = np.eye(len(fit.plan.known))[span], len(term.columns)
    if df == 1:
        wald = default_method(fit) == "wald"
        return _wald_test(fit, rows) if wald else _value_test(fit, "contrast", rows[0], 0)
    if not (smaller := _holding(fit, dict.fromkeys(term.columns, 0.0))).usable:
        return None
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
        return _wald_test(fit, rows) if fit.status == "ok" else None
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
    matrix = (codes[kept, None] == chosen[1:]).astype(np.float64)
    return regress_one(
        plan_of(plan.request.family, terms, fixed, weighted=False),
        samples.map(lambda column: column[kept]),
        matrix,
        None,
    )


def _common_shape_test(fit: Regressed, codes: NDArray[np.intp], failures: Floats) -> Test | None:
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
    free = rows[chosen][:, np.isnan(plan.known)]
    spanned = np.column_stack([np.ones(len(chosen)), free - free.mean(axis=0)])
    if len(chosen) <= spanned.shape[1]:
        return None
    departures = np.zeros((len(rows), len(chosen) - spanned.shape[1]))
    departures[chosen] = np.linalg.qr(spanned, "complete")[0][:, spanned.shape[1] :]
    name = max(column_names(plan.terms), key=len) + "'"  # unlike any covariate's
    term, kept = Term(name, tuple(range(departures.shape[1] + 1))), np.isin(codes, chosen)
    saturated = regress_one(
        plan_of(plan.request.family, (*plan.terms, term), plan.fixed, weighted=False),
        samples.map(lambda column: column[kept]),
        np.column_stack([matrix[kept], departures[codes[kept]]]),
        fit.asked_workers,
    )
    return _term_test(saturated, term, slice(len(plan.known), None)) if saturated.usable else None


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
    tests = [
        (term.name, _term_test(fit, term, span)) for term, span in spans(fit.plan.terms).items()
    ]
    return [
        {"test": name} | test for name, test in (*tests, *_condition_tests(fit).items()) if test
    ]


def nested_regression_tests(fits: dict[str, Regressed]) -> list[Test]:
    """Of one family within another, as a comparison lists them."""
    sound = {
        name: fit for name, fit in fits.items() if fit.status == "ok" and not fit.request.weighted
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
        if large.plan.terms and default_method(large) != "wald":
            test = _value_test(large, form, np.zeros(len(large.plan.known)), 0)
        else:
            test = _chi_square_test(2 * gain, 1, _inflation_of(large, 1))
        tests += [{"null": null, "alternative": other} | test] if test else []
    return tests
