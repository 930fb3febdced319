"""Reach every kernel once, on the instruction set named on the command line. For emulated CPUs."""

import sys

import numpy as np

import expofit as xf


def main(isa: str) -> None:
    config = xf.show_config("dicts")
    assert config is not None and config["isa"] == isa, config
    x = xf.datasets.bearings()
    assert abs(xf.fit(x, "ge").params["power"] - 5.283211) < 1e-6
    assert abs(xf.fit(xf.datasets.electrical(), "ge3").params["power"] - 1.052514) < 1e-6
    for family in ("ge", "eg", "ew", "weibull", "gamma"):
        fits = [xf.fit(x, family, method=m) for m in ("mle", "mme", "lme", "pce", "lse", "mps")]
        fits.append(xf.fit(x, family, upper=np.where(x > 100, np.inf, 1.1 * x), entry=x / 9))
        for fit in fits:
            np.testing.assert_allclose(fit.dist.ppf(fit.dist.cdf(x)), x, rtol=1e-9)
    for family in ("weibull3", "gamma3"):
        assert xf.fit(x, family).status == xf.fit(x, family, method="mps").status == "ok"
    for family in ("weibull", "lognormal", "loglogistic", "ge", "gamma"):
        assert xf.fit(x, family, event=x < 100).status == "ok"
        for columns in (1, 2, 3, 4, 5):
            covariates = np.random.default_rng(0).normal(size=(23, columns))
            assert xf.regress(x, family, covariates, event=x < 100).status == "ok"
        pooled = xf.fit_many(x, family, event=x < 100, by=np.arange(23) % 4, pool=True)
        assert np.all(pooled.quantile_ci(0.1)[0] < pooled.dist.ppf(0.1))
        assert np.all(pooled.forecast(10).expected > 0)
    print(f"{isa}: ok")


if __name__ == "__main__":
    main(sys.argv[1])
