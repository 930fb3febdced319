"""Regress every family on awkward data, under every kind of censoring.

    python bench/sweep_regression.py [--fits 100000] [--checked 300] [--seed 0] [--families ...]

It fails on any `not_converged`, on any estimate that is not finite, on any `ew` that is less likely
than the Weibull within it and does not say so, and on any checked fit that an independent
optimiser's interior optimum beats or, where expofit found none, contradicts.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

import expofit as xf
import oracle
import sweep


def covariates_for(rng: np.random.Generator, n: int) -> Any:
    """Measured, at a few levels of stress, and flags."""
    draws = (
        lambda: rng.normal(size=n),
        lambda: rng.integers(-1, 3, n),
        lambda: rng.random(n) < 0.4,
    )
    return np.column_stack([draws[k]() for k in rng.integers(0, 3, rng.integers(1, 4))]).astype(
        float
    )


def as_oracle_params(fit: xf.Regression) -> oracle.Params:
    intercept, *coefficients = np.exp(list(fit.coef.values()))
    return (
        fit.params | {"scale": intercept} | {f"e{k}": value for k, value in enumerate(coefficients)}
    )


def disagreement(
    family: str, fit: xf.Regression | None, covariates: Any, data: dict[str, Any], effects: Any
) -> str | None:
    target = oracle.regression_objective(family, covariates, **data)
    times = np.where(data["x"] > 0, data["x"], data.get("upper", 1)) / np.exp(covariates @ effects)
    starts = [
        start | {f"e{k}": np.exp(effect) for k, effect in enumerate(effects)}
        for start in oracle.starts_for(family, times)[1:3]
    ]
    if not (minima := oracle.interior_minima(target, starts)):
        return None
    if fit is None or fit.status != "ok":
        return f"{fit.status if fit else 'no estimate'}, but there is {minima[0]}"
    beaten = -minima[0].value > fit.loglik + 1e-7 * (abs(fit.loglik) + fit.n)
    return f"beaten: {fit.loglik} against {minima[0]}" if beaten else None


def problem(rng: np.random.Generator, kind: str) -> tuple[Any, dict[str, Any], Any]:
    """The covariates, the lives' columns, and the true coefficients."""
    n = rng.choice(sweep.SIZES[3:-1])
    lives, covariates = sweep.lifetimes(rng, (1, n)), covariates_for(rng, n)
    spread = min(np.log(lives).std(), 10)  # more could overflow
    effects = rng.normal(size=covariates.shape[1]) * spread * rng.choice([0, 0.5, 3])
    data = sweep.censor(rng, lives * np.exp(covariates @ effects), kind)
    return covariates, {name: column[0] for name, column in data.items()}, effects


def attempt(family: str, covariates: Any, data: dict[str, Any]) -> tuple[str, xf.Regression | None]:
    try:
        with warnings.catch_warnings(action="ignore", category=xf.BoundaryWarning):
            fit = xf.regress(family=family, covariates=covariates, **data)
    except (xf.DataError, xf.FitError) as error:
        return getattr(error, "status", "invalid_data"), None
    return fit.status, fit


def flaw(fit: xf.Regression, covariates: Any, data: dict[str, Any]) -> str | None:
    if not np.isfinite([*fit.coef.values(), fit.loglik]).all():
        return f"{fit.status}, {fit.coef}, {fit.loglik}"
    if fit.family != "ew" or "better_limit" in fit.notes:
        return None
    status, within = attempt("weibull", covariates, data)
    if within and status == "ok" and within.loglik > fit.loglik + 1e-6 * fit.n:
        return f"{fit.status} at {fit.params}, {within.loglik - fit.loglik:.3g} below the Weibull"
    return None


def run(
    fits: int, checked: int, seed: int, families: Iterable[str] = oracle.FORMS
) -> tuple[Counter[str], list[Any]]:
    statuses, faults = Counter[str](), []
    cases = itertools.cycle(itertools.product(families, ("none", *sweep.CENSORING)))
    for index, (family, kind) in enumerate(itertools.islice(cases, fits)):
        rng = np.random.default_rng([seed, index])
        covariates, data, effects = problem(rng, kind)
        status, fit = attempt(family, covariates, data)
        statuses[status] += 1
        fault = status if status == "not_converged" else fit and flaw(fit, covariates, data)
        # Doubtful results are the likeliest to be wrong, so they are checked more often.
        share = checked / fits * (0.5 if status == "ok" else 4)
        if not fault and status != "invalid_data" and rng.random() < share:
            statuses["checked"] += 1
            fault = disagreement(family, fit, covariates, data, effects)
        if fault:
            print(f"{index}: {family}, {kind}, {covariates.shape}: {fault}", flush=True)
            faults.append((fault, family, covariates, data))
    return statuses, faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    for flag, default in (("--fits", 100_000), ("--checked", 300), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--families", nargs="+", default=oracle.FORMS)
    found, wrong = run(**vars(parser.parse_args()))
    print(f"{dict(found)}; {len(wrong)} faults")
    sys.exit(1 if wrong else 0)
