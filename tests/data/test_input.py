import numpy as np
import pytest

import expofit as xf
from known import BEARINGS, TYPICAL, assert_params

X = [3.0, 1.0, 4.0, 9.0, 5.0]


@pytest.mark.parametrize(
    ("x", "columns", "message"),
    [
        ([1, 0, 3], {}, "x = 0 at position 1"),
        ([1, 2, -3], {}, "x = -3 at position 2"),
        ([1, np.nan, 3], {}, "NaN at position 1.*omit"),
        ([1, None, 3], {}, "NaN at position 1"),
        ([np.inf, 2, 3], {}, "x = inf at position 0"),
        ([1, -np.inf, 3], {}, "x = -inf at position 1"),
        ([2, 2, 2], {}, "all equal"),
        ([2], {}, "too few"),
        ([], {}, "too few"),
        ([1, "2", 3], {}, "text '2' at position 1"),
        ("abc", {}, "text"),
        ([True, False], {}, "bool"),
        ([1j, 2], {}, "complex"),
        (np.array([1, 2], "m8[s]"), {}, "durations"),
        ({1: 2}, {}, "dict"),
        (3.0, {}, "one-dimensional"),
        (np.ones((2, 3)), {}, "fit_many"),
        ([[1, 2], [3]], {}, "differ in length"),
        (X, {"event": [1, 0]}, "does not match"),
        (X, {"event": [1, 2, 1, 1, 1]}, "event = 2 at position 1"),
        (X, {"event": [0] * 5}, "no failures"),
        (X, {"event": [0, 0, 0, 1, 0]}, "^no unit is known to have outlived the first failure"),
        ([0, 1], {"upper": [3, 4]}, "^no unit is known to have outlived.*fixed=.'power'"),
        (X, {"event": [1, np.nan, 1, 1, 1]}, "event is NaN at position 1: write 0 [^']*$"),
        ([1, 0, 3], {"event": [1, 1, 0]}, "zeros='share'.*inf for units still running"),
        ([1, -999, 3], {}, "code for a missing value"),
        (X, {"event": [1] * 5, "upper": [np.inf] * 5}, "contradicts"),
        (X, {"upper": [3, 1, 2, 9, 5]}, "upper = 2 is below x = 4 at position 2"),
        ([0, 0], {"upper": [1, 2]}, "left-censored"),
        (X, {"entry": [0, 2, 0, 0, 0]}, "entry = 2 at position 1"),
        (X, {"counts": [1, 1, -1, 1, 1]}, "counts = -1 at position 2"),
        (X, {"counts": [1, 1.5, 1, 1, 1]}, "whole numbers"),
        (X, {"counts": [1, 1, 1, np.nan, 1]}, "counts is NaN"),
    ],
)
def test_bad_data(x, columns, message):
    with pytest.raises(xf.DataError, match=message):
        xf.fit(x, "ge", **columns)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("cauchy", {}, "choose from ge, eg"),
        ("ge", {"method": "bayes"}, "choose from mle"),
        ("ge", {"method": "lspf"}, "unknown location"),
        ("ge", {"method": "ube"}, "power alone"),
        ("ge3", {"method": "pce"}, "choose from mle, mps"),
        ("ge", {"fixed": {"shape": 1}}, "choose from power, scale, loc"),
        ("ge", {"fixed": {"scale": 0}}, "positive"),
        ("ge", {"fixed": {"scale": np.nan}}, "positive"),
        ("ge", {"plotting_position": "blom"}, "takes no plotting_position"),
        ("ge", {"nan_policy": "ignore"}, "raise, omit"),
    ],
)
def test_bad_requests(family, options, message):
    with pytest.raises(ValueError, match=message):
        xf.fit(X, family, **options)


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "make",
    [
        list,
        tuple,
        read_only,
        lambda x: np.array(x, np.int16),
        lambda x: np.array(x, np.float32),
        lambda x: np.array(x, ">f8"),
        lambda x: np.array(x, object),
        lambda x: np.repeat(x, 3)[::3],
        lambda x: np.array(x[::-1])[::-1],
        lambda x: np.frombuffer(b"0" + np.array(x).tobytes(), offset=1),
        lambda x: np.ma.masked_less([*x, -1.0], 0),
    ],
)
def test_containers_are_read_and_left_alone(make):
    x = make(X)
    before = repr(x)
    expected = xf.fit(np.array(X), "ge", method="lse").params
    assert xf.fit(x, "ge", method="lse").params == expected
    assert xf.fit_many(x, "ge", method="lse")[()].params == expected
    assert repr(x) == before


def test_omitted_rows_take_their_columns_with_them():
    x, event = [3, np.nan, 1, 4, 9, 5], [1, 1, 1, 0, np.nan, 1]
    fit = xf.fit(x, "ge", event=event, nan_policy="omit")
    assert (fit.n, fit.params) == (4, xf.fit([3, 1, 4, 5], "ge", event=[1, 1, 0, 1]).params)
    assert fit.notes == ("omitted_times",)
    assert fit.bootstrap(20, kind="resample", rng=0).replications == 20


GRID = {"x": [0, 10, 20, 30, 40], "upper": [10, 20, 30, 40, np.inf], "counts": [2, 4, 5, 4, 85]}


@pytest.mark.parametrize("hide", [np.asarray, np.ma.masked_invalid])
@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize(
    ("name", "position", "advice"), [("upper", 4, "inf"), ("x", 0, "0"), ("entry", 2, "0")]
)
def test_an_open_end_is_never_omitted(name, position, advice, nan_policy, hide):
    data = {k: np.array(v, float) for k, v in (GRID | {"entry": [0] * 5}).items()}
    data[name][position] = np.nan
    with pytest.raises(
        xf.DataError, match=f"{name} is NaN at position {position}.*write {advice} "
    ) as error:
        xf.fit(**data | {name: hide(data[name])}, family="weibull", nan_policy=nan_policy)
    assert "omit" not in str(error.value)
    data[name][position] = float(advice)
    assert round(xf.fit(**data, family="weibull").params["scale"], 1) == 143.9


def test_rows_with_no_known_end_are_omitted():
    x, upper = [*GRID["x"], np.nan, np.nan], [*GRID["upper"], np.nan, np.inf]
    fit = xf.fit(x, "weibull", upper=upper, counts=[*GRID["counts"], 7, 7], nan_policy="omit")
    assert (fit.params, fit.notes) == (xf.fit(**GRID, family="weibull").params, ())


def test_a_late_lone_failure_fits_with_the_advised_shape():
    fit = xf.fit([70, 80, 120, 135], "weibull", event=[0, 0, 0, 1], fixed={"shape": 2})
    assert fit.params["scale"] == pytest.approx(np.linalg.norm([70, 80, 120, 135]))


def test_everything_fixed():
    law = TYPICAL["ew"]
    fit = xf.fit(X, "ew", fixed=law.params)
    assert (fit.dist, fit.stderr, fit.ci()) == (law, {}, {})
    assert fit.aic == pytest.approx(-2 * law.logpdf(X).sum())


@pytest.mark.parametrize("unit", [1e-300, 1e300])
@pytest.mark.parametrize("family", TYPICAL)
def test_the_ends_of_floating_point(family, unit):
    plain = xf.fit(BEARINGS, family).params
    assert_params(
        xf.fit(BEARINGS * unit, family).params, plain | {"scale": plain["scale"] * unit}, 1e-7
    )


def test_a_fit_keeps_its_own_data():
    x = BEARINGS.copy()
    fit = xf.fit(x, "ge")
    x[:] = 1
    assert fit.ci() == xf.fit(BEARINGS, "ge").ci()
