"""Unknown location: LSPF and the modified likelihood methods."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import expofit as xf
import oracle
from known import BEARINGS, ELECTRICAL, LOCATED, LOCATION_METHODS, TYPICAL, assert_params, quiet_fit

# These are the exponential at a form of 1, and irregular up to 2.
ABRUPT = ("ge3", "weibull3", "gamma3")


def brute_force(family, x, form):
    """The double integral on a dense, plain grid in log u and log v, found by zooming in."""
    w = (np.sort(x) - x.min()) / np.ptp(x)
    law = oracle.Law(family, 1.0, **{oracle.FORMS[family[:-1]][0]: form})

    def log_integrand(log_u, log_v):
        with np.errstate(all="ignore"):
            rows = [
                law.logpdf(np.exp(log_u)[:, None] + np.exp(v) * w).sum(axis=1)
                + log_u
                + (len(w) - 1) * v
                for v in log_v
            ]
        return np.nan_to_num(rows, nan=-np.inf)

    ranges = [(-40 - 35 / form, 9), (-15 - 35 / (len(w) * min(form, 0.6)), 9)]
    for _ in range(12):
        grids = [np.linspace(*ends, 50) for ends in ranges]
        values = log_integrand(*grids)
        alive = [np.flatnonzero(values.max(axis=axis) > values.max() - 32) for axis in (0, 1)]
        ranges = [
            (grid[max(k[0] - 2, 0)], grid[min(k[-1] + 2, 49)])
            for grid, k in zip(grids, alive, strict=True)
        ]
        if min(map(len, alive)) > 25:
            break
    grids = [np.linspace(low, high, int(max(110, 5 * (high - low)))) for low, high in ranges]
    cell = np.log(np.diff(grids[0])[0] * np.diff(grids[1])[0])
    return special.gammaln(len(w) + 1) + special.logsumexp(log_integrand(*grids)) + cell


@pytest.mark.parametrize("n", [3, 4, 10, 40, 1000, 100_000])
@pytest.mark.parametrize("family", ABRUPT)
def test_loglik_closed_form_at_one(family, n):
    x = np.random.default_rng(n).gamma(2, size=n)
    expected = (
        special.gammaln(n)
        + special.gammaln(n - 1)
        - (n - 1) * np.log(((x - x.min()) / np.ptp(x)).sum())
    )
    assert xf.lspf_loglik(x, 1.0, family) == pytest.approx(expected, rel=0, abs=1e-8)


@pytest.mark.parametrize(
    ("family", "n", "form"),
    [("ge3", n, form) for n in (3, 12) for form in (0.1, 0.5, 0.8, 3, 1000)]
    + [("ge3", 200, form) for form in (0.3, 2, 1000)]
    + [(family, 12, form) for family in LOCATED[1:] for form in (0.3, 0.8, 4)],
)
def test_loglik_against_quadrature(family, n, form):
    x = xf.GeneralizedExponential(1.3).rvs(n, n)
    assert xf.lspf_loglik(x, form, family) == pytest.approx(
        brute_force(family, x, form), rel=0, abs=1e-8
    )


@pytest.mark.parametrize("family", LOCATED)
def test_lspf_follows_the_papers_steps(family):
    x, base = ELECTRICAL, family[:-1]
    name = oracle.FORMS[base][0]
    fit = xf.fit(x, family, method="lspf")
    peak = optimize.minimize_scalar(
        lambda form: -xf.lspf_loglik(x, form, family), bounds=(0.3, 5), options={"xatol": 1e-9}
    )
    assert (fit.method, fit.params[name]) == ("lspf", pytest.approx(peak.x, rel=1e-6))
    form = {name: fit.params[name]}

    def scale_of(values):
        return oracle.interior_minima(
            oracle.objective(base, "mle", values), [{"scale": 90.0}], form
        )[0].params["scale"]

    law = oracle.Law(base, 1.0, **form)
    with np.errstate(all="ignore"):
        smallest = integrate.quad(lambda y: np.exp(len(x) * law.logsf(y)), 0, 5)[0]
    loc = x.min() - scale_of(x[x > x.min()] - x.min()) * smallest
    assert_params(fit.params, {"loc": loc, "scale": scale_of(x - loc)}, 1e-6)


@pytest.mark.parametrize("family", LOCATED)
def test_modified_estimators_meet_their_definitions(family):
    base = family[:-1]
    x = np.sort(TYPICAL[base].rvs(80, 8)) + 5
    start = TYPICAL[base].params | {"loc": 5}
    for method in ("mle", "mps", "mmle3"):
        [best] = oracle.interior_minima(oracle.objective(family, method, x), [start], first=x[0])
        assert_params(xf.fit(x, family, method=method).params, best.params, 1e-5)
    assert_params(
        xf.fit(x, family, method="mmle1").params,
        xf.fit(x[1:], base, fixed={"loc": x[0]}).params,
        1e-9,
    )

    def substituted(params):
        with np.errstate(all="ignore"):
            return -oracle.loglik(
                oracle.Law(base, **params, loc=x[0] - oracle.Law(base, **params).ppf(1 / 81)), x
            )

    del start["loc"]
    second, cohen = (xf.fit(x, family, method=method) for method in ("mmle2", "cohen-whitten"))
    assert_params(second.params, oracle.interior_minima(substituted, [start])[0].params, 1e-5)
    assert_params(cohen.params, xf.fit(x, base, fixed={"loc": cohen.params["loc"]}).params, 1e-7)
    np.testing.assert_allclose([second.dist.cdf(x[0]), cohen.dist.cdf(x[0])], 1 / 81, rtol=1e-7)


@pytest.mark.parametrize("family", LOCATED)
@pytest.mark.parametrize("method", LOCATION_METHODS)
def test_equivariance_and_counts(family, method):
    x = np.round(TYPICAL[family[:-1]].ppf(np.arange(1, 101) / 101) * 8) / 8
    fit = xf.fit(x, family, method=method)
    for unit, offset in ((1, -50), (1e-100, 0), (1e100, -3e100), (1, 2.0**24)):
        moved = xf.fit(x[::-1] * unit + offset, family, method=method).params
        back = moved | {"scale": moved["scale"] / unit, "loc": (moved["loc"] - offset) / unit + 10}
        assert_params(back, fit.params | {"loc": fit.params["loc"] + 10}, 1e-6)
    values, counts = np.unique(x, return_counts=True)
    assert_params(xf.fit(values, family, method=method, counts=counts).params, fit.params, 1e-6)


@pytest.mark.parametrize(
    ("family", "limit"), [("ge3", "gumbel"), ("gamma3", "normal"), ("weibull3", "gumbel_min")]
)
def test_boundary_is_usable(family, limit):
    x = np.arange(1.0, 11) if family == "ge3" else 500 - ELECTRICAL
    with pytest.warns(xf.BoundaryWarning):
        fit = xf.fit(x, family)
    assert fit.limit.name == limit
    theirs = fit.limit.dist.dist.fit(x)
    assert_params(fit.limit.params, {"loc": theirs[0], "scale": theirs[1]}, 1e-6)
    np.testing.assert_allclose(fit.dist.cdf(x), fit.limit.dist.cdf(x), atol=2e-3)
    assert np.all(np.diff(xf.lspf_loglik(x, [1, 10, 100, 1000], family)) > 0)


@pytest.mark.parametrize("method", [*LOCATION_METHODS[:5], "lspf-mps"])
def test_tied_minima(method):
    x = (
        np.floor((10 + xf.GeneralizedExponential(1.2).ppf(np.arange(1, 201) / 201)) / 0.2 + 1e-9)
        * 0.2
    )
    fit = xf.fit(x, "ge3", method=method)
    assert "tied" in fit.message
    assert fit.params == pytest.approx({"power": 1.2, "scale": 1, "loc": 9.9}, rel=0.25)
    assert fit.params["loc"] <= x.min()


def test_mle_without_a_local_maximum_names_lspf():
    for family in ABRUPT:
        with pytest.raises(xf.FitError, match="lspf"):
            xf.fit(xf.Weibull(0.6).rvs(40, 1), family, method="mle")


@pytest.mark.parametrize("method", ["mle", "mps", "mmle2", "mmle3", "lspf"])
def test_the_plateau_before_the_gumbel_limit_is_no_optimum(method):
    batch = xf.fit_many(xf.Gamma(6).rvs((150, 300), 1), "ge3", method=method)
    assert 0.1 < np.mean(batch.status == "ok") < 0.9
    assert batch.params["power"][batch.status == "ok"].max() < 1e6


def test_mmle3_runs_to_gumbel_on_the_bearings():
    assert quiet_fit(BEARINGS, "ge3", method="mmle3").limit.name == "gumbel"


STEEP = [296, 327, 355, 357, 384, 396, 397, 399, 412, 429, 434, 446]
SYMMETRIC = [40, 57, 66, 70, 71, 84, 85, 88, 93, 94, 101, 124]


def test_the_default_describes_its_sample_at_large_shapes():
    fit = xf.fit(STEEP, "weibull3")
    assert (fit.method, fit.notes) == ("lspf-mps", ())
    assert (round(fit.loglik, 2), round(fit.dist.ppf(0.1), 1)) == (-61.93, 312.9)
    assert xf.fit(SYMMETRIC, "gamma3").dist.std() == pytest.approx(
        np.std(SYMMETRIC, ddof=1), rel=0.25
    )


@pytest.mark.parametrize("family", ABRUPT)
def test_lspf_mps_is_lspf_up_to_two_and_spacings_above(family):
    assert xf.fit(ELECTRICAL, family).params == xf.fit(ELECTRICAL, family, method="lspf").params
    name = oracle.FORMS[family[:-1]][0]
    x = 3 + oracle.Law(family, 1.0, **{name: 6.0}).ppf(np.arange(1, 61) / 61)
    fit = xf.fit(x, family)
    form = {name: fit.params[name]}
    assert form[name] == quiet_fit(x, family, method="lspf").params[name] > 2
    start = fit.params | {"scale": 1.1 * fit.params["scale"]}
    [best] = oracle.interior_minima(oracle.objective(family, "mps", x), [start], form, x.min())
    assert_params(fit.params, best.params, 1e-5)
    assert_params(xf.fit(x, family, fixed=form).params, best.params, 1e-5)


@pytest.mark.parametrize("shape", [0.15, 0.8, 2.5])
def test_a_lognormal_location_is_regular_at_any_shape(shape):
    x = 3 + xf.LogNormal(shape).ppf(np.arange(1, 201) / 201)
    fit = xf.fit(x, "lognormal3")
    assert fit.params["shape"] == pytest.approx(shape, rel=0.1)
    assert_params(
        fit.params,
        xf.fit(x, "lognormal3", method="mps", fixed={"shape": fit.params["shape"]}).params,
        1e-9,
    )
    assert xf.fit(x, "lognormal3", method="mle").stderr.keys() == {"shape", "scale", "loc"}


def test_lognormal3_runs_to_the_normal():
    with pytest.warns(xf.BoundaryWarning, match="normal limit .shape → 0, scale → inf, loc → -inf"):
        fit = xf.fit(500 - ELECTRICAL, "lognormal3")
    assert_params(
        fit.limit.params, {"loc": 500 - ELECTRICAL.mean(), "scale": ELECTRICAL.std()}, 1e-9
    )
    np.testing.assert_allclose(
        fit.dist.cdf(500 - ELECTRICAL), fit.limit.dist.cdf(500 - ELECTRICAL), atol=2e-3
    )


def test_one_per_cent_fail_before_the_default_fits_one_per_cent_point():
    truth = xf.Weibull(10)
    samples = truth.rvs((300, 100), 0)
    batch = xf.fit_many(samples, "weibull3")
    assert 0.005 < np.median(truth.cdf(batch.dist.ppf(0.01))) < 0.015
    assert np.all(batch.loglik > xf.fit_many(samples, "weibull").loglik - 1)


@pytest.mark.parametrize(
    ("x", "family", "fixed"),
    [
        (STEEP, "weibull3", None),
        (STEEP, "weibull3", {"shape": 50}),
        (SYMMETRIC, "gamma3", None),
        (xf.GeneralizedExponential(200).ppf(np.arange(1, 1001) / 1001), "ge3", None),
    ],
)
def test_poor_lspf_warns(x, family, fixed):
    with pytest.warns(UserWarning, match="method='lspf-mps'") as caught:
        fit = xf.fit(x, family, method="lspf", fixed=fixed)
    assert (fit.notes, caught[0].filename) == (("poor_location",), __file__)


@pytest.mark.parametrize("method", ["lspf-mps", "mmle3", "cohen-whitten", "mps", "mle"])
@pytest.mark.parametrize("law", [xf.Weibull(30, 1, 5), xf.Gamma(30, 1, 5)], ids=repr)
def test_a_known_scale_with_a_large_shape(law, method):
    samples = law.rvs((40, 100), 0)
    family = f"{type(law).__name__.lower()}3"
    batch = xf.fit_many(samples, family, method=method, fixed={"scale": 1})
    shapes = batch.params["shape"][(batch.status == "ok") & ~batch.notes.astype(bool)]
    assert len(shapes) > 20 and np.all(np.abs(np.log(shapes / 30)) < 0.7)


@pytest.mark.parametrize("family", LOCATED)
def test_a_known_form_may_need_a_distant_location(family):
    form = {oracle.FORMS[family[:-1]][0]: {"weibull3": 1e4, "lognormal3": 1e-4}.get(family, 1e7)}
    for method in ("mle", "mps"):
        assert xf.fit(STEEP, family, method=method, fixed=form).dist.median() == pytest.approx(
            386, rel=0.04
        )


RAINFALL = np.array([2, 11, 12, 14, 15, 17, 20, 26, 35, 70.0])


@pytest.mark.parametrize("family", LOCATED)
@pytest.mark.parametrize("method", ["lme", "mme"])
def test_moment_roots_with_the_location_above_the_data(family, method):
    x = RAINFALL if method == "lme" else np.array([0, *[10] * 20, 60.0])
    fit = quiet_fit(x, family, method=method)
    assert (fit.status, fit.notes[0], fit.loglik) == ("ok", "location_above_data", -np.inf)
    law = fit.dist.to_scipy()
    if method == "mme":
        expected = (x.mean(), x.var(), stats.skew(x))
        np.testing.assert_allclose(law.stats("mvs"), expected, rtol=1e-6)
    else:  # the mean, and half the mean difference
        spread = integrate.quad(lambda p: law.ppf(p) * (2 * p - 1), 0, 1)[0]
        expected = (x.mean(), np.abs(x[:, None] - x).sum() / 180)
        np.testing.assert_allclose([law.mean(), spread], expected, rtol=1e-6)


def test_pearson_three_and_its_mirror():
    fit = xf.fit(RAINFALL, "gamma3", method="lme")
    assert (round(fit.dist.ppf(0.99), 1), fit.aic) == (104.7, np.inf)
    with pytest.raises(xf.FitError, match=r"fit\(-x, 'gamma3', method='lme'\).*-f.dist.isf\(p\)"):
        xf.fit(100 - RAINFALL, "gamma3", method="lme")
    mirrored = xf.fit(-(100 - RAINFALL), "gamma3", method="lme")
    assert -mirrored.dist.isf(0.01) == pytest.approx(100 - fit.dist.ppf(0.99))
    # Negating would not help here: ge3 cannot be so symmetric either way.
    assert "negated" not in quiet_fit(STEEP[2:], "ge3", method="mme").message


def test_defaults():
    assert xf.fit(BEARINGS, "ge3", event=BEARINGS < 170).method == "mle"
    assert xf.fit(BEARINGS, "ge3", fixed={"loc": 0}).params == xf.fit(BEARINGS, "ge").params
    with pytest.raises(xf.DataError, match="too few"):
        xf.lspf_loglik([1, 2], 1)
    with pytest.raises(ValueError, match="between"):
        xf.lspf_loglik(BEARINGS, [1, -1])
