"""The families by name, and those beside the papers' own."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import expofit as xf
from expofit._cli.main import main
from known import BEARINGS, CLASSES, TYPICAL, assert_params


def test_lognormal_on_the_bearings():
    fit = xf.fit(BEARINGS, "lognormal")
    assert_params(fit.params, {"shape": 0.521503, "scale": 63.48099}, 1e-6)
    assert fit.loglik == pytest.approx(-113.128709, abs=1e-6)


def test_lognormal_keeps_its_digits_about_a_far_first_value():
    fit = xf.fit([1e-3, 1 - 1e-9, 1 + 1e-9], "lognormal", counts=[1, 4e14, 4e14])
    expected = np.sqrt((np.log(1e-3) ** 2 + 8e14 * 1e-18) / 8e14)
    assert fit.params["shape"] == pytest.approx(expected, rel=1e-9)


def test_exponential_is_the_time_at_risk_for_each_failure():
    fit = xf.fit([5, 9, 20], "exponential", event=[1, 1, 0], entry=[0, 4, 2], counts=[1, 2, 3])
    assert fit.params == {"scale": pytest.approx((5 + 2 * 5 + 3 * 18) / 3), "loc": 0}
    assert fit.stderr["scale"] == pytest.approx(23 / np.sqrt(3))
    assert fit.dist.hazard_shape() == "constant"


@pytest.mark.parametrize("family", sorted(TYPICAL.keys() - {"ge", "eg"}))
def test_scipys_names_in_any_case(family):
    expected = xf.fit(BEARINGS, family)
    for name in (family.upper(), expected.dist.to_scipy().dist.name.title()):
        assert xf.fit(BEARINGS, name).to_dict() == expected.to_dict()
        assert xf.fit_many([BEARINGS], name).family == family
        assert list(xf.compare(BEARINGS, [name, family]).fits) == [family]
        study = xf.simulate(
            name, TYPICAL[family].params, n=[30], methods=["mle"], replications=5, seed=0
        )
        assert study.family == family
    assert pickle.loads(pickle.dumps(expected)).dist == pickle.loads(pickle.dumps(expected.dist))


def test_all_is_every_family_with_a_known_location(capsys):
    result = xf.compare(BEARINGS, "all")
    assert result.fits.keys() == CLASSES.keys()
    assert xf.compare(BEARINGS).fits.keys() == {"ge", "eg", "ew", "weibull", "gamma"}
    assert xf.compare(BEARINGS, ["ALL", "lognormal3"]).fits.keys() == {*CLASSES, "lognormal3"}
    tests = {(test["null"], test["alternative"]): test for test in result.tests}
    exponential = stats.expon.logpdf(BEARINGS, scale=BEARINGS.mean()).sum()
    statistic = 2 * (result.fits["weibull"].loglik - exponential)
    assert tests["exponential", "weibull"]["statistic"] == pytest.approx(statistic)
    assert main(["compare", "--example", "bearings", "--family", "all", "--json"]) == 0
    assert [row["family"] for row in json.loads(capsys.readouterr().out)["rows"]] == [*result.fits]
    assert main(["fit", "--example", "bearings", "--family", "LogNorm"]) == 0
    assert "lognormal by mle" in capsys.readouterr().out
