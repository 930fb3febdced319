"""Regression beside the Rust `survival` package, on one thread with 30% of the units censored.

    python bench/regression.py

It fails unless the two agree, on simulated designs and on the motorettes: `imotor` of R's survival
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

SIZES = ((50, 2, 300), (100_000, 10, 1))  # units, covariates, and samples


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


def theirs(family: str, samples: Any) -> list[Any]:
    return [rivals.survreg(family, *sample) for sample in samples]


def prepare(samples: Any) -> list[tuple[Any, Any, Any]]:
    return [
        (x, event.astype(np.int32), np.column_stack([np.ones(len(x)), covariates]))
        for x, event, covariates in samples
    ]


def check_agreement(family: str, samples: Any) -> None:
    found = [[*fit.coef.values(), fit.params["shape"]] for fit in ours(family, samples)]
    np.testing.assert_allclose(found, theirs(family, prepare(samples)), rtol=1e-5, atol=1e-6)


def main() -> None:
    time, status, temp = (
        np.array(load_imotor()[name], float) for name in ("time", "status", "temp")
    )
    header("One `regress`", "expofit", "Rival", "Times as fast")
    for n, columns, number in SIZES:
        for family in ("weibull", "lognormal", "loglogistic"):
            samples = designs(family, n, columns, number)
            check_agreement(family, samples)
            check_agreement(family, [(time, status, xf.arrhenius(temp))])
            prepared = prepare(samples)
            own, other = in_turns(
                partial(ours, family, samples), partial(theirs, family, prepared), repeats=5
            )
            ratio_row(
                f"{family}, n = {n:,}, {columns} covariates",
                own / number,
                "Rust `survival`",
                other / number,
            )
    print()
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
    main()
