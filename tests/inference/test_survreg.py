"""Against R's `survreg` (survival 3.5.3, Therneau), on the data sets that the `survival` package on
PyPI ships. `survreg.json` has what it gave with `rel.tolerance=1e-13`; the last standard error is
that of the logarithm of its scale.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import expofit as xf

datasets = pytest.importorskip("survival.datasets")
RESULTS = json.loads((Path(__file__).parent / "survreg.json").read_text())
COVARIATES = {
    "lung": ["age", "sex"],
    "capacitor": ["temperature", "voltage"],
    "veteran": ["karno", "celltype"],
}


def arguments(name):
    data = {key: np.array(column) for key, column in getattr(datasets, f"load_{name}")().items()}
    if name == "turbine":  # each wheel was inspected once
        hours, failed = data["hours"], data["failed"]
        return {
            "x": [*hours * 0, *hours],
            "upper": [*hours, *hours + np.inf],
            "counts": [*failed, *data["inspected"] - failed],
        }
    return {
        "x": data["hours" if name == "genfan" else "time"],
        "event": data["status"] == data["status"].max(),
        "covariates": {key: data[key] for key in COVARIATES.get(name, ())},
    }


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("name", RESULTS)
def test_estimates_and_standard_errors(name, family):
    fit, theirs = xf.regress(family=family, **arguments(name)), RESULTS[name][family]
    shape, errors = fit.params["shape"], fit.stderr
    assert list(fit.coef.values()) == pytest.approx(theirs["coef"], rel=1e-6)
    assert (shape if family == "lognormal" else 1 / shape) == pytest.approx(theirs["scale"], 1e-6)
    assert fit.loglik == pytest.approx(theirs["loglik"], abs=1e-6)
    assert [*map(errors.get, fit.coef), errors["shape"] / shape] == pytest.approx(
        theirs["stderr"], rel=1e-5
    )
