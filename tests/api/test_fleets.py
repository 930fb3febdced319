"""Pooling on every surface: batches, single fits, frames, Dask, storage, plots and the CLI."""

import json
import pickle
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import matplotlib as mpl
import numpy as np
import pandas as pd
import polars as pl
import pytest

import expofit as xf
import fleets

mpl.use("Agg")
DATA = fleets.draw_fleet(4, groups=30, units=40).data
TABLE = pd.DataFrame({"part": [f"p{k:02}" for k in DATA["by"]], "t": DATA["x"], "e": DATA["event"]})
ROLES = {"time": "t", "event": "e", "by": "part"}
BATCH = xf.fit_many(TABLE["t"], "weibull", event=TABLE["e"], by=TABLE["part"], pool=True)
ALONE = xf.fit_many(TABLE["t"], "weibull", event=TABLE["e"], by=TABLE["part"])
NONE_FAILED = BATCH.groups[np.argmin(BATCH.failures)]


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        *[(name, {}) for name in ("ge", "eg", "ew", "gamma", "exponential", "loglogistic")],
        ("weibull", {"shape": 2}),
        ("weibull", {"scale": 1}),
        ("lognormal", {"shape": 0.7}),
        ("ge", {"scale": 0.7}),
        ("ew", {"power": 2}),
        ("weibull3", {"loc": -0.01}),
    ],
)
def test_every_group_has_an_answer_in_any_units(family, fixed):
    def pooled(unit):
        known = {k: v * (unit if k in ("scale", "loc") else 1) for k, v in fixed.items()}
        changed = {"x": DATA["x"] * unit, "family": family}
        return xf.fit_many(**DATA | changed, fixed=known, pool=True)

    batch = pooled(1)
    (low, high), lives = batch.quantile_ci(0.1), batch.dist.ppf(0.1)
    assert set(batch.status) == {"ok"} and np.all((low < lives) & (lives < high) & (high < 100))
    assert all(np.all(batch.params[name] == value) for name, value in fixed.items())
    assert all(np.all(a <= batch.params[k]) and np.all(b > a) for k, (a, b) in batch.ci().items())
    np.testing.assert_allclose(pooled(1e40).quantile_ci(0.1), [1e40 * low, 1e40 * high], rtol=1e-4)


def test_right_truncation():
    law = xf.Weibull(2, np.exp(np.linspace(-0.3, 0.3, 40))[:, None])
    x = law.ppf(law.cdf(1.5) * np.random.default_rng(0).random((40, 25)))
    population = xf.fit_many(x, "weibull", until=1.5, pool=True).population
    assert population.params == pytest.approx({"shape": 2, "scale": 1, "loc": 0}, rel=0.1)


def test_zeros_are_pooled_too():
    x, event, by = (
        np.append(DATA[k], more)
        for k, more in (("x", [0] * 3), ("event", [1] * 3), ("by", [0, 7, 99]))
    )
    batch = xf.fit_many(x, "weibull", event=event, by=by, zeros="share", pool=True)
    np.testing.assert_allclose(batch.params["shape"][:30], BATCH.params["shape"], rtol=1e-6)
    shares = batch.params["zero_share"]
    assert set(batch.status) == {"ok"} and shares[0] > shares[1] > 0
    assert np.all(np.delete(batch.quantile_ci(0.1)[0], [0, 7, 30]) > 0)
    assert batch.at([1000]).zero_share == batch.population.params["zero_share"] < 2 * 3 / len(x)
    assert (
        batch.forecast(0.1, total=True).expected > BATCH.forecast(0.1, total=True).expected * 0.999
    )


def test_a_part_that_is_dead_on_arrival_is_not_hidden_by_a_huge_one():
    rows = pd.DataFrame(
        [("dead", 0, 1, 20), ("dead", 0.1, 0, 20), ("huge", 0, 1, 1e4), ("huge", 1e-3, 0, 1e7)],
        columns=[*TABLE, "n"],
    )
    table, options = pd.concat([TABLE.assign(n=1), rows]), {"zeros": "share", "pool": True}
    table = table.astype({"e": bool, "n": float})
    frame = xf.fit_frame(table, "weibull", **ROLES, counts="n", **options).set_index("part")
    assert frame["zero_share"][["dead", "huge"]].tolist() == pytest.approx([0.5, 1e-3], rel=0.03)
    assert frame["notes"]["dead"] == "unlike_population" and frame["zero_share"][2:].max() < 0.01
    lazy = xf.fit_frame(dd.from_pandas(table, 3), "weibull", **ROLES, counts="n", **options)
    shares = lazy.compute().set_index("part")["zero_share"]
    np.testing.assert_allclose(shares[frame.index], frame["zero_share"], rtol=1e-12)


def test_groups_of_one_unit_need_a_known_shape():
    singles = DATA | {"by": np.arange(len(TABLE)), "pool": True}
    with pytest.raises(xf.DataError, match="groups of one unit.*fixed=\\{'shape'"):
        xf.fit_many(**singles)
    assert set(xf.fit_many(**singles, fixed={"shape": 2}).status) == {"ok"}


def test_a_population_in_other_units_is_warned_of():
    with pytest.warns(UserWarning, match="of the 30 groups are unlike.*its units"):
        xf.fit_many(**DATA | {"x": DATA["x"] * 24}, pool=BATCH.population)


def test_tuples_as_labels():
    labels = pd.Series(list(zip(TABLE["part"], DATA["by"].tolist(), strict=True)))
    batch = xf.fit_many(**DATA | {"by": labels}, pool=True)
    assert batch.at(("p03", 3)) == BATCH[3].dist
    for some in (labels[::50], labels[::50].tolist()):
        np.testing.assert_array_equal(batch.at(some).scale, BATCH.at(TABLE["part"][::50]).scale)


def test_a_bad_group_spoils_no_other():
    x, event, by = (np.append(DATA[k], more) for k, more in (("x", -1), ("event", 0), ("by", 99)))
    batch = xf.fit_many(x, "weibull", event=event, by=by, pool=True, workers=3)
    assert batch.status[-1] == "invalid_data" and np.isnan(batch.quantile_ci(0.1)[0][-1])
    np.testing.assert_array_equal(batch.params["scale"][:-1], BATCH.params["scale"])
    with pytest.warns(UserWarning, match="leaves out 1 survivor"):
        assert batch.forecast(0.1, total=True).excluded == 1


@pytest.mark.parametrize(
    ("options", "error", "problem"),
    [
        ({"by": DATA["by"] % 2}, xf.DataError, "too few groups.*there are 2 group"),
        ({"event": np.arange(len(DATA["x"])) % 400 == 0}, xf.DataError, "5 failures"),
        ({"family": "weibull3"}, ValueError, "location is unknown"),
        ({"cure": True}, ValueError, "cure"),
        ({"weights": DATA["x"]}, ValueError, "weights"),
        ({"method": "rrx"}, ValueError, "likelihood"),
        ({"fixed": {"shape": 1, "scale": 1}}, ValueError, "no free"),
        ({"pool": "yes"}, TypeError, "Population"),
        ({"pool": BATCH.population, "family": "ge"}, ValueError, "fitted with 'weibull'"),
        (
            {"x": 1.0 - DATA["event"], "upper": np.where(DATA["event"], 1, np.inf)},
            xf.FitError,
            "too little of the shape",
        ),
    ],
)
def test_refusals(options, error, problem):
    with pytest.raises(error, match=problem):
        xf.fit_many(**DATA | {"pool": True} | options)


def test_a_population_serves_one_fit_and_is_saved():
    population = xf.Population.from_dict(
        json.loads(json.dumps(BATCH.population.to_dict(), allow_nan=False))
    )
    assert population == BATCH.population == pickle.loads(pickle.dumps(population))
    rows, member = TABLE[TABLE["part"] == NONE_FAILED], BATCH.group(NONE_FAILED)
    fit = xf.fit(rows["t"], "weibull", event=rows["e"], pool=population)
    for other in (
        member,
        xf.Fit.from_dict(json.loads(json.dumps(fit.to_dict()))),
        pickle.loads(pickle.dumps(fit)),
    ):
        assert (other.params, other.ci(), other.stderr) == (fit.params, fit.ci(), fit.stderr)
        assert other.forecast(1) == fit.forecast(1) and other.population == population
    assert fit.failures == 0 and "pooled" in fit.message and "pooled" in repr(BATCH)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(BATCH)).sf_ci(0.1), BATCH.sf_ci(0.1))
    for refused in (fit.bootstrap, fit.gof, lambda: fit.observed_information):
        with pytest.raises(xf.FitError, match="without pool"):
            refused()
    with pytest.raises(ValueError, match="no others"):
        xf.fit(rows["t"], "weibull", pool=True)
    stored = population.to_dict()
    stored["details"]["predictions"][0][0][3] = -1
    with pytest.raises(ValueError, match="damaged"):
        xf.Population.from_dict(stored)


def test_a_stored_fit_of_format_5_opens():
    stored = json.loads((Path(__file__).parent.parent / "results/saved_pooled_v5.json").read_text())
    fit = xf.Fit.from_dict(stored["fit"])
    assert fit.population.groups == 30 and fit.params == stored["fit"]["params"]
    assert fit.quantile_ci(0.1) == pytest.approx(stored["b10"], rel=1e-3)


def test_scoring_units():
    labels = pd.Series([NONE_FAILED, "new", None, "p03"], index=[7, 5, 3, 1])
    chances = BATCH.at(labels).conditional_sf(0.1, [0.1, 0.2, 0.3, 0.4])
    laws = (BATCH.group(NONE_FAILED).dist, BATCH.population.dist, BATCH[3].dist)
    wanted = [law.conditional_sf(0.1, age) for law, age in zip(laws, (0.1, 0.2, 0.4), strict=True)]
    np.testing.assert_allclose(chances, np.insert(wanted, 2, np.nan))
    assert np.isnan(ALONE.at(pl.Series([NONE_FAILED, "new", None])).sf(1)).all()
    assert BATCH.at("p03") == BATCH[3].dist
    with pytest.raises(xf.DataError, match="labels are numbers"):
        BATCH.at([3])
    with pytest.raises(KeyError, match="new"):
        BATCH.group("new")
    days = np.datetime64("2024-01-01") + DATA["by"]
    dated = xf.fit_many(**DATA | {"by": days}, pool=True)
    assert dated.at(pd.Series(days)).scale[-1] == dated.group(days[-1].item()).params["scale"]


def test_a_distribution_from_a_table(tmp_path):
    units = pl.from_pandas(TABLE)
    xf.fit_frame(units, "weibull", **ROLES).write_parquet(path := tmp_path / "fits.parquet")
    joined = units.join(pl.read_parquet(path), on="part", maintain_order="left")
    wanted = ALONE.at(TABLE["part"]).conditional_sf(0.1, TABLE["t"])
    assert np.isnan(wanted).any() and np.isfinite(wanted).any()
    for table in (joined, joined.to_pandas(), joined.to_arrow(), joined.lazy()):
        np.testing.assert_array_equal(
            xf.distribution("weibull", table).conditional_sf(0.1, TABLE["t"]), wanted
        )
    shares = {"shape": 2, "scale": 1, "zero_share": 0.1, "cured_share": 0.5}
    assert xf.distribution("weibull", shares).sf(1) == pytest.approx(0.9 * (0.5 + 0.5 / np.e))
    for params, problem in (
        ({"shape": 2}, "scale"),
        ({"shape": -1, "scale": 1}, "positive"),
        (shares | {"power": 2}, "family"),
        (shares | {"zero_share": 2}, "between"),
    ):
        with pytest.raises(ValueError, match=problem):
            xf.distribution("weibull", params)


def test_totals():
    total, each = BATCH.forecast([0, 0.1], total=True), BATCH.forecast([0, 0.1])
    np.testing.assert_allclose(total.expected, each.expected.sum(axis=0))
    assert total.excluded == 0 and total.upper[0] == 0
    assert each.lower[:, 1].sum() < total.lower[1] < total.upper[1] < each.upper[:, 1].sum()
    with pytest.warns(UserWarning) as caught:
        alone = ALONE.forecast(0.1, total=True)
    assert alone.excluded == (ALONE.n - ALONE.failures)[ALONE.status != "ok"].sum() > 0
    assert f"{alone.excluded} survivor" in str(caught[0].message)
    assert alone.expected == pytest.approx(np.nansum(ALONE.forecast(0.1).expected))
    assert pickle.loads(pickle.dumps(alone)).excluded == alone.excluded


@pytest.mark.filterwarnings("ignore:an expected count is set")
def test_a_total_that_a_new_part_dominates():
    stored = BATCH.population.to_dict()
    stored["details"]["narrow"] = []
    options = {"family": "weibull", "pool": xf.Population.from_dict(stored)}
    new = {"x": [0], "event": [False], "by": [99], "counts": [20_000]}
    old = DATA | {"counts": np.ones(len(TABLE))}
    both = {name: np.append(old[name], new[name]) for name in new}
    alone = xf.fit_many(**new | options).forecast(0.1)
    totals = [xf.fit_many(**own | options).forecast(0.1, total=True) for own in (old, new, both)]
    assert totals[1] == pytest.approx(np.ravel(alone), rel=0.01)
    # The others hardly vary beside it.
    shifted = np.ravel(alone) + totals[0].expected
    assert totals[2] == pytest.approx(shifted, rel=0.1)


@pytest.mark.filterwarnings("ignore:the total leaves out")
@pytest.mark.parametrize(("family", "pool"), [("ge", True), ("ge", False), ("ge3", False)])
def test_the_total_of_a_dask_array(family, pool):
    groups = 80 if family == "ge" else 3
    x = xf.Weibull(2, np.linspace(1, 1.3, groups)[:, None]).rvs((groups, 40), 0)
    options = {"family": family, "event": x < 1, "pool": pool}
    x = np.minimum(x, 1)
    eager, lazy = (
        xf.fit_many(own, **options).forecast([0.1, 0.3], total=True)
        for own in (x, da.from_array(x, (groups // 3 + 1, 40)))
    )
    np.testing.assert_allclose(lazy, eager, rtol=1e-7)


@pytest.mark.parametrize("pool", [True, BATCH.population])
def test_frames_and_dask(pool):
    options = ROLES | {"pool": pool, "quantiles": [0.1], "horizons": [0.1]}
    frame = xf.fit_frame(TABLE, "weibull", **options)
    np.testing.assert_array_equal(frame["b10_lower"], BATCH.quantile_ci(0.1)[0])
    lazy = (
        xf.fit_frame(dd.from_pandas(TABLE, 7), "weibull", **options).compute().sort_values("part")
    )
    numbers = frame.select_dtypes("number").columns
    np.testing.assert_allclose(lazy[numbers], frame[numbers], rtol=1e-7)


def test_a_dask_array():
    x = xf.Weibull(2, np.linspace(1, 2, 12)[:, None]).rvs((12, 5), 0)
    batch, lazy = (xf.fit_many(own, "weibull", pool=True) for own in (x, da.from_array(x, (5, 5))))
    np.testing.assert_allclose(
        lazy.quantile_ci(0.1)[0].compute(), batch.quantile_ci(0.1)[0], rtol=1e-7
    )
    np.testing.assert_allclose(lazy.compute().stderr["shape"], batch.stderr["shape"], rtol=1e-6)
    assert lazy.compute().population == lazy.population


def test_the_ranking():
    ax = xf.plots.ranking(BATCH)
    order = np.argsort(BATCH.dist.ppf(0.1))
    assert [tick.get_text().split()[0] for tick in ax.get_yticklabels()] == list(
        BATCH.groups[order]
    )
    np.testing.assert_allclose(ax.lines[0].get_xdata(), BATCH.dist.ppf(0.1)[order])
    assert "no estimate" in ALONE.plot().axes[0].get_title()
    assert len(BATCH[np.argmax(BATCH.failures)].plot().axes) == 6
    mpl.pyplot.close("all")


def test_the_command_line(run):
    flags = ("--family", "weibull", "--column", "t", "--event", "e", "--pool")
    content = TABLE.to_csv(index=False)
    more = ("--by", "part", "--forecast", "0.1", "--plot", "a.png", "--output", "a.csv")
    code, out, _ = run(content, *flags, *more)
    assert code == 0 and "Population: 30 weibull groups" in out and Path("a.png").exists()
    assert f"{BATCH.forecast(0.1, total=True).expected:.6g}" in out
    np.testing.assert_allclose(
        pd.read_csv("a.csv")["b10_lower"], BATCH.quantile_ci(0.1)[0], rtol=1e-6
    )
    [first, *_] = json.loads(run(content, *flags, *more[:4], "--json")[1])
    [total] = first["all_groups"].values()
    assert total["upper"] == BATCH.forecast(0.1, 0.95, total=True).upper and not total["excluded"]
    errors = run(content + "bad,-1,False\n", *flags, *more[:4])[2]
    assert "the total leaves out 1 survivor" in errors
    assert "--pool needs --by" in run(content, *flags)[2]
