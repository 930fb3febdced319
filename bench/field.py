"""Censored and grouped data, beside compiled rivals and the data frame libraries' own group-by.

    python bench/field.py [SECTION ...]

Everything runs on one thread, with about 30% of the units censored at random.
"""

from __future__ import annotations

import os
import sys
import warnings
from functools import partial
from typing import Any

os.environ["POLARS_MAX_THREADS"] = "1"

import numpy as np
import pandas as pd
import polars as pl

import expofit as xf
import peers
import rivals
from measure import censored, duration, header, in_turns, ratio_row, row, timed, times

LAWS = {
    "weibull": xf.Weibull(1.5, 100),
    "lognormal": xf.LogNormal(0.7, 100),
    "loglogistic": xf.LogLogistic(2.5, 100),
    "ge": xf.GeneralizedExponential(2, 100),
    "eg": xf.ExponentiatedGamma(2, 100),
    "ew": xf.ExponentiatedWeibull(2, 1.5, 100),
    "gamma": xf.Gamma(2, 100),
}


def _shape(n: int, values: int = 1_000_000) -> tuple[int, int]:
    return max(values // n, 1), n


def _check(batch: xf.FitBatch, theirs: Any, rtol: float) -> None:
    ok = batch.status == "ok"
    ours = np.column_stack([batch.params["shape"], batch.params["scale"]])
    np.testing.assert_allclose(ours[ok], np.asarray(theirs)[ok], rtol=rtol)


def headline() -> None:
    """The README's table: each row's fastest rival, and SciPy."""

    def looped(solve: Any, family: str) -> Any:
        return lambda x, event: [solve(family, *row) for row in zip(x, event, strict=True)]

    def rust(family: str, x: Any, event: Any) -> Any:
        return rivals.survreg(family, x, event.astype(np.int32), np.ones((len(x), 1)))

    def call(family: str, x: Any, event: Any) -> Any:
        return xf.fit(x, family, event=event)

    header("Work", "expofit", "Fastest rival", "Times as fast", "SciPy")
    for work, family, n, name, rival, rows in (
        ("Weibull, n = 50, in a batch", "weibull", 50, "Numba", rivals.numba_weibull, None),
        ("Weibull, n = 100,000", "weibull", 100_000, "Numba", rivals.numba_weibull, None),
        (
            "Weibull, n = 50, one call",
            "weibull",
            50,
            "Rust `survival`",
            looped(rust, "weibull"),
            500,
        ),
        (
            "Lognormal, n = 50, one call",
            "lognormal",
            50,
            "Rust `survival`",
            looped(rust, "lognormal"),
            500,
        ),
        (
            "Exponentiated Weibull, n = 50, in a batch",
            "ew",
            50,
            "SurPyval",
            looped(peers.surpyval_mle, "ew"),
            5,
        ),
        (
            "Generalized exponential, n = 50, complete, in a batch",
            "ge",
            50,
            "NumPy",
            lambda x, _: peers.numpy_ge_mle(x),
            None,
        ),
    ):
        x, event = censored(LAWS[family], _shape(n, 200_000))
        if "complete" in work:
            x, event = LAWS[family].rvs(x.shape, 0), np.ones_like(event)
        flags = None if "complete" in work else event
        ours = partial(xf.fit_many, x, family, event=flags, workers=1)
        if "one call" in work:
            ours = partial(looped(call, family), x, event)
        own, theirs = in_turns(ours, partial(rival, x[:rows], event[:rows]))
        own, theirs = own / len(x), theirs / len(x[:rows])
        scipy = timed(partial(looped(peers.scipy_mle, family), x[:5], event[:5]), 2)[0] / len(x[:5])
        row(
            work, duration(own), f"{name}, {duration(theirs)}", times(theirs / own), duration(scipy)
        )


def batches() -> None:
    header("`fit_many`, weibull", "expofit", "Rival", "Times as fast")
    for n, kind in ((10, "complete"), *((n, "censored") for n in (10, 50, 1000, 1_000_000))):
        x, event = censored(LAWS["weibull"], _shape(n))
        if kind == "complete":
            x, event = LAWS["weibull"].rvs(x.shape, 0), np.ones_like(event)
        fit = partial(
            xf.fit_many, x, "weibull", event=None if kind == "complete" else event, workers=1
        )
        _check(fit(), rivals.numba_weibull(x, event), 1e-7)
        own, theirs = in_turns(fit, partial(rivals.numba_weibull, x, event))
        ratio_row(f"{kind}, n = {n:,}", own / len(x), "Numba", theirs / len(x))
        if n == 50:
            batch = fit()
            for method in ("profile", "calibrated"):
                part = (
                    batch
                    if method == "profile"
                    else xf.fit_many(x[:2000], "weibull", event=event[:2000], workers=1)
                )
                [bound] = in_turns(
                    partial(part.quantile_ci, 0.1, method=method, side="lower"), repeats=3
                )
                ratio_row(
                    f"a {method} bound on B10, n = 50",
                    bound / len(part),
                    "Numba's bare fit",
                    theirs / len(x),
                )


def calls() -> None:
    header("One censored `fit`, n = 50", "expofit", "Rival", "Times as fast")
    for family in ("weibull", "lognormal", "loglogistic"):
        x, event = censored(LAWS[family], (1000, 50))
        rows, ones = list(zip(x, event, event.astype(np.int32), strict=True)), np.ones((50, 1))

        def ours(family: str = family, rows: Any = rows) -> Any:
            return [xf.fit(times, family, event=flags) for times, flags, _ in rows]

        def theirs(family: str = family, rows: Any = rows, ones: Any = ones) -> Any:
            return [rivals.survreg(family, times, status, ones) for times, _, status in rows]

        found = [(shape, np.exp(log_scale)) for log_scale, shape in theirs()]
        _check(xf.fit_many(x, family, event=event), found, 1e-5)
        own, other = in_turns(ours, theirs)
        ratio_row(family, own / len(x), "Rust `survival`", other / len(x))


def censoring() -> None:
    sizes = (50, 1000, 1_000_000)
    header("Censored, and its cost in complete fits", *(f"n = {n:,}" for n in sizes))
    for family in ("ge", "eg", "ew", "gamma"):
        cells = []
        for n in sizes:
            x, event = censored(LAWS[family], _shape(n, 200_000))
            fit = partial(xf.fit_many, family=family, workers=1)
            own, whole = in_turns(
                partial(fit, x, event=event), partial(fit, LAWS[family].rvs(x.shape, 0))
            )
            cells.append(f"{duration(own / len(x))}, {own / whole:.2g}x")
        row(family, *cells)


def frames() -> None:
    header("A million shuffled rows, 20,000 text keys", "expofit", "Grouped mean", "Ratio")
    hours, failed = censored(LAWS["weibull"], (1_000_000,))
    keys = np.array([f"lot-{k:05}" for k in range(20_000)])[
        np.random.default_rng(1).permutation(1_000_000) % 20_000
    ]
    columns = {"lot": keys, "hours": hours, "failed": failed}
    pandas, polars = pd.DataFrame(columns), pl.DataFrame(columns)
    means = {
        "pandas": lambda: pandas.groupby("lot")["hours"].mean(),
        "Polars": lambda: polars.group_by("lot").agg(pl.col("hours").mean()),
    }
    frame = partial(
        xf.fit_frame, family="weibull", time="hours", event="failed", by="lot", workers=1
    )
    many = partial(xf.fit_many, hours, "weibull", event=failed, workers=1)
    for name, work, peer in (
        ("`fit_frame`, pandas", partial(frame, pandas), "pandas"),
        ("`fit_frame`, Polars", partial(frame, polars), "Polars"),
        ("`by=` a pandas column", partial(many, by=pandas["lot"]), "pandas"),
        ("`by=` a Polars column", partial(many, by=polars["lot"]), "Polars"),
        ("`by=` NumPy strings", partial(many, by=keys), "pandas"),
        ("`by=` Python strings", partial(many, by=keys.astype(object)), "pandas"),
    ):
        own, theirs = in_turns(work, means[peer])
        row(name, duration(own), f"{peer}, {duration(theirs)}", f"{own / theirs:.2g}x")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers' own
    sections = {
        section.__name__: section for section in (headline, batches, calls, censoring, frames)
    }
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"no section {unknown}: choose from {', '.join(sections)}")
    for name in sys.argv[1:] or sections:
        sections[name]()
        print()
