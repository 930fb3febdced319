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


def _each(solve: Any, family: str, x: Any, event: Any) -> list[Any]:
    return [solve(family, *sample) for sample in zip(x, event, strict=True)]


def _single_fits(family: str, samples: list[tuple[Any, Any]]) -> list[xf.Fit]:
    return [xf.fit(x, family, event=event) for x, event in samples]


def _against_calls(family: str, scale: float) -> dict[str, tuple[float, float, float]]:
    """For each rival: our time, its time, and the share of samples where it finds the optimum."""
    x, event = censored(LAWS[family], (1000, 50))
    samples = list(zip(x * scale / 100, event, strict=True))
    ours = partial(_single_fits, family, samples)
    optima = [(np.log(fit.params["scale"]), fit.params["shape"]) for fit in ours()]
    found = {}
    for name, prepare in rivals.calls_for(family, covariates=False).items():
        theirs = partial(rivals.run, [prepare(family, *own, np.ones((50, 1))) for own in samples])
        own, other = in_turns(ours, theirs)
        found[name] = own / len(x), other / len(x), rivals.share_agreeing(optima, theirs())
    return found


def headline() -> None:
    """The README's table: each row's fastest rival that reaches the optimum, and SciPy."""

    def report(work: str, family: str, data: Any, own: float, name: str, theirs: float) -> None:
        x, event = (column[:5] for column in data)
        scipy = timed(partial(_each, peers.scipy_mle, family, x, event), 2)[0] / len(x)
        row(
            work, duration(own), f"{name}, {duration(theirs)}", times(theirs / own), duration(scipy)
        )

    header("Work", "expofit", "Fastest rival", "Times as fast", "SciPy")
    for family in ("weibull", "lognormal"):
        found = _against_calls(family, 100)
        sound = [
            (theirs, own, name) for name, (own, theirs, share) in found.items() if share > 0.99
        ]
        theirs, own, name = min(sound)
        data = censored(LAWS[family], (5, 50))
        report(f"{family.title()}, n = 50, one call", family, data, own, name, theirs)
    for work, family, n, name, rival, rows in (
        ("Weibull, n = 50, in a batch", "weibull", 50, "Numba", rivals.numba_weibull, None),
        ("Weibull, n = 100,000", "weibull", 100_000, "Numba", rivals.numba_weibull, None),
        (
            "Exponentiated Weibull, n = 50, in a batch",
            "ew",
            50,
            "SurPyval",
            partial(_each, peers.surpyval_mle, "ew"),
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
        own, theirs = in_turns(ours, partial(rival, x[:rows], event[:rows]))
        report(work, family, (x, event), own / len(x), name, theirs / len(x[:rows]))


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


def bounds() -> None:
    """Each time includes the fit, and is also given in the Weibull fits of the Numba rival."""
    header("A batch, n = 50, and its cost in Numba fits", "A lower bound on B10", "A forecast")
    yardstick = censored(LAWS["weibull"], (20_000, 50))
    laws = LAWS | {"weibull3": xf.Weibull(2, 100, 50)}
    for family in ("weibull", "lognormal", "ge", "gamma", "ew", "weibull3"):
        x, event = censored(laws[family], (40 if family in ("ew", "weibull3") else 5000, 50))
        fit = partial(xf.fit_many, x, family, event=event, workers=1)
        numba, *ours = in_turns(
            partial(rivals.numba_weibull, *yardstick),
            lambda fit=fit: fit().quantile_ci(0.1, side="lower"),
            lambda fit=fit: fit().forecast(30),
            repeats=5,
        )
        numba /= len(yardstick[0])
        row(family, *(f"{duration(own / len(x))}, {times(own / len(x) / numba)}" for own in ours))


def calls() -> None:
    header("One censored `fit`, n = 50", "expofit", "Rival", "Times as fast", "Its optima, %")
    for family, scale in (
        ("weibull", 100),
        ("weibull", 1),
        ("lognormal", 100),
        ("loglogistic", 100),
    ):
        for name, (own, theirs, share) in _against_calls(family, scale).items():
            assert share > 0.99 or name == "`nextstat`", f"{name} finds other optima"
            cells = duration(own), f"{name}, {duration(theirs)}", times(theirs / own)
            row(f"{family}, scale {scale}", *cells, f"{100 * share:.0f}")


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
        ("with `quantiles=[0.1]`", partial(frame, pandas, quantiles=[0.1]), "pandas"),
        ("with `horizons=[365]`", partial(frame, pandas, horizons=[365]), "pandas"),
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
        section.__name__: section
        for section in (headline, batches, bounds, calls, censoring, frames)
    }
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"no section {unknown}: choose from {', '.join(sections)}")
    for name in sys.argv[1:] or sections:
        sections[name]()
        print()
