"""Behaving well inside someone else's process."""

import ctypes
import ctypes.util
import importlib.metadata
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import expofit as xf
from expofit._base import machine, progress
from expofit._base.caching import cached
from known import BEARINGS, TYPICAL, stderr_after_ctrl_c

SAMPLES = TYPICAL["ew"].rvs((400, 30), 0)


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )


def logliks(family):
    return xf.fit_many(SAMPLES, family, workers=2, method="lme").loglik.tobytes()


def test_many_python_threads():
    families = [*TYPICAL, "ge3"] * 4
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(logliks, families)) == [logliks(family) for family in families]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes(method):
    expected = logliks("ew")
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(logliks, ["ew"]).get(60) == expected


def test_one_result_does_not_wait_for_anothers():
    """Nor does a child that is forked meanwhile."""
    started, released = threading.Event(), threading.Event()

    class Result:
        @cached
        def value(self):
            if self is first:
                started.set()
                return released.wait(20)
            return released.set()

    first = Result()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(lambda: first.value)
        assert started.wait(20) and Result().value is None and waiting.result()
    package = Path(xf.__file__).parent
    assert [
        path.name for path in package.rglob("*.py") if "cached_property" in path.read_text()
    ] == ["caching.py"]


def test_long_bounds_show_their_progress(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "_DELAY", 0)
    rng = np.random.default_rng(0)
    fit = xf.regress(rng.weibull(2, 40), "gamma", rng.normal(size=(40, 6)))
    fit.ci()
    assert "12/12" in capsys.readouterr().err


@pytest.mark.parametrize(
    "work",
    [
        "xf.fit_many(np.tile(x[:50], (400_000, 1)), 'ge3', workers=2)",
        "xf.regress(x[:600], 'ew', {'lot': (np.arange(600) % 200).astype(str)}).ci()",
        "xf.fit(np.tile(x[1:], 3).tolist() + [0], 'ge3'), xf.lspf_loglik(x, np.ones(999))",
        "xf.simulate('ew', {'power': 2, 'shape': 2}, n=50, methods='mme', replications=10**7, "
        "seed=0)",
    ],
)
def test_ctrl_c_stops_long_work(work):
    code = (
        "import numpy as np, expofit as xf\nx = xf.Gamma(2).rvs(10**6, "
        f"0)\nprint(flush=True)\n{work}"
    )
    # Each would run for minutes; bench/scaling.py measures how promptly it stops.
    assert "KeyboardInterrupt" in stderr_after_ctrl_c(code, wait=1)


FITTING = "import threading, time, numpy as np, expofit as xf\nx = xf.Gamma(2).rvs(50, 0)\n"


@pytest.mark.parametrize(
    "work", ["xf.fit(x, 'ge3')", "xf.fit_many(np.tile(x, (100_000, 1)), 'ge3', workers=2)"]
)
def test_exit_while_daemon_threads_fit(work):
    done = python(
        f"{FITTING}def work():\n    while True: {work}\n"
        "for _ in range(3): threading.Thread(target=work, daemon=True).start()\n"
        # Finalisation lasts long enough for each thread to ask for the GIL.
        "class Slow:\n    def __del__(self, sleep=time.sleep): sleep(0.3)\n"
        "import sys; sys.slow = Slow(); time.sleep(0.5)"
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_ctrl_c_under_a_thread_pool():
    done = python(
        f"{FITTING}import os, signal\nfrom multiprocessing.pool import ThreadPool\n"
        "threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()\n"
        "ThreadPool(2).map(lambda _: xf.fit(x, 'ge3').n, range(10**6))"
    )
    assert done.returncode == -signal.SIGINT and done.stderr.endswith("KeyboardInterrupt\n")


def test_a_progress_bar_leaves_the_start_method_open():
    done = python(
        "import multiprocessing, expofit as xf\n"
        "xf.simulate('ge', {'power': 2}, n=9, methods='mle', replications=9, seed=0, "
        "progress=True)\n"
        "multiprocessing.set_start_method('spawn')"
    )
    assert done.returncode == 0 and "100%" in done.stderr


@pytest.mark.parametrize(
    ("groups", "mount", "files", "cpus", "memory"),
    [
        (  # version 2, with the tighter limits on a parent
            "0::/pod/app",
            "/ {} rw - cgroup2 cgroup2 rw",
            {"pod/cpu.max": "150000 100000", "pod/app/cpu.max": "max 100000"}
            | {"pod/memory.max": "5000", "pod/app/memory.max": "9000"},
            1.5,
            5000,
        ),
        (  # version 1 in a container, which sees its own group as the root
            "3:cpu,cpuacct,memory:/docker/abc",
            "/docker/abc {} rw shared:1 - cgroup cgroup rw,cpu,cpuacct,memory",
            {
                "cpu.cfs_quota_us": "50000",
                "cpu.cfs_period_us": "100000",
                "memory.limit_in_bytes": "7000",
            },
            0.5,
            7000,
        ),
        (
            "3:cpu:/",
            "/ {} rw - cgroup cgroup rw,cpu",
            {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"},
            np.inf,
            np.inf,
        ),
    ],
)
def test_quotas_are_read(tmp_path, groups, mount, files, cpus, memory):
    files = {"cgroup": groups, "mountinfo": f"30 20 0:26 {mount.format(tmp_path)}", **files}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (machine.cpu_quota(str(tmp_path)), machine.memory_quota(str(tmp_path))) == (
        cpus,
        memory,
    )


def test_quotas_are_obeyed(monkeypatch):
    monkeypatch.setattr(machine, "cpu_quota", lambda: 0.5)
    monkeypatch.setattr(machine, "memory_quota", lambda: 5e8)
    assert xf.show_config("dicts")["workers"] == 1
    with pytest.raises(ValueError, match="limit of 0.5 GB"):
        TYPICAL["ge"].rvs(10**8)


def test_memory_is_known_without_sysconf(monkeypatch):
    expected = machine.usable_memory()
    monkeypatch.delattr(os, "sysconf")
    assert machine.usable_memory() == pytest.approx(expected, rel=0.01)


def test_licences_are_installed():
    names = {path.name for path in importlib.metadata.files("expofit") if "licenses" in path.parts}
    assert names == {"LICENSE", "Boost.txt", "pybind11.txt", "xsimd.txt"}


def test_global_state_is_left_alone(capsys):
    libm = ctypes.CDLL(ctypes.util.find_library("m"))
    xf.fit(BEARINGS, "ge").chi_square([35, 55, 80])  # SciPy's own imports add warning filters

    def state():
        return (
            np.geterr(),
            list(warnings.filters),
            np.random.get_state()[1].tobytes(),  # noqa: NPY002
            libm.fegetround(),
        )

    before = state()
    with np.errstate(all="raise"):
        fit = xf.fit(BEARINGS * 1e-200, "ew")
        assert all(
            [
                fit.ci(),
                fit.gof(19),
                repr(fit),
                fit.to_dict(),
                fit.sf_ci(1e-198, method="wald"),
                fit.bootstrap(19).stderr,
            ]
        )
        assert xf.simulate("ew", fit.params, n=10, methods="mle", replications=50, seed=None).rows
    assert state() == before
    assert capsys.readouterr() == ("", "")

    law, x = TYPICAL["ew"], np.array([0, 1e300])
    libm.feclearexcept(0x3D)
    law.logpdf(x)
    assert libm.fetestexcept(0x1D) == 0  # invalid, division by zero, overflow, underflow


def test_impossible_requests_are_refused():
    for request in (
        lambda: TYPICAL["ge"].rvs(10**12),
        lambda: TYPICAL["gamma"].rvs((10**6, 10**6)),
        lambda: xf.fit(BEARINGS, "ge").bootstrap(10**12),
        lambda: xf.fit(BEARINGS, "ge").gof(1e12),
    ):
        with pytest.raises(ValueError, match="limit"):
            request()


def test_import_is_light():
    done = python("import sys, expofit; expofit.fit([1, 2, 4], 'ge'); print(*sys.modules)")
    assert "expofit._core" in done.stdout
    assert not {"scipy", "pandas", "matplotlib", "narwhals", "tqdm", "dask"} & set(
        done.stdout.split()
    )


def test_configuration():
    config = xf.show_config("dicts")
    assert config["version"] == importlib.metadata.version("expofit")
    show = "import expofit; expofit.show_config()"
    for isa in config["available_isas"]:
        assert f"isa: {isa}\nav" in python(show, EXPOFIT_ISA=isa).stdout
    assert "workers: 1\n" in python(show, OMP_NUM_THREADS="1").stdout
    assert "EXPOFIT_ISA=mmx cannot be used" in python(show, EXPOFIT_ISA="mmx").stderr
