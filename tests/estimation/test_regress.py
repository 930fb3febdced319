"""The estimates of a regression, against the plain fit, closed forms and another optimiser."""

import numpy as np
import pytest
from scipy import stats

import expofit as xf
import oracle
import sweep_regression
from known import BEARINGS, TYPICAL, assert_params

EFFECTS = np.array([0.5, -0.3])
KINDS = ("complete", "right", "inspected", "truncated", "counted", "weighted")


def observed(family, kind, n=120, seed=3):
    """The covariates, and the columns of the lives."""
    rng, law = np.random.default_rng(seed), TYPICAL[family]
    covariates = np.column_stack([rng.normal(size=n), rng.integers(0, 3, n)])
    x, stop = law.rvs(n, rng) * np.exp(covariates @ EFFECTS), 1.5 * law.rvs(n, rng)
    right = {"x": np.minimum(x, stop), "event": x <= stop}
    looks = np.array([0, *law.ppf([0.1, 0.3, 0.5, 0.7, 0.9]), np.inf])
    seen = np.searchsorted(looks, x)
    return covariates, {
        "complete": {"x": x},
        "right": right,
        "inspected": {"x": looks[seen - 1], "upper": looks[seen]},
        "truncated": {
            "x": x,
            "entry": x * rng.choice([0, 0.3], n),
            "until": x * rng.choice([3, np.inf], n),
        },
        "counted": right | {"counts": rng.integers(0, 4, n)},
        "weighted": right | {"weights": rng.exponential(size=n)},
    }[kind]


def numbers(fit):
    return [*fit.coef.values(), *fit.params.values(), fit.loglik]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", TYPICAL)
def test_it_is_the_maximum_of_the_likelihood(family, kind):
    covariates, data = observed(family, kind)
    fit = xf.regress(family=family, covariates=covariates, **data)
    target = oracle.regression_objective(family, covariates, **data)
    found = sweep_regression.as_oracle_params(fit)
    assert fit.status == "ok"
    assert oracle.newton_step(target, found) < 2e-4  # the finite differences' own error
    if kind != "weighted":
        assert fit.loglik == pytest.approx(-target(found), rel=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", TYPICAL)
def test_without_covariates_it_is_the_plain_fit(family, kind):
    _, data = observed(family, kind)
    plain = xf.fit_many(data["x"], family, **{k: v for k, v in data.items() if k != "x"})[()]
    if plain.status != "ok":
        with pytest.warns(xf.BoundaryWarning):
            assert xf.regress(family=family, **data).params == plain.params
        return
    fit = xf.regress(family=family, **data)
    assert_params(fit.params, plain.params, 1e-13)
    assert (fit.loglik, fit.aic) == pytest.approx((plain.loglik, plain.aic), rel=1e-13)
    assert (fit.n, fit.failures) == (plain.n, plain.failures)
    assert fit.at().ppf(0.1) == pytest.approx(plain.dist.ppf(0.1))
    errors = plain.stderr
    errors["intercept"] = errors.pop("scale") / plain.params["scale"]
    assert_params(fit.stderr, errors, 1e-6)


@pytest.mark.parametrize("columns", [1, 2, 3, 4])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_the_tuned_path_agrees_with_the_general_one(family, columns):
    rng = np.random.default_rng(columns)
    for n in (12, 50, 333):
        covariates = rng.normal(5, 2, (n, columns))
        x = TYPICAL[family].rvs(n, rng) * np.exp(covariates.sum(axis=1))
        data = {"event": rng.random(n) < 0.8, "counts": rng.integers(1, 3, n)}
        tuned = xf.regress(x, family, covariates, **data)
        # An entry so early changes nothing but the path.
        general = xf.regress(x, family, covariates, entry=x * 1e-200, **data)
        np.testing.assert_allclose(numbers(tuned), numbers(general), rtol=1e-8)
        np.testing.assert_allclose(tuned.cov, general.cov, rtol=1e-6, atol=1e-10)


def test_a_complete_lognormal_is_least_squares():
    covariates, data = observed("lognormal", "complete")
    design, y = np.column_stack([np.ones(120), covariates]), np.log(data["x"])
    coefficients, (squares,), _, _ = np.linalg.lstsq(design, y, rcond=None)
    fit = xf.regress(data["x"], "lognormal", covariates)
    np.testing.assert_allclose(list(fit.coef.values()), coefficients, rtol=1e-9)
    assert fit.params["shape"] ** 2 == pytest.approx(squares / 120, rel=1e-9)
    covariance = squares / 120 * np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(fit.cov[:3, :3], covariance, rtol=1e-7)
    np.testing.assert_allclose(np.log(fit.residuals), y - design @ coefficients, atol=1e-9)
    assert fit.bic == pytest.approx(4 * np.log(120) - 2 * fit.loglik)


def test_weights_give_the_sandwich_at_any_scale():
    covariates, data = observed("lognormal", "complete")
    weights = np.random.default_rng(0).exponential(size=120)
    design, y = np.column_stack([np.ones(120), covariates]), np.log(data["x"])
    bread = np.linalg.inv(design.T * weights @ design)
    scores = design.T * weights * (y - design @ bread @ (design.T * weights @ y))
    for unit in (1, 1e-9):
        fit = xf.regress(data["x"], "lognormal", covariates, weights=unit * weights)
        np.testing.assert_allclose(fit.cov[:3, :3], bread @ scores @ scores.T @ bread, rtol=1e-7)


def test_an_exponential_factor_is_each_levels_exposure_over_its_failures():
    x, event = np.array([3.0, 5, 9, 2, 4, 40, 7, 11]), np.array([1, 1, 0, 1, 1, 1, 0, 0])
    fit = xf.regress(x, "exponential", {"lot": list("aaabbccc")}, event=event)
    assert list(fit.coef) == ["intercept", "lot[b]", "lot[c]"]
    np.testing.assert_allclose(fit.at({"lot": list("abc")}).scale, [17 / 2, 3, 58], rtol=1e-9)
    assert fit.stderr["lot[c]"] == pytest.approx(np.sqrt(1 / 2 + 1 / 1))


@pytest.mark.parametrize("family", ["weibull", "ew", "gamma"])
def test_units_and_order_do_not_matter(family):
    covariates, data = observed(family, "right")
    fit = xf.regress(family=family, covariates=covariates, **data)
    units, order = np.array([1e-80, 1e90]), np.random.default_rng(0).permutation(120)
    moved = xf.regress(
        data["x"][order] * 1e-100,
        family,
        (covariates[order] + np.array([1e4, 0])) * units,
        event=data["event"][order],
    )
    assert_params(moved.params, fit.params, 1e-6)
    for name, unit in zip(("x1", "x2"), units, strict=True):
        assert moved.coef[name] * unit == pytest.approx(fit.coef[name], rel=1e-6)
        assert moved.stderr[name] * unit == pytest.approx(fit.stderr[name], rel=1e-5)
    assert moved.at([1e4 * units[0], 0]).median() == pytest.approx(
        1e-100 * fit.at([0, 0]).median(), rel=1e-6, abs=0
    )


def test_counts_are_repeated_rows():
    covariates, data = observed("ge", "counted")
    counted = xf.regress(family="ge", covariates=covariates, **data)
    x, event, rows = (
        np.repeat(column, data["counts"], axis=0)
        for column in (data["x"], data["event"], covariates)
    )
    repeated = xf.regress(x, "ge", rows, event=event)
    np.testing.assert_allclose(numbers(counted), numbers(repeated), rtol=1e-7)
    np.testing.assert_allclose(
        counted.quantile_ci(0.1, at=[2, 0]), repeated.quantile_ci(0.1, at=[2, 0]), rtol=1e-4
    )


@pytest.mark.parametrize("name", ["intercept", "x1", "shape", "power"])
def test_fixing_a_value_at_its_estimate_changes_nothing(name):
    covariates, data = observed("ew", "right")
    fit = xf.regress(family="ew", covariates=covariates, **data)
    fixed = {name: (fit.coef | fit.params)[name]}
    held = xf.regress(family="ew", covariates=covariates, fixed=fixed, **data)
    np.testing.assert_allclose(numbers(held), numbers(fit), rtol=1e-6)
    assert name not in held.stderr and held.aic == pytest.approx(fit.aic - 2)


def test_a_known_location_is_a_shift():
    covariates, data = observed("weibull", "right")
    fit = xf.regress(family="weibull", covariates=covariates, **data)
    shifted = xf.regress(
        data["x"] + 7, "weibull", covariates, event=data["event"], fixed={"loc": 7}
    )
    assert_params(shifted.coef, fit.coef, 1e-8)
    np.testing.assert_allclose(
        np.subtract(shifted.quantile_ci(0.1, at=[1, 1]), 7), fit.quantile_ci(0.1, at=[1, 1]), 1e-5
    )


def test_any_number_of_threads_gives_the_same_bits():
    covariates, data = observed("ge", "right", n=40_000)
    one, three = (xf.regress(family="ge", covariates=covariates, workers=k, **data) for k in (1, 3))
    assert numbers(one) == numbers(three) and np.array_equal(one.cov, three.cov)


def test_running_to_a_limit_is_a_boundary():
    flag = np.arange(40) % 2
    x = stats.pareto(1.5).ppf((np.arange(40) // 2 + 0.5) / 20) * np.exp(flag)
    with pytest.warns(xf.BoundaryWarning, match="Fréchet"):
        fit = xf.regress(x, "ew", flag)
    assert fit.status == "boundary" and fit.coef["x1"] == pytest.approx(1, rel=1e-5)
    with pytest.raises(xf.FitError, match="at a boundary"):
        _ = fit.stderr
    low, high = fit.quantile_ci(0.1, at=1)
    assert 0 < low < fit.at(1).ppf(0.1) < high < np.inf


@pytest.mark.parametrize("family", [family for family in TYPICAL if family != "exponential"])
def test_covariates_that_explain_every_failure_leave_no_estimate(family):
    for x, covariate, columns in (
        (BEARINGS, np.log(BEARINGS), {}),
        ([10, 10, 10, 20, 20, 20], [0, 0, 0, 1, 1, 1], {}),
        ([10, 5, 20, 7], [0, 0, 1, 1], {"event": [1, 0, 1, 0]}),
        ([1, 2, 10, 20, 0], [0, 0, 1, 1, 1], {"upper": [3, 4, 30, 40, 35]}),
    ):
        with pytest.raises(xf.FitError, match="explain the failures exactly"):
            xf.regress(x, family, covariate, **columns)
    if family != "ew":  # a survivor beyond its level's failure shows a spread
        assert xf.regress([10, 15, 20, 7], family, [0, 0, 1, 1], event=[1, 0, 1, 0]).status == "ok"


def test_a_start_far_out_is_replaced():
    """Most lives end many decades before the one time by which they are known to have."""
    rng = np.random.default_rng(0)
    for _ in range(30):
        covariates = rng.normal(size=(30, 3))
        x = xf.GeneralizedExponential(0.3).rvs(30, rng) * np.exp(covariates @ [-14, 20, 2])
        data = {"x": x * (x > np.median(x)), "upper": np.maximum(x, np.median(x))}
        fit = xf.regress(family="ge", covariates=covariates, **data)
        assert list(fit.coef.values())[1:] == pytest.approx([-14, 20, 2], abs=3)


@pytest.mark.parametrize("family", TYPICAL)
def test_a_level_known_only_to_have_failed_early_has_no_estimate(family):
    early = np.arange(23) % 6 == 0
    with pytest.raises(xf.FitError, match="coefficient of 'early' is infinite"):
        xf.regress(BEARINGS * ~early, family, {"early": early}, upper=BEARINGS)


RAMP = np.arange(23.0)


@pytest.mark.parametrize(
    ("covariates", "options", "error", "words"),
    [
        ({"a": RAMP, "b": 0 * RAMP + 4}, {}, xf.DataError, "'b' is constant"),
        ({"a": ["x"] * 23}, {}, xf.DataError, "'a' is constant"),
        ({"a": RAMP, "b": RAMP % 2, "c": 3 - 2 * RAMP}, {}, xf.DataError, "'c' is collinear"),
        ({"a": np.where(RAMP == 4, np.nan, RAMP)}, {}, xf.DataError, "'a' is NaN at position 4"),
        ({"a": np.where(RAMP == 4, np.inf, RAMP)}, {}, xf.DataError, "'a' is inf at position 4"),
        ({"a": ["x", "y"] * 11 + [None]}, {}, xf.DataError, "'a'.* position 22"),
        ({"a": ["x", 2] * 11 + [3]}, {}, xf.DataError, "mixes numbers and text"),
        ({"a": RAMP[1:]}, {}, xf.DataError, "there are 23 times"),
        ({"shape": RAMP}, {}, ValueError, "rename"),
        (np.eye(23)[:, 1:], {}, xf.DataError, "too few"),
        ({"a": RAMP >= 20}, {"event": RAMP < 20}, xf.FitError, "coefficient of 'a' is infinite"),
        ({"a": RAMP}, {"event": RAMP < 0}, xf.DataError, "no failures"),
        ({"a": RAMP}, {"family": "weibull3"}, ValueError, "known location"),
        ({"a": RAMP}, {"fixed": {"b": 1}}, ValueError, "'b'"),
    ],
)
def test_what_cannot_be_fitted_is_named(covariates, options, error, words):
    with pytest.raises(error, match=words):
        xf.regress(BEARINGS, covariates=covariates, **{"family": "weibull"} | options)


def test_failures_at_the_very_end_of_their_window_leave_no_maximum():
    """The likelihood rises with the power until rounding swamps it."""
    covariates, data, _ = sweep_regression.problem(np.random.default_rng([0, 16419]), "window")
    assert np.any(data["x"] == data["until"])
    assert sweep_regression.attempt("eg", covariates, data)[0] == "no_solution"


def test_a_truncated_ew_is_as_likely_as_the_weibull_within_it():
    covariates, data, _ = sweep_regression.problem(np.random.default_rng([0, 36908]), "until")
    ew, weibull = (
        sweep_regression.attempt(name, covariates, data)[1] for name in ("ew", "weibull")
    )
    assert ew.loglik > weibull.loglik


@pytest.mark.solver
def test_a_small_sweep():
    statuses, faults = sweep_regression.run(fits=400, checked=3, seed=1)
    assert not faults and statuses["ok"] > 250 and statuses["checked"]
