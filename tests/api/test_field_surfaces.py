"""Each new kind of fit is the same through every surface."""

import json
import pickle

import dask.array as da
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import expofit as xf
from known import render

mpl.use("Agg")
RNG = np.random.default_rng(0)
LIVES = xf.Weibull(1.5, 10).rvs((3, 40), RNG)
CURED = np.where(np.arange(40) % 2, LIVES, np.inf)
DRY = np.arange(40) % 5 > 0
KINDS = {
    "zeros": ({"x": LIVES * DRY}, {"zeros": "share"}),
    "weights": ({"x": LIVES, "weights": RNG.gamma(3, size=(3, 40))}, {}),
    "cure": ({"x": np.minimum(CURED, 30), "event": CURED < 30}, {"cure": True}),
    "until": ({"x": LIVES, "until": np.maximum(np.ceil(LIVES), 25)}, {}),
    "rrx": ({"x": np.minimum(LIVES, 12), "event": LIVES < 12}, {"method": "rrx"}),
    "all": (
        {
            "x": np.minimum(CURED, 30) * DRY,
            "event": (CURED < 30) | ~DRY,
            "weights": RNG.gamma(3, size=(3, 40)),
        },
        {"zeros": "share", "cure": True},
    ),
}


def one(kind, row=1, family="weibull"):
    columns, options = KINDS[kind]
    return xf.fit(
        family=family, **{name: column[row] for name, column in columns.items()}, **options
    )


def table(kind):
    columns = {name: column.ravel() for name, column in KINDS[kind][0].items()}
    return pd.DataFrame(columns | {"lot": np.repeat([0, 1, 2], 40)})


@pytest.mark.parametrize("kind", KINDS)
def test_batches_frames_and_dask(kind):
    (columns, options), fit = KINDS[kind], one(kind)
    others = {name: column for name, column in columns.items() if name != "x"}
    eager = xf.fit_many(columns["x"], "weibull", **others, **options)
    lazy = xf.fit_many(da.from_array(columns["x"], (2, 40)), "weibull", **others, **options)
    frame = xf.fit_frame(
        table(kind),
        "weibull",
        time="x",
        by="lot",
        quantiles=[0.1],
        **{name: name for name in others},
        **options,
    )
    for name, value in fit.params.items():
        assert eager.params[name][1] == lazy.params[name].compute()[1] == frame[name][1] == value
    for batch in (eager, lazy):
        # One side alone, since each may take a simulation.
        lives, reliabilities, parameters = da.compute(
            batch.quantile_ci(0.1, side="lower")[0],
            batch.sf_ci(5, side="upper")[1],
            {name: low for name, (low, _) in batch.ci(side="lower").items()},
        )
        assert lives[1] == fit.quantile_ci(0.1, side="lower")[0]
        assert reliabilities[1] == fit.sf_ci(5, side="upper")[1]
        assert {name: low[1] for name, low in parameters.items()} == {
            name: low for name, (low, _) in fit.ci(side="lower").items()
        }
        if kind != "rrx":
            assert {
                name: np.asarray(error)[1] for name, error in batch.stderr.items()
            } == pytest.approx(fit.stderr)
    assert (frame["b10_lower"][1], frame["b10_upper"][1]) == fit.quantile_ci(0.1)
    assert lazy.compute().to_pandas().equals(eager.to_pandas())
    assert pickle.loads(pickle.dumps(eager))[1].ci() == fit.ci()
    assert eager.dist.sf(5)[1] == fit.dist.sf(5)


@pytest.mark.parametrize("kind", KINDS)
def test_saving_intervals_comparing_and_plots(kind):
    fit = one(kind)
    loaded = xf.Fit.from_dict(json.loads(json.dumps(fit.to_dict(), allow_nan=False)))
    assert (loaded.to_dict(), loaded.dist, loaded.ci()) == (fit.to_dict(), fit.dist, fit.ci())
    assert fit.to_dict()["format_version"] == (2 if kind == "rrx" else 3)
    default = fit.sf_ci(8)
    for method in ("bootstrap", *["wald"] * (kind != "rrx")):
        np.testing.assert_allclose(
            fit.sf_ci(8, method=method, replications=199, rng=0), default, atol=0.1
        )
    assert fit.bootstrap(30, rng=0).ci().keys() == fit.ci().keys()
    columns, options = KINDS[kind]
    ranking = xf.compare(
        families=["weibull", "exponential"],
        **{name: column[1] for name, column in columns.items()},
        **options,
    )
    assert ranking.fits["weibull"].params == fit.params and "weibull" in repr(ranking)
    render(fit.plot())
    plt.close("all")


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_line(kind, run):
    columns, options = KINDS[kind]
    flags = [word for name in columns if name != "x" for word in (f"--{name}", name)]
    flags += [
        word for name, value in options.items() for word in (f"--{name}", value) if word is not True
    ]
    text = table(kind).to_csv(index=False)
    code, out, _ = run(
        text,
        "--column",
        "x",
        "--by",
        "lot",
        "--family",
        "weibull",
        "--json",
        "--quantile",
        "0.3",
        *flags,
    )
    saved, fit = json.loads(out)[1], one(kind)
    assert code == 0 and saved["params"] == pytest.approx(fit.params)
    assert saved["bounds"]["b30"]["lower"] == pytest.approx(fit.quantile_ci(0.3)[0])
    assert run(text, "--column", "x", *flags, command="compare")[0] == 0


def test_per_cent_as_weights_and_weibayes_from_a_file(run):
    rows = zip(range(0, 12, 2), [10.5, 25.4, 27.3, 19.9, 11.2, 5.7], strict=True)
    text = "from,to,share\n" + "".join(f"{low},{low + 2},{share}%\n" for low, share in rows)
    assert (
        "2.10413"
        in run(
            text, "--column", "from", "--upper", "to", "--weights", "share", "--family", "weibull"
        )[1]
    )
    assert (
        "794.29"
        in run("hours\n500\n800\n1000\n", "--shape", "2", "--all-running", command="weibayes")[1]
    )
    assert "--event or --all-running" in run("500\n800\n", "--shape", "2", command="weibayes")[2]
    assert "--zeros share" in run("0\n2\n3\n")[2]


@pytest.mark.parametrize("kind", ["zeros", "cure"])
def test_goodness_of_fit(kind):
    fit = one(kind)
    assert fit.gof(49, rng=0)["ad"].pvalue > 0.02
    table = fit.chi_square([3, 6, 10, 15, 30])
    assert table.expected.sum() == pytest.approx(table.observed.sum())


def test_forecasts(run):
    fit = one("rrx", family="weibull")
    survivors = fit.n - fit.failures
    ahead = fit.forecast([0, 3, 1e3])
    np.testing.assert_allclose(
        ahead.expected, survivors * (1 - fit.dist.sf([12, 15, 1012]) / fit.dist.sf(12))
    )
    assert (
        ahead.lower[0]
        == ahead.upper[0]
        == 0
        < ahead.expected[1]
        < ahead.upper[1]
        < ahead.upper[2]
        == survivors
    )
    cured = one("cure")
    assert cured.forecast(50).expected == pytest.approx(
        (cured.n - cured.failures) * (1 - cured.dist.conditional_sf(50, 30))
    )
    assert one("zeros").forecast(5) == (0, 0, 0)

    columns, _ = KINDS["rrx"]
    options = {"event": columns["event"], "method": "rrx"}
    for samples in (columns["x"], da.from_array(columns["x"], (1, 40))):
        assert [
            np.asarray(end)[1] for end in xf.fit_many(samples, "weibull", **options).forecast(3)
        ] == list(fit.forecast(3))
    frame = xf.fit_frame(
        table("rrx"),
        "weibull",
        time="x",
        event="event",
        by="lot",
        method="rrx",
        horizons=[3],
        level=0.9,
    )
    assert frame.filter(like="forecast_3").iloc[1].tolist() == list(fit.forecast(3))
    text = table("rrx").to_csv(index=False)
    assert (
        "failures within a further 3"
        in run(text, "--column", "x", "--event", "event", "--forecast", "3")[1]
    )
    for kind, words in (("weights", "use counts"), ("until", "do not list")):
        with pytest.raises(ValueError, match=words):
            one(kind).forecast(1)
