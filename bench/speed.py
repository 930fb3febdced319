"""Time expofit beside its peers, and check that they reach the same optimum.

    python bench/speed.py [SECTION ...]

Everything runs on one thread unless a row says otherwise. The output is a Markdown table.
"""

from __future__ import annotations

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import expofit as xf
import oracle
import peers
from measure import header, in_fresh_process, ratio_row, timed

LAWS = {
    "ge": xf.GeneralizedExponential(2),
    "eg": xf.ExponentiatedGamma(2),
    "ew": xf.ExponentiatedWeibull(2, 1.5),
    "weibull": xf.Weibull(1.5),
    "gamma": xf.Gamma(2),
}
PEER_SAMPLES = 12


def check_optimum(what: str, own: Any, theirs: Any) -> None:
    """Objective values, to be minimised: the peer must typically agree, and never do better."""
    gap = (np.array(theirs) - np.array(own)) / (np.abs(own) + 1e-3)
    if np.nanmin(gap) < -1e-7 or np.nanmedian(gap) > 1e-4:
        raise SystemExit(f"{what}: the optima differ, by {gap}")


def fastest_mle(
    family: str, samples: Any, event: Any = None, repeats: int = 2
) -> tuple[str, float]:
    events = [None] * len(samples) if event is None else event
    own = xf.fit_many(samples, family, event=event)
    times = {}
    for name, solve in (("SciPy", peers.scipy_mle), ("SurPyval", peers.surpyval_mle)):
        seconds, fits = timed(
            lambda solve=solve: list(map(partial(solve, family), samples, events)), repeats
        )
        times[name] = seconds / len(samples)
        theirs = np.array(
            [
                oracle.objective(family, "mle", x, event=e)(p)
                for x, e, p in zip(samples, events, fits, strict=True)
            ]
        )
        interior = own.status == "ok"
        check_optimum(f"{family} by {name}", -own.loglik[interior], theirs[interior])
    return min(times.items(), key=lambda item: item[1])


def per_fit(samples: Any, family: str, **options: Any) -> tuple[float, xf.FitBatch]:
    seconds, batch = timed(lambda: xf.fit_many(samples, family, workers=1, **options))
    return seconds / len(samples), batch


def mle() -> None:
    for family in ("ge", "ew", "weibull"):
        samples = LAWS[family].rvs((20_000, 50), 1)
        own, batch = per_fit(samples, family)
        peer = fastest_mle(family, samples[:PEER_SAMPLES])
        ratio_row(f"`fit_many`, n = 50, {family}", own, *peer)
        if family != "ge":
            continue
        seconds, params = timed(partial(peers.numpy_ge_mle, samples))
        np.testing.assert_allclose(params["power"], batch.params["power"], rtol=1e-6)
        ratio_row("the same", own, "NumPy Newton", seconds / len(samples))
        limit = timed(partial(np.exp, samples))[0] / len(samples)
        ratio_row("the same", own, "one `np.exp`", limit)
        single = timed(lambda samples=samples: [xf.fit(x, "ge") for x in samples[:2000]])[0] / 2000
        ratio_row("one `fit`, n = 50, ge", single, *peer)


def large() -> None:
    for family in ("ge", "ew", "weibull", "gamma"):
        x = LAWS[family].rvs(100_000, 2)
        own = timed(partial(xf.fit, x, family), 20)[0]
        ratio_row(
            f"one `fit`, n = 100,000, {family}",
            own,
            *fastest_mle(family, x[None], repeats=20 if family == "gamma" else 2),
        )


def censored() -> None:
    lifetimes, stop = LAWS["ew"].rvs((5_000, 50), 3), LAWS["ew"].ppf(0.7)
    x, event = np.minimum(lifetimes, stop), lifetimes <= stop
    own = per_fit(x, "ew", event=event)[0]
    ratio_row(
        "ew, n = 50, 30% censored", own, *fastest_mle("ew", x[:PEER_SAMPLES], event[:PEER_SAMPLES])
    )


def minimisers() -> None:
    for family in ("ge", "eg", "ew"):
        samples = LAWS[family].rvs((2_000, 50), 4)
        for method in ("pce", "pce-log", "pce-hazard", "lse", "wlse", "mps"):
            own, batch = per_fit(samples, family, method=method)
            chosen = np.flatnonzero(batch.status == "ok")[:PEER_SAMPLES]
            targets = [oracle.objective(family, method, samples[i]) for i in chosen]
            times = {}
            for solver in ("Nelder-Mead", "BFGS"):
                solve = partial(peers.minimised, family, method, solver=solver)
                seconds, fits = timed(
                    lambda solve=solve, rows=samples[chosen]: list(map(solve, rows)), 2
                )
                times[solver] = seconds / len(chosen)
                if method != "pce-hazard":  # whose collapse to zero a general minimiser may follow
                    values = [
                        (f(batch[i].params), f(p))
                        for f, i, p in zip(targets, chosen, fits, strict=True)
                    ]
                    check_optimum(f"{family} {method}", *zip(*values, strict=True))
            ratio_row(
                f"{method}, n = 50, {family}", own, *min(times.items(), key=lambda item: item[1])
            )


def moments() -> None:
    for family in ("ge", "eg", "ew"):
        samples = LAWS[family].rvs((2_000, 50), 5)
        for method in ("mme", "lme"):
            own, batch = per_fit(samples, family, method=method)
            solve = partial(peers.matched, family, method)
            seconds, fits = timed(
                lambda solve=solve, rows=samples[:PEER_SAMPLES]: list(map(solve, rows)), 3
            )
            misses = [
                abs(fit["power"] / power - 1)
                for fit, power in zip(fits, batch.params["power"], strict=False)
            ]
            if np.nanmedian(misses) > 1e-5:
                raise SystemExit(f"{family} {method}: the roots differ, by {misses}")
            ratio_row(f"{method}, n = 50, {family}", own, "scipy.optimize", seconds / PEER_SAMPLES)


def lspf() -> None:
    x = xf.datasets.electrical()
    seconds, power = timed(partial(peers.lspf_power, x), 1)
    own, batch = per_fit(np.tile(x, (200, 1)), "ge3")
    np.testing.assert_allclose(batch.params["power"], power, rtol=1e-4)
    ratio_row("LSPF, the electrical data (n = 40)", own, "dblquad", seconds)
    replicates = batch[0].dist.rvs((2_000, 40), 6)
    ratio_row(
        "LSPF, mean over its bootstrap samples", per_fit(replicates, "ge3")[0], "the same", seconds
    )


def gof() -> None:
    x = xf.datasets.bearings()
    own, tests = timed(lambda: xf.fit(x, "ge").gof(999, rng=7))
    known = {"c": 1, "loc": 0}
    seconds, theirs = timed(
        lambda: stats.goodness_of_fit(
            stats.exponweib, x, known_params=known, statistic="ad", n_mc_samples=999, rng=7
        ),
        1,
    )
    np.testing.assert_allclose(tests["ad"].statistic, theirs.statistic, rtol=1e-3)
    np.testing.assert_allclose(tests["ad"].pvalue, theirs.pvalue, atol=0.06)
    ratio_row("`gof`, 999 refits, ge", own, "`goodness_of_fit`", seconds)


def functions() -> None:
    for family in ("ge", "ew"):
        law, theirs = LAWS[family], LAWS[family].to_scipy()
        for name in ("pdf", "cdf", "logsf", "ppf"):
            points = np.random.default_rng(8).random(10**6) if name == "ppf" else law.rvs(10**6, 8)
            (own, ours), (peer, values) = (
                timed(partial(getattr(d, name), points)) for d in (law, theirs)
            )
            np.testing.assert_allclose(ours, values, rtol=1e-8, atol=1e-15)
            ratio_row(f"{name} of {family}, a million points", own, "SciPy", peer)


def threads() -> None:
    samples = LAWS["ge"].rvs((400_000, 50), 9)
    one, two = (
        timed(partial(xf.fit_many, samples, "ge", workers=workers), 7)[0] for workers in (1, 2)
    )
    ratio_row("2 threads, 400,000 ge fits", two, "1 thread", one)


def importing() -> None:
    code = "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"
    runs = [
        [in_fresh_process(code.format(name))[0] for name in ("expofit", "numpy")] for _ in range(15)
    ]
    own, peer = np.min(runs, axis=0)
    ratio_row("`import expofit`", own, "`import numpy`", peer)


SECTIONS = (mle, large, censored, minimisers, moments, lspf, gof, functions, threads, importing)

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers' own
    sections = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"no section {unknown}: choose from {', '.join(sections)}")
    xf.show_config()
    header("Work", "expofit", "Peer", "Times as fast")
    for name in sys.argv[1:] or sections:
        sections[name]()
