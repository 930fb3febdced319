import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import expofit as xf
from known import BEARINGS, ELECTRICAL, quiet_fit

FITS = {
    "plain": lambda: xf.fit(BEARINGS, "ge"),
    "intervals": lambda: xf.fit(
        [0, 40, 60, np.nan, 90],
        "weibull",
        upper=[40, 60, 90, np.nan, np.inf],
        counts=[3, 8, 5, 1, 7],
        nan_policy="omit",
    ),
    "boundary": lambda: quiet_fit(np.arange(1.0, 9), "ew"),
    "located": lambda: xf.fit(ELECTRICAL, "ge3"),
    "options": lambda: xf.fit(
        BEARINGS, "ew", method="pce", fixed={"shape": 2, "loc": 1}, plotting_position="blom"
    ),
    "noted": lambda: xf.fit([2, 11, 12, 14, 15, 17, 20, 26, 35, 70], "gamma3", method="lme"),
    "zeros": lambda: xf.fit([0, 0, 0, *BEARINGS], "gamma", zeros="share"),
    "cure": lambda: xf.fit(
        [*BEARINGS, 900], "weibull", event=[1] * 23 + [0], counts=[1] * 23 + [70], cure=True
    ),
    "weights": lambda: xf.fit(BEARINGS, "lognormal", weights=np.arange(23) % 4 / 7),
    "until": lambda: xf.fit(BEARINGS, "ge", until=200),
    "failed": lambda: quiet_fit([1, -1], "ge"),
}
# Written by the first release of each format version, and never to be regenerated.
HERE = Path(__file__).parent
STORED = {k: json.loads((HERE / f"saved_fits_v{k}.json").read_text()) for k in (1, 2, 3)}


def regression():
    covariates = {"load": np.arange(23) % 5, "lot": ["a", "b", "c"] * 7 + ["a", "b"]}
    return xf.regress(BEARINGS, "weibull", covariates, event=BEARINGS < 120)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("data", [True, False])
def test_round_trip(name, data):
    fit = FITS[name]()
    stored = json.loads(json.dumps(fit.to_dict(data=data), allow_nan=False))
    loaded = xf.Fit.from_dict(stored)
    assert (loaded.to_dict(), repr(loaded), loaded.limit) == (stored, repr(fit), fit.limit)
    assert pickle.loads(pickle.dumps(loaded)).to_dict() == stored
    if data and name != "failed":
        assert loaded.ci(rng=0, replications=49) == fit.ci(rng=0, replications=49)


@pytest.mark.parametrize(("version", "name"), [(k, name) for k in STORED for name in STORED[k]])
def test_every_format_still_opens(version, name):
    stored = STORED[version][name]
    loaded, fresh = xf.Fit.from_dict(stored), FITS[name]()
    assert (loaded.status, loaded.fixed, loaded.notes) == (fresh.status, fresh.fixed, fresh.notes)
    # Those releases counted no units in a sample that they refused.
    counts = (0, 0) if name == "failed" else (fresh.n, fresh.failures)
    assert (loaded.n, loaded.failures) == counts
    assert loaded.to_dict()["params"] == stored["params"]
    assert loaded.to_dict()["data"] == stored["data"]
    if fresh.status == "ok":
        assert loaded.params == pytest.approx(fresh.params, rel=1e-6)
    if fresh.status == "ok" and fresh.method == "mle":
        for each in (loaded, pickle.loads(pickle.dumps(loaded))):
            assert each.quantile_ci(0.1) == pytest.approx(fresh.quantile_ci(0.1), rel=1e-6)


@pytest.mark.parametrize("version", [3, 4])
def test_a_saved_regression_still_opens(version):
    stored = json.loads((HERE / f"saved_regression_v{version}.json").read_text())
    loaded, fresh = xf.Regression.from_dict(stored), regression()
    assert (loaded.coef, loaded.to_dict()["data"]) == (stored["coef"], stored["data"])
    assert loaded.stderr == pytest.approx(fresh.stderr, rel=1e-6)
    use = {"load": 0, "lot": "b"}
    assert loaded.quantile_ci(0.1, at=use) == pytest.approx(fresh.quantile_ci(0.1, at=use), 1e-5)


def test_format_one_without_data_may_not_know_its_failures():
    for name, failures in (("plain", 23), ("intervals", None)):
        loaded = xf.Fit.from_dict(STORED[1][name] | {"data": None})
        assert loaded.failures == xf.Fit.from_dict(loaded.to_dict()).failures == failures


@pytest.mark.skipif(np.__version__ < "2", reason="they hold the arrays of NumPy 2")
def test_format_one_pickles_gain_notes_and_failures():
    def load(name):
        return pickle.loads(
            (HERE.parent / "released/204bb3b/pickles" / f"{name}.pickle").read_bytes()
        )

    ragged, grid = load("batch_ragged"), xf.Weibull(1.5, 100).rvs((2, 3, 12), rng=0)
    assert load("fit_noted").notes == ragged.notes[2] == ("tied_minima",)
    assert ragged.failures.tolist() == [23, 2, 8]
    assert load("batch_grid").failures.tolist() == (grid < 150).sum(axis=2).tolist()
    assert np.all(load("batch_without_data").failures == -1)


def test_a_fit_without_data_says_what_it_lacks():
    fit = xf.fit(np.tile(BEARINGS, 500), "ge")
    loaded = xf.Fit.from_dict(fit.to_dict())
    assert loaded.ci() == fit.ci(method="wald")
    with pytest.raises(xf.FitError, match="data=True"):
        loaded.ci(method="profile")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "upgrade"),
        ({"params": {}}, "damaged"),
        ({"details": None}, "damaged"),
        ({"params": {"power": -1, "scale": 1, "loc": 0}}, "positive"),
    ],
)
def test_damaged_fits(change, message):
    with pytest.raises(ValueError, match=message):
        xf.Fit.from_dict(STORED[1]["plain"] | change)


def test_every_public_object_pickles():
    fit = FITS["plain"]()
    batch = xf.fit_many([BEARINGS, [1, 1]], "ge")
    study = xf.simulate("ge", {"power": 2}, n=10, methods="mle", replications=20, seed=0)
    objects = [
        batch,
        batch.dist,
        fit.dist,
        fit.bootstrap(20, rng=0),
        fit.gof(9, rng=0),
        fit.chi_square([35, 55, 80]),
        xf.compare(BEARINGS),
        study,
        FITS["boundary"]().limit,
        xf.DataError("bad", 3),
        xf.FitError("none", "not_converged"),
    ]
    for original in objects:
        assert repr(pickle.loads(pickle.dumps(original))) == repr(original)
    assert pickle.loads(pickle.dumps(batch))[0].ci() == fit.ci()
    assert pickle.loads(pickle.dumps(objects[-2])).position == 3
    for name in set(xf.__all__) - {"datasets", "__version__"}:
        assert pickle.loads(pickle.dumps(getattr(xf, name))) is getattr(xf, name)
