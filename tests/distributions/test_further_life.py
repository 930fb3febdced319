"""Conditional survival, and laws with a share set aside."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

import expofit as xf
from expofit._distributions.shares import WithShare
from known import TYPICAL

SURVIVAL = {
    "weibull": lambda z: mp.exp(-(z ** mp.mpf(1.7))),
    "ge": lambda z: -mp.expm1(2.5 * mp.log1p(-mp.exp(-z))),
    "gamma": lambda z: mp.gammainc(2.5, z, regularized=True),
    "lognormal": lambda z: mp.ncdf(-mp.log(z) / mp.mpf(0.6)),
    "loglogistic": lambda z: 1 / (1 + z**6),
}


@pytest.mark.parametrize("family", SURVIVAL)
@pytest.mark.parametrize("age", [1e-3, 2, 40, 1e4, 1e12])
def test_further_life_far_into_the_tail(family, age):
    law, shares = TYPICAL[family], np.array([1e-12, 0.1, 0.999])
    times = law.conditional_ppf(shares, age)
    with mp.workdps(120):
        ratios = [
            SURVIVAL[family]((mp.mpf(age) + t) / 3) / SURVIVAL[family](mp.mpf(age) / 3)
            for t in times.tolist()
        ]
        np.testing.assert_allclose([float(1 - ratio) for ratio in ratios], shares, rtol=1e-10)
    np.testing.assert_allclose(law.conditional_sf(times, age), 1 - shares, rtol=1e-9)


def test_edges_and_broadcasting():
    law = xf.Weibull([[1], [2]], 5, loc=1)
    np.testing.assert_allclose(
        law.conditional_sf([-1, 0, 3, np.inf], 0), law.sf([-1, 0, 3, np.inf])
    )
    np.testing.assert_allclose(law.conditional_ppf([0.5, 1], -2), law.ppf([0.5, 1]) + 2)
    assert law.conditional_ppf(0, [3, 4]).tolist() == [[0, 0], [0, 0]]
    assert np.isnan([law.conditional_ppf(1.5, 2), law.conditional_sf(1, np.nan)]).all()


LAW = xf.Gamma(2.5, 3)
ZEROS, CURED = WithShare(LAW, "zero_share", 0.2), WithShare(LAW, "cured_share", 0.7)
BOTH = WithShare(CURED, "zero_share", 0.2)


@pytest.mark.parametrize(
    ("law", "zeros", "cured"), [(ZEROS, 0.2, 0), (CURED, 0, 0.7), (BOTH, 0.2, 0.7)]
)
def test_a_share_set_aside(law, zeros, cured):
    x, rest = np.array([0, 0.5, 4, 30]), (1 - zeros) * (1 - cured)
    cdf = zeros + rest * LAW.cdf(x)
    with np.errstate(divide="ignore"):
        expected = {
            "cdf": cdf,
            "sf": 1 - cdf,
            "logcdf": np.log(cdf),
            "logsf": np.log1p(-cdf),
            "pdf": rest * LAW.pdf(x),
            "hazard": rest * LAW.pdf(x) / (1 - cdf),
        }
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(law, name)(x), values, rtol=1e-11, err_msg=name)
    np.testing.assert_allclose([law.ppf(cdf), law.isf(1 - cdf)], [x, x], atol=1e-5)
    assert (law.cdf(-1), law.ppf(0.999) == np.inf, law.isf(1e-3) == np.inf) == (
        0,
        cured > 0,
        cured > 0,
    )
    np.testing.assert_allclose(law.conditional_sf(x, 2), law.sf(x + 2) / law.sf(2), rtol=1e-12)
    np.testing.assert_allclose(law.conditional_ppf(1 - law.conditional_sf(x, 2), 2), x, rtol=1e-9)
    draws = law.rvs(20_000, 0)
    assert (np.mean(draws == 0), np.mean(draws == np.inf)) == pytest.approx(
        (zeros, (1 - zeros) * cured), abs=0.012
    )
    assert pickle.loads(pickle.dumps(law)) == law and law.shape == 2.5


def test_moments_with_zeros():
    raw = [0.8 * LAW.to_scipy().moment(k) for k in (1, 2, 3, 4)]
    m, variance = raw[0], raw[1] - raw[0] ** 2
    third = raw[2] - 3 * m * variance - m**3
    fourth = raw[3] - 4 * m * raw[2] + 6 * m**2 * raw[1] - 3 * m**4
    np.testing.assert_allclose(
        [ZEROS.mean(), ZEROS.var(), ZEROS.moment(3), ZEROS.skewness(), ZEROS.kurtosis()],
        [m, variance, raw[2], third / variance**1.5, fourth / variance**2 - 3],
    )
    legendre = [np.polynomial.Legendre.basis(k, [0, 1]) for k in range(4)]
    expected = [integrate.quad(lambda p, f=f: ZEROS.ppf(p) * f(p), 0.2, 1)[0] for f in legendre]
    np.testing.assert_allclose(ZEROS.lmoments(), expected, rtol=1e-6)
    assert ZEROS.mean_residual_life(3) == LAW.mean_residual_life(3)
    assert CURED.mean() == CURED.mean_residual_life(1) == np.inf
    with pytest.raises(ValueError, match="dist.law"):
        ZEROS.to_scipy()
