import re

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import expofit as xf
import oracle
from known import AIRCON, BEARINGS, ELECTRICAL, TYPICAL, assert_params, free_params, quiet_fit

DROP = stats.chi2.ppf(0.95, 1) / 2
CENSORED = {"x": np.minimum(BEARINGS, 100), "event": BEARINGS <= 100}


def least(target, start, held):
    if start.keys() <= held.keys():
        return target(held)
    return oracle.interior_minima(target, [start], held)[0].value


def numerical_hessian(target, params):
    at = np.array(list(params.values()))
    steps = np.diag(1e-4 * at)

    def f(v):
        return target(dict(zip(params, v, strict=True)))

    return np.array(
        [
            [
                (f(at + a + b) - f(at + a - b) - f(at - a + b) + f(at - a - b))
                / (4 * a.sum() * b.sum())
                for a in steps
            ]
            for b in steps
        ]
    )


@pytest.mark.parametrize("family", [*TYPICAL, "ge3", "gamma3"])
@pytest.mark.parametrize(("method", "censored"), [("mle", False), ("mle", True), ("mps", False)])
def test_observed_information(family, method, censored):
    x = {"ge3": xf.GeneralizedExponential(4, loc=5), "gamma3": xf.Gamma(6, loc=5), **TYPICAL}[
        family
    ].rvs(300, 1)
    stop = np.quantile(x, 0.8)
    data = {"x": np.minimum(x, stop), "event": x <= stop} if censored else {"x": x}
    fit = xf.fit(family=family, method=method, **data)
    hessian = numerical_hessian(oracle.objective(family, method, **data), free_params(fit))
    # As correlations, since the differences' error in an entry near 0 follows the diagonal.
    unit = np.sqrt(np.outer(np.diag(hessian), np.diag(hessian)))
    np.testing.assert_allclose(fit.observed_information / unit, hessian / unit, atol=5e-5)
    np.testing.assert_allclose(fit.cov @ fit.observed_information, np.eye(len(hessian)), atol=1e-7)
    np.testing.assert_allclose(list(fit.stderr.values()), np.sqrt(np.diag(fit.cov)))


@pytest.mark.parametrize(
    ("family", "known"),
    [*((f, ()) for f in TYPICAL), ("ge", ("scale",)), ("ew", ("power",)), ("gamma3", ())],
)
def test_moment_covariance_matches_simulation(family, known):
    # A spread of variances settles only where the eighth moment exists.
    laws = TYPICAL | {"gamma3": xf.Gamma(8)}
    laws["loglogistic"] = xf.LogLogistic(12)
    law = laws[family]
    batch = xf.fit_many(
        law.rvs((500, 6000), 2),
        family,
        method="mme",
        fixed={name: law.params[name] for name in known},
    )
    for name, errors in batch.stderr.items():
        assert np.nanmedian(errors) == pytest.approx(np.nanstd(batch.params[name]), rel=0.12)


def test_moment_covariance_of_gamma_in_closed_form():
    fit = xf.fit(BEARINGS, "gamma", method="mme")
    a, s = fit.params["shape"], fit.params["scale"]
    expected = [[2 * a * (a + 1), -2 * s * (a + 1)], [-2 * s * (a + 1), s * s * (2 + 3 / a)]]
    np.testing.assert_allclose(23 * fit.cov, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("x", "family", "method"),
    [
        (BEARINGS, "ge", "lse"),
        (ELECTRICAL, "ge3", "lspf"),
        (np.arange(1.0, 9), "ew", "mle"),
        (BEARINGS, "weibull3", "mle"),
    ],
)
def test_no_formula_points_to_the_bootstrap(x, family, method):
    fit = quiet_fit(x, family, method=method)
    for use in (
        lambda: fit.stderr,
        lambda: fit.cov,
        lambda: fit.ci(method="wald"),
        lambda: fit.ci(method="profile"),
    ):
        with pytest.raises(xf.FitError, match="bootstrap"):
            use()
    assert all(low <= fit.params[name] <= high for name, (low, high) in fit.ci().items())


def test_exact_results_for_a_known_scale():
    fits = [xf.fit(BEARINGS, "eg", method=method, fixed={"scale": 25}) for method in ("mle", "ube")]
    total = -stats.gamma.logcdf(BEARINGS, 2, scale=25).sum()
    assert fits[1].stderr["power"] == pytest.approx(22 / total / np.sqrt(21))
    for fit in fits:
        low, high = fit.ci(0.9)["power"]
        np.testing.assert_allclose([low, high], stats.chi2.ppf([0.05, 0.95], 46) / (2 * total))
        assert fit.power_test(low).pvalue == pytest.approx(0.1)
        np.testing.assert_allclose(
            [fit.power_test(low, "greater").pvalue, fit.power_test(high, "less").pvalue], 0.05
        )
        np.testing.assert_allclose(
            fit.quantile_ci(0.1, 0.9), xf.ExponentiatedGamma([low, high], 25).ppf(0.1)
        )
    test = fits[0].power_test(1.5, "unbiased")
    other = optimize.brentq(
        lambda c: stats.chi2.pdf(c, 48) - stats.chi2.pdf(test.statistic, 48), 46, 200
    )
    assert test.pvalue == pytest.approx(
        stats.chi2.cdf(test.statistic, 46) + stats.chi2.sf(other, 46)
    )
    with pytest.raises(xf.FitError, match="power alone"):
        xf.fit(BEARINGS, "eg").ci(method="exact")


def test_wald_forms():
    fit = xf.fit(BEARINGS, "weibull")
    (k, s, _), z = fit.params.values(), stats.norm.ppf(0.975) * np.array([-1, 1])
    np.testing.assert_allclose(
        fit.ci(method="wald")["shape"], k * np.exp(z * fit.stderr["shape"] / k)
    )
    np.testing.assert_allclose(fit.ci(method="wald-linear")["scale"], s + z * fit.stderr["scale"])
    gradient = np.array([-np.log(-np.log(0.9)) / k**2, 1 / s])
    np.testing.assert_allclose(
        fit.quantile_ci(0.1, method="wald"),
        fit.dist.ppf(0.1) * np.exp(z * np.sqrt(gradient @ fit.cov @ gradient)),
        rtol=1e-7,
    )
    gradient = np.array([np.log(30 / s), -k / s])
    np.testing.assert_allclose(
        fit.sf_ci(30, method="wald"),
        fit.dist.sf(30) ** np.exp(-z * np.sqrt(gradient @ fit.cov @ gradient)),
        rtol=1e-7,
    )


@pytest.mark.parametrize("family", TYPICAL)
@pytest.mark.parametrize("censored", [False, True])
def test_profile_ends_drop_by_the_chi_square_quantile(family, censored):
    x = TYPICAL[family].rvs(250, 3)
    stop = np.quantile(x, 0.8)
    data = {"x": np.minimum(x, stop), "event": x <= stop} if censored else {"x": x}
    fit, target = xf.fit(family=family, **data), oracle.objective(family, "mle", **data)
    start = free_params(fit)
    for name, ends in fit.ci(method="profile").items():
        assert ends[0] < fit.params[name] < ends[1]
        for end in ends:
            assert fit.loglik + least(target, start, {name: end}) == pytest.approx(DROP, abs=1e-6)
    del start["scale"]

    def drop_through(time, share):
        def constrained(forms):
            return target(forms | {"scale": time / oracle.Law(family, 1.0, **forms).ppf(share)})

        return fit.loglik + least(constrained, start, {})

    drops = [drop_through(t, 0.1) for t in fit.quantile_ci(0.1, method="profile")] + [
        drop_through(4.0, 1 - s) for s in fit.sf_ci(4.0, method="profile")
    ]
    np.testing.assert_allclose(drops, DROP, atol=1e-6)


def test_unbounded_ends():
    intervals = xf.fit(AIRCON, "ew").ci(0.995, "profile")
    assert (intervals["power"][1], intervals["shape"][0], intervals["scale"][0]) == (np.inf, 0, 0)
    # The ratio passes 7.88 near a power of 0.05, but is back at 6.2 in the limit.
    assert intervals["power"][0] == 0 < xf.fit(AIRCON, "ew").ci(0.95, "profile")["power"][0] < 1
    assert xf.fit(BEARINGS, "ge3").bootstrap(200, rng=0).ci()["loc"][0] == -np.inf


def test_a_power_that_overflows_does_not_fake_an_end():
    x = TYPICAL["ew"].rvs((60, 20), 5)
    for fit in xf.fit_many(x, "ew"):
        if fit.status == "ok":
            ends = fit.ci(method="profile")
            assert (ends["power"][1] == np.inf) <= (ends["shape"][0] == 0 == ends["scale"][0])


def test_profile_of_a_regular_location():
    x = xf.Weibull(3, loc=5).rvs(300, 4)
    fit = xf.fit(x, "weibull3", method="mle")
    for end in fit.ci(method="profile")["loc"]:
        assert fit.loglik - xf.fit(x - end, "weibull").loglik == pytest.approx(DROP, abs=1e-6)


@pytest.mark.parametrize("method", ["calibrated", "profile", "wald", "bootstrap"])
def test_one_sided_bounds(method):
    fit, options = (
        xf.fit(family="ge", **CENSORED),
        {"method": method, "rng": 0, "replications": 199},
    )
    low, high = fit.quantile_ci([0.1, 0.5], 0.9, **options)
    np.testing.assert_allclose(
        fit.quantile_ci([0.1, 0.5], side="lower", **options), [low, [np.inf] * 2]
    )
    np.testing.assert_allclose(fit.quantile_ci(0.5, side="upper", **options), [0, high[1]])
    assert fit.sf_ci(30, side="lower", **options) == pytest.approx(
        (fit.sf_ci(30, 0.9, **options)[0], 1)
    )
    assert fit.sf_ci(0, **options) == (1, 1)


@pytest.mark.parametrize("family", ["ge", "eg", "weibull", "gamma"])
@pytest.mark.parametrize("censored", [False, True])
def test_profile_coverage(family, censored):
    law = TYPICAL[family]
    study = xf.simulate(
        family,
        law.params,
        n=30,
        methods="mle",
        replications=3000,
        seed=1,
        coverage="profile",
        censoring={"time": law.ppf(0.7)} if censored else None,
    )
    assert all(0.93 <= row["coverage"] <= 0.97 for row in study.rows)


@pytest.mark.parametrize(
    ("columns", "design"),
    [
        ({"x": BEARINGS}, "complete"),
        (CENSORED, "Type I censoring"),
        ({"x": np.minimum(BEARINGS, BEARINGS[15]), "event": BEARINGS[15] >= BEARINGS}, "Type II"),
        (
            {
                "x": [*BEARINGS, BEARINGS[3], BEARINGS[9]],
                "event": np.arange(25) < 23,
                "counts": [1] * 23 + [4, 5],
            },
            "Type II or progressive",
        ),
        ({"x": BEARINGS + np.arange(23) / 99, "event": np.arange(23) % 4 > 0}, "random"),
        (
            {"x": [0, 40, 60, 90], "upper": [40, 60, 90, np.inf], "counts": [30, 80, 50, 70]},
            "common inspection",
        ),
        ({"x": BEARINGS, "entry": BEARINGS[::-1] / 11}, "left truncation"),
    ],
)
def test_the_bootstrap_repeats_the_design(columns, design):
    fit = xf.fit(family="weibull", **columns)
    replicates = fit.bootstrap(1500, rng=0)
    assert replicates.design.startswith(design)
    # With 23 units the formula is only a rough guide to the shape's error.
    assert replicates.stderr["shape"] == pytest.approx(fit.stderr["shape"], rel=0.35)
    assert replicates.stderr["scale"] == pytest.approx(fit.stderr["scale"], rel=0.15)
    assert np.median(replicates.params["scale"]) == pytest.approx(fit.params["scale"], rel=0.03)


def test_the_bootstrap_refuses_a_hidden_design():
    fit = xf.fit(BEARINGS, "weibull", upper=BEARINGS * 1.3)
    with pytest.raises(xf.FitError, match="resample"):
        fit.bootstrap(50)
    assert fit.bootstrap(50, censoring={"inspections": [30, 60, 90]}, rng=0).design.startswith(
        "common"
    )
    assert (
        fit.ci(method="bootstrap", rng=0, replications=99)
        == fit.bootstrap(99, kind="resample", rng=0).ci()
    )


def test_huge_counts_are_resampled_not_simulated():
    fit = xf.fit(BEARINGS, "gamma", method="lse", counts=np.full(23, 10**8))
    low, high = fit.ci(method="bootstrap", rng=0, replications=99)["scale"]
    assert low < fit.params["scale"] < high < 1.001 * low
    # From 999 replicates a width is known to 3%, and from 3,999 to half that.
    low, high = fit.ci(method="bootstrap", rng=1, replications=3999)["scale"]
    assert np.diff(fit.ci()["scale"]) == pytest.approx(high - low, rel=0.1)
    with pytest.raises(ValueError, match="limits"):
        fit.bootstrap(99)


def test_resampling_matches_a_plain_one():
    draws = np.random.default_rng(0).choice(BEARINGS, (4000, 23))
    expected = xf.fit_many(draws, "gamma", method="lse").params["scale"].std()
    assert xf.fit(BEARINGS, "gamma", method="lse").bootstrap(4000, kind="resample", rng=1).stderr[
        "scale"
    ] == pytest.approx(expected, rel=0.06)


def test_lspf_bootstrap_is_near_the_papers():
    replicates = xf.fit(ELECTRICAL, "ge3", method="lspf").bootstrap(4000, max_power=12, rng=0)
    published = {"power": (0.7462, 2.3137), "scale": (56.7866, 130.8569), "loc": (-12.8434, 4.5948)}
    for name, ends in replicates.ci().items():
        np.testing.assert_allclose(ends, published[name], atol=0.11 * np.ptp(published[name]))
    assert 0 < replicates.rejected < 20
    assert len(replicates.params["power"]) + replicates.rejected + replicates.failed == 4000


def test_gof_statistics():
    fit = xf.fit(AIRCON, "gamma")
    tests, known = fit.gof(99, rng=0), fit.params | {"a": fit.params["shape"]}
    del known["shape"]
    for name, test in tests.items():
        theirs = stats.goodness_of_fit(
            stats.gamma, AIRCON, known_params=known, statistic=name, n_mc_samples=1
        )
        assert test.statistic == test["statistic"] == pytest.approx(theirs.statistic)
    assert tests["cvm"].pvalue < fit.gof(known_parameters=True)["cvm"].pvalue
    printed = xf.fit(ELECTRICAL, "ge3", fixed={"power": 1.0799, "scale": 91.2659, "loc": -2.7673})
    assert printed.gof(known_parameters=True)["cvm"].pvalue == pytest.approx(0.9252, abs=3e-3)


def test_censored_gof_statistics():
    event = np.arange(23) % 3 != 1
    fit = xf.fit(BEARINGS, "ge", event=event)
    curve, u = (
        stats.ecdf(stats.CensoredData.right_censored(BEARINGS, ~event)).cdf,
        fit.dist.cdf(BEARINGS),
    )
    tests = fit.gof(19, rng=0)
    for name, weight in (("cvm", lambda p: 1), ("ad", lambda p: p * (1 - p))):
        area = integrate.quad(
            lambda p, weight=weight: (curve.evaluate(fit.dist.ppf(p)) - p) ** 2 / weight(p),
            0,
            u[-1],
            points=u[:-1],
            limit=200,
        )[0]
        assert tests[name].statistic == pytest.approx(23 * area, rel=1e-7)


@pytest.mark.parametrize("censored", [False, True])
def test_gof_holds_its_level_and_has_power(censored):
    rng, law = np.random.default_rng(0), TYPICAL["ge"]
    stop = law.ppf(0.7) if censored else np.inf
    fits = [xf.fit(np.minimum(x, stop), "ge", event=x <= stop) for x in law.rvs((1200, 30), rng)]
    rejected = np.mean(
        [[test.pvalue <= 0.05 for test in fit.gof(39, rng=rng).values()] for fit in fits], axis=0
    )
    assert np.all((rejected >= 0.035) & (rejected <= 0.065))
    assert xf.fit(rng.random(200), "ge").gof(199, rng=0)["ad"].pvalue == 0.005


def test_chi_square_table():
    table = xf.fit(BEARINGS, "ge").chi_square([0, 35, 55, 80, 100])
    np.testing.assert_array_equal(table.observed, [3, 7, 5, 3, 5])
    np.testing.assert_allclose(table.expected, [2.94, 5.70, 6.55, 3.39, 4.43], atol=0.015)
    assert table.statistic == pytest.approx(stats.chisquare(table.observed, table.expected)[0])
    # Chernoff and Lehmann's limits.
    assert stats.chi2.sf(table.statistic, 2) < table.pvalue < stats.chi2.sf(table.statistic, 4)
    np.testing.assert_array_equal(
        xf.fit(family="ge", **CENSORED).chi_square([35, 55, 80, 100]).observed, table.observed
    )
    with pytest.raises(xf.FitError, match="one bin"):
        xf.fit(family="ge", **CENSORED).chi_square([35, 55, 80, 120])


def test_compare_ranks_as_the_paper_does():
    three = ["weibull", "gamma", "ge"]
    assert list(xf.compare(BEARINGS, three).fits) == ["ge", "gamma", "weibull"]
    assert xf.compare(AIRCON, three).best.family == "weibull"


def test_compare_columns():
    result = xf.compare(**CENSORED)
    aic = np.array([row["aic"] for row in result])
    np.testing.assert_allclose([row["weight"] for row in result], special.softmax(-aic / 2))
    ew = next(row for row in result if row["family"] == "ew")
    assert (ew["aic"], ew["aicc"], ew["bic"]) == pytest.approx(
        np.array([6, 6 + 24 / 19, 3 * np.log(23)]) - 2 * ew["loglik"]
    )
    assert_params(ew["params"], xf.fit(family="ew", **CENSORED).params, 0)
    assert [test["null"] for test in result.tests] == ["ge", "weibull"]
    for test in result.tests:
        assert test["statistic"] == pytest.approx(
            2 * (ew["loglik"] - result.fits[test["null"]].loglik)
        )
        assert test["method"].startswith("parametric bootstrap")
    [test] = xf.compare(xf.Weibull(2).rvs(1000, 0), ["weibull", "ew"]).tests
    assert test["pvalue"] == pytest.approx(stats.chi2.sf(test["statistic"], 1))


def test_compare_keeps_failures():
    result = xf.compare(AIRCON, ["ge3", "ge"], method="mle")
    assert [(row["family"], row["status"]) for row in result] == [
        ("ge", "ok"),
        ("ge3", "no_solution"),
    ]
    assert "lspf" in repr(result)
    assert xf.compare(AIRCON, ["ge3", "ge"], method="lse")[1]["status"] == "no_solution"
    with pytest.raises(xf.DataError, match="position 1"):
        xf.compare([1, -2, 3, 4])


def test_a_boundary_fit_never_wins():
    x = np.array([17, 42, 55, 68, 79, 88, 97, 104, 110, 115])
    result = xf.compare(x)
    assert (result.best.family, result.tests) == ("weibull", [])
    *sound, edge = result.rows
    assert (edge["family"], edge["weight"], edge["notes"]) == ("ew", 0, ("limit_fits_better",))
    aic = np.array([row["aic"] for row in sound])
    np.testing.assert_allclose([row["weight"] for row in sound], special.softmax(-aic / 2))
    limit = stats.powerlaw.logpdf(x, -1 / np.log(x / 115).mean(), scale=115).sum()
    assert f"fits better than any ok family (log-likelihood {limit:.4f}" in repr(result)
    assert (edge["limit"]["name"], edge["limit"]["loglik"]) == (
        "power_function",
        pytest.approx(limit),
    )
    assert [row["weight"] for row in xf.compare(x, "ew")] == [0]


@pytest.mark.parametrize("n", [10, 20, 200_000])
def test_printed_ratios_follow_from_printed_rows(n):
    tests = 0
    for x in xf.Weibull(2, 100).rvs((12 if n < 100 else 1, n), 0):
        result = xf.compare(x)
        assert result.best.status == "ok"
        text = repr(result)
        logliks = dict(re.findall(r"^(\w+) +mle +ok +(\S+)", text, re.MULTILINE))
        for null, wider, ratio in re.findall(r"(\w+) within (\w+): likelihood ratio (\S+),", text):
            tests += 1
            assert float(ratio) == pytest.approx(
                2 * (float(logliks[wider]) - float(logliks[null])), abs=3e-4
            )
    assert tests


def test_an_impossible_sample_takes_no_weight():
    x = [2, 11, 12, 14, 15, 17, 20, 26, 35, 70]
    result = xf.compare(x, ["gamma3", "gamma"], method="lme")
    assert [(row["family"], row["weight"]) for row in result] == [("gamma", 1), ("gamma3", 0)]
    assert "gamma3: the equations are solved. The location is above" in repr(result)
