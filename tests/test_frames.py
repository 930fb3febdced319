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
        list(whole.columns) == ["power", "scale", "loc", "loglik", "n", "status"]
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
