"""The peak memory of Dask's workers as a table grows and its partitions do not. Linux only."""

from __future__ import annotations

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import expofit as xf
from measure import censored, duration, header, row, timed

ROWS = 250_000  # in a partition


def peak() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def write(folder: str, partitions: int) -> None:
    hours, failed = censored(xf.Weibull(1.5, 100), (ROWS,))
    lots = np.array([f"lot-{k}" for k in range(partitions * ROWS // 500)], dtype=object)
    for k in range(partitions):
        keys = lots[np.random.default_rng(k).integers(0, len(lots), ROWS)]
        frame = pd.DataFrame({"lot": keys, "hours": hours, "failed": failed})
        frame.to_parquet(Path(folder, f"part.{k}.parquet"))


def measure(partitions: int, pool: bool) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        write(folder, partitions)
        table = dd.read_parquet(folder)
        size = table.partitions[0].memory_usage(deep=True).sum().compute() * partitions / 1e6
        roles = {"time": "hours", "event": "failed", "by": "lot"}
        seconds, _ = timed(lambda: xf.fit_frame(table, "weibull", pool=pool, **roles).compute(), 1)
        most = max(client.run(peak).values())
    rows = f"{partitions * ROWS:,}" + ", pooled" * pool
    row(rows, f"{size:,.0f} MB", duration(seconds), f"{most:,.0f} MB")


if __name__ == "__main__":
    header("Rows", "The table in memory", "`fit_frame`", "Peak of a worker")
    for count, pool in ((8, False), (32, False), (128, False), (8, True), (32, True)):
        measure(count, pool)
