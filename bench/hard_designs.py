"""Designs on which expansions are known to fail: each gives one study's verdicts.

A verdict is named, and is a pair for a quantity's lower and upper 95% bounds, each true or a chance
where the bound holds; or a p-value of a true hypothesis.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

import expofit as xf
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import Intervals, Options
from expofit._results.regression import record_of

Generator = np.random.Generator
Verdicts = dict[str, Any]
SHAPE = 2.0
LAW = xf.Weibull(SHAPE)


def _holds(ends: Any, truth: float) -> tuple[bool, bool]:
    return ends[0] <= truth, truth <= ends[1]


def _forecast(fit: xf.Fit, ages: Any, running: Any, horizon: float, rng: Generator) -> Verdicts:
    coming = rng.binomial(running, 1 - LAW.conditional_sf(horizon, ages), (500, len(ages)))
    _, lower, upper = fit.forecast(horizon)
    return {"forecast": (np.mean(lower <= coming.sum(1)), np.mean(coming.sum(1) <= upper))}


def inspected_cohorts(rng: Generator) -> Verdicts:
    """Four cohorts of 200, each inspected once, with 15 failures."""
    ages = 0.0505 * np.arange(1, 5)
    failed = rng.binomial(200, LAW.cdf(ages))
    fit = xf.fit(
        [*ages * 0, *ages],
        "weibull",
        upper=[*ages, *ages + np.inf],
        counts=[*failed, *200 - failed],
    )
    return _forecast(fit, ages, 200 - failed, ages[-1], rng)


def warranty_table(rng: Generator) -> Verdicts:
    """Four monthly shipments of 500, with 15 returns."""
    edges, cells, running = 0.0318 * np.arange(5), np.zeros(4), []
    for months in range(1, 5):
        *returned, left = rng.multinomial(500, np.diff(LAW.cdf([*edges[: months + 1], np.inf])))
        cells[:months] += returned
        running.append(left)
    fit = xf.fit(
        [*edges[:-1], *edges[1:]],
        "weibull",
        upper=[*edges[1:], *[np.inf] * 4],
        counts=[*cells, *running],
    )
    return _forecast(fit, edges[1:], running, edges[-1], rng)


def _three_failures(rng: Generator, stopped: bool) -> Verdicts:
    lives = np.sort(LAW.rvs(300, rng))
    end = lives[2] if stopped else LAW.ppf(0.01)
    failures = lives[lives <= end]
    running = np.array([300 - len(failures)])
    fit = xf.fit(
        [*failures, end], "weibull", event=[*(failures > 0), 0], counts=[*(failures > 0), *running]
    )
    return _forecast(fit, np.array([end]), running, 0.2, rng)


def three_expected(rng: Generator) -> Verdicts:
    """Of 300 units, stopped when three are expected to have failed."""
    return _three_failures(rng, stopped=False)


def third_failure(rng: Generator) -> Verdicts:
    """Of 300 units, stopped at the third failure."""
    return _three_failures(rng, stopped=True)


def _pvalue(fit: xf.Regression, name: str) -> float:
    return next(test["pvalue"] for test in fit.tests if test["test"] == name)


def pairs_in_levels(rng: Generator) -> Verdicts:
    """A factor of 20 levels, with 2 units each."""
    fit = xf.regress(LAW.rvs(40, rng), "weibull", {"lot": np.repeat(np.arange(20), 2).astype(str)})
    return {
        "B10": _holds(fit.quantile_ci(0.1, 0.9, at="0"), LAW.ppf(0.1)),
        "the factor": _pvalue(fit, "lot"),
    }


def _parameters(fit: xf.Regression, truths: dict[str, float]) -> Verdicts:
    ends = fit.ci(0.9)
    return {name: _holds(ends[name], truth) for name, truth in truths.items()}


def _shape(fit: xf.Regression) -> Verdicts:
    """Alone, where the coefficients' bounds would take most of the time."""
    shape = Quantity("shape", conditions=np.zeros((1, len(fit.coef) - 1)))
    ends = Intervals(record_of(fit), Options(Level.of(0.9))).of(shape)
    return {"shape": _holds(np.ravel(ends), SHAPE)}


def _seven_covariates(rng: Generator) -> xf.Regression:
    covariates = rng.normal(size=(34, 7))
    lives = LAW.rvs(34, rng) * np.exp(covariates @ [0.3, 0.2, 0.2, 0.1, 0, 0, 0])
    ends = 0.57 * rng.uniform(0.7, 1.3, 34)
    return xf.regress(np.minimum(lives, ends), "weibull", covariates, event=lives <= ends)


def many_covariates(rng: Generator) -> Verdicts:
    """Seven covariates, 34 units and about 11 failures."""
    return _parameters(_seven_covariates(rng), {"x1": 0.3, "x7": 0})


def shape_among_covariates(rng: Generator) -> Verdicts:
    """Seven covariates, 34 units and about 11 failures."""
    return _shape(_seven_covariates(rng))


def seventh_failure(rng: Generator) -> Verdicts:
    """A regression stopped at the 7th failure of 60."""
    stress = np.repeat([-1.0, 0, 1], 20)
    lives = LAW.rvs(60, rng) * np.exp(0.3 * stress)
    end = np.sort(lives)[6]
    fit = xf.regress(np.minimum(lives, end), "weibull", stress, event=lives <= end)
    return _parameters(fit, {"x1": 0.3, "shape": SHAPE})


def hundred_levels(rng: Generator) -> Verdicts:
    """100 levels of 100 units."""
    lots = np.repeat(np.arange(100), 100).astype(str)
    return _shape(xf.regress(LAW.rvs(10_000, rng), "weibull", {"lot": lots}))


def reported_regression(rng: Generator) -> Verdicts:
    """20 units, each recorded because it failed within the first 70% of lives."""
    until = LAW.ppf(0.7)
    fit = xf.regress(
        LAW.ppf(0.7 * (1 - rng.random(20))), "weibull", rng.normal(size=20), until=until
    )
    return {"a covariate": _pvalue(fit, "x1")}


def weighted_regression(rng: Generator) -> Verdicts:
    """30 units, with weights that vary as an exponential does."""
    weights = rng.exponential(size=30)
    fit = xf.regress(LAW.rvs(30, rng), "weibull", rng.normal(size=30), weights=weights)
    return {"a covariate": _pvalue(fit, "x1")}


def short_follow_up(rng: Generator) -> Verdicts:
    """Half of 200 units are cured, and a fifth of the others fail."""
    lives, end = np.where(rng.random(200) < 0.5, np.inf, LAW.rvs(200, rng)), LAW.ppf(0.2)
    fit = xf.fit(np.minimum(lives, end), "weibull", event=lives <= end, cure=True)
    low, high = fit.sf_ci([LAW.ppf(0.9), np.inf], 0.9)
    return {
        "late reliability": _holds((low[0], high[0]), 0.55),
        "the share": _holds((low[1], high[1]), 0.5),
    }


def _length_biased(n: int) -> Callable[[Generator], Verdicts]:
    def verdicts(rng: Generator) -> Verdicts:
        x = rng.gamma(1 + 1 / SHAPE, size=n) ** (1 / SHAPE)
        fit = xf.fit(x, "weibull", weights=1 / x)
        return {"B10": _holds(fit.quantile_ci(0.1, 0.9), LAW.ppf(0.1))}

    verdicts.__doc__ = f"Weights of 1 / x after length-biased sampling, n = {n}."
    return verdicts


HARD_DESIGNS: dict[str, Callable[[Generator], Verdicts]] = {
    design.__name__: design
    for design in (
        inspected_cohorts,
        warranty_table,
        three_expected,
        third_failure,
        pairs_in_levels,
        many_covariates,
        shape_among_covariates,
        seventh_failure,
        hundred_levels,
        reported_regression,
        weighted_regression,
        short_follow_up,
    )
} | {f"length_biased_{n}": _length_biased(n) for n in (30, 100)}


def rates(name: str, seeds: range, mapping: Any = map) -> tuple[dict[str, Any], int]:
    """Each pair's coverage, or each test's rejections at 5%; and how many had an estimate."""
    found = [own for own in mapping(_verdicts, [name] * len(seeds), seeds) if own]
    means = {
        key: np.mean([own[key] if np.ndim(own[key]) else own[key] < 0.05 for own in found], axis=0)
        for key in found[0]
    }
    return means, len(found)


def _verdicts(name: str, seed: int) -> Verdicts | None:
    with warnings.catch_warnings(action="ignore"), suppress(xf.FitError, xf.DataError):
        return HARD_DESIGNS[name](np.random.default_rng(seed))
    return None
