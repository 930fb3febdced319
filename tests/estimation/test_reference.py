import numpy as np
import pytest

import expofit as xf
from known import CLASSES, REFERENCE, assert_params


def label(row):
    return "-".join(str(value) for value in row.values() if isinstance(value, str | int))


@pytest.mark.parametrize("row", REFERENCE["fits"], ids=label)
def test_fit(row):
    x, event = getattr(xf.datasets, row["data"])(), None
    if "censored_at" in row:
        x, event = np.minimum(x, row["censored_at"]), x <= row["censored_at"]
    fit = xf.fit(x, row["family"], method=row["method"], event=event)
    assert fit.status == "ok"
    assert_params(fit.params, row["params"], 1e-4 if row["family"] == "ew" else 2e-6)
    if "loglik" in row:
        assert fit.loglik == pytest.approx(
            row["loglik"], abs=1e-7 if row["method"] == "mle" else 1e-4
        )


@pytest.mark.parametrize("row", REFERENCE["fisher"], ids=label)
def test_fisher_information(row):
    matrix = CLASSES[row["family"]](**row["params"]).fisher_information(row["observed_fraction"])
    np.testing.assert_allclose(matrix, row["matrix"], rtol=6e-6)


@pytest.mark.parametrize("row", REFERENCE["tails"], ids=label)
def test_tails(row):
    law = CLASSES[row["family"]](**row["params"])
    for name in ("logpdf", "logcdf", "logsf", "hazard"):
        np.testing.assert_allclose(
            getattr(law, name)(row["x"]), row[name], rtol=1e-12, err_msg=name
        )
