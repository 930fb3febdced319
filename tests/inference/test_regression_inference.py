"""The intervals and tests of a regression."""

import numpy as np
import pytest
from scipy import stats

import calibration
import expofit as xf
from known import TYPICAL

STRESS = np.repeat([3.0, 4, 5, 6], 8)


def accelerated(family, seed=0):
    x = TYPICAL[family].rvs(32, seed) * np.exp(-0.6 * STRESS)
    stop = np.quantile(x, 0.75)
    return {"x": np.minimum(x, stop), "family": family, "event": x <= stop}


def by_name(fit):
    return {test["test"]: test for test in fit.tests}


@pytest.mark.parametrize("family", ["weibull", "ge", "gamma", "loglogistic", "exponential"])
def test_profile_ends_lower_the_likelihood_by_the_chi_square_quantile(family):
    data = accelerated(family)
    fit = xf.regress(covariates=STRESS, **data)
    for name, ends in fit.ci(0.9, "profile").items():
        for end in ends:
            held = xf.regress(covariates=STRESS, fixed={name: end}, **data)
            assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.9, 1), rel=1e-4)


@pytest.mark.parametrize("method", ["calibrated", "profile", "wald"])
def test_bounds_on_life_reliability_and_acceleration_agree(method):
    fit = xf.regress(covariates=STRESS, **accelerated("weibull"))
    low, high = fit.quantile_ci([[0.01], [0.1]], method=method, at=[0, 1, 2])
    assert low.shape == (2, 3) and np.all(low < fit.at([0, 1, 2]).ppf([[0.01], [0.1]]))
    one_sided = fit.quantile_ci(0.1, 0.975, method, at=1, side="lower")
    assert one_sided == (pytest.approx(low[1, 1]), np.inf)
    if method != "wald":
        assert fit.sf_ci(low[1, 1], method=method, at=1)[0] == pytest.approx(0.9, rel=1e-5)
        assert fit.sf_ci(high[0, 2], method=method, at=2)[1] == pytest.approx(0.99, rel=1e-5)
    assert fit.acceleration(5, 1) == pytest.approx(fit.at(1).mean() / fit.at(5).mean())
    np.testing.assert_allclose(
        fit.acceleration_ci(5, 1, method=method),
        np.exp(-4 * np.array(fit.ci(method=method)["x1"]))[::-1],
        rtol=1e-4,  # each has a simulation of its own, under a law found to this tolerance
    )
    assert fit.acceleration_ci(2, 2, method=method) == (1, 1)
    assert fit.sf_ci(0, method=method, at=1) == (1, 1)


@pytest.mark.parametrize("rows", [2, 5])
@pytest.mark.parametrize("method", ["calibrated", "profile", "wald"])
def test_each_row_has_the_bounds_that_it_has_alone(method, rows):
    fit = xf.regress(covariates=STRESS, **accelerated("weibull"))
    at, shares = np.linspace(1, 5, rows), np.linspace(0.1, 0.5, rows)
    for bounds, values in ((fit.sf_ci, fit.at(at).ppf(shares)), (fit.quantile_ci, shares)):
        alone = [bounds(value, method=method, at=x) for value, x in zip(values, at, strict=True)]
        np.testing.assert_allclose(bounds(values, method=method, at=at), np.transpose(alone), 1e-9)


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_without_covariates_profiles_are_the_plain_fits(family):
    data = accelerated(family)
    np.testing.assert_allclose(
        xf.regress(**data).quantile_ci(0.1, method="profile"),
        xf.fit(**data).quantile_ci(0.1, method="profile"),
        rtol=1e-5,
    )


def test_each_test_is_a_ratio_of_fits():
    data, lot = accelerated("weibull"), np.tile(["a", "b"], 16)
    data["x"], data["event"] = TYPICAL["weibull"].rvs(32, 5) * np.exp(-0.6 * STRESS), None
    fit = xf.regress(covariates={"stress": STRESS}, **data)
    levels = xf.regress(covariates={"stress": STRESS.astype(str)}, **data)
    apart = xf.fit_many(data["x"], "weibull", by=STRESS).loglik.sum()
    expected = {
        "stress": (fit.loglik - xf.fit(**data).loglik, 1),
        "common shape": (apart - levels.loglik, 3),
        "fit of the law": (levels.loglik - fit.loglik, 2),
    }
    assert list(by_name(fit)) == list(expected)
    for name, (gain, df) in expected.items():
        test = by_name(fit)[name]
        assert (test["statistic"], test["df"]) == (pytest.approx(2 * gain), df)
        assert stats.chi2.sf(2 * gain, df) < test["pvalue"] < stats.chi2.sf(1.5 * gain, df)
    assert by_name(levels)["stress"]["df"] == 3 and "fit of the law" not in by_name(levels)
    measured = xf.regress(covariates={"lot": lot, "load": np.arange(32)}, **data)
    assert list(by_name(measured)) == ["lot", "load"]


def test_a_bent_law_and_unequal_shapes_are_found():
    stress, rng = np.repeat([3.0, 4, 5], 60), np.random.default_rng(0)
    bent = by_name(xf.regress(rng.weibull(2, 180) * (1 + (stress == 4)), "weibull", stress))
    uneven = by_name(xf.regress(rng.weibull(stress - 2) * np.exp(-stress), "weibull", stress))
    assert bent["fit of the law"]["pvalue"] < 1e-6 and bent["common shape"]["pvalue"] > 0.01
    assert uneven["common shape"]["pvalue"] < 1e-6 and uneven["fit of the law"]["pvalue"] > 0.01


def test_an_exponentiated_weibull_is_tested_for_a_common_shape_at_one_power():
    """With it free the larger model runs to a limit, and half of true models are rejected."""
    law, rng = xf.ExponentiatedWeibull(0.4, 3), np.random.default_rng(0)
    [fit] = calibration.accelerated_tests("ew", law, "none", 1, rng)
    tests = by_name(fit)
    assert "at a power of" in tests["common shape"]["method"]
    assert tests["x1"]["pvalue"] < 0.01 < tests["fit of the law"]["pvalue"]
