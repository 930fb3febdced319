"""Factors of many levels, shapes that vary and shares, against a likelihood of SciPy's laws."""

import numpy as np
import pytest
from scipy import stats

import expofit as xf
from expofit._data import terms
from expofit._estimation import plans
from known import TYPICAL

pytestmark = pytest.mark.filterwarnings("ignore::expofit.BoundaryWarning")
KINDS = ("right", "inspected", "truncated", "weighted")
SHAPED = [name for name in TYPICAL if name != "exponential"]


def scipy_tails(family, x, scale, power=1.0, shape=1.0):
    """The density and the distribution function."""
    law, *forms = {
        "weibull": (stats.weibull_min, shape),
        "ew": (stats.weibull_min, shape),
        "lognormal": (stats.lognorm, shape),
        "loglogistic": (stats.fisk, shape),
        "gamma": (stats.gamma, shape),
        "eg": (stats.gamma, 2),
    }.get(family, (stats.expon,))
    with np.errstate(all="ignore"):
        cdf = law.cdf(x / scale, *forms)
        return power * law.pdf(x / scale, *forms) * cdf ** (power - 1) / scale, cdf**power


def row_logliks(family, values, covariates, data):
    """Of each row, from the unknowns by their names in `ci`."""

    def predictor(prefix):
        total = values[f"{prefix}intercept"]
        for name, column in covariates.items():
            if column.dtype.kind == "U":
                levels, codes = np.unique(column, return_inverse=True)
                total = (
                    total + np.array([values.get(f"{prefix}{name}[{v}]", 0) for v in levels])[codes]
                )
            else:
                total = total + values.get(f"{prefix}{name}", 0) * column
        return np.exp(total)

    forms = {name: values[name] for name in ("power", "shape") if name in values}
    forms |= {n: predictor(f"{n}:") for n in ("power", "shape") if f"{n}:intercept" in values}
    scale, prone = predictor(""), 1 - values.get("cured_share", 0)

    def cdf(times):
        return np.where(times == np.inf, 1, prone * scipy_tails(family, times, scale, **forms)[1])

    x, zero = data["x"], values.get("zero_share", 0)
    upper = data.get("upper", np.where(data.get("event", True), x, np.inf))
    density = prone * scipy_tails(family, x, scale, **forms)[0]
    chance = np.where(upper == x, density, cdf(upper) - cdf(x))
    chance = np.where(upper == 0, zero, (1 - zero) * chance)
    return np.log(chance / (1 - cdf(data.get("entry", 0 * x))))


def check_maximum(fit, covariates, data):
    """The log-likelihood, its zero gradient, and the covariance."""
    names = list(fit.stderr)
    found, errors = np.array([(fit.coef | fit.params)[n] for n in names]), np.sqrt(np.diag(fit.cov))
    root, step = np.linalg.cholesky(fit.cov), 1e-3
    weights = data.get("weights", np.ones(len(data["x"])))

    def rows(move):
        return row_logliks(
            fit.family, dict(zip(names, found + root @ move, strict=True)), covariates, data
        )

    moves = step * np.eye(len(names))
    scores = np.array([rows(move) - rows(-move) for move in moves]) / (2 * step)
    assert fit.status == "ok" and errors == pytest.approx(list(fit.stderr.values()))
    assert np.abs(scores @ weights).max() < 1e-4
    bends = np.zeros((len(names),) * 2)
    for i, j in zip(*np.tril_indices(len(names)), strict=True):
        a, b = moves[i], moves[j]
        bends[i, j] = bends[j, i] = weights @ (
            rows(a + b) - rows(a - b) - rows(b - a) + rows(-a - b)
        )
    inverse = np.linalg.inv(-bends / (2 * step) ** 2)
    if "weights" in data:
        inverse = inverse @ (scores * weights**2) @ scores.T @ inverse
    else:
        assert fit.loglik == pytest.approx(rows(0 * found).sum(), rel=1e-10)
    np.testing.assert_allclose(inverse, np.eye(len(names)), atol=2e-3)


def observed(family, kind, n=400, cured=0.0, levels=(3,), seed=1):
    rng, law = np.random.default_rng(seed), TYPICAL[family]
    covariates = {"load": rng.normal(5, 1, n), "heat": rng.integers(0, 3, n) * 1.0}
    effects = 0.4 * (covariates["load"] - 5)
    for k, count in enumerate(levels):
        codes = rng.permutation(n) % count
        covariates[f"f{k}"] = np.char.add("v", codes.astype(str))
        effects = effects + rng.normal(0, 0.2, count)[codes]
    x = law.median() * (law.rvs(n, rng) / law.median()) ** np.exp(0.2 * (covariates["heat"] - 1))
    x, stop = (
        np.where(rng.random(n) < cured, np.inf, x * np.exp(effects)),
        law.ppf(0.9) * (1 + 5 * cured),
    )
    stop = stop * rng.uniform(0.5, 2, n)
    right = {"x": np.minimum(x, stop), "event": x <= stop}
    looks = np.array([0, *law.ppf([0.1, 0.3, 0.5, 0.7, 0.9]), law.ppf(0.9) * 4, np.inf])
    seen = np.searchsorted(looks, x)
    return covariates, {
        "right": right,
        "inspected": {"x": looks[seen - 1], "upper": looks[seen]},
        "truncated": right | {"entry": right["x"] * rng.choice([0, 0.2], n)},
        "weighted": right | {"weights": rng.uniform(0.3, 2, n)},
    }[kind]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", SHAPED)
def test_a_shape_that_varies(family, kind):
    covariates, data = observed(family, kind)
    fit = xf.regress(family=family, covariates=covariates, shape_covariates=["heat", "f0"], **data)
    varied = "power" if family in ("ge", "eg") else "shape"
    assert {f"{varied}:intercept", f"{varied}:heat", f"{varied}:f0[v2]"} < fit.coef.keys()
    check_maximum(fit, covariates, data)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", TYPICAL)
def test_a_cured_share(family, kind):
    covariates, data = observed(family, kind, n=600, cured=0.4)
    check_maximum(
        xf.regress(family=family, covariates=covariates, cure=True, **data), covariates, data
    )


@pytest.mark.parametrize("family", ["weibull", "gamma", "ge"])
def test_everything_at_once(family):
    covariates, data = observed(family, "right", n=900, cured=0.3, levels=(3, 12))
    data["x"][:50], data["event"][:50] = 0, True
    options = {"cure": True, "zeros": "share", "shape_covariates": "heat"}
    fit = xf.regress(family=family, covariates=covariates, **options, **data)
    assert fit.params["zero_share"] == pytest.approx(50 / 900) and fit.n == 900
    check_maximum(fit, covariates, data)


def test_narrow_intervals_are_densities_under_their_own_shapes():
    covariates, data = observed("weibull", "right")
    x = data["x"]
    exact, narrow = (
        xf.regress(x, "weibull", covariates, upper=upper, shape_covariates="heat")
        for upper in (x, x * (1 + 1e-9))
    )
    assert narrow.coef == pytest.approx(exact.coef, abs=1e-5)
    assert narrow.loglik == pytest.approx(exact.loglik + np.log(1e-9 * x).sum(), abs=1e-3)


@pytest.mark.parametrize("fixed", [None, {"intercept": 0.3, "f1[v3]": 0.1, "load": 0.4}])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "ge", "gamma", "ew"])
def test_coded_factors_are_their_columns(family, kind, fixed, monkeypatch):
    covariates, data = observed(family, kind, n=900, levels=(12, 20, 3))
    at = {name: column[:40] for name, column in covariates.items()}

    def numbers():
        plans._plan.cache_clear()
        fit = xf.regress(family=family, covariates=covariates, fixed=fixed, **data)
        wald = fit.quantile_ci(0.1, at=at, method="wald"), fit.sf_ci(1, at=at, method="wald")
        ratios = fit.acceleration_ci(
            at, {name: own[::-1] for name, own in at.items()}, method="wald"
        )
        return fit._fit.levels is None, [list(fit.coef.values()), fit.loglik, fit.cov, wald, ratios]

    spelt_out, coded = numbers()
    monkeypatch.setattr(terms, "_MOST_SPELT_LEVELS", 100)
    other, spelt = numbers()
    plans._plan.cache_clear()
    assert other and not spelt_out
    for own, wanted in zip(coded, spelt, strict=True):
        np.testing.assert_allclose(own, wanted, rtol=1e-5, atol=1e-7)


def test_ten_thousand_levels_of_a_lognormal_are_their_means():
    codes = np.arange(30_000) % 10_000
    y = np.random.default_rng(0).normal(size=len(codes))
    fit = xf.regress(np.exp(y), "lognormal", {"part": np.char.zfill(codes.astype(str), 4)})
    means = y.reshape(3, -1).mean(axis=0)
    np.testing.assert_allclose(list(fit.coef.values())[1:], means[1:] - means[0], atol=1e-8)
    shape = np.std(y - means[codes])
    assert fit.params["shape"] == pytest.approx(shape)
    assert fit.stderr["part[9999]"] == pytest.approx(shape * np.sqrt(2 / 3))
    with pytest.raises(xf.DataError, match="10,001 levels, above the limit of 10,000"):
        xf.regress(np.exp(y), "lognormal", {"part": (np.arange(30_000) % 10_001).astype(str)})


def test_threads_change_no_bit_of_a_fit_with_levels():
    covariates, data = observed("weibull", "right", n=40_000, levels=(15, 60))
    one, two = (
        xf.regress(family="weibull", covariates=covariates, workers=k, **data) for k in (1, 2)
    )
    assert (one.coef, one.stderr) == (two.coef, two.stderr)


def test_a_nested_factor_is_named_as_collinear():
    covariates, data = observed("weibull", "right", levels=(24,))
    covariates["plant"] = np.char.str_len(covariates["f0"]).astype(str)
    with pytest.raises(xf.DataError, match=r"'f0\[v\d+\]' is collinear"):
        xf.regress(family="weibull", covariates=covariates, **data)


def test_data_that_show_no_cured_share_give_the_plain_fit():
    covariates, data = observed("weibull", "right")
    data["event"] = data["event"] | (data["x"] > np.median(data["x"]))
    plain, fit = (
        xf.regress(family="weibull", covariates=covariates, cure=c, **data) for c in (False, True)
    )
    assert (fit.status, fit.params["cured_share"]) == (
        "boundary",
        0,
    ) and "share of 0" in fit.message
    assert fit.coef == pytest.approx(plain.coef) and fit.loglik == pytest.approx(plain.loglik)
    assert fit.ci()["cured_share"][0] == 0 < fit.ci()["cured_share"][1] < 0.1


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"shape_covariates": "age"}, ValueError, "'age', which is no covariate"),
        (
            {"shape_covariates": {"load": np.arange(400)}},
            xf.DataError,
            "other values for the shape",
        ),
        ({"shape_covariates": {"z": np.ones(400)}}, xf.DataError, "do not vary in 'shape:z'"),
        ({"shape_covariates": "heat", "family": "exponential"}, ValueError, "no shape"),
        ({"cure": True, "until": np.inf}, ValueError, "cure cannot go with until"),
        ({"cure": 0.2}, ValueError, "True or False"),
    ],
)
def test_what_cannot_be_fitted_is_named(options, error, words):
    covariates, data = observed("weibull", "right")
    with pytest.raises(error, match=words):
        xf.regress(covariates=covariates, **{"family": "weibull"} | options, **data)


def test_a_level_with_a_lone_unit_has_no_shape_of_its_own():
    with pytest.raises(xf.FitError, match="no maximum.*for the shape"):
        lots = {"lot": list("aaaaaab")}
        xf.regress([3, 5, 6, 8, 11, 12, 7], "weibull", lots, shape_covariates=lots)
