"""The direct bounds and the series, against the engine that they stand in front of."""

from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

import expofit as xf
from calibration import DESIGNS
from expofit._base.engine import core, engine
from expofit._inference import intervals
from known import TYPICAL
from measure import censored

SMALL = [name for name in TYPICAL if name != "ew"]


@contextmanager
def engine_alone():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(intervals, "engine", engine.general())
        yield


def both_ways(ask):
    """The default answer, the share of samples that it left to the engine, and the engine's."""
    before = core.general_likelihoods()
    quick = np.array(ask())
    between = core.general_likelihoods()
    with engine_alone():
        slow = np.array(ask())
    return quick, (between - before) / (core.general_likelihoods() - between), slow


def check_batch(batch, law, most_handed_on=0.0):
    # Near a lone failure's time, the modified root can meet its critical value more than once.
    shares, lone = [], batch.failures == 1
    for ask in (
        lambda: list(batch.ci(0.9).values()),
        lambda: batch.quantile_ci([0.001, 0.1, 0.9], 0.99),
        lambda: batch.sf_ci(law.ppf([0.02, 0.6]), 0.8),
    ):
        quick, handed_on, slow = both_ways(ask)
        # Far beyond this the root is all but level, and 0.02 in it moves a bound by decades.
        ends = np.moveaxis(
            np.minimum([quick, slow], 1e50), -1 if quick.shape[-1] == len(batch) else -2, 0
        )
        np.testing.assert_allclose(*np.swapaxes(ends[~lone], 0, 1), rtol=2e-4, atol=1e-12)
        np.testing.assert_allclose(*np.swapaxes(ends[lone], 0, 1), rtol=2e-2, atol=1e-12)
        shares.append(handed_on)
    assert np.mean(shares) <= most_handed_on


@pytest.mark.parametrize("failures", [3, 12, 150])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("family", SMALL)
def test_direct_bounds_are_the_engines(family, design, failures):
    data = DESIGNS[design][0](TYPICAL[family], failures, 12, np.random.default_rng(failures))
    batch = xf.fit_many(family=family, workers=1, **data)
    check_batch(batch, TYPICAL[family], most_handed_on=0.5 * (failures == 3))


@pytest.mark.parametrize("design", ["random", "Type I", "Type II", "field"])
@pytest.mark.parametrize("family", SMALL)
def test_direct_forecasts_are_the_engines(family, design):
    data = DESIGNS[design][0](TYPICAL[family], 15, 12, np.random.default_rng(0))
    batch = xf.fit_many(family=family, workers=1, **data)
    horizons = np.median(data["samples"].max(axis=1)) * np.array([0.01, 0.5, 4])
    quick, handed_on, slow = both_ways(lambda: batch.forecast(horizons))
    assert handed_on < 0.4  # within the longest horizon, nearly all may fail
    np.testing.assert_array_equal(quick, slow)


@pytest.mark.parametrize("failures", [1, 2])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_one_or_two_failures_among_many_survivors(family, failures):
    ages = np.random.default_rng(failures).uniform(0.1, 1, (10, 60))
    ages[:, :failures] *= 0.7
    batch = xf.fit_many(ages, family, event=np.arange(60) < failures, workers=1)
    check_batch(batch, xf.Weibull(2, 3), most_handed_on=0.2)
    quick, handed_on, slow = both_ways(lambda: batch.forecast([0.1, 1]))
    assert handed_on <= 0.2
    np.testing.assert_array_equal(quick, slow)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("weibull", {"fixed": {"shape": 2}}),
        ("gamma", {"fixed": {"scale": 1.5}}),
        ("ew", {"fixed": {"power": 2}}),
        ("lognormal", {"fixed": {"loc": -1}}),
        ("weibull", {"method": "rry"}),
    ],
)
def test_known_parameters_and_other_methods(family, options):
    x, event = censored(TYPICAL[family], (10, 25))
    check_batch(xf.fit_many(x, family, event=event, workers=1, **options), TYPICAL[family])


@pytest.mark.parametrize("family", ["weibull", "ge"])
def test_inspections(family):
    law = TYPICAL[family]
    looks = np.array([0, *law.ppf([0.1, 0.3, 0.5, 0.7]), np.inf])
    seen = np.searchsorted(looks, law.rvs((10, 120), 0))
    check_batch(xf.fit_many(looks[seen - 1], family, upper=looks[seen], workers=1), law)


def regression(family, n, **covariates):
    x, event = censored(TYPICAL[family], (n,))
    covariates |= dict(zip("ab", np.random.default_rng(1).normal(size=(2, n)), strict=True))
    return xf.regress(x * np.exp(covariates["a"] / 2), family, covariates, event=event, workers=1)


@pytest.mark.parametrize("family", SMALL)
def test_the_series_is_within_a_hundredth_of_the_engines_width(family):
    fit, at = regression(family, 3000), {"a": [0, 1, -3], "b": [0, -2, 3]}
    for ask, scaled in (
        (partial(fit.quantile_ci, 0.01, at=at), np.log),
        (partial(fit.sf_ci, TYPICAL[family].median(), at=at), lambda sf: np.log(-np.log(sf))),
    ):
        quick = scaled(ask())
        with engine_alone():
            slow = scaled(ask())
        assert np.all(quick != slow)
        assert np.max(np.abs(quick - slow) / np.ptp(slow, axis=0)) < 0.01


def test_the_series_for_quantiles_and_reliabilities_invert_each_other():
    fit, at = regression("weibull", 3000), {"a": 1, "b": -1}
    b10, _ = fit.quantile_ci(0.1, at=at, side="lower")
    assert fit.sf_ci(b10, at=at, side="lower")[0] == pytest.approx(0.9, rel=1e-8)


def test_a_rare_level_among_many_failures_is_left_to_the_engine():
    fit = regression("weibull", 3000, lot=np.where(np.arange(3000) < 8, "rare", "common"))
    ask = partial(fit.quantile_ci, 0.1, at={"lot": "rare", "a": 0, "b": 0})
    with engine_alone():
        slow = ask()
    assert ask() == slow
