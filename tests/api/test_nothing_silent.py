"""What other libraries hand over is taken as it was meant, or refused."""

import warnings
from decimal import Decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import expofit as xf

X = np.array([3, 5, 9, 4, 8, 13, 7, 2.0])
FAILED = np.array([True, True, False, True] * 2)
LOTS = list("aaaabbbb")


@pytest.mark.parametrize(
    ("name", "hidden"),
    [(name, hidden) for name in ("upper", "until") for hidden in (0, 7, 99, np.nan)]
    + [("entry", 0), ("entry", np.nan)],
)
def test_a_masked_open_end_is_refused(name, hidden):
    values = np.where(FAILED, {"upper": X + 1, "until": X + 9, "entry": X - 1}[name], hidden)
    for dtype in (float,) if np.isnan(hidden) else (float, int):
        masked = {name: np.ma.array(values.astype(dtype), mask=~FAILED)}
        with pytest.raises(xf.DataError, match=f"{name} is NaN at position 2"):
            xf.fit(X, "weibull", **masked)
        assert xf.fit(np.ma.array(X, mask=~FAILED), "weibull", **masked).n == 6


def test_a_masked_lower_end_is_refused_unless_it_hides_a_time():
    with pytest.raises(xf.DataError, match="x is NaN at position 2"):
        xf.fit(np.ma.array(X * FAILED, mask=~FAILED), "weibull", upper=X + 1)
    assert xf.fit(np.ma.array(X, mask=~FAILED), "weibull", upper=X + 1).n == 6


def test_a_masked_event_is_noted():
    assert xf.fit(X, "weibull", event=np.ma.array(FAILED, mask=~FAILED)).notes == ("omitted_times",)


def test_a_masked_text_covariate_is_missing():
    lots = np.ma.array(LOTS, mask=~FAILED)
    with pytest.raises(xf.DataError, match="'lot' has a missing label at position 2"):
        xf.regress(X, "weibull", {"lot": lots})
    with pytest.raises(xf.DataError, match="missing label"):
        xf.regress(X, "weibull", {"lot": LOTS}).at({"lot": lots})


@pytest.mark.parametrize("survivors_end", [X, np.inf, np.nan])
@pytest.mark.parametrize("call", [xf.fit, xf.regress])
def test_event_goes_with_upper(call, survivors_end):
    expected = call(X, "weibull", upper=np.where(FAILED, X + 1, np.inf))
    fit = call(X, "weibull", event=FAILED, upper=np.where(FAILED, X + 1, survivors_end))
    assert fit.to_dict() == expected.to_dict()


@pytest.mark.parametrize("width", [0, 1])
@pytest.mark.parametrize(("position", "end"), [(2, 10), (1, np.inf)])
def test_a_contradiction_spoils_only_its_own_sample(position, end, width):
    upper = np.tile(X + width * FAILED, (2, 1))
    upper[1, position] = end
    with pytest.raises(xf.DataError, match=f"contradicts .* at position {position}"):
        xf.fit(X, "weibull", event=FAILED, upper=upper[1])
    batch = xf.fit_many([X, X], "weibull", event=FAILED, upper=upper)
    alone = xf.fit(X, "weibull", event=FAILED, upper=upper[0])
    assert batch.reason.tolist() == ["", "an event contradicts its upper end"]
    assert batch[0].params == alone.params and batch[0].ci() == alone.ci()


def test_series_whose_labels_differ_warn():
    x, other = pd.Series(X), pd.Series(FAILED, index=np.arange(8) + 1)
    for call in (
        lambda: xf.fit(x, "weibull", event=other),
        lambda: xf.fit_many(x, "weibull", by=other),
        lambda: xf.regress(X, "weibull", {"z": x[::-1].reset_index(drop=True)}, event=other),
    ):
        with pytest.warns(UserWarning, match="different labels"):
            call()
    with warnings.catch_warnings(action="error"):
        xf.fit(x, "weibull", event=other.to_numpy())
        xf.fit_many(pd.DataFrame({"t": X}), "ge", event=pd.DataFrame({"e": FAILED}), axis=0)


FLEET = {
    "part": [*"aaaa", *"bbb", *"cc", *"ddd"],
    "days": [3.0, 5, 9, 4, 0, 6, 8, 7, 7, 2, np.nan, 4],
    "failed": [1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1, 0],
    "units": [1, 1, 5, 1, 2, 1, 40, 3, 4, 1, 2, 6],
}
ROLES = {"time": "days", "event": "failed", "counts": "units", "by": "part"}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_groups_without_an_estimate(make):
    result = xf.fit_frame(make(FLEET), "weibull", **ROLES, quantiles=[0.1], horizons=[5])
    table = pa.table(result).to_pydict()
    assert (table["n"], table["failures"]) == ([8, 43, 7, 9], [3, 3, 0, 3])
    for reason, words in zip(
        table["reason"][1:], ("dead on arrival", "no failures", "missing"), strict=True
    ):
        assert words in reason
    assert table["reason"][0] == ""
    for name in ("shape", "scale_stderr", "loglik", "b10_lower", "forecast_5_upper"):
        assert table[name][0] is not None and table[name][1:] == [None] * 3


def test_a_polars_filter_passes_no_unfitted_group():
    result = xf.fit_frame(pl.DataFrame(FLEET), "weibull", **ROLES, quantiles=[0.1])
    assert result.filter(pl.col("b10_lower") > 1e9).is_empty()


def test_counts_and_reasons_in_batches():
    samples = np.array([[0, 2, 3, 5], [0, 0, -1, 4], [1, 2, 4, 8]])
    assert xf.fit_many(samples, "weibull", zeros="share").n.tolist() == [4, 4, 4]
    batch, lazy = (xf.fit_many(own, "weibull") for own in (samples, dask.array.array(samples)))
    assert batch.reason.tolist() == lazy.reason.compute().tolist()
    assert repr(batch).count("dead on arrival") == 1 and batch.reason[2] == ""


def test_the_command_line_gives_a_reason_once(run, tmp_path):
    rows = [f"{lot},{t}" for lot in "abc" for t in (4, 0 if lot < "c" else 1, 6)]
    code, out, _ = run("\n".join(["lot,t", *rows]), "--by", "lot", "--output", "out.parquet")
    assert code == 0 and out.count("dead on arrival") == 1 and "a (row 3), b (row 6)" in out
    table = pl.read_parquet(tmp_path / "out.parquet")
    assert table["b10_lower"].null_count() == 2 and table["n"].to_list() == [3, 3, 3]


def test_arrow_tables_as_covariates():
    covariates = {"lot": LOTS, "z": X[::-1].copy()}
    expected = xf.regress(X, "weibull", covariates)
    table = pa.table(covariates | {"lot": pa.array(LOTS, pa.string_view())})
    for given in (table, table.to_batches()[0], dd.from_pandas(pd.DataFrame(covariates), 2)):
        fit = xf.regress(X, "weibull", given)
        assert fit.coef == expected.coef
        np.testing.assert_array_equal(fit.at(given).scale, expected.at(covariates).scale)


def test_views_of_text_as_keys():
    expected = xf.fit_many(X, "weibull", by=LOTS).params["shape"].tolist()
    views = pa.table({"lot": pa.array(LOTS, pa.string_view()), "x": X})
    coded = pa.table(pl.DataFrame({"lot": LOTS, "x": X}, schema_overrides={"lot": pl.Categorical}))
    for frame in (views, coded, views.to_pandas(types_mapper=pd.ArrowDtype)):
        result = pa.table(xf.fit_frame(frame, "weibull", time="x", by="lot")).to_pydict()
        assert (result["lot"], result["shape"]) == (["a", "b"], expected)
        assert xf.fit_many(X, "weibull", by=frame["lot"]).params["shape"].tolist() == expected


@pytest.mark.parametrize("as_text", [True, False])
def test_dask_columns_of_python_objects(as_text):
    frame = pd.DataFrame({"x": map(Decimal, X), "failed": FAILED.astype(object), "lot": LOTS})
    roles = {"time": "x", "event": "failed", "by": "lot"}
    with dask.config.set({"dataframe.convert-string": as_text}):
        result = xf.fit_frame(dd.from_pandas(frame, 2), "weibull", **roles).compute()
        with pytest.raises(xf.DataError, match="column 'lot' must hold numbers.*text"):
            xf.fit_frame(dd.from_pandas(frame, 2), "weibull", time="lot").compute()
    expected = xf.fit_frame(frame, "weibull", **roles)
    assert result.sort_values("lot")["shape"].tolist() == expected["shape"].tolist()


def test_a_dask_covariate_of_decimals_is_no_factor():
    frame = dd.from_pandas(pd.DataFrame({"volts": [Decimal(k % 4) for k in range(8)]}), 2)
    with pytest.raises(xf.DataError, match=r"astype\(float\)"):
        xf.regress(X, "weibull", frame)
    assert list(xf.regress(X, "weibull", frame.astype(float)).coef) == ["intercept", "volts"]
