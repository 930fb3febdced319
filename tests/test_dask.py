import os
import signal

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import expofit as xf
from known import TYPICAL

GRID = TYPICAL["ge"].rvs((30, 6, 8), 0)


@pytest.fixture
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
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
    assert batch[2, 5].ci() == eager[2, 5].ci(method="wald")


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
