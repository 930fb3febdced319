"""Do the default bounds cover, and do the tests hold their level? By simulation.

    python bench/calibration.py [SECTION ...] [--share 1.0] [--each]

A row gives the least and the greatest coverage of one-sided 95% bounds over its true laws and over
the parameters, B10 life and the reliability at the median; `--each` prints every one. The width is
the median of each bound on B10 over its true value, from the true location. Samples without an
estimate have no bounds, and their share is shown. It fails if a figure is further outside its range
than three of its own standard errors.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

import expofit as xf
from hard_designs import HARD_DESIGNS, rates
from measure import header, process_pool, ratio_row, row, timed

Data = dict[str, Any]
Draw = Callable[[xf.Distribution, int, int, np.random.Generator], Data]
ZEROS = 0.05
CLOSE, NEAR, SOUND, LEVEL = (0.935, 0.97), (0.92, 0.98), (0.92, 1.0), (0.03, 0.07)

TWO_PARAMETERS = {
    "weibull": [xf.Weibull(shape) for shape in (0.7, 3)],
    "lognormal": [xf.LogNormal(1)],
    "loglogistic": [xf.LogLogistic(2)],
    "exponential": [xf.Exponential()],
    "ge": [xf.GeneralizedExponential(power) for power in (0.5, 2, 10)],
    "eg": [xf.ExponentiatedGamma(power) for power in (0.5, 4)],
    "gamma": [xf.Gamma(shape) for shape in (0.6, 2, 8)],
}
FOUR_LAWS = [(name, TWO_PARAMETERS[name][-1]) for name in ("weibull", "lognormal", "ge", "gamma")]
EXPONENTIATED_WEIBULL = xf.ExponentiatedWeibull(2, 1.5)


# Each design has so many failures, or expects them.
def complete(law: xf.Distribution, failures: int, number: int, rng: np.random.Generator) -> Data:
    return {"samples": law.rvs((number, failures), rng)}


def type_two(law: xf.Distribution, failures: int, number: int, rng: np.random.Generator) -> Data:
    """Stopped once a quarter have failed."""
    x = np.sort(law.rvs((number, 4 * failures), rng))
    return {
        "samples": np.minimum(x, x[:, failures - 1, None]),
        "event": np.arange(4 * failures) < failures,
    }


def at_random(law: xf.Distribution, failures: int, number: int, rng: np.random.Generator) -> Data:
    """30% are censored, at a hazard in proportion to that of failing."""
    x = law.rvs((number, round(failures / 0.7)), rng)
    limit = law.isf(rng.random(x.shape) ** (0.7 / 0.3))
    return {"samples": np.minimum(x, limit), "event": x <= limit}


def _cohorts(
    law: xf.Distribution, ages: Any, size: int, number: int, rng: np.random.Generator
) -> Data:
    """Cohorts of one size, each watched to its age, with the survivors as counts."""
    failed = rng.binomial(size, law.cdf(ages), (number, len(ages)))
    places = np.arange(failed.max())
    x = law.ppf(law.cdf(ages)[:, None] * (1 - rng.random((*failed.shape, len(places)))))
    return {
        "samples": np.hstack([x.reshape(number, -1), np.tile(ages, (number, 1))]),
        "event": np.arange(x[0].size + len(ages)) < x[0].size,
        "counts": np.hstack([(places < failed[..., None]).reshape(number, -1), size - failed]),
    }


def type_one(law: xf.Distribution, failures: int, number: int, rng: np.random.Generator) -> Data:
    """Stopped when a quarter are expected to have failed."""
    return _cohorts(law, law.ppf([0.25]), 4 * failures, number, rng)


def field(law: xf.Distribution, failures: int, number: int, rng: np.random.Generator) -> Data:
    """A thousand units, put into service in ten cohorts."""
    steps = np.arange(1, 11) / 10
    log_age = optimize.brentq(lambda v: 100 * law.cdf(steps * np.exp(v)).sum() - failures, -50, 9)
    return _cohorts(law, steps * np.exp(log_age), 100, number, rng)


def with_zeros(law: xf.Distribution, failures: int, number: int, rng: np.random.Generator) -> Data:
    x = law.rvs((number, round(failures / (1 - ZEROS))), rng)
    return {"samples": x * (rng.random(x.shape) > ZEROS), "zeros": "share"}


DESIGNS: dict[str, tuple[Draw, tuple[float, float]]] = {
    "complete": (complete, CLOSE),
    "Type II": (type_two, CLOSE),
    "random": (at_random, CLOSE),
    "Type I": (type_one, NEAR),
    "field": (field, NEAR),
}


@dataclass
class Coverage:
    shares: dict[str, tuple[float, float]]  # of the lower and the upper bound on each quantity
    width: tuple[float, float]
    used: int
    unfitted: float

    def outside(self, allowed: tuple[float, float], errors: float = 0) -> dict[str, Any]:
        """By more than so many standard errors."""
        margin = errors * np.sqrt(0.05 * 0.95 / self.used)
        return {
            name: ends
            for name, ends in self.shares.items()
            if min(ends) < allowed[0] - margin or max(ends) > allowed[1] + margin
        }


def coverage(family: str, law: xf.Distribution, data: Data, **options: Any) -> Coverage:
    batch = xf.fit_many(family=family, **data, **options)
    used = np.isin(batch.status, ["ok", "boundary"])
    zeros = ZEROS * ("zeros" in data)
    truths, rest = law.params | {"zero_share": zeros}, 1 - zeros
    b10 = law.ppf((0.1 - zeros) / rest)
    found = {name: (ends, truths[name]) for name, ends in batch.ci(0.9).items()}
    found["B10"] = (batch.quantile_ci(0.1, 0.9), b10)
    found["reliability"] = (batch.sf_ci(law.median(), 0.9), rest / 2)
    shares = {
        name: (float(np.mean(low[used] <= truth)), float(np.mean(high[used] >= truth)))
        for name, ((low, high), truth) in found.items()
    }
    low, high = (np.median(end[used] - law.loc) / (b10 - law.loc) for end in found["B10"][0])
    return Coverage(shares, (float(low), float(high)), int(used.sum()), 1 - float(used.mean()))


def forecast_coverage(
    family: str, law: xf.Distribution, data: Data, horizon: float, rng: np.random.Generator
) -> tuple[float, float, float, float]:
    """The mean count; the shares within and above nominal 90% intervals; and that within the exact
    ones for a known law.
    """
    batch = xf.fit_many(family=family, **data)
    used = np.isin(batch.status, ["ok", "boundary"])
    ages = data["samples"]
    survivors = np.broadcast_to(np.where(data["event"], 0, data.get("counts", 1)), ages.shape)
    chances = 1 - law.sf(ages + horizon) / law.sf(ages)
    counts = np.array([rng.binomial(survivors, chances).sum(axis=1)[used] for _ in range(200)])
    _, lower, upper = (end[used] for end in batch.forecast(horizon))
    least, most = np.quantile(counts, [0.05, 0.95], axis=0, method="inverted_cdf")
    return (
        float(counts.mean()),
        float(np.mean((lower <= counts) & (counts <= upper))),
        float(np.mean(counts > upper)),
        float(np.mean((least <= counts) & (counts <= most))),
    )


STOPS = ("none", "at a time", "at random", "inspections")


def accelerated_tests(
    family: str, law: xf.Distribution, stops: str, number: int, rng: np.random.Generator
) -> list[xf.Regression]:
    """Units at each of four stresses, of which 20 are expected to fail: half, if any are stopped.
    In use, at a stress of 0, life is six times that at the lowest.
    """
    stress = np.repeat([3.0, 4, 5, 6], 5 if stops == "none" else 10)
    factors = np.exp(-0.6 * stress)
    half = np.exp(optimize.brentq(lambda v: law.cdf(np.exp(v) / factors).mean() - 0.5, -30, 30))
    fits = []
    for x in law.rvs((number, len(stress)), rng) * factors:
        stop = {"none": np.inf, "at random": law.rvs(len(x), rng) * factors}.get(stops, half)
        data = {"x": np.minimum(x, stop), "event": x <= stop}
        if stops == "inspections":
            looks = np.array([0, *np.geomspace(half / 16, half, 9), np.inf])
            seen = np.searchsorted(looks, x)
            data = {"x": looks[seen - 1], "upper": looks[seen]}
        with (
            suppress(xf.FitError),
            warnings.catch_warnings(action="ignore", category=xf.BoundaryWarning),
        ):
            fits.append(xf.regress(family=family, covariates=stress, **data))
    return fits


def use_coverage(fits: list[xf.Regression], law: xf.Distribution) -> tuple[Any, Any]:
    """Of the lower and upper 95% bounds on B10 in use; and their medians over its true value."""
    ends = np.array([fit.quantile_ci(0.1, 0.9, at=0) for fit in fits]) / law.ppf(0.1)
    return np.mean([ends[:, 0] <= 1, ends[:, 1] >= 1], axis=1), np.median(ends, axis=0)


def rounded_rejections(law: xf.Distribution, record: Any, n: int, number: int, seed: int) -> Any:
    """How often ks, cvm, ad and a chi-square test with four bins reject a true Weibull at 5%."""
    rng, edges = np.random.default_rng(seed), record(law.ppf([0.25, 0.5, 0.75]))
    pvalues = []
    for x in law.rvs((number, n), rng):
        fit = xf.fit(record(x), "weibull")
        tests = (*fit.gof(99, rng=rng).values(), fit.chi_square(edges))
        pvalues.append([test.pvalue for test in tests])
    return np.mean(np.array(pvalues) <= 0.05, axis=0)


def nested_rejections(
    null: str, law: xf.Distribution, n: int, number: int, seed: int
) -> tuple[float, int]:
    """The share of the tests within ew that reject at 5%, and how many samples had a test."""
    tests = [test for x in law.rvs((number, n), seed) for test in xf.compare(x, [null, "ew"]).tests]
    return float(np.mean([test["pvalue"] <= 0.05 for test in tests])), len(tests)


RECORDS = {
    "exact": lambda x: x,
    "whole numbers": lambda x: np.maximum(np.round(x), 1),
    "rounded up to twos": lambda x: 2 * np.ceil(x / 2),
    "one figure": lambda x: np.array([float(f"{value:.1g}") for value in x]),
}


class Bench:
    def __init__(self, share: float, each: bool) -> None:
        self.share, self.each, self.faults = share, each, []
        self.rng = np.random.default_rng(0)

    def _number(self, full: int) -> int:
        return max(round(full * self.share), 20)

    def _cover(
        self,
        cells: tuple[str, ...],
        laws: Iterable[tuple[str, xf.Distribution]],
        draw: Draw,
        failures: int,
        number: int,
        allowed: tuple[float, float],
        **options: Any,
    ) -> None:
        results = []
        for family, law in laws:
            result = coverage(
                family, law, draw(law, failures, self._number(number), self.rng), **options
            )
            results.append(result)
            if self.each:
                print(family, law, *(f"{k} {a:.1%} {b:.1%}" for k, (a, b) in result.shares.items()))
            if outside := result.outside(allowed, errors=3):
                self.faults.append(f"{cells}: {family}, {law}: {outside}")
        sides = np.array([ends for result in results for ends in result.shares.values()]).T
        row(
            *cells,
            *(f"{100 * side.min():.1f} to {100 * side.max():.1f}" for side in sides),
            "{:.2g} to {:.3g}".format(*np.median([result.width for result in results], axis=0)),
            f"{max(result.unfitted for result in results):.0%}",
        )

    @staticmethod
    def _header(*names: str) -> None:
        header(*names, "Lower, %", "Upper, %", "Width", "No estimate")

    def two_parameters(self) -> None:
        self._header("Design", "Failures")
        laws = [(family, law) for family, own in TWO_PARAMETERS.items() for law in own]
        for name, (draw, allowed) in DESIGNS.items():
            for failures in (3, 5, 10, 30):
                self._cover(
                    (name, str(failures)),
                    laws,
                    draw,
                    failures,
                    4000,
                    allowed if failures > 3 else NEAR,
                )

    def other_estimators(self) -> None:
        self._header("Method", "n")
        laws = [(family, TWO_PARAMETERS[family][1]) for family in ("weibull", "ge", "gamma")]
        for method in ("mps", "mme", "lme", "pce", "pce-log", "pce-hazard", "lse", "wlse"):
            self._cover((method, "10"), laws, complete, 10, 1000, SOUND, method=method)

    def zeros(self) -> None:
        self._header("Data", "Failures")
        for failures in (10, 50):
            self._cover(("`zeros`", str(failures)), FOUR_LAWS, with_zeros, failures, 2000, SOUND)

    def hard_designs(self) -> None:
        header("Design", "Fitted", "Of", "Lower, %", "Upper, %", "Rejected at 5%")
        with process_pool() as pool:
            for name in HARD_DESIGNS:
                found, used = rates(name, range(self._number(1000)), pool.map)
                for quantity, shares in found.items():
                    cells = [f"{100 * share:.1f}" for share in np.ravel(shares)]
                    cells = [*cells, ""] if np.ndim(shares) else ["", "", *cells]
                    row(name, str(used), quantity, *cells)
                    misses = 1 - shares if np.ndim(shares) else shares
                    if np.max(misses) > LEVEL[1] + 3 * np.sqrt(0.05 * 0.95 / used):
                        self.faults.append(f"{name}, {quantity}: {shares}")

    def forecasts(self) -> None:
        header(
            "Design",
            "Failures so far",
            "To come",
            "Within, %",
            "Above, %",
            "Within the true law's own, %",
        )
        for name, draw in (("Type I", type_one), ("Type II", type_two), ("field", field)):
            for failures in (5, 15, 50):
                self._forecast(name, FOUR_LAWS, draw, failures, self._number(2000))

    def _forecast(
        self,
        name: str,
        laws: Iterable[tuple[str, xf.Distribution]],
        draw: Draw,
        failures: int,
        number: int,
    ) -> None:
        results = []
        for family, law in laws:
            data = draw(law, failures, number, self.rng)
            horizon = 0.5 * np.median(data["samples"].max(axis=1))
            results.append(forecast_coverage(family, law, data, horizon, self.rng))
        coming, own, above, known = np.transpose(results)
        row(
            name,
            str(failures),
            f"{coming.min():.1f} to {coming.max():.1f}",
            *(f"{100 * v.min():.1f} to {100 * v.max():.1f}" for v in (own, above, known)),
        )
        margin = 3 * np.sqrt(0.09 / number)
        if np.any((own < 0.88 - margin) | (own > np.maximum(known, 0.94) + margin)):
            self.faults.append(f"forecasts, {name}, {failures}: {own}")

    def regression(self) -> None:
        header(
            "B10 in use, 20 failures",
            "Stopped",
            "Lower, %",
            "Upper, %",
            "Width",
            "Common shape, law: rejected at 5%",
        )
        laws = {family: own[-1] for family, own in TWO_PARAMETERS.items()} | {
            "ew": EXPONENTIATED_WEIBULL
        }
        for (family, law), stops in itertools.product(laws.items(), STOPS):
            fits = accelerated_tests(
                family, law, stops, self._number(200 if family == "ew" else 1000), self.rng
            )
            shares, widths = use_coverage(fits, law)
            pvalues = [
                [test["pvalue"] for fit in fits for test in fit.tests if test["test"] == name]
                for name in ("common shape", "fit of the law")
            ]
            levels = ", ".join(
                f"{100 * np.mean(np.array(own) <= 0.05):.1f}" if own else "-" for own in pvalues
            )
            row(
                family,
                stops,
                *(f"{100 * share:.1f}" for share in shares),
                "{:.2g} to {:.3g}".format(*widths),
                levels,
            )
            margin = 3 * np.sqrt(0.05 * 0.95 / len(fits))
            if shares.min() < 0.92 - margin or shares.max() > 0.975 + margin:
                self.faults.append(f"regression, {family}, {stops}: {shares}")

    def _levels(self, cells: tuple[str, ...], shares: Any, number: int) -> None:
        row(*cells, ", ".join(f"{100 * share:.1f}" for share in shares))
        margin = 3 * np.sqrt(0.05 * 0.95 / number)
        if min(shares) < LEVEL[0] - margin or max(shares) > LEVEL[1] + margin:
            self.faults.append(f"{cells}: {shares}")

    def tests(self) -> None:
        header("Test", "Data", "Rejected at 5%")
        number = self._number(1000)
        for name, record in RECORDS.items():
            for shape, n in ((1, 50), (2.5, 200)):
                shares = rounded_rejections(xf.Weibull(shape, 8), record, n, number, 0)
                self._levels(
                    ("ks, cvm, ad, chi-square", f"{name}, shape {shape}, n = {n}"), shares, number
                )
        for null, n in (("weibull", 10), ("weibull", 20), ("ge", 20)):
            share, tested = nested_rejections(null, TWO_PARAMETERS[null][1], n, number, 0)
            self._levels((f"{null} within ew", f"n = {n}"), [share], tested)

    def speed(self) -> None:
        import surpyval

        header("A lower bound on B10, n = 50", "expofit", "One fit", "Times as fast")
        for family, law, peer, allowed in (
            ("weibull", xf.Weibull(2), surpyval.Weibull.fit, 10),
            ("lognormal", xf.LogNormal(1), surpyval.LogNormal.fit, 10),
            ("gamma", xf.Gamma(2), surpyval.Gamma.fit, 10),
            ("ew", EXPONENTIATED_WEIBULL, surpyval.ExpoWeibull.fit, 1),
            ("weibull3", xf.Weibull(2, 1, 2), lambda x: surpyval.Weibull.fit(x, offset=True), 1),
            ("gamma3", xf.Gamma(2, 1, 2), lambda x: surpyval.Gamma.fit(x, offset=True), 1),
        ):
            samples = law.rvs((7, 50), 0)
            # A batch on one thread, since a single fit would use all and keep its simulations.
            batch = xf.fit_many(samples, family, workers=1)
            own = timed(lambda b=batch: b.quantile_ci(0.1, side="lower"), 2)[0] / len(samples)
            theirs = np.median([timed(lambda x=x, peer=peer: peer(x), 2)[0] for x in samples])
            ratio_row(family, own, "SurPyval", theirs)
            if theirs < allowed * own:
                self.faults.append(f"{family}: a bound takes {own / theirs:.2f} of a SurPyval fit")


SECTIONS = (
    "two_parameters",
    "other_estimators",
    "zeros",
    "hard_designs",
    "forecasts",
    "regression",
    "tests",
    "speed",
)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of samples")
    parser.add_argument("--each", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}")
    warnings.simplefilter("ignore")  # of poor fits and boundaries, and the peer's own
    bench = Bench(options.share, options.each)
    for section in options.sections or SECTIONS:
        getattr(bench, section)()
        print()
    print(*bench.faults, sep="\n")
    return 1 if bench.faults else 0


if __name__ == "__main__":
    sys.exit(main())
