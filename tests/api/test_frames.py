import datetime as dt
import enum
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import expofit as xf
from known import AIRCON, BEARINGS

DATA = {
    "site": ["b"] * 23 + ["a"] * 30 + ["a", None, None],
    "lot": [1] * 53 + [2, 1, 1],
    "hours": [*BEARINGS, *AIRCON, 5.0, 2.0, 3.0],
    "failed": [*(BEARINGS < 150).tolist(), *[True] * 33],
}


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        pl.DataFrame,
        lambda data: (
            pd.DataFrame(data, index=np.arange(56)[::-1])
            .convert_dtypes()
            .astype({"site": "category"})
        ),
    ],
)
def test_fit_frame(make):
    frame = make(DATA)
    result = xf.fit_frame(frame, "weibull", time="hours", event="failed", by=["site", "lot"])
    assert type(result) is type(frame)
    assert list(result["site"])[:3] == ["a", "a", "b"] and pd.isna(list(result["site"])[3])
    assert list(result["status"]) == ["ok", "invalid_data", "ok", "ok"]
    expected = xf.fit(BEARINGS, "weibull", event=BEARINGS < 150)
    assert (result["shape"][2], result["scale_stderr"][2], result["n"][2]) == (
        expected.params["shape"],
        expected.stderr["scale"],
        23,
    )
    whole = xf.fit_frame(frame, "ge", time="hours", method="lse")
    assert (
        list(whole.columns)
        == [
            "power",
            "scale",
            "loc",
            "loglik",
            "n",
            "status",
            "method",
            "failures",
            "notes",
            "reason",
        ]
        and len(whole) == 1
    )
    assert len(xf.fit_frame(frame[:0], "ge", time="hours", by="lot")) == 0


def test_bad_frames():
    with pytest.raises(xf.DataError, match="no column 'age'.*hours"):
        xf.fit_frame(pl.DataFrame(DATA), "ge", time="age")
    with pytest.raises(xf.DataError, match="must hold numbers"):
        xf.fit_frame(pd.DataFrame(DATA), "ge", time="site")
    with pytest.raises(TypeError, match="collect"):
        xf.fit_frame(pl.LazyFrame(DATA), "ge", time="hours")


@pytest.mark.parametrize("make", [pd.Series, pl.Series, lambda x: pd.Series(x, dtype="Float64")])
def test_series(make):
    assert (
        xf.fit(make([*BEARINGS, None]), "ge", nan_policy="omit").params
        == xf.fit(BEARINGS, "ge").params
    )


def test_tables_to_pandas():
    study = xf.simulate("ge", {"power": 2}, n=10, methods="mle", replications=20, seed=0)
    assert list(study.to_pandas()["mse"]) == [row["mse"] for row in study.rows]
    assert xf.compare(BEARINGS).to_pandas()["family"][0] == "ge"


def test_batch_to_pandas():
    frame = xf.fit_many(np.tile(BEARINGS, (2, 3, 1)), "ge").to_pandas()
    assert frame.loc[(1, 2), "power_stderr"] == xf.fit(BEARINGS, "ge").stderr["power"]
    batch = xf.fit_many(BEARINGS, "ge", by=["<b>x</b>"] * 10 + ["y"] * 13)
    assert list(batch.to_pandas().index) == ["<b>x</b>", "y"]
    assert "&lt;b&gt;x" in batch._repr_html_() and "<b>" not in batch._repr_html_()


HOURS = xf.Weibull(1.5, 100).rvs(60, 0)
PICKS = np.random.default_rng(0).integers(0, 4, 60)
Load = enum.Enum("Load", ["low", "mid", "high"])


def keys_from(*labels):
    return [labels[k % len(labels)] for k in PICKS]


PANDAS_KEYS = {
    "nullable boolean": pd.array(keys_from(True, None, False), "boolean"),
    "nullable integer": pd.array(keys_from(2**60 + 1, None, 2**60, -3), "Int64"),
    "string": pd.array(keys_from("b", None, "a", ""), "string"),
    "float": keys_from(0.5, np.nan, -np.inf, 10.0),
    "1 and '1' as categories": pd.Categorical(keys_from(1, "1", 2)),
    "ordered": pd.Categorical(
        keys_from("high", None, "low", "mid"), ["low", "mid", "none", "high"], True
    ),
    "bins": pd.cut(HOURS, [0, 30, 60, 100, 1000]),
    "mixed": pd.Series(keys_from(10, "a", 9, "1"), dtype=object),
    "dates": pd.to_datetime(keys_from("2021-03-01", None, "2020-01-01"), utc=True),
    "tuples": pd.Series(keys_from((2, "a"), (1, "b"))),
}


@pytest.mark.parametrize("kind", PANDAS_KEYS)
@pytest.mark.parametrize("by", [["key"], ["half", "key"]])
def test_groups_are_those_of_pandas(kind, by):
    frame = pd.DataFrame({"key": PANDAS_KEYS[kind], "half": np.arange(60) % 2, "t": HOURS})
    result = xf.fit_frame(frame, "weibull", time="t", by=by, fixed={"shape": 1})
    expected = (
        frame.groupby(by, dropna=False, observed=True)["t"].agg(["mean", "size"]).reset_index()
    )
    np.testing.assert_allclose(result["scale"], expected["mean"], rtol=1e-9)
    assert list(result["n"]) == list(expected["size"])
    assert list(map(str, result["key"])) == list(map(str, expected["key"]))
    assert result["key"].dtype == frame["key"].dtype


POLARS_KEYS = {
    "boolean": pl.Series(keys_from(True, None, False)),
    "enum": pl.Series(keys_from("high", None, "low", "mid"), dtype=pl.Enum(["low", "mid", "high"])),
    "categorical": pl.Series(keys_from("b", None, "a", "c"), dtype=pl.Categorical),
    "float": pl.Series(keys_from(0.5, None, float("nan"), 10.0)),
    "integer": pl.Series(keys_from(2**60 + 1, None, 2**60)),
    "date": pl.Series(keys_from(dt.date(2021, 3, 1), None, dt.date(2020, 1, 1))),
    "struct": pl.Series(keys_from({"a": 2, "b": "x"}, {"a": 1, "b": "y"})),
    "null": pl.Series(keys_from(None)),
}


@pytest.mark.parametrize("kind", POLARS_KEYS)
@pytest.mark.parametrize("by", [["key"], ["half", "key"]])
def test_groups_are_those_of_polars(kind, by):
    frame = pl.DataFrame({"key": POLARS_KEYS[kind], "half": np.arange(60) % 2, "t": HOURS})
    result = xf.fit_frame(frame, "weibull", time="t", by=by, fixed={"shape": 1})
    expected = frame.group_by(by).agg(pl.col("t").mean()).sort(by, nulls_last=True)
    np.testing.assert_allclose(result["scale"], expected["t"], rtol=1e-9)
    assert result.select(by).equals(expected.select(by))


def test_keys_without_an_order_and_without_a_hash():
    frame = pd.DataFrame({"load": keys_from(*Load), "list": keys_from([1], [2]), "t": HOURS})
    result = xf.fit_frame(frame, "ge", time="t", by="load")
    assert (
        dict(zip(result["load"], result["n"], strict=True))
        == frame["load"].value_counts().to_dict()
    )
    with pytest.raises(xf.DataError, match="'list' cannot be a key"):
        xf.fit_frame(frame, "ge", time="t", by="list")


def test_names_of_any_type():
    named = pd.DataFrame({"t": HOURS, "e": HOURS < 150, "k": PICKS})
    expected = list(xf.fit_frame(named, "ge", time="t", event="e", by="k")["power"])
    for t, e, k in ([2, 0, 1], [("a", "t"), ("a", "e"), ("b", "k")], ["t", "e", "method"]):
        frame = named.set_axis(pd.Index([t, e, k]), axis=1)
        result = xf.fit_frame(frame, "ge", time=t, event=e, by=k)
        assert (list(result["power"]), list(result[k])) == (expected, [0, 1, 2, 3])
    assert list(result["fit_method"]) == ["mle"] * 4
    with pytest.raises(xf.DataError, match="several columns are named 't'"):
        xf.fit_frame(named.set_axis(["t", "t", "k"], axis=1), "ge", time="t")
    with pytest.raises(TypeError, match="names of columns"):
        xf.fit_frame(named, "ge", time=named["t"])


@pytest.mark.parametrize("dtype", ["boolean", "Int64", object])
def test_missing_events(dtype):
    frame = pd.DataFrame(
        {"t": HOURS, "e": pd.Series([pd.NA, *(HOURS[1:] < 150).tolist()], dtype=dtype)}
    )
    assert xf.fit_frame(frame, "ge", time="t", event="e")["status"][0] == "invalid_data"
    row = xf.fit_frame(frame, "ge", time="t", event="e", nan_policy="omit").iloc[0]
    expected = xf.fit(HOURS[1:], "ge", event=HOURS[1:] < 150)
    assert (row["power"], row["notes"]) == (expected.params["power"], "omitted_times")


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_methods_failures_and_notes_reach_frames(make):
    tied = [1, 1, 2, 3, 5, 8, 13, 30]
    data = {"k": [0] * 8 + [1] * 23, "t": np.append(tied, BEARINGS), "e": [True] * 30 + [False]}
    result = xf.fit_frame(make(data), "weibull3", time="t", event="e", by="k")
    assert [list(result[name]) for name in ("method", "failures", "notes")] == [
        ["lspf-mps", "mle"],
        [8, 22],
        ["tied_minima", ""],
    ]
    assert result["shape"][0] == xf.fit(tied, "weibull3").params["shape"]


@pytest.mark.parametrize(
    "by",
    [
        pd.Categorical(keys_from("high", "low", "mid"), ["low", "mid", "high"], True),
        pl.Series(keys_from("high", "low", "mid"), dtype=pl.Enum(["low", "mid", "high"])),
    ],
)
def test_labels_keep_their_declared_order(by):
    batch = xf.fit_many(HOURS, "ge", by=by)
    assert batch.groups.tolist() == ["low", "mid", "high"]
    assert batch[0].params == xf.fit(HOURS[PICKS == 1], "ge").params


@pytest.mark.parametrize("labels", [keys_from(2, 0, 1), keys_from("c", "a", "b"), [2, 0, 1] * 20])
def test_series_of_arrays_are_taken_in_their_own_order(labels):
    frame = pd.DataFrame({"k": labels, "t": HOURS, "e": HOURS < 120})
    grouped = frame.groupby("k", sort=False)
    with warnings.catch_warnings(action="error"):
        batch = xf.fit_many(grouped.t.apply(np.array), "weibull", event=grouped.e.apply(np.array))
    assert batch.groups.tolist() == list(dict.fromkeys(labels))
    for (_, rows), fit in zip(grouped, batch, strict=True):
        assert fit.params == xf.fit(rows.t, "weibull", event=rows.e).params


def test_labels_that_do_not_match_warn():
    frame = pd.DataFrame({"t": HOURS, "e": HOURS < 120, "k": np.arange(60) % 3})
    ordered, wide = frame.t.sort_values(), pd.DataFrame(HOURS.reshape(20, 3), columns=list("abc"))
    groups = frame.groupby("k")
    for call in (
        lambda: xf.fit(ordered, "ge", event=frame.e),
        lambda: xf.fit(HOURS, "ge", event=frame.e, counts=frame.k[::-1]),
        lambda: xf.fit(frame.t, "ge", event=frame.e.set_axis(np.arange(60) + 5)),
        lambda: xf.compare(ordered, event=frame.e),
        lambda: xf.fit_many(ordered, "ge", by=frame.k),
        lambda: xf.fit_many([ordered, ordered], "ge", event=[frame.e, frame.e]),
        lambda: xf.fit_many(wide, "ge", axis=0, event=wide[["c", "a", "b"]] < 120),
        lambda: xf.fit_many(wide, "ge", axis=0, event=(wide.a < 120)[::-1]),
        lambda: xf.fit_many(groups.t.apply(np.array), "ge", event=groups.e.apply(np.array)[::-1]),
    ):
        with pytest.warns(UserWarning, match="paired by position") as caught:
            call()
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        xf.fit(ordered, "ge", event=ordered < 120)


def test_a_frames_labels_become_groups():
    wide = pd.DataFrame(HOURS.reshape(20, 3), np.arange(20) * 5, list("cab"))
    assert list(xf.fit_many(wide, "ge", axis=0).to_pandas().index) == list("cab")
    assert xf.fit_many(wide, "ge").groups.tolist() == list(wide.index)
    assert xf.fit_many(pl.DataFrame(wide.to_dict("list")), "ge", axis=0).groups.tolist() == list(
        "cab"
    )
