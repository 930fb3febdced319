"""The default intervals: against exact results, by their coverage, and on every surface."""

import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats

import expofit as xf
from known import AIRCON, BEARINGS, ELECTRICAL, quiet_fit

FIVE = np.array([45, 68, 85, 104, 135.0])
THIRD_OF_TWENTY = {"x": [20, 33, 42, 42], "event": [1, 1, 1, 0], "counts": [1, 1, 1, 17]}


def conditional_share_below(x, counts, failed, time, p):
    """Lawless's (1978) probability that the quantile p of a Weibull lies below a time."""
    y, r = np.log(np.array(x) / time), sum(failed)

    def integral(weight):
        def integrand(k):
            log_total = special.logsumexp(k * y, b=counts)
            density = k ** (r - 2) * np.exp(k * np.dot(failed, y) - r * log_total)
            return density * weight(np.exp(min(log_total, 700)))

        return integrate.quad(integrand, 0, 80, points=[0.1, 1, 3, 10], epsabs=0, limit=300)[0]

    return integral(lambda total: special.gammaincc(r, -np.log1p(-p) * total)) / integral(
        lambda _: 1
    )


@pytest.mark.parametrize(
    ("data", "b10"),
    [({"x": FIVE, "event": [1] * 5, "counts": [1] * 5}, 11.8), (THIRD_OF_TWENTY, 12.0)],
)
def test_weibull_bounds_are_exact(data, b10):
    fit = xf.fit(family="weibull", **data)
    # The pivot's unconditional bound, from which the conditional one differs a little.
    assert fit.quantile_ci(0.1, side="lower")[0] == pytest.approx(b10, rel=0.03)
    for p in (0.001, 0.1, 1 - np.exp(-1)):
        ends = fit.quantile_ci(p, 0.9)
        shares = [
            conditional_share_below(data["x"], data["counts"], data["event"], t, p) for t in ends
        ]
        np.testing.assert_allclose(shares, [0.05, 0.95], atol=1e-7)
        assert fit.sf_ci(ends[0], 0.9)[0] == pytest.approx(1 - p, rel=1e-7)
    assert fit.ci(0.9)["scale"] == pytest.approx(ends, rel=1e-7)


def test_the_shape_from_three_failures_and_the_profile_by_name():
    assert xf.fit(family="weibull", **THIRD_OF_TWENTY).ci()["shape"] == pytest.approx(
        (0.27, 5.83), abs=0.02
    )
    assert xf.fit(FIVE, "weibull").quantile_ci(0.1, method="profile", side="lower")[
        0
    ] == pytest.approx(20.7, abs=0.01)


def test_the_modified_root_is_near_exact_results():
    logs = np.log(FIVE)
    t, chi = stats.t.ppf([0.025, 0.975], 4), stats.chi2.ppf([0.975, 0.025], 4)
    ends = xf.fit(FIVE, "lognormal").ci()
    np.testing.assert_allclose(ends["scale"], np.exp(logs.mean() + t * stats.sem(logs)), rtol=0.03)
    np.testing.assert_allclose(ends["shape"], np.sqrt(5 * logs.var() / chi), rtol=0.04)
    ends = xf.fit(family="exponential", **THIRD_OF_TWENTY).ci()["scale"]
    np.testing.assert_allclose(ends, 2 * 809 / stats.chi2.ppf([0.975, 0.025], 6), rtol=3e-3)


CENSORED = {"x": np.minimum(BEARINGS, 100), "event": BEARINGS <= 100}
FITS = [
    (CENSORED, "gamma", {}),
    (CENSORED, "weibull3", {}),
    (CENSORED, "ge", {"fixed": {"scale": 30}}),
    ({"x": np.arange(1.0, 9)}, "ew", {}),
    ({"x": BEARINGS}, "ew", {"fixed": {"scale": 40}}),
    ({"x": BEARINGS}, "ew", {"method": "lme"}),
    ({"x": BEARINGS + 7}, "eg", {"method": "pce-hazard", "fixed": {"loc": 7}}),
    ({"x": AIRCON}, "loglogistic", {"method": "wlse", "fixed": {"shape": 1.3}}),
    ({"x": ELECTRICAL}, "ge3", {"method": "mmle1"}),
    ({"x": ELECTRICAL}, "weibull3", {"fixed": {"scale": 95}}),
    ({"x": ELECTRICAL}, "weibull3", {"fixed": {"shape": 1, "scale": 95}}),
    ({"x": 500 - ELECTRICAL}, "lognormal3", {}),
]


@pytest.mark.parametrize(("data", "family", "options"), FITS)
def test_bounds_hold_their_estimate_whatever_the_units(data, family, options):
    fit = quiet_fit(family=family, **data, **options)
    low, high = fit.quantile_ci(0.1)
    assert -np.inf < low < fit.dist.ppf(0.1) < high < np.inf
    assert fit.quantile_ci(0.1, rng=5) == (low, high)
    # The two invert one test: exactly, unless an estimator's own errors are simulated on a grid.
    assert fit.sf_ci(high)[1] == pytest.approx(0.9, abs=0.02 if "method" in options else 1e-4)
    fixed = {
        k: v * (1024 if k in ("scale", "loc") else 1) for k, v in options.get("fixed", {}).items()
    }
    scaled = quiet_fit(
        family=family, **data | {"x": 1024 * data["x"]}, **options | {"fixed": fixed}
    )
    # Replicates of a fit at a limit end on a plateau, where rounding decides how far they get.
    assert scaled.quantile_ci(0.1, side="upper", level=0.975)[1] == pytest.approx(
        1024 * high, rel=1e-3 if fit.status == "ok" else 1e-2
    )


def test_a_boundary_fit_has_room_beyond_its_end_point():
    fit = quiet_fit([17, 42, 55, 68, 79, 88, 97, 104, 110, 115], "ew")
    assert (fit.status, fit.ci(side="lower")["power"][0]) == ("boundary", 0)
    assert fit.quantile_ci(0.99)[1] > 135


def test_missing_replicates_are_never_silent():
    fit = xf.fit(family="weibull3", **CENSORED)
    for use in (
        lambda: fit.ci(method="bootstrap", replications=99, rng=0),
        fit.bootstrap(99, rng=0).ci,
    ):
        with pytest.warns(UserWarning, match=r"\d+ of 99 replicates had no estimate"):
            use()
    with warnings.catch_warnings(action="error"):
        fit.quantile_ci(0.1, side="lower")
        repr(fit.bootstrap(99, rng=0))


def test_without_the_data_few_failures_warn():
    fit = xf.Fit.from_dict(xf.fit(FIVE, "weibull").to_dict(data=False))
    with pytest.warns(UserWarning, match="without the data"):
        assert fit.ci() == fit.ci(method="wald")
    with pytest.raises(xf.FitError, match="needs the data"):
        fit.ci(method="calibrated")


@pytest.mark.parametrize("family", ["weibull", "lognormal", "ge", "gamma"])
@pytest.mark.parametrize(
    "data",
    [
        {"x": [5.8, 9.5], "upper": [7.4, 12.2], "counts": [4, 4]},
        {"x": [0.6, 1.2], "upper": [0.8, np.inf], "counts": [2, 7]},
    ],
)
def test_two_distinct_rows_have_bounds_about_their_estimate(family, data):
    """Their scores sum to 0, so they span one direction of two, and no expansion exists."""
    fit = xf.fit(family=family, **data)
    (low, high), (inner_low, inner_high) = fit.quantile_ci(0.1), fit.quantile_ci(0.1, 0.5)
    assert 0 <= low < inner_low <= fit.dist.ppf(0.1) <= inner_high < high < np.inf


def test_a_bound_does_not_stop_where_the_power_runs_to_zero():
    fit = xf.fit([1.353, 0.868, 0.626], "ge", entry=[1.118, 0.602, 0.515])
    assert fit.ci(0.9)["scale"][1] > 2 * fit.ci(0.9, method="profile")["scale"][1]


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_a_window_that_cuts_nothing_off_changes_no_bound(family):
    x, entry = [3.1, 4.0, 4.4, 5.9, 6.3], [0, 1, 2, 0, 3]
    cut = xf.fit(x, family, entry=entry, until=[60, 70, np.inf, 80, 90])
    np.testing.assert_allclose(
        cut.quantile_ci(0.1, 0.8), xf.fit(x, family, entry=entry).quantile_ci(0.1, 0.8), 1e-4
    )
