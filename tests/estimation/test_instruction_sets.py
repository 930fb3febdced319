"""Each other instruction set gives the fits of the one that the optimisers have checked."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import expofit as xf
import sweep
from known import TYPICAL

FIT_ALL = (
    "import pickle, sys, expofit as xf\n"
    "fits = [xf.fit_many(**options) for options in pickle.load(sys.stdin.buffer)]\n"
    "pickle.dump(fits, sys.stdout.buffer)"
)


def problems():
    """Every case of the sweep, at sizes that leave different remainders in a vector."""
    rng = np.random.default_rng(0)
    for case in sweep.cases():
        law = TYPICAL[case.family.removesuffix("3")]
        x = law.rvs((2, rng.integers(150, 166)), rng) + 4 * case.family.endswith("3")
        data = sweep.censor(rng, x, case.censoring, 0.2 if case.censoring == "left" else 0.7, 0.3)
        if case.cure:
            data = sweep.with_cured(rng, data)
        fixed = {name: law.params[name] for name in case.fixed}
        options = {"family": case.family, "method": case.method, "fixed": fixed, "cure": case.cure}
        yield {"samples": data.pop("x")} | data | options


@pytest.mark.solver
def test_every_kind_of_fit_agrees():
    asked = list(problems())
    expected = [xf.fit_many(**options) for options in asked]
    assert np.mean([batch.status == "ok" for batch in expected]) > 0.9
    for isa in xf.show_config("dicts")["available_isas"][1:]:
        child = subprocess.run(
            [sys.executable, "-c", FIT_ALL],
            input=pickle.dumps(asked),
            stdout=subprocess.PIPE,
            env=os.environ | {"EXPOFIT_ISA": isa},
            check=True,
        )
        for own, other in zip(expected, pickle.loads(child.stdout), strict=True):
            where, ok = f"{isa}: {own.family} by {own.method}", own.status == "ok"
            np.testing.assert_array_equal(other.status, own.status, where)
            # Rank regression finds a location without derivatives, and so to half the digits.
            rtol = 1e-6 if own.method in ("rrx", "rry") else 1e-7
            for name, values in own.params.items():
                np.testing.assert_allclose(other.params[name][ok], values[ok], rtol, err_msg=where)
