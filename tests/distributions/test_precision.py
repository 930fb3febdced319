"""The distributions against mpmath, across both far tails."""

import itertools

import mpmath as mp
import numpy as np
import pytest

import expofit as xf

POWERS, SHAPES = (1e-3, 0.05, 0.5, 1, 2.7, 100, 1e27), (0.2, 1, 2.5, 10)
LAWS = [
    *(
        cls(power, 3.7)
        for cls in (xf.GeneralizedExponential, xf.ExponentiatedGamma)
        for power in POWERS
    ),
    *(
        xf.ExponentiatedWeibull(power, shape, 3.7)
        for power, shape in itertools.product(POWERS, SHAPES)
    ),
    *(xf.Weibull(shape, 1e-20) for shape in SHAPES),
    *(xf.Gamma(shape, 3.7) for shape in (1e-6, 0.05, 0.5, 0.99, 1, 2.5, 30, 399, 401, 5000)),
    xf.Exponential(3.7),
    *(xf.LogNormal(shape, 3.7) for shape in (0.05, 0.5, 1, 6)),
    *(xf.LogLogistic(shape, 3.7) for shape in (1, 1.01, 2.5, 40)),
]
# The distribution function and density of u, and its slope in log x.
SYMMETRIC = {
    "lognormal": lambda shape: (mp.ncdf, mp.npdf, 1 / shape),
    "loglogistic": lambda shape: (mp.sigmoid, lambda u: mp.sech(u / 2) ** 2 / 4, shape),
}
TINY = 1e-305  # results flush to zero near the smallest normal number


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(60):
        yield


def exact(law, x):
    params = {name: mp.mpf(value) for name, value in law.params.items()}
    power, shape, x = params.get("power", 1), params.get("shape", mp.mpf(1)), mp.mpf(x)
    if law._family in SYMMETRIC:
        cdf, density, slope = SYMMETRIC[law._family](shape)
        u = slope * mp.log(x / params["scale"])
        logcdf, logsf = (mp.log(cdf(v)) if v < 0 else mp.log1p(-cdf(-v)) for v in (u, -u))
        logpdf = mp.log(slope * density(u) / x)
        return {
            "logcdf": logcdf,
            "logsf": logsf,
            "logpdf": logpdf,
            "hazard": mp.exp(logpdf - logsf),
        }
    gamma = isinstance(law, xf.Gamma)
    order, slope = (
        (shape, 1) if gamma else (2 if isinstance(law, xf.ExponentiatedGamma) else 1, shape)
    )
    z = (x / params["scale"]) ** slope
    upper = (
        mp.gammainc(order, z, mp.inf, regularized=True)
        if z > 1e-20
        else 1 - z**order / mp.gamma(order + 1)
    )
    log_base = (
        mp.log1p(-upper) if upper < 0.5 else mp.log(mp.gammainc(order, 0, z, regularized=True))
    )
    logcdf = power * log_base
    logsf = mp.log1p(-mp.exp(logcdf)) if logcdf < -1 else mp.log(-mp.expm1(logcdf))
    logpdf = (
        mp.log(power * slope / x)
        + order * mp.log(z)
        - z
        - mp.loggamma(order)
        + (power - 1) * log_base
    )
    return {"logcdf": logcdf, "logsf": logsf, "logpdf": logpdf, "hazard": mp.exp(logpdf - logsf)}


def points(law):
    slope = 1 if isinstance(law, xf.Gamma | xf.LogNormal) else law.params.get("shape", 1)
    fixed = [
        *10.0 ** np.array([-250, -100, -30, -8, -3.1, -2.9, -1]),
        *np.array([0.4, 0.6, 1.3, 2.1, 9, 41, 300, 690, 800, 1e5, 1e12]) ** (1 / slope),
    ]
    shares = [1e-250, 1e-20, 0.01, 0.3]
    x = np.concatenate([law.scale * np.array(fixed), law.ppf(shares), law.isf(shares)])
    return x[x > 1e-300]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_functions(law):
    x = points(law)
    truth = [exact(law, value) for value in x]
    for name in ("logpdf", "logcdf", "logsf", "hazard"):
        # A log density passes through zero, where only its absolute error can be small.
        floor = 3e-14 if name == "logpdf" else TINY
        # At a huge power, a probability of 1e-250 changes by 4e-12 for one rounding of z.
        rtol = 4e-12 if law.params.get("power", 1) > 1e10 else 1e-12
        expected = [float(row[name]) for row in truth]
        np.testing.assert_allclose(
            getattr(law, name)(x), expected, rtol=rtol, atol=floor, err_msg=name
        )


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize(("inverse", "tail"), [("ppf", "logcdf"), ("isf", "logsf")])
def test_quantiles(law, inverse, tail):
    shares = np.array([1e-300, 1e-100, 1e-17, 1e-5, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-9])
    for share, x in zip(shares, getattr(law, inverse)(shares), strict=True):
        if x < 1e-300:
            assert (exact(law, 1e-299)[tail] > mp.log(share)) == (inverse == "ppf")
            continue
        at = exact(law, x)
        # One Newton step gives the relative distance to the true quantile.
        assert abs(at[tail] - mp.log(share)) / (x * mp.exp(at["logpdf"] - at[tail])) < 1e-12, share


def test_exponential_density_keeps_relative_precision_at_the_origin():
    for law in (xf.GeneralizedExponential(1), xf.Weibull(1), xf.Gamma(1)):
        assert law.logpdf(1e-200) == pytest.approx(-1e-200, rel=1e-12, abs=0)
