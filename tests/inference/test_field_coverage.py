"""Small versions of the calibration of forecasts, shares, weights and right truncation."""

import numpy as np
import pytest

import calibration
import expofit as xf

LAW = xf.Weibull(2)


@pytest.mark.parametrize("design", ["with_zeros", "with_cured", "reported", "weighted"])
def test_bounds_cover(design):
    data = getattr(calibration, design)(LAW, 20, 500, np.random.default_rng(0))
    assert not calibration.coverage("weibull", LAW, data).outside(calibration.SOUND)


@pytest.mark.parametrize("design", ["type_one", "field"])
@pytest.mark.parametrize(("failures", "number", "least"), [(5, 1000, 3), (15, 600, 10)])
def test_forecasts_cover(design, failures, number, least):
    rng = np.random.default_rng(0)
    data = getattr(calibration, design)(LAW, failures, number, rng)
    coming, covered, above, _ = calibration.forecast_coverage(
        "weibull", LAW, data, data["samples"].max() / 2, rng
    )
    assert coming > least and 0.88 <= covered <= 0.94 and above < 0.075


def test_forecasts_cover_along_a_ridge():
    law, rng = xf.ExponentiatedWeibull(2, 1.5), np.random.default_rng(0)
    data = calibration.field(law, 20, 200, rng)
    assert calibration.forecast_coverage("ew", law, data, data["samples"].max() / 2, rng)[1] > 0.88


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_a_forecast_is_unsure_of_what_three_failures_make_all_but_certain(family):
    """Of many survivors, it is about as unsure as the bound on reliability is."""
    old, young = (
        xf.fit([0.9, 0.94, 1, age], family, event=[1, 1, 1, 0], counts=[1, 1, 1, number])
        for age, number in ((1, 9), (0.1, 1000))
    )
    expected, lower, _ = old.forecast(0.5)
    assert expected > 8.99 and lower == pytest.approx(9 * (1 - old.sf_ci(1.5, 0.9)[1]), abs=1.5)
    expected, _, upper = young.forecast(0.5)
    assert expected < 0.01 and upper == pytest.approx(
        1000 * (1 - young.sf_ci(0.6, 0.9)[0]), rel=0.5
    )


def test_entry_before_any_risk_changes_no_forecast():
    data = {"x": [3, 5, 6, 8, 9], "event": [1, 1, 1, 1, 0], "counts": [1, 1, 1, 1, 300]}
    late = xf.fit(family="weibull", entry=1e-4, **data)
    assert late.forecast(5) == pytest.approx(xf.fit(family="weibull", **data).forecast(5), rel=1e-5)
