"""Regression beside compiled rivals, on one thread with 30% of the units censored.

    python bench/regression.py

It fails unless they agree, on simulated designs and on the motorettes: `imotor` of R's survival
package, which the Rust one carries.
"""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
from survival.datasets import load_imotor

import expofit as xf
import rivals
from field import LAWS
from measure import censored, duration, header, in_turns, ratio_row, row

SIZES = ((50, 2, 300), (1000, 4, 30), (100_000, 10, 1))  # units, covariates, and samples


def designs(family: str, n: int, columns: int, number: int) -> list[tuple[Any, Any, Any]]:
    x, event = censored(LAWS[family], (number, n))
    covariates = np.random.default_rng(1).normal(size=(number, n, columns))
    return list(
        zip(
            x * np.exp(covariates @ np.linspace(-0.5, 0.5, columns)), event, covariates, strict=True
        )
    )


def ours(family: str, samples: Any) -> list[xf.Regression]:
    return [
        xf.regress(x, family, covariates, event=event, workers=1)
        for x, event, covariates in samples
    ]


def theirs(prepare: Any, family: str, samples: Any) -> Any:
    calls = [
        prepare(family, x, event, np.column_stack([np.ones(len(x)), covariates]))
        for x, event, covariates in samples
    ]
    return partial(rivals.run, calls)


def check_agreement(prepare: Any, family: str, samples: Any) -> None:
    found = [[*fit.coef.values(), fit.params["shape"]] for fit in ours(family, samples)]
    assert rivals.share_agreeing(found, theirs(prepare, family, samples)()) == 1


def fits() -> None:
    time, status, temp = (
        np.array(load_imotor()[name], float) for name in ("time", "status", "temp")
    )
    header("One `regress`", "expofit", "Rival", "Times as fast")
    for family in ("weibull", "lognormal", "loglogistic"):
        check_agreement(rivals.survival_call, family, [(time, status, xf.arrhenius(temp))])
        for n, columns, number in SIZES:
            samples = designs(family, n, columns, number)
            timings = []
            for name, prepare in rivals.calls_for(family, covariates=True).items():
                check_agreement(prepare, family, samples)
                own, other = in_turns(
                    partial(ours, family, samples), theirs(prepare, family, samples)
                )
                timings.append((other / number, name, own / number))
            other, name, own = min(timings)
            ratio_row(f"{family}, n = {n:,}, {columns} covariates", own, name, other)


def predictions() -> None:
    header("`sf_ci` for each of 10,000 new rows, 4 covariates", "A row")
    at = np.random.default_rng(2).normal(size=(10_000, 4))
    for n in (2000, 10_000, 50_000, 500_000):
        [fit] = ours("weibull", designs("weibull", n, 4, 1))
        [seconds] = in_turns(partial(fit.sf_ci, 30, at=at), repeats=3)
        row(f"after {n:,} rows", duration(seconds / len(at)))


def families() -> None:
    header("`regress`, and its cost in Weibull fits", *(f"n = {n:,}" for n, _, _ in SIZES))
    for family in ("ge", "gamma", "ew"):
        cells = []
        for size in SIZES:
            own, weibull = in_turns(
                *(partial(ours, name, designs(name, *size)) for name in (family, "weibull")),
                repeats=5,
            )
            cells.append(f"{duration(own / size[2])}, {own / weibull:.2g}x")
        row(family, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xf.BoundaryWarning)
    for section in (fits, predictions, families):
        section()
        print()
