"""Forecasts against the bounds on reliability, and against the binomial."""

import pytest
from scipy import stats

import expofit as xf


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_a_forecast_is_unsure_of_what_three_failures_make_all_but_certain(family):
    """Its ends lie a little beyond what the bounds on reliability give, for chance."""
    old, young = (
        xf.fit([0.9, 0.94, 1, age], family, event=[1, 1, 1, 0], counts=[1, 1, 1, number])
        for age, number in ((1, 9), (0.1, 1000))
    )
    expected, lower, _ = old.forecast(0.5)
    failing = stats.binom(9, 1 - old.sf_ci(1.5, 0.9)[1])
    assert expected > 8.99 and failing.ppf(0.05) <= lower <= failing.mean()
    expected, _, upper = young.forecast(0.5)
    least, most = (round(1000 * (1 - young.sf_ci(0.6, level)[0])) for level in (0.9, 0.93))
    assert expected < 0.01 and least <= upper <= most


def test_simulation_agrees_with_the_shortcut():
    """An entry before any risk changes nothing, but is simulated as truncation is."""
    data = {"x": [3, 5, 6, 8, 9], "event": [1, 1, 1, 1, 0], "counts": [1, 1, 1, 1, 300]}
    late, plain = (xf.fit(family="weibull", entry=entry, **data) for entry in (1e-4, None))
    expected, lower, upper = late.forecast(5)
    assert expected == pytest.approx(plain.forecast(5).expected, rel=1e-5)
    assert plain.forecast(5, 0.94).lower <= lower <= plain.forecast(5, 0.86).lower
    assert plain.forecast(5, 0.86).upper <= upper <= plain.forecast(5, 0.94).upper
