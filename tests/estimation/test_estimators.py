"""Each method against its definition, and the invariances that all share."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import expofit as xf
import oracle
from known import (
    AIRCON,
    BEARINGS,
    METHODS,
    MINIMISERS,
    TYPICAL,
    assert_params,
    free_params,
    quiet_fit,
)


def subsets(family):
    names = list(TYPICAL[family].params)[:-1]
    return [subset for k in range(len(names)) for subset in itertools.combinations(names, k)]


CASES = [(family, subset) for family in TYPICAL for subset in subsets(family)]


@pytest.mark.parametrize(("family", "known"), CASES)
@pytest.mark.parametrize("method", ["mle", *MINIMISERS])
@pytest.mark.solver
def test_optimum_matches_scipy(family, known, method):
    law = TYPICAL[family]
    x, fixed = law.rvs(60, 11), {name: law.params[name] for name in known}
    fit = xf.fit(x, family, method=method, fixed=fixed)
    start = {name: value for name, value in law.params.items() if name != "loc"}
    [best] = oracle.interior_minima(oracle.objective(family, method, x), [start], fixed)
    assert_params(fit.params, best.params, 1e-5)
    assert fit.loglik == pytest.approx(
        oracle.loglik(oracle.Law(family, **fit.params), x), rel=1e-11
    )


@pytest.mark.parametrize(("position", "offset"), [("weibull", 0), ("blom", 0.375), ("hazen", 0.5)])
@pytest.mark.parametrize("method", MINIMISERS[:-1])
def test_plotting_positions(method, position, offset):
    fit = xf.fit(BEARINGS, "eg", method=method, plotting_position=position)
    [best] = oracle.interior_minima(
        oracle.objective("eg", method, BEARINGS, offset), [{"power": 2, "scale": 25}]
    )
    assert_params(fit.params, best.params, 1e-5)


def sample_lmoments(x):
    x, n = np.sort(x), len(x)
    b = [np.mean(x * special.comb(np.arange(n), r) / special.comb(n - 1, r)) for r in range(3)]
    return [b[0], 2 * b[1] - b[0], 6 * b[2] - 6 * b[1] + b[0]]


@pytest.mark.parametrize(
    ("family", "known"),
    CASES + [(f"{f}3", s) for f in ("ge", "weibull", "gamma") for s in subsets(f)],
)
def test_moment_equations_hold(family, known):
    law = TYPICAL[family.removesuffix("3")]
    x = law.ppf(np.arange(1, 41) / 41) * (1 + 0.1 * (np.arange(40) == 39))
    # These quantiles are a little short in the tail: at the true scale, two cases have no root.
    truth = law.params | {"scale": law.scale * (0.9 if family in ("weibull", "ge3") else 1)}
    fixed = {name: truth[name] for name in known}
    unknowns = len(law.params) - len(known) - (not family.endswith("3"))
    dist = xf.fit(x, family, method="mme", fixed=fixed).dist
    if unknowns == 3:
        np.testing.assert_allclose(
            dist.moment([1, 2, 3]), [np.mean(x**k) for k in (1, 2, 3)], rtol=1e-9
        )
    else:
        np.testing.assert_allclose(
            [dist.mean(), dist.var()][:unknowns], [x.mean(), x.var(ddof=1)][:unknowns], rtol=1e-9
        )
    dist = xf.fit(x, family, method="lme", fixed=fixed).dist
    np.testing.assert_allclose(dist.lmoments(unknowns), sample_lmoments(x)[:unknowns], rtol=1e-9)


def test_the_papers_closed_forms():
    x, n = np.sort(BEARINGS), len(BEARINGS)
    log_g, p = np.log(-np.expm1(-x / 30)), np.arange(1, n + 1) / (n + 1)
    powers = {
        "mle": -n / log_g.sum(),
        "ube": -(n - 1) / log_g.sum(),
        "pce-log": np.log(p) @ log_g / (log_g @ log_g),
    }
    for method, power in powers.items():
        assert xf.fit(x, "ge", method=method, fixed={"scale": 30}).params["power"] == pytest.approx(
            power, rel=1e-13
        )
    q = -np.log1p(-(p**0.25))
    scales = {"pce": x @ q / (q @ q), "mme": x.mean() / (special.digamma(5) + np.euler_gamma)}
    for method, scale in scales.items():
        assert xf.fit(x, "ge", method=method, fixed={"power": 4}).params["scale"] == pytest.approx(
            scale, rel=1e-13
        )


@pytest.mark.parametrize("method", METHODS)
def test_ew_contains_ge_and_weibull(method):
    for family, fixed in (("ge", {"shape": 1}), ("weibull", {"power": 1})):
        assert_params(
            xf.fit(BEARINGS, "ew", method=method, fixed=fixed).params,
            xf.fit(BEARINGS, family, method=method).params,
            1e-7,
        )


@pytest.mark.parametrize("family", TYPICAL)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:.*misses its own sample")
def test_invariances(family, method):
    rng = np.random.default_rng(5)
    values, counts = (
        TYPICAL[family].ppf((np.arange(80) + 0.5) / 80),
        np.where(np.arange(80) % 9, rng.integers(1, 9, 80), 3),
    )
    counts[[30, 45]] = 70  # long enough for the quadrature over ranks
    x = np.repeat(values, counts)
    fit = xf.fit(x, family, method=method)
    assert_params(xf.fit(values, family, method=method, counts=counts).params, fit.params, 1e-7)
    assert_params(xf.fit(rng.permutation(x), family, method=method).params, fit.params, 1e-7)
    for unit in (1e-100, 1e100):
        scaled = xf.fit(x * unit, family, method=method)
        assert_params(scaled.params, fit.params | {"scale": fit.params["scale"] * unit}, 1e-7)
        assert scaled.loglik == pytest.approx(fit.loglik - len(x) * np.log(unit), rel=1e-9)
    moved = xf.fit(x - 7, family, method=method, fixed={"loc": -7})
    assert_params(moved.params, fit.params | {"loc": -7}, 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_counts_are_never_expanded(method):
    x = TYPICAL["weibull"].ppf((np.arange(200) + 0.5) / 200)
    fit = xf.fit(x, "weibull", method=method, counts=np.full(200, 5e9))
    assert fit.n == 10**12
    assert_params(fit.params, TYPICAL["weibull"].params, 0.05)


def test_mps_counts_a_tie_as_its_density():
    [best] = oracle.interior_minima(
        oracle.objective("ge", "mps", AIRCON), [{"power": 1, "scale": 60}]
    )
    assert_params(xf.fit(AIRCON, "ge", method="mps").params, best.params, 1e-6)


def test_an_extreme_interior_optimum_is_ok():
    x = stats.gumbel_r(100, 1.55).ppf((np.arange(200) + 0.5) / 200)
    fit = xf.fit(x, "ge")
    loc, scale = stats.gumbel_r.fit(x)
    assert_params(fit.params, {"power": np.exp(loc / scale), "scale": scale}, 1e-6)
    assert fit.params["power"] > 1e27
    assert fit.stderr["scale"] == pytest.approx(0.78 * scale / np.sqrt(200), rel=0.02)


def test_a_power_beyond_floating_point_is_a_boundary():
    x = 1e4 + BEARINGS / 100
    with pytest.warns(xf.BoundaryWarning, match="Gumbel"):
        fit = xf.fit(x, "ge")
    assert_params(
        fit.limit.params, dict(zip(("loc", "scale"), stats.gumbel_r.fit(x), strict=True)), 1e-7
    )


@pytest.mark.parametrize("method", ["mme", "lme"])
def test_moment_equations_without_a_root(method):
    left_skewed = 200 - BEARINGS
    for x, family in (
        (left_skewed, "ge3"),
        (left_skewed, "gamma3"),
        (np.append(10 + BEARINGS / 1e3, 0.01), "ew"),
    ):
        with pytest.raises(xf.FitError, match="no root") as raised:
            xf.fit(x, family, method=method)
        assert raised.value.status == "no_solution"


def test_two_roots_are_reported():
    x = xf.Weibull(5).ppf(np.arange(1, 100) / 100)
    fit = xf.fit(x, "weibull", method="mme", fixed={"scale": 1})
    assert fit.params["shape"] == pytest.approx(5, rel=0.05)
    assert "several roots" in fit.message


@pytest.mark.parametrize("family", ["ge", "eg", "ew"])
def test_pce_hazard_never_collapses(family):
    x = TYPICAL[family].rvs((150, 12), 3)
    batch = xf.fit_many(x, family, method="pce-hazard")
    assert {"ok", "no_solution"} <= set(batch.status)
    assert np.nanmin(batch.params["power"]) > 0.05
    for i in np.flatnonzero(batch.params["power"] < 500)[:5]:
        start = free_params(batch[i])
        [best] = oracle.interior_minima(
            oracle.objective(family, "pce-hazard", x[i]), [start], size=0.01
        )
        assert_params(start, best.params, 1e-4)


def test_ew_limits():
    x = stats.pareto(2).ppf(np.arange(1, 41) / 41)
    with pytest.warns(xf.BoundaryWarning, match="Fréchet"):
        fit = xf.fit(x, "ew")
    shape, _, scale = stats.invweibull.fit(x, floc=0)
    assert fit.limit.name == "frechet"
    assert_params(fit.limit.params, {"shape": shape, "scale": scale}, 1e-3)
    assert fit.limit.loglik == pytest.approx(fit.limit.dist.logpdf(x).sum())
    assert fit.limit.loglik - 0.5 < fit.loglik == pytest.approx(fit.dist.logpdf(x).sum())
    assert fit.loglik < fit.limit.loglik

    x = np.sqrt(np.arange(1, 41) / 40)
    fit = quiet_fit(x, "ew")
    assert (fit.status, fit.limit.name) == ("boundary", "power_function")
    assert_params(fit.limit.params, {"shape": -1 / np.log(x).mean(), "scale": 1}, 1e-8)
    assert 0 < fit.limit.loglik - fit.loglik < 0.05


def test_an_interior_maximum_below_a_limit_says_so():
    x = TYPICAL["ew"].rvs((300, 15), 2)
    batch = xf.fit_many(x, "ew")
    power_function = 15 * (
        np.log(shape := -1 / np.log(x / x.max(axis=1, keepdims=True)).mean(axis=1)) - 1
    ) - np.log(x).sum(axis=1)
    lower = (batch.status == "ok") & (batch.loglik < power_function)
    assert lower.sum() > 5 and np.all(shape > 0)
    for i in np.flatnonzero(batch.status == "ok"):
        assert ("power-function" in batch[i].message) == lower[i]
        assert batch[i].limit is None


@pytest.mark.solver
def test_the_higher_of_two_maxima_is_found():
    rng = np.random.default_rng(4)
    x = rng.weibull(3, (12, 100)) * np.where(rng.random((12, 100)) < 0.4, 8, 1)
    for row in x[[1, 9]]:
        best, *_, other = oracle.interior_minima(
            oracle.objective("ew", "mle", row), oracle.starts_for("ew", row)
        )
        assert other.value > best.value + 1
        assert xf.fit(row, "ew").loglik == pytest.approx(-best.value, abs=1e-7)
