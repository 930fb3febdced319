"""Do the intervals cover, and do the tests hold their level? n = 30, by simulation."""

from __future__ import annotations

import sys

import numpy as np

import expofit as xf
from measure import header, row

MODELS = {
    "ge": xf.GeneralizedExponential(2),
    "eg": xf.ExponentiatedGamma(2),
    "weibull": xf.Weibull(1.5),
    "gamma": xf.Gamma(2),
}


def main() -> int:
    header("Family", "Data", "95% profile: power or shape", "scale", "5% gof: ks", "cvm", "ad")
    rng, within = np.random.default_rng(0), True
    for family, law in MODELS.items():
        for label, stop in (("complete", np.inf), ("30% censored", law.ppf(0.7))):
            censoring = {"time": stop} if stop < np.inf else None
            study = xf.simulate(
                family,
                law.params,
                n=30,
                methods="mle",
                replications=20_000,
                seed=1,
                censoring=censoring,
                coverage="profile",
            )
            coverage = np.array([line["coverage"] for line in study.rows])
            fits = (
                xf.fit(np.minimum(x, stop), family, event=x <= stop)
                for x in law.rvs((4_000, 30), rng)
            )
            rejected = np.mean(
                [[test.pvalue <= 0.05 for test in fit.gof(199, rng=rng).values()] for fit in fits],
                axis=0,
            )
            row(family, label, *(f"{share:.1%}" for share in (*coverage, *rejected)))
            within &= bool(
                np.all(abs(coverage - 0.95) <= 0.02) and np.all(abs(rejected - 0.05) <= 0.015)
            )
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())
