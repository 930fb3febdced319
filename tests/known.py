"""What several test files share."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import expofit as xf

# Computed independently with SciPy and mpmath.
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
CLASSES = {
    "ge": xf.GeneralizedExponential,
    "eg": xf.ExponentiatedGamma,
    "ew": xf.ExponentiatedWeibull,
    "weibull": xf.Weibull,
    "gamma": xf.Gamma,
    "exponential": xf.Exponential,
    "lognormal": xf.LogNormal,
    "loglogistic": xf.LogLogistic,
}
TYPICAL = {
    "ge": xf.GeneralizedExponential(2.5, 3),
    "eg": xf.ExponentiatedGamma(1.5, 3),
    "ew": xf.ExponentiatedWeibull(2, 1.5, 3),
    "weibull": xf.Weibull(1.7, 3),
    "gamma": xf.Gamma(2.5, 3),
    "exponential": xf.Exponential(3),
    "lognormal": xf.LogNormal(0.6, 3),
    "loglogistic": xf.LogLogistic(6, 3),
}
LOCATED = ("ge3", "weibull3", "gamma3", "lognormal3")
MINIMISERS = ("pce", "pce-log", "pce-hazard", "lse", "wlse", "mps")
METHODS = ("mle", "mme", "lme", *MINIMISERS)
LOCATION_METHODS = (
    "lspf",
    "mmle1",
    "mmle2",
    "cohen-whitten",
    "mmle3",
    "mps",
    "mme",
    "lme",
    "mle",
    "lspf-mps",
)
BEARINGS, AIRCON, ELECTRICAL = (
    xf.datasets.bearings(),
    xf.datasets.aircon(),
    xf.datasets.electrical(),
)


def assert_params(actual, expected, rtol):
    for name, value in expected.items():
        np.testing.assert_allclose(actual[name], value, rtol=rtol, err_msg=name)


def quiet_fit(x, family, **options):
    """A fit of any status, with no warning or error."""
    return xf.fit_many(x, family, **options)[()]


def free_params(fit):
    return {k: v for k, v in fit.params.items() if k != "loc" or fit.family in LOCATED}


def stderr_after_ctrl_c(code, *, wait):
    """Interrupts a child running ``code``, ``wait`` seconds after it prints its first line."""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        child.stdout.readline()
        time.sleep(wait)
        child.send_signal(signal.SIGINT)
        return child.communicate(timeout=15)[1]


def render(figure):
    """Draws every artist once. Laying the axes out, which is matplotlib's job, takes far longer."""
    figure.set_layout_engine("none")
    figure.canvas.draw()
