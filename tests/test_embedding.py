"""Behaving well inside someone else's process."""

import ctypes
import ctypes.util
import importlib.metadata
import multiprocessing
import os
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import expofit as xf
from known import BEARINGS, TYPICAL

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


@pytest.mark.parametrize(
    "work",
    [
        "xf.fit_many(np.tile(x[:50], (400_000, 1)), 'ge3', workers=2)",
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
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        # Each would run for minutes; bench/scaling.py measures how promptly it stops.
        assert "KeyboardInterrupt" in child.communicate(timeout=15)[1]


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
