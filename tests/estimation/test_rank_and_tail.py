"""Rank regression, tail-weighted least squares and Weibayes."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import expofit as xf
from known import BEARINGS, assert_params, quiet_fit

TEST = {"x": np.array([210, 340, 500, 700, 860, 300, 420, 900]), "event": np.arange(8) < 5}
HEIGHTS = {
    "weibull": lambda p: np.log(-np.log1p(-p)),
    "lognormal": special.ndtri,
    "loglogistic": special.logit,
}


def johnson(x, event):
    order = np.lexsort((~event, x))
    rank, ranks = 0, []
    for k in np.flatnonzero(event[order]):
        ranks.append(rank := rank + (len(x) + 1 - rank) / (len(x) + 1 - k))
    return x[order][event[order]], (np.array(ranks) - 0.3) / (len(x) + 0.4)


def test_the_commercial_tools_figures():
    for method, (shape, scale) in {
        "rrx": (1.842324, 763.7252),
        "rry": (1.833210, 765.6203),
    }.items():
        assert_params(
            xf.fit(family="weibull", method=method, **TEST).params,
            {"shape": shape, "scale": scale},
            5e-7,
        )


@pytest.mark.parametrize("family", HEIGHTS)
def test_lines_with_ties_and_counts(family):
    x, event, counts = (
        np.array([3, 5, 5, 8, 9, 14.0]),
        np.array([1, 0, 1, 1, 0, 1]) > 0,
        [400, 7, 90, 1, 300, 2],
    )
    times, p = johnson(np.repeat(x, counts), np.repeat(event, counts))
    on_ranks, on_times = (
        stats.linregress(HEIGHTS[family](p), np.log(times)),
        stats.linregress(np.log(times), HEIGHTS[family](p)),
    )
    sign = -1 if family == "lognormal" else 1
    for method, slope, log_scale in (
        ("rrx", 1 / on_ranks.slope, on_ranks.intercept),
        ("rry", on_times.slope, -on_times.intercept / on_times.slope),
    ):
        fit = xf.fit(x, family, method=method, event=event, counts=counts)
        assert_params(fit.params, {"shape": slope**sign, "scale": np.exp(log_scale)}, 1e-10)


def test_the_exponential_line_passes_through_the_origin():
    times, p = johnson(**TEST)
    hazard = -np.log1p(-p)
    for method, scale in (
        ("rrx", times @ hazard / (hazard @ hazard)),
        ("rry", times @ times / (times @ hazard)),
    ):
        assert xf.fit(family="exponential", method=method, **TEST).params["scale"] == pytest.approx(
            scale
        )


def test_the_location_that_straightens_the_plot():
    times, p = johnson(BEARINGS, BEARINGS > 0)
    best = optimize.minimize_scalar(
        lambda loc: -np.corrcoef(np.log(times - loc), HEIGHTS["weibull"](p))[0, 1], bounds=(0, 17.8)
    )
    fit = xf.fit(BEARINGS, "weibull3", method="rrx")
    assert fit.params["loc"] == pytest.approx(best.x, abs=1e-4)
    assert fit.params == pytest.approx(
        xf.fit(BEARINGS, "weibull", method="rrx", fixed={"loc": fit.params["loc"]}).params
    )


def tail_fit(x, power):
    x = np.sort(x)
    u = np.log(-np.log1p(-(((np.arange(len(x)) + 0.5) / len(x)) ** (1 / power))))
    spread, log_scale = np.polyfit(u, np.log(x), 1, w=x)
    return x**2 @ (x - np.exp(log_scale + spread * u)) ** 2, {
        "power": power,
        "shape": 1 / spread,
        "scale": np.exp(log_scale),
    }


@pytest.mark.parametrize("n", [40, 3000])
def test_tail_weighted_least_squares(n):
    x = np.round(xf.ExponentiatedWeibull(4, 0.8, 0.3).rvs(n, 3), 2) + 0.01
    best = optimize.minimize_scalar(
        lambda v: tail_fit(x, np.exp(v))[0], bounds=(-2, 8), options={"xatol": 1e-9}
    )
    fit = xf.fit(x, "ew", method="tail-wls")
    assert_params(fit.params, tail_fit(x, np.exp(best.x))[1], 1e-5)
    assert_params(
        quiet_fit(x, "ew", method="tail-wls", fixed={"power": 5}).params, tail_fit(x, 5)[1], 1e-10
    )
    values, counts = np.unique(x, return_counts=True)
    assert_params(xf.fit(values, "ew", method="tail-wls", counts=counts).params, fit.params, 1e-7)


@pytest.mark.parametrize(
    ("family", "options", "words"),
    [
        ("gamma", {"method": "rrx"}, "probability paper"),
        ("weibull", {"method": "rry", "entry": 1}, "no intervals or truncation"),
        ("weibull", {"method": "rrx", "event": BEARINGS < 20}, "too few distinct times"),
        ("weibull", {"method": "tail-wls"}, "is for ew"),
        ("ew", {"method": "tail-wls", "event": BEARINGS < 90}, "censored"),
    ],
)
def test_refusals(family, options, words):
    with pytest.raises(ValueError, match=words):
        xf.fit(BEARINGS, family, **options)


def test_weibayes():
    assert xf.weibayes([500, 800, 1000], 2, event=[0, 0, 0]).scale == pytest.approx(
        794.29, abs=0.005
    )
    law = xf.weibayes([1e200, 3e200], 3, event=[1, 0], counts=[1, 4], level=0.9)
    assert law.scale == pytest.approx(1e200 * (2 * 109 / stats.chi2.ppf(0.9, 4)) ** (1 / 3))
    # The success run: 59 survivors show 95% reliability with 95% confidence, whatever the shape.
    assert xf.weibayes([100], 1.7, event=False, counts=59).sf(100) == pytest.approx(
        0.05 ** (1 / 59)
    )
    many = xf.weibayes([[500, 800, 1000], [10, 20]], 2, event=False)
    np.testing.assert_allclose(many.scale, np.sqrt(np.array([1.89e6, 500]) / np.log(20)))
    for x, words in (
        ([5, np.nan], "NaN at position 1"),
        ([5, -1], "outside"),
        ([], "too few"),
        ([0], "any time|too few"),
    ):
        with pytest.raises(xf.DataError, match=words):
            xf.weibayes(x, 2, event=False)
