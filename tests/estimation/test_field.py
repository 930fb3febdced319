"""Zeros, weights, cured units and right truncation, against an independent likelihood."""

import numpy as np
import pytest
from scipy import stats

import expofit as xf
import oracle
from known import BEARINGS, LOCATED, TYPICAL, assert_params, free_params, quiet_fit

WIND = np.array([0, 0, 2.1, 3.4, 4, 5.2, 5.9, 6.8, 8.1, 10.5])
BINS = {
    "x": np.arange(0, 12, 2.0),
    "upper": np.arange(2, 14, 2.0),
    "weights": np.array([10.5, 25.4, 27.3, 19.9, 11.2, 5.7]),
}
RETURNS = {
    "x": np.array([0.3, 1, 2, 5, 9, 20, 45, 110, 1000]),
    "event": np.arange(9) < 8,
    "counts": np.array([1] * 8 + [992]),
}
REPORTED = np.array([1.5, 2.5, 3, 4, 4.5, 5, 6, 6.5, 7.5, 8.5])


def with_cured(family, n=300, seed=0):
    rng = np.random.default_rng(seed)
    law, loc = TYPICAL[family.removesuffix("3")], 4 * family.endswith("3")
    lives = np.where(rng.random(n) < 0.6, np.inf, law.rvs(n, rng)) + loc
    limits = loc + law.ppf(0.99) * rng.uniform(0.3, 2, n)
    return {"x": np.minimum(lives, limits), "event": lives <= limits}


def test_a_share_of_zeros():
    fit, others = xf.fit(WIND, "weibull", zeros="share"), xf.fit(WIND[2:], "weibull")
    assert_params(fit.params, {"zero_share": 0.2, "shape": 2.4520, "scale": 6.5038}, 3e-5)
    assert fit.loglik == pytest.approx(others.loglik + 2 * np.log(0.2) + 8 * np.log(0.8))
    assert fit.aic == pytest.approx(6 - 2 * fit.loglik) and fit.n == 10
    assert fit.stderr == pytest.approx(others.stderr | {"zero_share": np.sqrt(0.016)})
    exact = stats.binomtest(2, 10).proportion_ci()
    assert fit.ci() == {**others.ci(), "zero_share": pytest.approx(tuple(exact))}
    assert (fit.dist.cdf(0), fit.dist.ppf(0.15)) == (0.2, 0)


@pytest.mark.parametrize(
    ("family", "method"), [("ge", "lme"), ("gamma3", None), ("ew", "tail-wls")]
)
def test_zeros_go_with_any_method(family, method):
    fit = xf.fit([0, *BEARINGS, 0], family, method=method, zeros="share")
    assert fit.params == {**xf.fit(BEARINGS, family, method=method).params, "zero_share": 0.08}
    low, high = fit.quantile_ci([0.01, 0.5])
    assert low[0] == 0 < low[1] < fit.dist.median() < high[1]


def test_late_entrants_say_nothing_of_the_zeros():
    fit = xf.fit(WIND, "weibull", zeros="share", entry=np.where(WIND > 6, 1, 0))
    assert fit.params["zero_share"] == pytest.approx(2 / 7)


def test_moments_take_zeros_as_they_are():
    fit = xf.fit(WIND, "weibull", method="mme")
    assert_params(fit.params, {"shape": 1.366796, "scale": 5.027245}, 1e-6)
    assert "zeros_kept" in fit.notes and fit.loglik == -np.inf
    law = xf.fit(WIND, "gamma", method="lme").dist
    np.testing.assert_allclose(
        law.lmoments(2), [WIND.mean(), np.abs(WIND[:, None] - WIND).sum() / 180]
    )
    assert np.isfinite(fit.quantile_ci(0.9)).all()


def test_weights_of_any_scale():
    fit = xf.fit(family="weibull", **BINS)
    assert_params(fit.params, {"shape": 2.104133, "scale": 5.940762}, 1e-6)
    for factor in (1e-300, 0.01, 1e300):
        scaled = xf.fit(family="weibull", **BINS | {"weights": BINS["weights"] * factor})
        for name in ("params", "stderr", "loglik", "bic"):
            assert getattr(scaled, name) == pytest.approx(getattr(fit, name), rel=1e-9)
        assert scaled.quantile_ci(0.1) == pytest.approx(fit.quantile_ci(0.1), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "cure"), [("weibull", False), ("gamma", True), ("ge3", False), ("ew", False)]
)
def test_standard_errors_are_the_sandwich(family, cure):
    data, rng = with_cured(family), np.random.default_rng(1)
    if not cure:
        data = {name: column[data["event"]] for name, column in data.items()}
        data["until"] = np.where(rng.random(len(data["x"])) < 0.3, 2 * data["x"], np.inf)
    data["entry"] = np.where(rng.random(len(data["x"])) < 0.3, 0.9 * data["x"], 0)
    weights = rng.gamma(4, size=len(data["x"]))
    fit = xf.fit(family=family, weights=weights, cure=cure, **data)
    names, centre = zip(*free_params(fit).items(), strict=True)

    def rows(at):
        return oracle.row_logliks(oracle.Law(family, **dict(zip(names, at, strict=True))), **data)

    steps = 1e-4 * np.diag(centre)

    def scores(at):
        return np.array([(rows(at + h) - rows(at - h)) / (2 * h.sum()) for h in steps]) * weights

    hessian = [(scores(centre + h) - scores(centre - h)).sum(axis=1) / (2 * h.sum()) for h in steps]
    influence = np.linalg.solve(hessian, scores(np.array(centre)))
    np.testing.assert_allclose(fit.cov, influence @ influence.T, rtol=2e-3)


def test_few_units_can_fail():
    fit = xf.fit(family="weibull", cure=True, **RETURNS)
    assert_params(fit.params, {"shape": 0.602292, "scale": 15.9033, "cured_share": 0.99200}, 5e-6)
    assert fit.loglik == pytest.approx(-77.865572, abs=1e-6)
    assert fit.dist.ppf(0.1) == fit.dist.mean() == np.inf
    assert fit.sf_ci(np.inf) == fit.ci()["cured_share"]


def test_a_level_ridge_ends_with_none_cured():
    x = [3.5950859981e-4, 5.1069243979e-4, 0.28433649014, 0.45552333172, 0.46523703322]
    stop = 1.0892178284
    data = {"x": x + [stop] * 5, "event": [1] * 5 + [0] * 5, "counts": [1] * 9 + [1000]}
    fit = quiet_fit(family="eg", cure=True, **data)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(xf.fit(family="eg", **data).loglik, abs=1e-6)


@pytest.mark.parametrize("family", [*TYPICAL, *LOCATED])
def test_cure_fits_are_maxima(family):
    data = with_cured(family, 900)
    fit = xf.fit(family=family, cure=True, **data)
    target = oracle.objective(family, "mle", **data)
    assert fit.loglik == pytest.approx(-target(fit.params), rel=1e-10)
    assert oracle.newton_step(target, free_params(fit), data["x"].min()) < 1e-4


def test_a_cured_share_of_zero_is_a_boundary():
    data = {"x": np.minimum(BEARINGS, 60), "event": BEARINGS <= 60}
    with pytest.warns(xf.BoundaryWarning, match="cured share of 0"):
        fit = xf.fit(family="lognormal", cure=True, **data)
    assert fit.params == pytest.approx(
        xf.fit(family="lognormal", **data).params | {"cured_share": 0}
    )
    low, high = fit.ci()["cured_share"]
    assert low == 0 and 0.3 < high < 0.8


def test_cure_profiles_drop_by_the_chi_square_quantile():
    data = with_cured("weibull", 60)
    fit = xf.fit(family="weibull", cure=True, **data)
    drop = stats.chi2.ppf(0.95, 1) / 2
    for name, ends in fit.ci(method="profile").items():
        for end in ends:
            held = quiet_fit(family="weibull", cure=True, fixed={name: end}, **data)
            assert fit.loglik - held.loglik == pytest.approx(drop, abs=1e-4)
    for side, end in enumerate(fit.quantile_ci(0.1, method="profile")):
        assert fit.sf_ci(end, method="profile")[side] == pytest.approx(0.9, abs=1e-5)
        target = oracle.objective("weibull", "mle", **data)

        def pinned(params, end=end, target=target):
            hazard = -np.log1p(-0.1 / (1 - params["cured_share"]))
            return target(params | {"scale": end / hazard ** (1 / params["shape"])})

        [best] = oracle.interior_minima(pinned, [{"shape": 1.7, "cured_share": 0.6}])
        assert fit.loglik + best.value == pytest.approx(drop, abs=1e-4)


def test_right_truncation():
    fit = xf.fit(REPORTED, "weibull", until=9)
    assert_params(fit.params, {"shape": 2.133993, "scale": 6.335495}, 1e-6)
    assert fit.bootstrap(20, rng=0).design == "right truncation"
    assert xf.fit(REPORTED, "weibull", until=np.inf).params == pytest.approx(
        xf.fit(REPORTED, "weibull").params
    )


def test_failures_that_only_rise_until_the_end_are_a_boundary():
    x = 9 * np.linspace(0.3, 1, 12) ** 0.2 * (1 - np.linspace(0.3, 0, 12) ** 3)
    assert quiet_fit(np.append(x, 0.5), "weibull", until=9).status == "boundary"


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"x": WIND}, xf.DataError, "zeros='share'.*rounded down"),
        ({"x": WIND, "zeros": "drop"}, ValueError, "unknown zeros"),
        ({"x": [0, 0, 1, -2], "zeros": "share"}, xf.DataError, "x = -2 at position 3"),
        ({"x": [0, 0, 1], "zeros": "share"}, xf.DataError, "1 unit.*besides the zeros"),
        ({"counts": 0.5}, xf.DataError, "use weights"),
        ({"weights": -1}, xf.DataError, "weights must be"),
        ({"weights": 0}, xf.DataError, "too few"),
        ({"weights": np.nan}, xf.DataError, "weights is NaN"),
        ({"weights": 1, "method": "lse"}, ValueError, "cannot use weights"),
        ({"until": 8}, xf.DataError, "until = 8 at position 9"),
        ({"until": 9, "event": REPORTED < 8}, xf.DataError, "position 9.*write inf"),
        ({"until": np.nan, "nan_policy": "omit"}, xf.DataError, "until is NaN"),
        ({"until": 9, "method": "mme"}, ValueError, "truncated"),
        ({"until": 9, "cure": True}, ValueError, "cure cannot go with until"),
        ({"until": 9, "zeros": "share"}, ValueError, "zeros cannot go with until"),
        ({"cure": True, "method": "rrx"}, ValueError, "cured share"),
        ({"cure": 0.9}, ValueError, "True or False"),
        ({"cure": True, "event": REPORTED == 3}, xf.DataError, "too few distinct times"),
        ({"event": False}, xf.DataError, "weibayes"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(options, error, words):
    with pytest.raises(error, match=words):
        xf.fit(**{"x": REPORTED, "family": "weibull"} | options)
