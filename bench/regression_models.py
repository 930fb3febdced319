"""Regressions with varying shapes, shares and factors, beside lifelines and SurPyval.

    python bench/regression_models.py

On one thread, with 30% of the units censored. It fails unless each peer reaches the same likelihood
and the same coefficient. `make bench` installs lifelines apart, since it needs pandas 2.
"""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import expofit as xf
from measure import censored, duration, header, in_fresh_process, in_turns, ratio_row, row, timed

OPTIONS: dict[str, dict[str, Any]] = {
    "shape_covariates": {"shape_covariates": ["a"]},
    "cure": {"cure": True},
    "zeros": {"zeros": "share"},
    "factor": {},
}
LEVELS, SHARE = 30, 0.2


def table(kind: str, n: int, levels: int = LEVELS) -> tuple[Any, Any, dict[str, Any]]:
    """Times, flags and covariates."""
    rng = np.random.default_rng(1)
    x, event = censored(xf.Weibull(1.5, 1), (n,))
    covariates: dict[str, Any] = dict(zip("ab", rng.normal(size=(2, n)), strict=True))
    apart = rng.random(n) < SHARE
    if kind == "shape_covariates":
        x = x ** np.exp(-0.2 * covariates["a"])
    elif kind == "cure":
        x, event = np.where(apart, rng.uniform(2, 5, n), x), event & ~apart
    elif kind == "zeros":
        x, event = np.where(apart, 0, x), event | apart
    elif kind == "factor":
        codes = rng.permutation(n) % levels
        x = x * np.exp(rng.normal(0, 0.5, levels))[codes]
        covariates["lot"] = np.char.add("p", codes.astype(str))
    return x * np.exp(0.3 * covariates["a"] - 0.2 * covariates["b"]), event, covariates


def ours(kind: str, x: Any, event: Any, covariates: Any) -> xf.Regression:
    return xf.regress(x, "weibull", covariates, event=event, workers=1, **OPTIONS[kind])


def by_lifelines(kind: str, x: Any, event: Any, covariates: Any) -> tuple[float, float]:
    """The log-likelihood and the coefficient of `a`. The share of zeros has a closed form."""
    import pandas as pd
    from lifelines import WeibullAFTFitter

    frame = pd.DataFrame({"x": x, "event": event, **covariates})[x > 0]
    ancillary = "a" if kind == "shape_covariates" else None
    fit = WeibullAFTFitter().fit(
        frame, "x", "event", formula=" + ".join(covariates), ancillary=ancillary
    )
    counts = np.bincount(x > 0)
    shares = sum(count * np.log(count / len(x)) for count in counts if count)
    return fit.log_likelihood_ + shares, fit.params_["lambda_", "a"]


def by_surpyval(kind: str, x: Any, event: Any, covariates: Any) -> tuple[float, float]:
    import surpyval

    matrix = np.column_stack([covariates["a"], covariates["b"]])
    if kind == "cure":
        fit = surpyval.WeibullMixtureCure.fit(x, matrix, c=1 - event, covariates={"alpha": [0, 1]})
        return -fit.neg_ll(), -fit.params[3]
    indicators = covariates["lot"][:, None] == np.unique(covariates["lot"])[1:]
    fit = surpyval.WeibullAFT.fit(x, np.column_stack([matrix, indicators]), c=1 - event)
    return -fit.neg_ll(), -fit.params[2]


PEERS: dict[str, dict[str, Any]] = {
    "shape_covariates": {"lifelines": by_lifelines},
    "cure": {"SurPyval": by_surpyval},
    "zeros": {"lifelines": by_lifelines},
    "factor": {"lifelines": by_lifelines, "SurPyval": by_surpyval},
}


def beside_peers() -> None:
    header("One `regress`, 2 covariates", "expofit", "Faster peer", "Times as fast")
    for kind, peers in PEERS.items():
        for n in (500, 20_000):
            data = kind, *table(kind, n)
            own, fit = timed(partial(ours, *data), 20)
            timings = []
            for name, peer in peers.items():
                seconds, (loglik, slope) = timed(partial(peer, *data), 3)
                assert -1e-7 < fit.loglik - loglik < 1e-6 * n, (kind, name, fit.loglik, loglik)
                assert abs(fit.coef["a"] - slope) < 1e-3, (kind, name, fit.coef["a"], slope)
                timings.append((seconds, name))
            seconds, name = min(timings)
            ratio_row(f"{kind}, n = {n:,}", own, name, seconds)


def growth() -> None:
    sizes = (100_000, 1_000_000)
    header("Time and added memory", *(f"n = {n:,}" for n in sizes))
    code = """
import sys
sys.path.insert(0, {here!r})
from regression_models import ours, table, timed
ours({kind!r}, *table({kind!r}, 1000))
data = table({kind!r}, {n})
open('/proc/self/clear_refs', 'w').write('5')  # the peak starts again
before = peak()
print(timed(lambda: ours({kind!r}, *data).loglik, 3)[0], peak() - before)
"""
    here = str(Path(__file__).parent)
    for kind in OPTIONS:
        found = [in_fresh_process(code.format(here=here, kind=kind, n=n)) for n in sizes]
        row(kind, *(f"{duration(seconds)}, {memory:.0f} MB" for seconds, memory in found))


def factors() -> None:
    header("A factor on 200,000 rows", "`regress`", "Times the fit without it")
    for levels in (300, 10_000):
        x, event, covariates = table("factor", 200_000, levels)
        numbers = {name: covariates[name] for name in "ab"}
        own, plain = in_turns(
            *(partial(ours, "factor", x, event, z) for z in (covariates, numbers))
        )
        row(f"{levels:,} levels", duration(own), f"{own / plain:.2g}x")
    data = "factor", *table("factor", 5000, 50)
    seconds, _ = timed(lambda: ours(*data).ci(), 3)
    print(f"\nThe fit and `ci()` for 50 levels of 100 units: {duration(seconds)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xf.BoundaryWarning)
    for section in (beside_peers, growth, factors):
        section()
        print()
