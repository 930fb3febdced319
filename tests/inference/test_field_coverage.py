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
def test_forecasts_cover(design):
    rng = np.random.default_rng(0)
    data = getattr(calibration, design)(LAW, 15, 600, rng)
    covered, _, coming = calibration.forecast_coverage(
        "weibull", LAW, data, data["samples"].max() / 2, rng
    )
    assert coming > 10 and 0.88 <= covered <= 0.94
