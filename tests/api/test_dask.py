import os
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import expofit as xf
from known import TYPICAL, stderr_after_ctrl_c

GRID = TYPICAL["ge"].rvs((30, 6, 8), 0)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)  # one may have been killed
        yield client


def test_fit_many_stays_lazy():
    def refuse(*args, **kwargs):
        raise AssertionError("computed too early")

    event = GRID < 9
    with dask.config.set(scheduler=refuse):
        lazy = xf.fit_many(
            da.from_array(GRID, (7, 2, 3)), "ge", axis=0, event=event, counts=np.arange(30) % 3
        )
        arrays = [lazy.params["power"], lazy.stderr["scale"], lazy.status, lazy.loglik, lazy.n]
    eager = xf.fit_many(GRID, "ge", axis=0, event=event, counts=np.arange(30) % 3)
    for array, expected in zip(
        arrays,
        [eager.params["power"], eager.stderr["scale"], eager.status, eager.loglik, eager.n],
        strict=True,
    ):
        np.testing.assert_array_equal(array.compute(), expected)
    batch = lazy.compute()
    assert batch[2, 5].stderr == eager[2, 5].stderr
    with pytest.warns(UserWarning, match="without the data"):
        assert batch[2, 5].ci() == eager[2, 5].ci(method="wald")


def assert_same(lazy, eager):
    for name in ("loglik", "n", "failures", "status", "notes"):
        np.testing.assert_array_equal(getattr(lazy, name).compute(), getattr(eager, name))
    assert lazy.compute().to_pandas().equals(eager.to_pandas())


ROWS = TYPICAL["weibull"].rvs((12, 30), 1) + 2
MASK = np.arange(30) % 7 == 0


@pytest.mark.parametrize("censored", [[], [3], range(12)])
def test_the_default_method_and_notes_are_as_in_memory(censored):
    x, event = np.round(ROWS, 1), np.ones(ROWS.shape, bool)
    event[list(censored), 0] = False
    eager = xf.fit_many(x, "weibull3", event=event)
    assert_same(
        xf.fit_many(da.from_array(x, (5, 30)), "weibull3", event=da.from_array(event, 4)), eager
    )
    assert len(censored) == 12 or eager.notes.astype(bool).any()


@pytest.mark.parametrize("lazily", [da.from_array, lambda column: column])
@pytest.mark.parametrize("name", ["event", "counts", "entry"])
@pytest.mark.parametrize("shape", [(30,), (1, 30), (12, 30)])
def test_masks_on_columns(name, shape, lazily):
    column = {name: np.ma.masked_array(np.ones(shape), np.broadcast_to(MASK, shape))}
    eager = xf.fit_many(ROWS, "weibull", **column)
    assert np.all(eager.n == 25)
    column = {name: lazily(column[name])}
    assert_same(xf.fit_many(da.from_array(ROWS, (5, 11)), "weibull", **column), eager)
    assert np.all(xf.fit_many(ROWS, "weibull", **column).n == 25)


def test_masks_on_samples():
    x = da.ma.masked_array(da.from_array(ROWS, (5, 11)), np.broadcast_to(MASK, ROWS.shape))
    expected = xf.fit(ROWS[0, ~MASK], "ge").params
    assert xf.fit(x[0], "ge").params == xf.compare(x[0], "ge").best.params == expected
    assert xf.fit_many(x, "ge").compute()[0].params == expected
    assert xf.fit_many([x[0], x[1]], "ge")[0].params == expected


@pytest.mark.parametrize("event", ["lazy", "in memory", "one row", "other blocks"])
@pytest.mark.parametrize("axis", [0, 1])
def test_unknown_chunk_sizes(event, axis):
    def filtered(values, chunks=4):
        return da.from_array(values, (chunks, 30))[da.from_array(np.arange(12) % 5 > 0, chunks)]

    kept = ROWS[np.arange(12) % 5 > 0]
    row = np.arange(kept.shape[axis]) > 0
    given = {
        "lazy": filtered(ROWS < 7),
        "in memory": kept < 7,
        "one row": row,
        "other blocks": filtered(ROWS < 7, 6),
    }[event]
    eager = xf.fit_many(kept, "ge", axis=axis, event=row if event == "one row" else kept < 7)
    assert_same(xf.fit_many(filtered(ROWS), "ge", axis=axis, event=given), eager)


def test_columns_that_do_not_match():
    x = da.from_array(ROWS, (4, 30))
    with pytest.raises(xf.DataError, match="does not match"):
        xf.fit_many(x, "ge", event=np.ones(29))
    some, others = (x[da.arange(12, chunks=4) % 4 < k] for k in (3, 1))
    with pytest.raises(xf.DataError, match="a block of event"):
        xf.fit_many(some, "ge", event=others < 7).compute()


def test_a_large_block_is_fitted_in_pieces_to_the_same_result():
    grid = TYPICAL["gamma"].rvs((3, 40, 5000), 0).transpose(0, 2, 1)
    columns = {"counts": np.arange(40) % 3, "event": np.arange(5000)[:, None] >= 0}
    lazy = xf.fit_many(da.from_array(grid, (2, -1, -1)), "gamma", **columns)
    assert lazy.loglik.chunks == ((2, 1), (5000,))
    assert_same(lazy, xf.fit_many(grid, "gamma", **columns))
    assert_same(xf.fit_many(da.from_array(ROWS[0], 7), "ge"), xf.fit_many(ROWS[0], "ge"))


@pytest.mark.parametrize("blocks", ["x", "x[x[:, 0] > 0]"])
def test_ctrl_c_ends_a_lazy_fit(blocks):
    code = (
        "import dask.array as da, numpy as np, expofit as xf\n"
        "x = np.tile(xf.Gamma(2).rvs(5, 0), (600_000, 1))\n"
        "x = da.from_array(x, (300_000, 5), name=False)\n"
        f"lazy = xf.fit_many({blocks}, 'ge3')\nprint(flush=True)\nlazy.loglik.compute()"
    )
    # Either block would take over half a minute.
    assert "KeyboardInterrupt" in stderr_after_ctrl_c(code, wait=1.5)


def test_transposed_dimensions_warn():
    grid = xr.DataArray(ROWS[:, :12], dims=("site", "time"))
    with pytest.warns(UserWarning, match="paired by position"):
        xf.fit_many(grid, "ge", event=grid.T < 7)


def test_arrays_on_a_cluster(client):
    lazy = xf.fit_many(da.from_array(GRID, (10, 3, 8)), "weibull", method="lse")
    np.testing.assert_array_equal(
        lazy.compute().loglik, xf.fit_many(GRID, "weibull", method="lse").loglik
    )


def test_a_study_survives_a_lost_worker(client):
    options = {"n": [50], "methods": ["mle", "mps"], "replications": 40_000, "seed": 1}
    killed = []

    def kill_one(done, total):
        if not killed:
            victim = next(iter(client.cluster.workers.values()))
            killed.append(victim.pid)
            os.kill(victim.pid, signal.SIGKILL)

    study = xf.simulate("ge", {"power": 2}, **options, executor=client, progress=kill_one)
    assert killed
    assert study.rows == xf.simulate("ge", {"power": 2}, **options).rows


def field_table(rows, groups, seed=0):
    rng = np.random.default_rng(seed)
    lots = np.array([f"lot {k}" for k in range(groups)], dtype=object)
    return pd.DataFrame(
        {
            "lot": lots[rng.integers(0, groups, rows)],
            "line": rng.integers(0, 2, rows),
            "hours": TYPICAL["weibull"].rvs(rows, rng),
            "failed": rng.random(rows) < 0.7,
        }
    )


def test_a_frame_from_partitioned_parquet(client, tmp_path):
    table = field_table(6000, 150)
    table.loc[::97, "lot"] = None
    for k in range(6):
        table.iloc[1000 * k : 1000 * (k + 1)].to_parquet(tmp_path / f"part.{k}.parquet")
    options = {"time": "hours", "event": "failed", "by": ["lot", "line"], "quantiles": [0.1]}
    lazy = xf.fit_frame(dd.read_parquet(tmp_path), "weibull", **options)
    assert isinstance(lazy, dd.DataFrame) and lazy.npartitions == 6
    found = lazy.compute().sort_values(["lot", "line"], ignore_index=True)
    expected = xf.fit_frame(table, "weibull", **options)
    assert list(found.columns) == list(lazy.columns) == list(expected.columns)
    assert found["lot"].fillna("").tolist() == expected["lot"].fillna("").tolist()
    for name in expected.columns[1:]:
        np.testing.assert_array_equal(found[name].to_numpy(), expected[name].to_numpy(), name)


def test_a_lazy_frame_is_checked_at_once_and_may_have_empty_partitions():
    table = field_table(60, 2)
    lazy = dd.from_pandas(table, npartitions=8)
    with pytest.raises(xf.DataError, match="no column 'age'"):
        xf.fit_frame(lazy, "weibull", time="age")
    with pytest.raises(ValueError, match="unknown family"):
        xf.fit_frame(lazy, "weibul", time="hours")
    for by in ("lot", None):
        options = {"time": "hours", "event": "failed", "by": by}
        found = xf.fit_frame(lazy, "weibull3", **options).compute()
        expected = xf.fit_frame(table, "weibull3", **options)
        np.testing.assert_array_equal(np.sort(found["loglik"]), np.sort(expected["loglik"]))
