"""Tests that hold their level on rounded data, with few bins and in small samples."""

import numpy as np
import pytest

import calibration
import expofit as xf
from expofit._data.observations import Observations
from expofit._data.rounding import grids_of
from expofit._data.samples import Samples

X = xf.Weibull(1.3, 8).rvs(300, 0)


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (np.ceil(X), "steps of 1"),
        (np.ceil(X * 20).astype(np.float32) / np.float32(20), "steps of 0.05"),
        (np.floor(X / 3) * 3 + 1.5, "steps of 3"),
        (np.ceil(X) / 24, "steps of 0.0416667"),
        ([6, 6, 10, 25, 45], "steps of 1"),
        ([float(f"{value**3:.2g}") for value in X], "2 significant figures"),
        (X, "None"),
        ([*X, X[0]], "None"),
    ],
)
def test_the_resolution_is_found_from_the_ties(x, expected):
    grids = grids_of(Observations.of(Samples(np.array(x, dtype=float))))
    assert str(grids[-1] if grids else None) == expected


@pytest.mark.parametrize("record", ["whole numbers", "rounded up to twos", "one figure"])
def test_true_models_are_seldom_rejected(record):
    shares = calibration.rounded_rejections(
        xf.Weibull(1.5, 8), calibration.RECORDS[record], 40, 120, 0
    )
    assert np.all((shares > 0) & (shares < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 120)))


def test_rounding_is_named_and_leaves_power():
    fit = xf.fit(np.ceil(X), "weibull")
    assert "rounded to steps of 1" in fit.gof(19, rng=0)["ad"].method
    assert "rounded to steps of 1" in repr(fit.chi_square([3, 6, 10]))
    wrong = xf.fit(np.ceil(xf.LogNormal(0.9, 8).rvs(400, 0)), "weibull")
    assert wrong.gof(199, rng=0)["ad"].pvalue == 0.005
    assert wrong.chi_square([3, 6, 10, 20, 40]).pvalue < 0.01


def test_coarse_rounding_does_not_bias_the_expected_counts():
    x = calibration.RECORDS["one figure"](xf.Weibull(2.5, 8).rvs(400, 0))
    table = xf.fit(x, "weibull").chi_square([5, 7, 9])
    assert "a fit to the intervals" in table.method and table.pvalue > 0.05
    below, above = (np.select([x < 1 + tie, x < 10 + tie], [0.05, 0.5], 5) for tie in (0.01, 0))
    law = xf.fit(x - below, "weibull", upper=x + above).dist
    shares = np.diff(law.cdf([0, 5.5, 7.5, 9.5, np.inf]))
    np.testing.assert_allclose(table.expected, 400 * shares, rtol=1e-3)


def test_a_tally_of_a_billion_units_is_simulated_by_its_counts():
    values = np.arange(1.0, 60)
    counts = np.random.default_rng(0).multinomial(
        10**9, np.diff(xf.Weibull(2, 8).cdf(np.arange(60)))
    )
    assert xf.fit(values, "weibull", counts=counts).gof(99, rng=0)["cvm"].pvalue > 0.02


def test_the_likelihood_ratio_within_ew():
    share, tested = calibration.nested_rejections("weibull", xf.Weibull(2), 10, 120, 0)
    assert tested > 50 and share < 0.11
