"""Timing, memory and the table in which the benchmarks report."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The best of several runs, and the result."""
    best, result = float("inf"), None
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def in_turns(*works: Callable[[], Any], repeats: int = 7) -> list[float]:
    """The best time of each, taken in turns so that they share the machine's moods."""
    return np.min([[timed(work, 1)[0] for work in works] for _ in range(repeats)], axis=0).tolist()


def censored(law: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """Times and flags, with 30% censored at a hazard in proportion to that of failing."""
    rng = np.random.default_rng(0)
    lives, limits = law.rvs(shape, rng), law.isf(rng.random(shape) ** (0.7 / 0.3))
    return np.minimum(lives, limits), lives <= limits


def in_fresh_process(code: str) -> list[float]:
    """The numbers that the code prints. It may call `peak()` for the peak memory in MB."""
    peak = (
        "def peak(): return int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) "
        "/ 1e3\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", peak + code], capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()]


def duration(seconds: float) -> str:
    unit, name = (1.0, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{seconds / unit:.3g} {name}"


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


def ratio_row(work: str, own: float, peer_name: str, peer: float) -> None:
    row(work, duration(own), f"{peer_name}, {duration(peer)}", times(peer / own))


def _keep_to_one_thread() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"


def process_pool() -> ProcessPoolExecutor:
    """A process for each core."""
    return ProcessPoolExecutor(initializer=_keep_to_one_thread)
