"""Covariates in each form, and regressions saved, compared and drawn."""

import json
import pickle

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import CensoredData

import expofit as xf

mpl.use("Agg")
VOLTS, MAKERS = np.repeat([10.0, 20, 30], 10), ["north", "east"] * 15
LIVES = xf.Weibull(2, 900).rvs(30, 0) * np.exp(-0.08 * VOLTS)
X, EVENT = np.minimum(LIVES, 350), LIVES < 350
COLUMNS, USE = {"volts": VOLTS, "maker": MAKERS}, {"volts": 5, "maker": "north"}


def fitted(covariates=COLUMNS, family="weibull"):
    return xf.regress(X, family, covariates, event=EVENT)


@pytest.mark.parametrize("form", [dict, pd.DataFrame, pl.DataFrame])
def test_text_is_a_contrast_against_the_first_level(form):
    fit, coded = fitted(form(COLUMNS)), fitted(np.column_stack([VOLTS, np.arange(30) % 2 == 0]))
    assert list(fit.coef) == ["intercept", "volts", "maker[north]"]
    assert list(fit.coef.values()) == list(coded.coef.values())
    np.testing.assert_allclose(X / fit.at(form(COLUMNS)).scale, coded.residuals)
    assert fit.at(USE) == fit.at([5, "north"]) == coded.at([5, 1])


def test_categories_keep_their_order_and_may_be_numbers():
    levels = pd.Categorical(VOLTS.astype(int), categories=[30, 99, 10, 20])
    fit = fitted(pd.Series(levels, name="volts"))
    assert list(fit.coef) == ["intercept", "volts[10]", "volts[20]"]
    assert fit.at(30).scale == pytest.approx(np.exp(fit.coef["intercept"]))
    makers = pl.Series("maker", MAKERS, dtype=pl.Enum(["north", "east"]))
    assert list(fitted(makers).coef) == ["intercept", "maker[east]"]


def test_a_frames_row_is_matched_by_name():
    frame = pd.DataFrame({"volts": VOLTS, "amps": np.arange(30) % 7})
    fit = fitted(frame)
    assert fit.at(frame[["amps", "volts"]].iloc[3]) == fit.at([10, 3])
    assert fitted(frame.volts).at(frame.iloc[3]) == fitted(frame.volts).at(10)
    assert fitted(pl.DataFrame(COLUMNS).lazy()).coef == fitted().coef
    with pytest.raises(xf.DataError, match="'amps' is needed"):
        fit.at(pd.Series({"volts": 1, "current": 2}))


@pytest.mark.parametrize(("time", "advice"), [(np.nan, "nan_policy="), (0, "zeros="), (-1, "code")])
def test_errors_advise_only_what_a_regression_takes(time, advice):
    with pytest.raises(xf.DataError, match=f"position 0.*{advice}") as raised:
        xf.regress([time, *X[1:]], "weibull", VOLTS)
    assert "weibull3" not in str(raised.value)


def test_conditions_broadcast_and_are_checked():
    fit = fitted()
    grid = fit.at({"volts": [[5], [6], [7]], "maker": ["east", "north"]})
    assert grid.scale.shape == (3, 2) and grid.scale[0, 1] == pytest.approx(fit.at(USE).scale)
    for conditions, words in (
        (USE | {"maker": "west"}, "level 'west', which the data did not"),
        (USE | {"volts": np.nan}, "'volts' is nan"),
        ({"volts": 5}, "'maker' is needed"),
        (None, "'volts' is needed"),
        (5, "each covariate"),
    ):
        with pytest.raises(xf.DataError, match=words):
            fit.at(conditions)


def test_rows_that_cannot_be_matched():
    with pytest.raises(xf.DataError, match="reorders"):
        xf.regress(CensoredData.right_censored(X, ~EVENT), "weibull", VOLTS)
    with pytest.warns(UserWarning, match="order"):
        xf.regress(pd.Series(X), "weibull", pd.DataFrame(COLUMNS)[::-1])


def test_later_changes_to_the_input_do_not_reach_the_fit():
    x, volts = X.copy(), VOLTS[:, None].copy()
    fit = xf.regress(x, "weibull", volts, event=EVENT)
    x[:], volts[:] = 1, 0
    assert fit.ci() == fitted(VOLTS).ci()


def test_arrhenius():
    np.testing.assert_allclose(xf.arrhenius([26.85, 126.85]), 11604.518 / np.array([300, 400]))
    with pytest.raises(ValueError, match="absolute zero"):
        xf.arrhenius(-300)


def test_saving_and_pickling():
    fit = fitted()
    stored = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    for loaded in (xf.Regression.from_dict(stored), pickle.loads(pickle.dumps(fit))):
        assert (loaded.to_dict(), repr(loaded), loaded.tests) == (stored, repr(fit), fit.tests)
        assert loaded.quantile_ci(0.1, at=USE) == fit.quantile_ci(0.1, at=USE)
    bare = xf.Regression.from_dict(fit.to_dict(data=False))
    with pytest.warns(UserWarning, match="wald"):
        assert bare.ci() == fit.ci(method="wald")
    with pytest.raises(xf.FitError, match="needs the data"):
        _ = bare.tests
    with pytest.raises(ValueError, match="Regression"):
        xf.Fit.from_dict(stored)
    with pytest.raises(ValueError, match="Fit"):
        xf.Regression.from_dict(xf.fit(X, "ge").to_dict())


def test_the_table():
    fit = fitted()
    table = fit.to_pandas()
    assert list(table.index) == [*fit.coef, "shape"]
    assert tuple(table.loc["volts"]) == (fit.coef["volts"], fit.stderr["volts"], *fit.ci()["volts"])
    assert all(name in repr(fit) and name in fit._repr_html_() for name in table.index)


def test_comparing_families():
    table = xf.compare(X, ["exponential", "weibull", "lognormal"], covariates=COLUMNS, event=EVENT)
    aics = {family: fitted(family=family).aic for family in table.fits}
    assert [(row["family"], row["aic"]) for row in table.rows] == sorted(
        aics.items(), key=lambda pair: pair[1]
    )
    (test,) = table.tests
    assert test["statistic"] == pytest.approx(aics["exponential"] - aics["weibull"] + 2)
    assert isinstance(table.best, xf.Regression)
    assert pickle.loads(pickle.dumps(table)).rows == table.rows


@pytest.mark.parametrize(
    ("unit", "tests", "use"), [("C", [150, 175, 200], 55), ("F", [250, 300, 350], 120)]
)
def test_an_arrhenius_plot_shows_degrees_and_reaches_the_use(unit, tests, use):
    heat, at = xf.arrhenius(np.repeat(tests, 10), unit=unit), xf.arrhenius(use, unit=unit)
    x = np.round(xf.Weibull(3, 1).rvs(30, 0) * np.exp(0.8 * (heat - heat.min())) * 500, 1)
    x[-5:] = 400
    fit = xf.regress(x, "weibull", {"heat": heat})
    ax = xf.plots.life_stress(fit, at=at)
    ticks = [float(label.get_text()) for label in ax.get_xticklabels()]
    np.testing.assert_allclose(ax.get_xticks(), xf.arrhenius(ticks, unit=unit))
    assert f"°{unit}" in ax.get_xlabel() and ax.get_xlim()[0] > at > ax.get_xlim()[1]
    [segment] = ax.collections[-1].get_segments()
    np.testing.assert_allclose(segment, [[at, end] for end in fit.quantile_ci(0.1, at=at)])
    assert [text.get_text()[1:] for text in ax.texts] == ["5"]
    ax = xf.plots.levels(fit, at=at)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend[:4] == [*(f"{t} °{unit}" for t in tests[::-1]), f"{use} °{unit} (use)"]
    assert len(set(ax.lines[0].get_ydata())) == 10  # each tied failure has its own rank
    plt.close("all")


def test_plots_show_the_fit():
    fit = fitted({"volts": VOLTS})
    lines = {line.get_label(): line for line in xf.plots.life_stress(fit).lines}
    volts, b10 = lines["10% failed"].get_data()
    np.testing.assert_allclose(b10, fit.at(volts).ppf(0.1))
    np.testing.assert_allclose(lines["failed"].get_ydata(), np.sort(X[EVENT]))
    lines = {line.get_label(): line for line in xf.plots.levels(fit).lines}
    times, shares = lines["volts 20"].get_data()
    np.testing.assert_allclose(shares, fit.at(20).cdf(times))
    lines = {line.get_label(): line for line in xf.plots.residuals(fit).lines}
    np.testing.assert_allclose(lines["running"].get_ydata(), np.sort(fit.residuals[~EVENT]))
    assert len(fitted().plot().axes) == 4
    with pytest.raises(xf.FitError, match="at most 24"):
        xf.plots.levels(fitted(np.arange(30)))
    plt.close("all")


def test_the_b10_on_a_plot_counts_the_zeros():
    x, load = np.append(np.zeros(3), np.arange(1.0, 58)), np.resize([0.5, 1.5, 2.5], 60)
    fit = xf.regress(x, "weibull", {"load": load}, zeros="share")
    ax = fit.plot(at=0.25).axes[-1]
    [label] = [text for text in ax.get_legend_handles_labels()[1] if "B10 in use" in text]
    assert f"\n{fit.at(0.25).ppf(0.1):.3g} (" in label and "without the zeros" in ax.get_title()
