import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import expofit as xf
from expofit._data.nonparametric import kaplan_meier, turnbull
from expofit._data.observations import Observations
from known import AIRCON, BEARINGS, ELECTRICAL, TYPICAL, quiet_fit, render

mpl.use("Agg")
EVENT = np.arange(23) % 4 != 1


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("x", "family", "options"),
    [
        (BEARINGS, "ge", {"event": EVENT, "entry": BEARINGS / 3}),
        ([0, 10, 100], "gamma", {"upper": [10, 100, np.inf], "counts": [5, 9, 3]}),
        (ELECTRICAL - 50, "ge3", {}),
        (np.arange(1.0, 9), "ew", {}),
        (ELECTRICAL, "lognormal3", {}),
        ([1, 2], "weibull", {"method": "lse"}),
        ([3], "ge", {"fixed": {"power": 1}}),
    ],
)
def test_the_sheet_draws(x, family, options):
    figure = quiet_fit(x, family, **options).plot()
    assert len(figure.axes) == 6 and all(ax.lines and ax.get_title() for ax in figure.axes)
    render(figure)


@pytest.mark.parametrize(
    ("plot", "method"),
    [
        ("survival", "sf"),
        ("cdf", "cdf"),
        ("probability", "cdf"),
        ("density", "pdf"),
        ("hazard", "hazard"),
    ],
)
def test_the_fitted_curve_is_the_distribution(plot, method):
    fit, ax = xf.fit(BEARINGS, "ge", event=EVENT), plt.gca()
    assert getattr(xf.plots, plot)(fit, ax=ax) is ax
    x, y = next(line for line in ax.lines if line.get_label() == "ge by mle").get_data()
    np.testing.assert_allclose(y, getattr(fit.dist, method)(x), atol=1e-12)


@pytest.mark.parametrize("family", sorted(TYPICAL.keys() - {"ge", "eg", "ew", "gamma"}))
def test_a_family_is_straight_on_its_own_paper(family):
    ax = xf.plots.probability(xf.fit(BEARINGS, family), level=None)
    x, y = ax.transScale.transform(ax.lines[-1].get_xydata()).T
    np.testing.assert_allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=1e-9)
    assert family in ax.get_title().lower().replace("-", "")


@pytest.mark.parametrize("family", ["weibull", "ew"])
def test_bands_are_the_default_intervals(family):
    fit = xf.fit(BEARINGS, family)
    x, y = xf.plots.survival(fit).collections[0].get_paths()[0].vertices.T
    for time in np.unique(x)[[0, 5]]:
        assert (y[x == time].min(), y[x == time].max()) == fit.sf_ci(time)


def test_left_censored_failures_are_drawn_over_all_their_interval():
    fit = xf.fit(
        [0, 100, 300, 400], "weibull", upper=[100, 200, 400, np.inf], counts=[20, 30, 10, 40]
    )
    heights, edges, _ = xf.plots.density(fit).patches[0].get_data()
    np.testing.assert_array_equal(edges, [0, 100, 200, 300, 400])
    np.testing.assert_allclose(heights, [0.002, 0.003, 0, 0.001], atol=1e-7)


@pytest.mark.parametrize(("family", "top"), [("weibull", 0.632), ("lognormal", 0.1)])
def test_a_probability_plot_reaches_b10(family, top):
    fit = xf.fit([20, 33, 41, 50], family, event=[1, 1, 1, 0], counts=[1, 1, 1, 5000])
    ax = xf.plots.probability(fit)
    assert ax.get_ylim()[1] > top and ax.get_xlim()[1] > fit.dist.ppf(0.1)
    assert ax.get_title().endswith(", 3 failures")
    assert ("63.2%" in [line.get_label() for line in ax.lines]) == (family == "weibull")


def test_a_hazard_is_named_only_where_the_interval_settles_it():
    few = xf.fit([20, 33, 42, 42], "weibull", event=[1, 1, 1, 0], counts=[1, 1, 1, 17])
    assert few.dist.hazard_shape() == "increasing"
    assert "increasing" not in xf.plots.hazard(few).get_title()
    assert xf.plots.hazard(xf.fit(BEARINGS, "weibull")).get_title() == "Hazard: increasing"


def test_likelihood_plots_peak_at_the_estimate():
    for plot, fit in (
        (xf.plots.profile, xf.fit(BEARINGS, "ge")),
        (xf.plots.lspf, xf.fit(ELECTRICAL, "ge3")),
    ):
        x, y = plot(fit).lines[0].get_data()
        assert x[np.argmax(y)] == pytest.approx(fit.params["power"], rel=0.05)


def test_comparison_and_study():
    assert len(xf.plots.comparison(xf.compare(AIRCON)).lines) == 6
    study = xf.simulate(
        "ge", {"power": 2}, n=[20, 40], methods=["mle", "mme"], replications=50, seed=0
    )
    np.testing.assert_array_equal(
        study.plot("bias").lines[0].get_ydata(), [study.rows[0]["bias"], study.rows[4]["bias"]]
    )


def test_nonparametric_curves():
    data = Observations.of(xf.fit(BEARINGS, "ge", event=EVENT)._estimate.samples)
    curve = kaplan_meier(data)
    np.testing.assert_allclose(
        curve.cdf,
        stats.ecdf(stats.CensoredData.right_censored(BEARINGS, ~EVENT)).cdf.evaluate(curve.times),
    )
    delayed = data._replace(entry=BEARINGS[::-1] / 4 * (BEARINGS > 45))
    for rows in (data, delayed):
        np.testing.assert_allclose(turnbull(rows).cdf, kaplan_meier(rows).cdf, atol=1e-5)


def test_notes_and_boundaries_reach_the_legend():
    fit = xf.fit([2, 11, 12, 14, 15, 17, 20, 26, 35, 70], "gamma3", method="lme")
    assert "location_above_data" in fit.plot().get_suptitle()
    ax = xf.plots.comparison(xf.compare([17, 42, 55, 68, 79, 88, 97, 104, 110, 115]))
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (labels[1], labels[-1]) == ("weibull by mle, ΔAIC 0.00", "ew by mle (boundary)")
