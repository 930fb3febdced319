"""A regression's forecasts, its bootstrap, and its bounds with many levels or with shares."""

import pickle

import numpy as np
import pytest
from scipy import stats

import expofit as xf
from expofit._inference import many_levels

pytestmark = pytest.mark.filterwarnings("ignore::expofit.BoundaryWarning")


def fleet(n, levels, seed=0, stop=120):
    rng = np.random.default_rng(seed)
    codes, load = np.arange(n) % levels, rng.normal(size=n)
    lives = xf.Weibull(2, 100).rvs(n, rng) * np.exp(0.3 * load + rng.normal(0, 0.2, levels)[codes])
    ends = stop * rng.uniform(0.3, 1, n)
    covariates = {"load": load, "lot": np.char.zfill(codes.astype(str), 3)}
    return {"x": np.minimum(lives, ends), "event": lives <= ends, "covariates": covariates}


@pytest.mark.parametrize("options", [{}, {"cure": True}, {"shape_covariates": "load"}])
def test_a_forecast_sums_each_survivors_own_chance(options):
    data = fleet(300, 2, stop=250)
    data["x"][:5], data["event"][:5] = 0, False  # new units
    data["x"][-40:], data["event"][-40:] = 400, not options.get("cure")
    fit = xf.regress(family="weibull", **data, **options)
    law, running = fit.at(data["covariates"]), ~data["event"]
    chances = (1 - law.sf(data["x"] + 30) / law.sf(data["x"]))[running]
    expected, low, high = fit.forecast([0, 30])
    assert expected == pytest.approx([0, chances.sum()]) and (low[0], high[0]) == (0, 0)
    spread = 1.645 * np.sqrt(chances @ (1 - chances))
    assert 2 * spread - 1 <= high[1] - low[1] <= 3.5 * spread


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_under_a_known_coefficient_of_zero_it_is_the_plain_forecast(family):
    data = fleet(400, 2)
    plain = xf.fit(data["x"], family, event=data["event"]).forecast([5, 40, 200, 1e6])
    fit = xf.regress(family=family, **data, fixed={"load": 0, "lot[001]": 0})
    np.testing.assert_allclose(fit.forecast([5, 40, 200, 1e6]), plain, atol=1)


def test_many_levels_agree_with_the_engine(monkeypatch):
    data, at = fleet(1500, 30), {"load": [-1, 0, 2], "lot": ["000", "007", "021"]}
    data["event"] &= data["covariates"]["lot"] != "021"

    def bounds():
        fit = xf.regress(family="weibull", **data)
        ends = fit.ci()
        ends = [ends[name] for name in ("intercept", "load", "lot[004]", "shape")]
        lives = np.log(fit.quantile_ci(0.1, at=at)).T
        return np.vstack([ends, lives[:2]]), lives[2, 0], np.array(fit.forecast(20))

    quick = bounds()
    monkeypatch.setattr(many_levels, "_MANY_LEVELS", 1000)
    slow = bounds()
    assert np.all(np.abs(quick[0] - slow[0]) < 0.03 * np.ptp(slow[0], axis=1, keepdims=True))
    assert quick[1] == pytest.approx(slow[1], abs=0.05) and quick[1] != slow[1]
    np.testing.assert_allclose(quick[2], slow[2], rtol=0.03)


def test_their_bounds_invert_each_other():
    fit = xf.regress(family="ge", **fleet(1200, 60, stop=60))
    at, shares = {"load": 1, "lot": np.unique(fleet(60, 60)["covariates"]["lot"])}, [[0.01], [0.4]]
    assert np.isinf(list(fit.coef.values())).any()
    for side, ends in enumerate(fit.quantile_ci(shares, at=at)):
        back = fit.sf_ci(np.minimum(ends, 1e300), at=at)[side]
        np.testing.assert_allclose(
            (1 - back)[ends < np.inf], np.broadcast_to(shares, ends.shape)[ends < np.inf], rtol=1e-5
        )


def test_pairs_of_units_do_not_halve_the_variance():
    """The estimate tends to 0.71 of the truth, 16 of its standard errors away."""
    y = np.random.default_rng(0).normal(size=(2, 1000))
    fit = xf.regress(
        np.exp(y.ravel()), "lognormal", {"pair": np.tile(np.arange(1000), 2).astype(str)}
    )
    exact = np.sqrt(np.sum((y - y.mean(axis=0)) ** 2) / stats.chi2(1000).ppf([0.975, 0.025]))
    low, high = fit.ci()["shape"]
    assert 0.85 * exact[0] < low < exact[0] < exact[1] < high < 1.15 * exact[1]


def test_zeros_leave_the_other_bounds_alone():
    data = fleet(200, 2)
    kept = {"x": data["x"][30:], "event": data["event"][30:]}
    rest = xf.regress(family="weibull", covariates=data["covariates"]["load"][30:], **kept)
    data["x"][:30], data["event"][:30] = 0, True
    fit = xf.regress(
        data["x"], "weibull", data["covariates"]["load"], event=data["event"], zeros="share"
    )
    ends = fit.ci()
    assert ends.pop("zero_share") == pytest.approx(stats.binomtest(30, 200).proportion_ci())
    np.testing.assert_allclose(list(ends.values()), list(rest.ci().values()), rtol=1e-6)
    assert fit.tests[0]["pvalue"] == pytest.approx(rest.tests[0]["pvalue"], rel=1e-5)
    assert fit.forecast(20) == pytest.approx(rest.forecast(20))
    low, high = fit.sf_ci(50, at=[-1, 1])
    assert np.all((low < 0.85 * rest.at([-1, 1]).sf(50)) & (0.85 * rest.at([-1, 1]).sf(50) < high))


@pytest.mark.parametrize("kind", ["parametric", "resample"])
def test_the_bootstrap_finds_the_standard_errors(kind):
    data = fleet(600, 3, stop=300)
    data["x"][:60], data["event"][:60] = 0, True
    fit = xf.regress(family="weibull", zeros="share", shape_covariates="load", **data)
    found = pickle.loads(pickle.dumps(fit.bootstrap(400, kind=kind, rng=0)))
    assert isinstance(found, xf.Bootstrap) and found.failed == 0
    assert found.stderr == pytest.approx(fit.stderr, rel=0.17)
    assert all(
        low < (fit.coef | fit.params)[name] < high for name, (low, high) in found.ci().items()
    )
    again, other = (fit.bootstrap(5, kind=kind, rng=seed).params["load"] for seed in (0, 1))
    assert again.tolist() == found.params["load"][:5].tolist() != other.tolist()


@pytest.mark.parametrize(
    "censoring",
    [{"time": 70}, {"failures": 100}, {"removals": [2] * 100}, {"inspections": [40, 70]}],
)
def test_a_stated_design_costs_what_it_loses(censoring):
    fit = xf.regress(family="weibull", **fleet(300, 2, stop=1e9))
    ratio = fit.bootstrap(200, censoring=censoring, rng=0).stderr["load"] / fit.stderr["load"]
    assert 1.4 < ratio < 2.6


def test_a_replicate_whose_first_level_has_no_failures_keeps_the_contrasts():
    x = [5, 9, 9, 9, 1, 2, 3, 4, 2, 3, 5, 6]
    fit = xf.regress(x, "weibull", {"lot": list("aaaabbbbcccc")}, event=np.less(x, 9))
    found = fit.bootstrap(200, rng=0).params
    lost = found["intercept"] == np.inf
    assert 0.2 < lost.mean() < 0.5 and np.all((found["lot[b]"] == -np.inf) == lost)
    assert np.isfinite(
        fit.acceleration_ci("b", "c", method="bootstrap", replications=99, rng=0)
    ).all()


LOTS = {"x": [20, 35, 50, 30, 60, 80, 100, 100], "covariates": {"lot": list("aaabbbcc")}}


def test_the_bootstrap_does_not_take_no_failures_for_endless_life():
    fit = xf.regress(family="weibull", event=[1] * 6 + [0, 0], **LOTS)
    options = {"method": "bootstrap", "replications": 99, "rng": 0}
    assert fit.quantile_ci(0.1, at="c", **options) == fit.quantile_ci(0.1, at="c")
    assert fit.sf_ci(150, at="c", **options) == fit.sf_ci(150, at="c")
    assert fit.ci(**options)["lot[c]"] == fit.ci()["lot[c]"]
    assert fit.bootstrap(99, rng=0).ci()["lot[c]"] == (-np.inf, np.inf)


@pytest.mark.parametrize("family", ["weibull", "ge"])
@pytest.mark.parametrize("seed", range(4))
def test_a_level_without_failures_is_bounded_under_truncation(family, seed):
    rng, lots = np.random.default_rng(seed), np.repeat(list("abc"), 20)
    x = np.minimum(50 * rng.weibull(2, 60), 70)
    event, entry = (x < 70) & (lots != "a"), x * rng.random(60) / 2
    fit = xf.regress(x, family, {"lot": lots}, event=event, entry=entry)
    assert fit.sf_ci(fit.quantile_ci(0.1, at="a")[0], at="a")[0] == pytest.approx(0.9, abs=1e-4)


def test_tiny_levels_do_not_bias_the_forecast():
    """The fit's own laws expect 13% too few."""
    rng, codes = np.random.default_rng(0), np.arange(8000) // 4
    law = xf.Weibull(2, np.exp(rng.normal(0, 0.5, 2000))[codes])
    lives = law.rvs(rng=rng)
    fit = xf.regress(np.minimum(lives, 1.3), "weibull", codes.astype(str), event=lives < 1.3)
    wanted = (1 - law.sf(1.8) / law.sf(1.3)) @ (lives >= 1.3)
    np.testing.assert_allclose(fit.forecast([0, 0.5]).expected, [0, wanted], rtol=0.05)
