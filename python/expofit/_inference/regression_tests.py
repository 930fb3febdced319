"""Tests of a regression's terms, of its common shape and of its law.

With few failures a likelihood ratio is too large for its chi-square law. So each p-value is that of
the ratio over its mean in a normal model with as many units as there are failures.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import LOGLIK, OK, STATUS
from expofit._data.covariates import Term, spans
from expofit._data.samples import Samples, grouped_by_code
from expofit._estimation.estimates import estimate_many
from expofit._estimation.regressions import INTERCEPT, Plan, Regressed, plan_of, regress_one
from expofit._inference.nested_tests import NESTED

MOST_CONDITIONS = 24
_RATIO = "likelihood ratio, with Bartlett's correction"


def chi_square_test(
    name: str,
    statistic: float,
    df: int,
    inflation: float,
    method: str = _RATIO,
) -> dict[str, Any]:
    from scipy.special import chdtrc

    statistic = max(statistic, 0.0)
    return {
        "test": name,
        "statistic": statistic,
        "df": df,
        "pvalue": float(chdtrc(df, statistic / inflation)),
        "method": method,
    }


def inflation_of(larger: Regressed, df: int) -> float:
    """That of the ratio for a smaller model with ``df`` unknowns fewer."""
    if not {"power", "shape"} & set(larger.plan.request.free):
        return 1.0
    return larger.failures / max(larger.failures - len(larger.plan.free) + df / 2, 1)


def _holding(fit: Regressed, more: dict[str, float]) -> Regressed:
    if not more:
        return fit
    plan = plan_of(fit.plan.request.family, fit.plan.terms, fit.plan.fixed | more, weighted=False)
    return regress_one(plan, *fit.data("a test"), fit.workers)


def _held_power(null: Regressed) -> dict[str, float]:
    """With a shape beside it, a free power lets a larger model run to a law with an upper end. The
    ratio is then far from chi-square, and rejects up to half of true models. So the power is held
    near the null model's.
    """
    if not null.usable or not {"power", "shape"} <= set(null.plan.request.free):
        return {}
    return {"power": min(max(null.params["power"], min(0.3, 30 / null.failures)), 100)}


def _method(held: dict[str, float]) -> str:
    return _RATIO + "".join(f", at a power of {power:.3g}" for power in held.values())


def _term_test(fit: Regressed, term: Term, span: slice) -> dict[str, Any] | None:
    plan, df = fit.plan, len(term.columns)
    if not np.isnan(plan.known[span]).all():
        return None
    if plan.request.weighted:
        own = np.arange(span.start, span.stop) + INTERCEPT + 1
        statistic = fit.values[own] @ np.linalg.solve(
            fit.covariance()[np.ix_(own, own)], fit.values[own]
        )
        return chi_square_test(
            term.name, float(statistic), df, inflation_of(fit, df), "Wald, by the sandwich"
        )
    smaller = _holding(fit, dict.fromkeys(term.columns, 0.0))
    held = _held_power(smaller)
    smaller, larger = _holding(smaller, held), _holding(fit, held)
    if not (smaller.usable and larger.usable):
        return None
    gain = larger.loglik - smaller.loglik
    return chi_square_test(term.name, 2 * gain, df, inflation_of(fit, df), _method(held))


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


def _condition_tests(fit: Regressed) -> list[dict[str, Any]]:
    (samples, matrix), plan = fit.data("a test"), fit.plan
    if (
        plan.request.weighted
        or "scale" not in plan.request.free
        or not (found := distinct_conditions(samples, matrix))
    ):
        return []
    if not (fit := _holding(fit, held := _held_power(fit))).usable:
        return []
    (rows, codes), plan, method, tests = found, fit.plan, _method(held), []
    counts = np.ones(len(codes)) if samples.counts is None else samples.counts
    failures = np.bincount(codes[samples.failed()], counts[samples.failed()], len(rows))

    forms = len(plan.request.free) - 1
    columns = {name: column[codes >= 0] for name, column in samples.columns().items()}
    separate = estimate_many(
        plan.request, grouped_by_code(columns.pop("x"), columns, codes[codes >= 0], len(rows)), 1
    ).table
    chosen = np.flatnonzero((separate[STATUS] == OK) & (failures >= forms + 2))
    if forms and len(chosen) > 1 and (common := _own_scales(plan, samples, codes, chosen)).usable:
        # A normal variance's ratio has a mean of very nearly r / (r - 1.65).
        inflation = float(np.mean(failures[chosen] / (failures[chosen] - 0.65 - forms)))
        statistic = 2 * (float(separate[LOGLIK, chosen].sum()) - common.loglik)
        tests.append(
            chi_square_test("common shape", statistic, forms * (len(chosen) - 1), inflation, method)
        )

    # A condition with no failures is fitted perfectly by an infinite scale, and tells little.
    chosen = np.flatnonzero(failures > 0)
    df = len(chosen) - (len(plan.free) - forms)
    if df > 0 and (saturated := _own_scales(plan, samples, codes, chosen)).usable:
        kept = np.isin(codes, chosen)
        own = (
            fit
            if kept.all()
            else regress_one(
                plan, samples.map(lambda column: column[kept]), matrix[kept], fit.workers
            )
        )
        if own.usable:
            tests.append(
                chi_square_test(
                    "fit of the law",
                    2 * (saturated.loglik - own.loglik),
                    df,
                    inflation_of(saturated, df),
                    method,
                )
            )
    return tests


def regression_tests(fit: Regressed) -> list[dict[str, Any]]:
    if fit.plan.request.weighted and fit.status != "ok":
        return []
    terms = (_term_test(fit, term, span) for term, span in spans(fit.plan.terms).items())
    return [*filter(None, terms), *_condition_tests(fit)]


def nested_regression_tests(fits: dict[str, Regressed]) -> list[dict[str, Any]]:
    """Of one family within another, as a comparison lists them."""
    sound = {
        name: fit
        for name, fit in fits.items()
        if fit.status == "ok" and not fit.plan.request.weighted
    }
    tests = []
    for null, other in NESTED:
        if {null, other} <= sound.keys() and (
            gain := sound[other].loglik - sound[null].loglik
        ) > -1e-9 * sound[null].n:
            test = chi_square_test(null, 2 * gain, 1, inflation_of(sound[other], 1))
            tests.append({"null": test.pop("test"), "alternative": other} | test)
    return tests
