import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
import sweep
from known import CLASSES, quiet_fit

CASES = list(sweep.cases())
seeded = settings(max_examples=400, derandomize=True, deadline=None, database=None)


@pytest.mark.solver
def test_small_sweep():
    report = sweep.sweep(fits=3000, checked=16, seed=0)
    assert report.checked > 8
    assert not report.faults


@pytest.mark.parametrize("family", CLASSES)
@pytest.mark.solver
def test_no_mle_is_beaten(family):
    report = sweep.mle_sweep(family, fits=1500, checked=4, seed=1)
    assert report.checked == 4
    assert not report.faults


@pytest.mark.solver
def test_every_method_describes_samples_from_its_own_family():
    report = sweep.own_sweep(fits=3000, checked=5, seed=0)
    assert not report.faults
    assert report.poor["lspf"] > 0 and report.fits["lspf-mps"] > 50
    assert report.poor["lspf-mps"] == report.poor["mps"] == 0


def test_a_lone_outlier_with_a_known_scale():
    x = np.append(np.linspace(1.08, 1.31, 49), 77246)
    fit = quiet_fit(x, "ew", method="pce", fixed={"scale": 0.85})
    assert fit.status in ("ok", "boundary")
    assert fit.dist.ppf(50 / 51) == pytest.approx(77246, rel=1e-4)


@seeded
@given(
    st.lists(st.floats(width=64), max_size=12),
    st.sampled_from([c for c in CASES if not c.fixed and c.censoring == "none"]),
)
def test_any_floats_get_a_verdict(values, case):
    fit = quiet_fit(np.array(values), case.family, method=case.method)
    assert fit.message
    assert fit.status != "not_converged"
    loglik = 0 if "location_above_data" in fit.notes else fit.loglik
    assert np.isfinite([*fit.params.values(), loglik]).all() == (fit.status in ("ok", "boundary"))


@seeded
@given(
    st.lists(
        st.tuples(
            st.integers(0, 9),
            st.sampled_from([0, 0, 1, 3, np.inf]),
            st.sampled_from([0, 0, 0.5, 1]),
            st.integers(0, 50),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(list(CLASSES)),
)
def test_any_table_of_intervals_gets_a_verdict(rows, family):
    x, width, entered, counts = np.array(rows, dtype=float).T
    columns = {"upper": x + width, "entry": x * entered, "counts": counts}
    fit = quiet_fit(x, family, **columns)
    assert fit.status != "not_converged"
    if fit.status == "ok" and np.isfinite(
        theirs := oracle.loglik(oracle.Law(family, **fit.params), x, **columns)
    ):
        assert fit.loglik == pytest.approx(theirs, rel=1e-6, abs=1e-6)


@seeded
@given(
    st.sampled_from(list(CLASSES.values())),
    st.lists(st.floats(1e-8, 1e8), min_size=3, max_size=3),
    st.floats(0, allow_infinity=True),
)
def test_functions_are_never_nan(cls, params, x):
    law = cls(*params[: len(cls._names) - 1])
    assert not np.isnan(
        [law.logpdf(x), law.logsf(x), law.hazard(x), law.ppf(law.cdf(x)), law.mean(), law.mode()]
    ).any()
    assert law.cdf(x) + law.sf(x) == pytest.approx(1)
