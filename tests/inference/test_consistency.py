"""One family of answers: cases in which bounds, tests and forecasts could contradict each other."""

import numpy as np
import pytest

import expofit as xf
import sweep_bounds
from known import quiet_fit

FEW_OF_MANY = {"family": "weibull", "event": [1, 1, 1, 0], "counts": [1, 1, 1, 197]}


def test_an_interval_excludes_zero_just_where_its_test_rejects():
    covariates = {"a": [1, 2, 3, 4, 5] * 2, "b": [0] * 5 + [1] * 5}
    x = np.array([16, 35, 50, 78, 78, 26, 11, 78, 78, 78])
    fit = xf.regress(x, "weibull", covariates, event=x < 78)
    for test in fit.tests[:2]:
        inside, outside = (fit.ci(1 - test["pvalue"] * k)[test["test"]] for k in (0.99, 1.01))
        assert inside[0] < 0 < inside[1] and not outside[0] < 0 < outside[1]


@pytest.mark.parametrize("call", [xf.fit, xf.regress])
def test_a_test_stopped_a_moment_after_a_failure_is_the_same_test(call):
    def bound(delay):
        fit = call([31, 120, 260, 260 * (1 + delay)], **FEW_OF_MANY | {"counts": [1, 1, 1, 200]})
        return fit.quantile_ci(0.01, side="lower")[0]

    assert bound(0) == pytest.approx(4.70, abs=0.01)
    assert bound(1e-9) == pytest.approx(bound(0), rel=1e-6)
    steps = np.diff(np.log([bound(delay) for delay in np.linspace(0, 0.2, 201)]))
    assert np.abs(steps).max() < 0.1


@pytest.mark.parametrize(
    "data",
    [
        {"x": [21, 24, 27, 42, 51, 55, 59, 90], "until": 90},
        {
            "x": [130, 129, 124, 96, 91, 115, 140, 82],
            "entry": [81, 78, 73, 45, 40, 108, 100, 76],
            "event": [1, 0, 0, 0, 0, 1, 1, 1],
        },
    ],
)
def test_truncated_bounds_are_monotone(data):
    fit = xf.fit(family="weibull", **data)
    for level in (0.8, 0.95):
        quantiles = np.array(fit.quantile_ci([0.01, 0.1, 0.3, 0.5], level))
        reliabilities = np.array(fit.sf_ci([20, 50, 80, 100, 120, 170], level))
        assert np.all(quantiles[:, 1:] >= quantiles[:, :-1])
        assert np.all(reliabilities[:, 1:] <= reliabilities[:, :-1])


def test_a_share_that_the_data_do_not_identify_is_left_open():
    fit = xf.fit([19, 34, 37, 50], cure=True, **FEW_OF_MANY)
    assert "unidentified_share" in fit.notes
    for method in ("calibrated", "profile"):
        assert fit.ci(method=method, side="lower")["cured_share"][0] == 0
    # A forecast's upper end is about what the lower bound on reliability lets fail.
    assert fit.forecast(150).upper == pytest.approx(197 * (1 - fit.sf_ci(200, 0.9)[0]), rel=0.15)


def test_a_fixed_share_gets_the_higher_peak():
    fit = xf.fit([21, 22, 27, 50], cure=True, fixed={"cured_share": 0.9}, **FEW_OF_MANY)
    found = (fit.loglik, fit.params["shape"], fit.params["scale"])
    assert found == pytest.approx((-27.15, 1.38, 182.9), rel=3e-3)


@pytest.mark.parametrize("method", ["calibrated", "profile"])
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_reliability_falls_towards_a_fixed_share_and_no_further(share, method):
    data = {"event": [1] * 5 + [0], "counts": [1] * 5 + [15], "fixed": {"cured_share": share}}
    fit = xf.fit([3, 5, 6, 8, 11, 12], "weibull", cure=True, **data)
    low, _ = fit.sf_ci([4, 6.5, 6.6, 10, 12, 30, 1000], method=method)
    assert np.all(np.diff(low) <= 0) and low[-1] == pytest.approx(share) and low[2] > share + 0.01
    assert fit.quantile_ci(1 - low[2], method=method)[0] == pytest.approx(6.6, rel=1e-5)
    assert fit.quantile_ci(1.01 - share, method=method) == (np.inf, np.inf)


def test_more_cured_survivors_change_nothing_but_the_share():
    few, many = (
        xf.fit([3, 5, 6, 8, 1000], "weibull", event=[1] * 4 + [0], counts=[1] * 4 + [n], cure=True)
        for n in (10**4, 10**9)
    )
    prone = [(1 - fit.sf_ci(np.inf, 0.9)[1]) * fit.n for fit in (few, many)]
    assert prone[1] == pytest.approx(prone[0], rel=0.05)


def test_a_profile_follows_every_peak():
    """Most units may have failed before they could enter."""
    data = {"event": [1, 1, 1, 1, 0], "counts": [1, 1, 1, 1, 1e9], "entry": [0, 10, 10, 50, 20]}
    fit = xf.fit([31, 120, 260, 410, 500], "weibull", **data)
    assert (fit.sf_ci(500, 0.9, "profile")[0] < 0.9) == (
        fit.quantile_ci(0.1, 0.9, "profile")[0] < 500
    )


def test_a_share_from_units_inspected_once():
    ages, counts = [1, 2, 4, 8], [5, 15, 32, 40, 95, 85, 68, 60]
    fit = xf.fit([0] * 4 + ages, "weibull", upper=ages + [np.inf] * 4, counts=counts, cure=True)
    found = [fit.params[name] for name in ("shape", "scale", "cured_share")]
    assert found == pytest.approx([1.78997, 3.06985, 0.59872], abs=1e-5)


@pytest.mark.parametrize("method", ["wald", "calibrated"])
def test_the_origin_of_a_covariate_changes_no_bound(method):
    rng = np.random.default_rng(0)
    x, offsets = rng.weibull(2, 50), rng.integers(-3, 4, 50)
    near, far = (
        xf.regress(x, "weibull", origin + offsets).quantile_ci(0.1, method=method, at=origin + 1)
        for origin in (0, 1.7e9)
    )
    assert far == pytest.approx(near, rel=1e-5)


def test_uneven_weights_get_a_note():
    x, even = xf.Weibull(2).rvs(30, 0), np.linspace(1, 3, 30)
    for call in (quiet_fit, xf.regress):
        assert call(x, "weibull", weights=even).notes == ()
        assert call(x, "weibull", weights=np.exp(4 * even)).notes == ("uneven_weights",)
        assert call(x[:6], "weibull", weights=[1, 1, 1, 1, 4, 8]).notes == ("uneven_weights",)


def test_no_bound_depends_on_what_was_asked_before():
    data = {"x": [21, 24, 27, 42, 51, 55, 59, 70], "family": "weibull", "entry": 15}
    used = xf.fit(**data)
    used.ci(0.5), used.quantile_ci([0.5, 0.1], 0.99)
    assert used.quantile_ci(0.01) == xf.fit(**data).quantile_ci(0.01)
    assert used.ci() == xf.fit(**data).ci()


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param("cured share", 1023, id="a forecast that levels off"),
        pytest.param("cured share", 1020, id="a quantile that the estimate never reaches"),
        pytest.param("right truncation", 1013, id="a limit that is no peak"),
        pytest.param("three parameters", 1031, id="a fit that stalls where its chart ends"),
        pytest.param("weights", 1116, id="too few failures to show how weights vary"),
        pytest.param("regression, truncated", 1012, id="coefficients that run off"),
        pytest.param(
            "regression, truncated",
            1063,
            id="a likelihood level but for rounding",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_designs_that_strain_the_search(kind, seed):
    assert sweep_bounds.examine(kind, seed).faults == []


@pytest.mark.parametrize(
    ("data", "mid_p"),
    [
        ({"x": [410, 830], "event": [1, 0]}, 4.11),
        ({"x": [20, 410, 830], "event": [1, 1, 0]}, 5.68),
        ({"x": [0, 300, 830], "upper": [300, 600, np.inf]}, 5.68),
    ],
)
def test_the_bound_where_the_data_end_is_poissons_for_any_number_of_survivors(data, mid_p):
    bounds = []
    for survivors in (1e3, 3e3, 1e5, 3e5, 1e8, 1e10):
        fit = xf.fit(family="weibull", counts=[1] * (len(data["x"]) - 1) + [survivors], **data)
        bounds.append(survivors * (1 - fit.sf_ci(830, side="lower")[0]))
    assert np.ptp(bounds) < 0.01 * mid_p
    # The modified root is that of Jeffreys's interval, which is 0.2 lower.
    np.testing.assert_allclose(bounds, mid_p - 0.2, atol=0.05)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
@pytest.mark.parametrize("passed", [250, 400])
def test_a_bound_does_not_jump_as_a_survivor_passes_a_failure(family, passed):
    before, after = (
        xf.fit(
            [100, 250, 400, 150, 200, passed * factor],
            family,
            event=[1, 1, 1, 0, 0, 0],
            counts=[1, 1, 1, 10, 10, 1],
        ).quantile_ci([0.1, 0.5], 0.9)
        for factor in (1 - 1e-4, 1 + 1e-4)
    )
    np.testing.assert_allclose(before, after, rtol=3e-3)
