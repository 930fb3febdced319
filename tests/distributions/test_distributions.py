import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import expofit as xf
import oracle
from known import CLASSES, TYPICAL

LAWS = [
    *TYPICAL.values(),
    xf.GeneralizedExponential(0.004, 2, 1),
    xf.GeneralizedExponential(1e12),
    xf.ExponentiatedGamma(0.13, 2, -1),
    xf.ExponentiatedGamma(350.5),
    xf.ExponentiatedWeibull(0.31, 4.2),
    xf.ExponentiatedWeibull(85.5, 0.395, 0.0152),
    xf.ExponentiatedWeibull(0.5, 0.4),
    xf.Weibull(60),
    xf.Weibull(0.5),
    xf.Gamma(0.2),
    xf.Gamma(900.0, 0.01),
    xf.LogNormal(0.01, 2, -1.99),
    xf.LogNormal(1.7, 2, 1),
]


def expect(law, function, above=-np.inf):
    """E[function(X, F(X)); X > above], by adaptive quadrature over log(-log F)."""
    family = next(name for name, cls in CLASSES.items() if isinstance(law, cls))
    plain = oracle.Law(family, **law.params)

    def integrand(score):
        depth = np.exp(score) / plain.power
        if plain.symmetric:
            quantile = plain.symmetric[2]
            u = -quantile(-np.expm1(-depth)) if depth < 1 else quantile(np.exp(-depth))
            x = plain.loc + plain.scale * np.exp(u / plain.slope)
            return function(x, np.exp(-depth)) * np.exp(score - depth)
        z = (
            special.gammainccinv(plain.order, -np.expm1(-depth))
            if depth < 1
            else special.gammaincinv(plain.order, np.exp(-depth))
        )
        return function(
            plain.loc + plain.scale * z ** (1 / plain.slope), np.exp(-np.exp(score))
        ) * np.exp(score - np.exp(score))

    with np.errstate(all="ignore"):
        top = min(5, np.log(-plain.logcdf(above)))
    edges = np.linspace(top - 100, top, 26)
    return sum(
        integrate.quad(integrand, a, b, epsabs=1e-15, epsrel=1e-11)[0]
        for a, b in itertools.pairwise(edges)
    )


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_moments_against_quadrature(law):
    mean = expect(law, lambda x, _: x)
    second, third, fourth = (expect(law, lambda x, _, k=k: (x - mean) ** k) for k in (2, 3, 4))
    actual = [law.mean(), law.var(), law.std(), law.skewness(), law.kurtosis(), law.moment(3)]
    expected = [
        mean,
        second,
        second**0.5,
        third / second**1.5,
        fourth / second**2 - 3,
        expect(law, lambda x, _: x**3),
    ]
    np.testing.assert_allclose(actual, expected, rtol=1e-8)
    legendre = [expect(law, lambda x, p, k=k: x * special.eval_sh_legendre(k, p)) for k in range(4)]
    np.testing.assert_allclose(law.lmoments(), legendre, rtol=1e-8)
    for t in law.ppf([0.2, 0.9, 1 - 1e-9]):
        if t > law.loc:
            assert law.mean_residual_life(t) == pytest.approx(
                expect(law, lambda x, _, t=t: x - t, t) / law.sf(t), rel=1e-6
            )
    for t in (-2 / law.std(), 0.3 / law.scale):
        if t > 0 and oracle.Law(law._family, 1.0).symmetric:
            assert law.mgf(t) == np.inf
        elif t < 0 or (law.params.get("shape", 1) >= 1 and law.std() < 5 * law.scale):
            assert law.mgf(t) == pytest.approx(
                expect(law, lambda x, _, t=t: np.exp(t * x)), rel=1e-7
            )


@pytest.mark.parametrize("law", TYPICAL.values(), ids=repr)
def test_entropy_mode_and_scipy(law):
    assert law.entropy() == pytest.approx(expect(law, lambda x, _: -law.logpdf(x)), rel=1e-9)
    peak = optimize.minimize_scalar(
        lambda x: -law.logpdf(x), bounds=(0, 30), options={"xatol": 1e-10}
    )
    assert law.mode() == pytest.approx(peak.x, rel=1e-6, abs=1e-9)
    x, theirs = np.array([0.5, 3, 20]), law.to_scipy()
    for name in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(law, name)(x), getattr(theirs, name)(x), rtol=1e-9)
    np.testing.assert_allclose(law.cumhazard(x), -theirs.logsf(x), rtol=1e-9)
    assert (law.median(), law.mean()) == pytest.approx((theirs.median(), theirs.mean()))
    assert stats.kstest(law.rvs(5000, 1), law.cdf).pvalue > 0.01


def test_closed_forms():
    law = xf.GeneralizedExponential(3.3, 2)
    t = np.array([-50, -1, 0, 0.2, 0.4999])
    np.testing.assert_allclose(law.mgf(t), 3.3 * special.beta(3.3, 1 - 2 * t), rtol=1e-9)
    assert law.mgf(0.5) == xf.Weibull(0.9).mgf(1e-9) == np.inf
    assert law.mode() == pytest.approx(2 * np.log(3.3))
    assert xf.GeneralizedExponential(0.5, loc=4).mode() == 4
    assert xf.Weibull(2).moment(0.5) == pytest.approx(special.gamma(1.25))
    assert xf.Weibull(0.05).moment(2) == pytest.approx(special.gamma(41), rel=1e-10)
    ages = np.array([-1, 0, 1e-300, 5, 800, 2e5, 1e6, 1e300, np.inf])
    np.testing.assert_allclose(
        xf.GeneralizedExponential(1).mean_residual_life(ages), np.maximum(1, 1 - ages), rtol=1e-8
    )
    ages = np.array([0.1, 3, 30, 500, 600, 1e5])
    np.testing.assert_allclose(
        xf.Weibull(2).mean_residual_life(ages), np.pi**0.5 / 2 * special.erfcx(ages), rtol=1e-8
    )


@pytest.mark.parametrize("shape", [1e-3, 0.4, 3, 15])
def test_lognormal_against_mpmath(shape):
    law = xf.LogNormal(shape, 2)
    with mp.workdps(80):
        s = mp.mpf(shape)
        for u in (-40, -3, 0.1, 6, 45, 900, 3000):
            if abs(shape * u) < 700:
                age = 2 * np.exp(shape * u)
                exact = mp.log(mp.mpf(age) / 2) / s
                mean = 2 * mp.exp(s * s / 2) * mp.ncdf(s - exact) / mp.ncdf(-exact)
                assert law.mean_residual_life(age) == pytest.approx(float(mean - age), rel=1e-9)
        raw = [mp.exp(k * mp.log(2) + (k * s) ** 2 / 2) for k in range(3)]
        assert law.var() == pytest.approx(float(raw[2] - raw[1] ** 2), rel=1e-12)
        shifted = xf.LogNormal(shape, 2, -5).moment(2)
        assert shifted == pytest.approx(float(raw[2] - 10 * raw[1] + 25), rel=1e-9)
    assert law.mode() == pytest.approx(2 * np.exp(-(shape**2)), rel=1e-12)
    assert law.entropy() == pytest.approx(np.log(2 * shape * np.sqrt(2 * np.pi * np.e)), rel=1e-12)
    assert law.hazard_shape() == "unimodal"
    information = [[2 / shape**2, 0], [0, 1 / (2 * shape) ** 2]]
    np.testing.assert_allclose(law.fisher_information(), information, atol=1e-10 / shape**2)


def test_fisher_information():
    shape, scale = 2.5, 3.0
    gamma = [[special.polygamma(1, shape), 1 / scale], [1 / scale, shape / scale**2]]
    np.testing.assert_allclose(xf.Gamma(shape, scale).fisher_information(), gamma, rtol=1e-10)
    c = 1 - np.euler_gamma
    weibull = [[(np.pi**2 / 6 + c**2) / shape**2, -c / scale], [-c / scale, (shape / scale) ** 2]]
    np.testing.assert_allclose(xf.Weibull(shape, scale).fisher_information(), weibull, rtol=1e-10)
    for power in (1, 2):
        near = xf.GeneralizedExponential([power - 1e-7, power, power + 1e-7]).fisher_information(
            0.6
        )
        np.testing.assert_allclose(near[0] + near[2], 2 * near[1], rtol=1e-11)


@pytest.mark.parametrize("family", TYPICAL)
def test_fisher_information_is_the_limit_of_the_observed(family):
    law, n = TYPICAL[family], 200_000
    x, stop = law.ppf((np.arange(n) + 0.5) / n), law.ppf(0.6)
    fit = xf.fit(np.minimum(x, stop), family, event=x <= stop)
    np.testing.assert_allclose(fit.observed_information / n, law.fisher_information(0.6), rtol=5e-3)


@pytest.mark.parametrize(
    ("power", "shape", "expected"),
    [
        (1, 1, "constant"),
        (2, 2, "increasing"),
        (0.5, 2, "increasing"),
        (0.5, 0.5, "decreasing"),
        (0.1, 3, "bathtub"),
        (9, 0.5, "unimodal"),
    ],
)
def test_hazard_shape(power, shape, expected):
    law = xf.ExponentiatedWeibull(power, shape)
    steps = np.diff(np.log(law.hazard(np.geomspace(1e-3, 1e3, 200))))
    signs = tuple(dict.fromkeys(np.sign(steps[np.abs(steps) > 1e-9])))
    seen = {
        (): "constant",
        (1,): "increasing",
        (-1,): "decreasing",
        (-1, 1): "bathtub",
        (1, -1): "unimodal",
    }[signs]
    assert law.hazard_shape() == seen == expected


def test_eg_hazard_is_a_bathtub_below_half():
    law = xf.ExponentiatedGamma(0.3)
    assert law.hazard_shape() == "bathtub"
    assert law.hazard(1e-3) > law.hazard(2) < law.hazard(50)


@pytest.mark.parametrize(
    "law", [*TYPICAL.values(), xf.Gamma(0.5), xf.Gamma(1e4), xf.ExponentiatedGamma(0.1)], ids=repr
)
def test_edges(law):
    x = [-np.inf, -1, np.inf, np.nan]
    np.testing.assert_array_equal(law.cdf(x), [0, 0, 1, np.nan])
    np.testing.assert_array_equal(law.sf(x), [1, 1, 0, np.nan])
    np.testing.assert_array_equal(law.pdf(x), [0, 0, 0, np.nan])
    np.testing.assert_array_equal(law.logsf(x), [0, 0, -np.inf, np.nan])
    np.testing.assert_array_equal(law.ppf([0, 1, -0.1, 1.1, np.nan]), [0, np.inf, *[np.nan] * 3])
    np.testing.assert_array_equal(law.isf([0, 1]), [np.inf, 0])
    at_origin = law.rate if law._family == "exponential" else 0 if law.mode() > 0 else np.inf
    assert law.pdf(0) == law.hazard(0) == pytest.approx(at_origin)
    far_out = 0 if law._family in oracle.SYMMETRIC else law.rate
    assert law.hazard(np.inf) == pytest.approx(
        np.inf if law._family in ("ew", "weibull") else far_out
    )
    assert law.support() == (0, np.inf)


def test_broadcasting():
    law = xf.ExponentiatedWeibull([[0.5], [2.0]], [1.0, 2.0, 3.0])
    x = np.arange(1.0, 5.0).reshape(4, 1, 1)
    np.testing.assert_allclose(law.cdf(x), stats.exponweib.cdf(x, law.power, law.shape))
    column = xf.Gamma([[1.0], [2.0]])
    np.testing.assert_allclose(
        column.sf(np.arange(9.0)), stats.gamma.sf(np.arange(9.0), column.shape)
    )
    assert law.mean().shape == law.rvs(rng=0).shape == law.hazard_shape().shape == (2, 3)
    assert law.lmoments().shape == law.rvs((4, 2, 3), 0).shape == (4, 2, 3)
    assert law.fisher_information().shape == (2, 3, 3, 3)
    assert isinstance(TYPICAL["ge"].pdf(1), float)
    assert TYPICAL["ge"].pdf([]).shape == (0,)


def test_immutable_and_picklable():
    power = np.array([1.0, 2.0])
    law = xf.GeneralizedExponential(power)
    power[0] = 9
    assert pickle.loads(pickle.dumps(law)) == law == xf.GeneralizedExponential([1, 2])
    with pytest.raises(AttributeError):
        law.power = 3
    with pytest.raises(ValueError, match="read-only"):
        law.power[0] = 3


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "2", [1, -1]])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match="shape"):
        xf.Weibull(bad)


def test_eg_under_scipys_own_fitters():
    x = xf.datasets.bearings()
    family, expected = xf.ExponentiatedGamma(1).to_scipy().dist, xf.fit(x, "eg").params

    def search(f, bounds, **_):
        return optimize.minimize(f, [1, 0, 50], bounds=bounds, method="Nelder-Mead", tol=1e-9)

    found = stats.fit(family, x, {"power": (0, 20), "scale": (1, 200)}, optimizer=search).params
    assert found._asdict() == pytest.approx(expected, rel=1e-5)
    assert family.fit(x, floc=0) == pytest.approx(
        (expected["power"], 0, expected["scale"]), rel=1e-3
    )
    assert np.isnan(family.pdf(1, [0, -1, np.inf, np.nan])).all()
