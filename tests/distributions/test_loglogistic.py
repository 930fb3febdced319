"""The one family whose moments may not exist."""

import mpmath as mp
import numpy as np
import pytest

import expofit as xf
from known import BEARINGS, assert_params


def test_the_bearings():
    fit = xf.fit(BEARINGS, "loglogistic")
    assert_params(fit.params, {"shape": 3.348784, "scale": 64.02318}, 1e-6)
    assert fit.loglik == pytest.approx(-113.369370, abs=1e-6)


@pytest.mark.parametrize("shape", [0.3, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.001, 19, 21])
def test_moments_exist_below_the_shape(shape):
    law = xf.LogLogistic(shape, 2)
    ours = np.array([law.mean(), law.var(), law.skewness(), law.kurtosis()])
    exists = np.arange(1, 5) < shape
    theirs = np.array(law.to_scipy().stats("mvsk"))
    np.testing.assert_allclose(ours[exists], theirs[exists], rtol=1e-8)
    np.testing.assert_array_equal(
        ours[~exists], np.array([np.inf, np.inf, np.nan, np.nan])[~exists]
    )
    assert law.moment(shape) == law.mgf(1e-9) == np.inf
    assert np.isfinite([*law.lmoments(), law.mean_residual_life(3)]).any() == (shape > 1)
    assert law.hazard_shape() == ("unimodal" if shape > 1 else "decreasing")
    assert law.entropy() == pytest.approx(2 + np.log(2 / shape), rel=1e-12)


@pytest.mark.parametrize("shape", [1.001, 1.3, 2.01, 5, 300])
def test_slow_tails_against_mpmath(shape):
    law, c = xf.LogLogistic(shape), mp.mpf(shape)
    with mp.workdps(50):
        for age in np.array([1e-30, 1e-3, 0.9, 1.1, 1e6, 1e30]) ** (1 / shape):
            z = mp.mpf(age) ** c
            beyond = mp.betainc(1 - 1 / c, 1 / c, 0, 1 / (1 + z)) / c
            assert law.mean_residual_life(age) == pytest.approx(float(beyond * (1 + z)), rel=1e-10)
        mean = float(1 / mp.sinc(mp.pi / c))
    for loc in (-7, 3):
        assert xf.LogLogistic(shape, 1, loc).moment(1) == pytest.approx(loc + mean, rel=1e-9)


def test_moments_give_no_standard_error_without_a_fourth():
    with pytest.warns(UserWarning, match="misses its own sample"):
        fit = xf.fit(xf.datasets.aircon(), "loglogistic", method="mme")
    assert 2 < fit.params["shape"] < 4
    with pytest.raises(xf.FitError, match="bootstrap"):
        fit.stderr  # noqa: B018
