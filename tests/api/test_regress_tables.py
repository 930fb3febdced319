"""What real tables bring to a regression: gaps, levels without failures, dates and slips."""

import datetime as dt
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import expofit as xf

pytestmark = pytest.mark.filterwarnings("ignore::expofit.BoundaryWarning")
RNG = np.random.default_rng(0)
LOAD, LOTS = RNG.normal(size=60), np.array(list("abc") * 20, dtype=object)
X = xf.Weibull(2, 100).rvs(60, RNG) * np.exp(0.5 * LOAD)
EVENT = RNG.random(60) < 0.8
DAYS, FAILED = [20, 35, 50, 30, 60, 80, 100, 100], [1] * 6 + [0, 0]


def with_gaps(column, *rows):
    return [None if k in rows else value for k, value in enumerate(column.tolist())]


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
def test_rows_with_gaps_are_left_out_and_named(table):
    lots = np.where(np.arange(60) == 3, "only here", LOTS)
    covariates = table({"load": with_gaps(LOAD, 3, 40), "lot": with_gaps(lots, 7)})
    x, kept = with_gaps(X, 9), ~np.isin(np.arange(60), [3, 7, 9, 40])
    fit = xf.regress(x, "weibull", covariates, event=EVENT, nan_policy="omit")
    clean = xf.regress(
        X[kept], "weibull", {"load": LOAD[kept], "lot": LOTS[kept]}, event=EVENT[kept]
    )
    assert fit.coef == pytest.approx(clean.coef) and fit.n == 56
    assert fit.ci()["load"] == pytest.approx(clean.ci()["load"], rel=1e-6)
    assert fit.forecast(50) == pytest.approx(clean.forecast(50))
    for own in (fit, pickle.loads(pickle.dumps(fit))):
        assert own.notes == ("omitted_rows",) and "4 row(s)" in own.message
        assert "3, 7, 9, 40" in own.message
        assert np.flatnonzero(np.isnan(own.residuals)).tolist() == [3, 7, 9, 40]
        assert np.flatnonzero(np.isnan(own.at(covariates).median())).tolist() == [3, 7, 40]
    with pytest.raises(xf.DataError, match="'lot' has a missing label at position 7.*nan_policy"):
        xf.regress(x, "weibull", covariates, event=EVENT)


def test_a_missing_event_is_noted_and_an_open_end_refused():
    options = {"family": "weibull", "covariates": LOAD, "nan_policy": "omit"}
    assert "omitted_times" in xf.regress(X, event=with_gaps(EVENT, 5), **options).notes
    with pytest.raises(xf.DataError, match="upper is NaN at position 5"):
        xf.regress(X, upper=with_gaps(X, 5), **options)


def test_a_prediction_names_its_bad_row_or_is_nan():
    fit = xf.regress(X, "weibull", {"load": LOAD, "lot": LOTS})
    for new, words in (
        ({"load": [0, 1, np.nan], "lot": "a"}, "'load' is nan in row 2"),
        ({"load": 0, "lot": ["a", "b", "z"]}, "level 'z' in row 2"),
        ({"load": 0, "lot": pd.Series(["a", "b", None])}, "missing label in row 2"),
    ):
        with pytest.raises(xf.DataError, match=words) as raised:
            fit.at(new)
        assert raised.value.position == 2
        found = [fit.at(new, nan_policy="omit").mean(), *fit.sf_ci(50, at=new, nan_policy="omit")]
        assert np.isnan(found).tolist() == [[False, False, True]] * 3


@pytest.mark.parametrize(
    ("lots", "empty"), [("aaabbbcc", "c"), ("bbbcccaa", "a"), ("bbbcccad", "d")]
)
def test_a_level_without_failures_is_a_boundary(lots, empty):
    with pytest.warns(xf.BoundaryWarning, match=", ".join(map(repr, sorted(set(lots[6:]))))):
        fit = xf.regress(DAYS, "weibull", {"lot": list(lots)}, event=FAILED)
    rest = xf.regress(DAYS[:6], "weibull", {"lot": list(lots[:6])})
    assert (fit.status, fit.n, fit.coef[f"lot[{empty}]"]) == ("boundary", 8, np.inf)
    found = fit.coef["intercept"], fit.coef[f"lot[{lots[3]}]"], fit.params["shape"]
    assert found == pytest.approx((3.66844, 0.48529, 3.2190), abs=5e-5)
    assert fit.loglik == pytest.approx(rest.loglik)
    for own in (fit, xf.Regression.from_dict(json.loads(json.dumps(fit.to_dict())))):
        ends = own.ci()
        assert all(ends[name] == pytest.approx(pair) for name, pair in rest.ci().items())
        assert 0 < ends[f"lot[{empty}]"][0] < ends[f"lot[{empty}]"][1] == np.inf
        assert own.stderr == pytest.approx(dict.fromkeys(ends, np.inf) | rest.stderr)
    law = pickle.loads(pickle.dumps(fit.at(empty)))
    assert (law.sf(1e9), law.hazard(5), law.ppf(0.1), law.conditional_sf(5, 5)) == (1, 0, np.inf, 1)
    low, high = fit.quantile_ci(0.1, at=empty)
    assert high == np.inf and fit.sf_ci(low, at=empty) == pytest.approx((0.9, 1), rel=1e-4)


@pytest.mark.parametrize("levels", [3, 40])
def test_under_a_known_shape_its_bound_is_weibayes(levels):
    lots = np.arange(30 * levels) % levels
    x = xf.Weibull(2, 100).rvs(len(lots), 1)
    fit = xf.regress(x, "weibull", {"lot": lots.astype(str)}, event=lots != 2, fixed={"shape": 2})
    wanted = xf.weibayes(x[lots == 2], 2, event=False).ppf(0.1)
    assert fit.quantile_ci(0.1, at="2", side="lower")[0] == pytest.approx(wanted, rel=1e-6)


def test_a_level_that_was_never_seen_alive_has_only_an_upper_bound():
    lower, upper = np.where(LOTS == "b", 0, X), np.where(LOTS == "b", 30, X)
    fit = xf.regress(lower, "weibull", {"lot": LOTS}, upper=upper)
    low, high = fit.ci()["lot[b]"]
    assert fit.coef["lot[b]"] == low == -np.inf < high < 0 and "'b'" in fit.message
    assert fit.at("b").cdf(1) == 1 and 0 < fit.quantile_ci(0.5, at="b")[1] < 30


def test_a_bad_value_in_such_a_level_is_still_refused():
    with pytest.raises(xf.DataError, match="position 7"):
        xf.regress([*DAYS[:7], -1], "weibull", {"lot": list("aaabbbcc")}, event=FAILED)


def test_a_barely_tried_level_widens_the_forecast():
    x, event, counts = [*X, 1], [*EVENT, 0], [1] * 60 + [500]
    fit = xf.regress(x, "weibull", {"lot": [*LOTS, "new"]}, event=event, counts=counts)
    old = xf.regress(X, "weibull", {"lot": LOTS}, event=EVENT).forecast(50)
    assert fit.forecast(50)[:2] == pytest.approx(old[:2]) and fit.forecast(50).upper > 450


STARTS = np.datetime64("2023-01-01") + 7 * np.arange(60)


@pytest.mark.parametrize(
    "dates",
    [
        STARTS,
        STARTS.tolist(),
        pd.Series(STARTS),
        pd.Series(STARTS).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        pl.Series(STARTS),
    ],
    ids=lambda dates: str(getattr(dates, "dtype", "list")),
)
def test_dates_give_a_trend_in_days(dates):
    fit, days = xf.regress(X, "weibull", {"built": dates}), STARTS.astype(float)
    plain = xf.regress(X, "weibull", {"built": days})
    assert fit.coef == pytest.approx(plain.coef)
    for day in ("2023-01-08", dt.date(2023, 1, 8), pd.Timestamp("2023-01-08"), STARTS[1]):
        assert pickle.loads(pickle.dumps(fit)).at(day).scale == pytest.approx(
            plain.at(days[1]).scale
        )
    with pytest.raises(xf.DataError, match="takes dates"):
        fit.at(2023)
    with pytest.warns(UserWarning, match="is 1999-01-01, far outside the data's 2023-01-01"):
        fit.at("1999-01-01")


@pytest.mark.parametrize("celsius", [[150, 170, 190, 220], [150, 175], [85.5, 105, 125]])
def test_a_temperature_in_place_of_its_covariate_is_warned_of(celsius):
    heat = xf.arrhenius(np.resize(celsius, 60))
    fit = xf.regress(X, "weibull", pd.DataFrame({"heat": heat}))
    for own in (fit, xf.Regression.from_dict(fit.to_dict(data=False))):
        for slip in (25, 40, 55, 130.5):
            with pytest.warns(UserWarning, match=rf"pass arrhenius\({slip}\)"):
                own.at({"heat": slip})
    with pytest.warns(UserWarning, match="far outside"):
        fit.quantile_ci(0.1, at=55, method="wald")
    with warnings.catch_warnings(action="error"):
        fit.at(xf.arrhenius([-40, 0, 25, 55, 130, 250]))


def test_any_value_far_outside_is_warned_of_once_with_its_row():
    fit = xf.regress(X, "weibull", {"volts": np.log(np.resize([100, 120, 140], 60))})
    with warnings.catch_warnings(action="error"):
        fit.at(np.log([5, 20, 48, 300]))
    with pytest.warns(UserWarning, match=r"48 in row 1, and 2 in all.*np.log\(48\)"):
        fit.at([4.7, 48, 24])


def test_measured_temperatures_reach_the_cold_too():
    fit = xf.regress(X, "weibull", xf.arrhenius(160 + LOAD))
    with warnings.catch_warnings(action="error"):
        fit.at(xf.arrhenius(-40))


def test_a_date_may_be_any_iso_text_but_no_duration():
    fit = xf.regress(X, "weibull", np.datetime64("2023-05-01") + np.arange(60))
    days = ["2023-06-01", "20230601", "2023-06", "2023-06-01T09:00+09:00"]
    assert fit.at(days).scale.tolist() == [fit.at(np.datetime64("2023-06-01")).scale] * 4
    with pytest.raises(xf.DataError, match="not durations"):
        fit.at(np.timedelta64(5, "D"))


def test_the_level_that_cannot_show_a_shape_is_named():
    lots = np.resize(list("abc"), 60)
    with pytest.raises(xf.DataError, match=r"shape:lot\[a\]"):
        xf.regress(X, "weibull", {"lot": lots}, event=lots != "a", shape_covariates="lot")


def test_summaries_are_text_and_html():
    fit = xf.regress(X, "weibull", {"load": LOAD, "lot": LOTS}, event=EVENT)
    use = {"load": 0.5, "lot": "b"}
    summary = fit.summary([0.01], [40], 0.9, "lower", at=use, horizons=10)
    low = fit.quantile_ci(0.01, 0.9, at=use, side="lower")[0]
    [line] = [line for line in summary.splitlines() if "B1 life" in line]
    assert line.startswith("load=0.5, lot=b") and line.endswith(f"{low:.6g}")
    assert repr(summary) == summary and summary._repr_html_().count("<table>") == 3
    with pytest.raises(ValueError, match="pass at"):
        fit.summary(times=40)
    assert isinstance(fit.tests, list) and json.loads(json.dumps(fit.tests)) == fit.tests
    assert repr(fit.tests).split()[:4] == ["test", "statistic", "df", "pvalue"]
    plain, batch = xf.fit(X, "weibull"), xf.fit_many(X, "weibull", by=LOTS, pool=True)
    study = xf.simulate("weibull", {"shape": 2}, n=10, methods=["mle"], replications=20, seed=0)
    others = batch, batch.population, xf.compare(X), plain.bootstrap(50, rng=0), study
    for result in (plain, fit, *others, xf.fit_many(X.reshape(2, 3, 10), "ge")):
        assert "<table>" in result.summary()._repr_html_()
