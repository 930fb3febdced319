import numpy as np
import pytest
from scipy import optimize, special, stats

import expofit as xf
import oracle
import sweep
from known import BEARINGS, LOCATED, METHODS, TYPICAL, assert_params, free_params, quiet_fit


def assert_is_maximum(family, x, **columns):
    x, columns = (
        np.asarray(x, float),
        {name: np.asarray(column) for name, column in columns.items()},
    )
    fit = xf.fit(x, family, **columns)
    target = oracle.objective(family, "mle", x, **columns)
    assert fit.loglik == pytest.approx(-target(fit.params), rel=1e-9)
    first = np.where(columns.get("event", True), columns.get("upper", x), np.inf)
    first = first[columns.get("counts", np.ones(len(x))) > 0].min()
    if len(x) > 100:
        # A tiny Newton step by finite differences shows as much as a search does, far sooner.
        assert oracle.newton_step(target, free_params(fit), first) < 2e-5
        return fit
    start = {
        name: value * (1 if name == "loc" else 1.05) for name, value in free_params(fit).items()
    }
    [best] = oracle.interior_minima(target, [start], first=first)
    assert fit.loglik >= -best.value - 1e-10 * abs(best.value)
    assert_params(fit.params, best.params, 2e-4)
    return fit


@pytest.mark.parametrize("family", [*TYPICAL, *LOCATED])
@pytest.mark.parametrize("kind", sweep.CENSORING)
def test_every_kind(family, kind):
    rng = np.random.default_rng(1)
    x = TYPICAL[family.removesuffix("3")].rvs((1, 600), rng) + 4 * family.endswith("3")
    data = {
        name: column[0]
        for name, column in sweep.censor(
            rng, x, kind, share=0.2 if kind == "left" else 0.7, width=0.3
        ).items()
    }
    assert_is_maximum(family, **data)


@pytest.mark.parametrize(
    ("family", "scipy_law", "fixed"),
    [
        ("weibull", stats.weibull_min, {}),
        ("gamma", stats.gamma, {}),
        ("ge", stats.exponweib, {"fc": 1}),
        ("ew", stats.exponweib, {}),
    ],
)
def test_scipy_censored_data(family, scipy_law, fixed):
    data = stats.CensoredData(
        uncensored=BEARINGS[4:], left=[30, 40], right=[60, 150], interval=[[20, 50], [35, 45]]
    )

    def careful(f, start, args=(), disp=0):
        return optimize.fmin(
            f, start, args, xtol=1e-10, ftol=1e-12, maxfun=5000, maxiter=5000, disp=0
        )

    theirs = scipy_law.fit(
        data, *[2.0] * scipy_law.numargs, floc=0, scale=40, optimizer=careful, **fixed
    )
    fit = xf.fit(data, family)
    assert fit.n == 25
    np.testing.assert_allclose(fit.dist.cdf(BEARINGS), scipy_law.cdf(BEARINGS, *theirs), rtol=1e-5)


@pytest.mark.parametrize("family", ["ge", "eg", "weibull", "gamma"])
class TestAwkwardData:
    def test_early_failures_with_many_survivors(self, family):
        failures = 800 * (np.arange(1, 26) / 26) ** 1.2
        fit = assert_is_maximum(
            family, [*failures, 800], event=[True] * 25 + [False], counts=[1] * 25 + [4000]
        )
        expanded = xf.fit([*failures, *[800] * 4000], family, event=np.arange(4025) < 25)
        assert_params(expanded.params, fit.params, 1e-9)
        assert 4025 * fit.dist.cdf(800) == pytest.approx(25, rel=0.02)

    def test_first_observation_censored(self, family):
        assert_is_maximum(family, np.append(0.5, BEARINGS), event=np.arange(24) > 0)

    def test_intervals_over_decades(self, family):
        assert_is_maximum(family, [1, 10, 100], upper=[10, 100, 1000])

    def test_rounded_data(self, family):
        x = np.floor(BEARINGS / 40) * 40
        with pytest.raises(xf.DataError, match=r"position 0.*upper=x \+ step"):
            xf.fit(x, family)
        assert_is_maximum(family, x, upper=x + 40)
        assert_is_maximum(family, x + 20)

    @pytest.mark.parametrize("width", [1e-5, 1e-8, 1e-13])
    def test_narrow_intervals_far_in_the_tails(self, family, width):
        x, counts = np.append(BEARINGS, [1e-30, 1e5]), np.append(np.full(23, 1e5), [1, 1])
        upper = np.append(BEARINGS, x[-2:] * (1 + width * np.array([1, 1e-2])))
        exact, fit = xf.fit(x, family, counts=counts), xf.fit(x, family, upper=upper, counts=counts)
        assert_params(fit.params, exact.params, 1e-6)
        assert fit.loglik == pytest.approx(exact.loglik + np.log((upper - x)[-2:]).sum(), abs=0.05)

    def test_a_billion_units(self, family):
        edges = np.append(TYPICAL[family].ppf(np.linspace(0, 0.9, 30)), np.inf)
        counts = np.round(1e9 * np.diff(TYPICAL[family].cdf(edges)))
        fit = xf.fit(edges[:-1], family, upper=edges[1:], counts=counts)
        assert_params(fit.params, TYPICAL[family].params, 1e-6)


@pytest.mark.parametrize("family", TYPICAL)
def test_a_unit_censored_at_birth_changes_only_n(family):
    fit, plain = xf.fit([0, *BEARINGS], family, event=np.arange(24) > 0), xf.fit(BEARINGS, family)
    # The zero sends a Weibull down the general path, which rounds differently.
    assert (fit.n, fit.loglik) == (24, pytest.approx(plain.loglik, rel=1e-14))
    assert fit.params == pytest.approx(plain.params, rel=1e-13)


def test_failures_on_entry_can_leave_no_maximum():
    fit = quiet_fit([4, 5, 2], "ew", upper=[np.inf, 5, 2], entry=[0, 5, 1], counts=[4, 46, 13])
    assert fit.status == "no_solution"


@pytest.mark.parametrize("family", ["weibull", "ew", "weibull3"])
def test_rounding_makes_no_peak_of_an_unbounded_truncated_likelihood(family):
    rng = np.random.default_rng(0)
    x = rng.integers(1, 9, (1500, 4)).astype(float)
    entry = np.minimum(rng.integers(0, 12, x.shape), x)
    counts = rng.integers(1, 50, x.shape)
    batch = xf.fit_many(x, family, entry=entry, counts=counts, method="mle")
    assert "not_converged" not in batch.status
    # At a cumulative hazard of 1e12 a log-likelihood has four digits left.
    hazards = batch.dist.cumhazard(entry.max(axis=1))
    assert hazards[batch.status == "ok"].max() < 1e12
    assert hazards[batch.status == "boundary"].max(initial=0) < 1e8


def test_censored_ew_runs_to_frechet():
    x = stats.pareto(1.5).ppf(np.arange(1, 61) / 61)
    x, event = np.minimum(x, 3), x <= 3
    with pytest.warns(xf.BoundaryWarning, match="Fréchet"):
        fit = xf.fit(x, "ew", event=event)
    shape, _, scale = stats.invweibull.fit(stats.CensoredData.right_censored(x, ~event), floc=0)
    assert_params(fit.limit.params, {"shape": shape, "scale": scale}, 1e-3)
    law = fit.limit.dist
    assert fit.limit.loglik == pytest.approx(
        law.logpdf(x[event]).sum() + law.logsf(x[~event]).sum()
    )
    np.testing.assert_allclose(fit.dist.cdf(x), law.cdf(x), atol=0.01)


def test_a_location_on_a_censoring_time():
    x = np.array([5.0, 6, 7, 9, 14])
    fit = xf.fit(
        x,
        "weibull3",
        upper=[6, 7, 9, 14, np.inf],
        counts=[60, 12, 10, 9, 9],
        fixed={"shape": 0.5, "scale": 1.2},
    )
    assert (fit.params["loc"], "corner" in fit.message) == (5, True)


def test_truncation_can_run_off_without_a_named_limit():
    x = stats.pareto(1).ppf(np.arange(1, 61) / 61)
    fit = quiet_fit(x, "gamma", entry=1.0)
    assert (fit.status, fit.limit) == ("boundary", None)
    assert fit.params["shape"] < 1e-4


def test_truncated_ge_at_no_power_is_a_boundary():
    with pytest.warns(xf.BoundaryWarning):
        fit = xf.fit([101, 103, 108, 115, 130, 160, 240, 700], "ge", entry=100)
    assert fit.status == "boundary"


def test_truncated_ge_is_ok_exactly_where_the_likelihood_rises_from_no_power():
    law = xf.GeneralizedExponential(1.5, 100)
    samples = law.isf(law.sf(100) * np.random.default_rng(0).random((300, 20)))

    def rises(x):
        # With E = -log G, the power p adds -p E(x) - log((1 - exp(-p E(100))) / p) for each value.
        def minus_log_cdf(t, scale):
            return -special.log1p(-np.exp(-t / scale))

        def at_no_power(scale):
            terms = minus_log_cdf(x, scale) - x / scale - np.log(scale * minus_log_cdf(100, scale))
            return -terms.sum()

        scale = optimize.minimize_scalar(at_no_power, bounds=(10, 1e3), options={"xatol": 1e-9}).x
        return minus_log_cdf(100, scale) / 2 > minus_log_cdf(x, scale).mean()

    expected = np.where([rises(x) for x in samples], "ok", "boundary")
    np.testing.assert_array_equal(xf.fit_many(samples, "ge", entry=100).status, expected)


@pytest.mark.parametrize("family", ["eg", "ew", "gamma", "ge3", "gamma3"])
def test_no_plateau_passes_for_an_optimum(family):
    law = xf.GeneralizedExponential(1.5, 100)
    batch = xf.fit_many(
        law.isf(law.sf(100) * np.random.default_rng(0).random((1000, 20))), family, entry=100
    )
    assert next(iter(batch.params.values()))[batch.status == "ok"].min() > 1e-6


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize(
    "columns", [{"event": BEARINGS < 100}, {"upper": BEARINGS + 1}, {"entry": BEARINGS / 2}]
)
def test_other_methods_refuse_censoring(method, columns):
    for call in (xf.fit, xf.fit_many):
        with pytest.raises(ValueError, match="method='mle'"):
            call(BEARINGS, "ge", method=method, **columns)


def test_columns_that_censor_nothing_are_accepted():
    plain = xf.fit(BEARINGS, "ge", method="lse").params
    for columns in ({"event": np.ones(23, bool)}, {"upper": BEARINGS}, {"entry": np.zeros(23)}):
        assert xf.fit(BEARINGS, "ge", method="lse", **columns).params == plain


def test_an_inspection_before_any_failure_cannot_pin_down_a_location():
    """Two shares failed are all that these data show, and a ridge of laws gives both."""
    with pytest.raises(xf.DataError, match="too few distinct inspection times"):
        xf.fit([5, 10, 15], "ge3", upper=[10, 15, np.inf], counts=[6, 9, 20])
