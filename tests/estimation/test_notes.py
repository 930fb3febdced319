"""Whatever qualifies an `ok` has a name, alone and in a batch."""

import numpy as np
import pytest
from scipy import stats

import expofit as xf
import sweep
from known import BEARINGS, METHODS, TYPICAL, quiet_fit


@pytest.mark.parametrize("kind", ["none", "type-1", "random", "truncated", "interval"])
def test_a_likelier_limit_of_ew_is_noted(kind):
    rng = np.random.default_rng(5)
    data = sweep.censor(rng, xf.Weibull(2).rvs((150, 14), rng), kind, share=0.85, width=0.3)
    x = data.pop("x")
    batch = xf.fit_many(x, "ew", **data)
    noted = 0
    for i in np.flatnonzero(batch.status == "ok"):
        # So small a power is the power-function law to within a small gain.
        near_limit = quiet_fit(
            x[i], "ew", fixed={"power": 1e-3}, **{k: v[i] for k, v in data.items()}
        )
        if near_limit.loglik > batch.loglik[i] + 1e-6:
            noted += 1
            assert batch.notes[i] == batch[i].notes == ("better_limit",)
            assert "higher still" in batch[i].message
    assert noted > 1


def test_the_note_follows_the_limit_laws_own_likelihood():
    samples = sweep.lifetimes(np.random.default_rng(2), (400, 20))
    batch = xf.fit_many(samples, "ew")
    top = samples.max(axis=1, keepdims=True)
    shape = -1 / np.log(samples / top).mean(axis=1, keepdims=True)
    likelier = stats.powerlaw.logpdf(samples, shape, scale=top).sum(axis=1) > batch.loglik
    ok = batch.status == "ok"
    assert likelier[ok].any() and not likelier[ok].all()
    assert likelier[ok].tolist() == [
        "power-function" in fit.message for fit in batch if fit.status == "ok"
    ]


@pytest.mark.parametrize(
    ("x", "family", "options"),
    [
        ([*BEARINGS, 1e5], "weibull", {"method": "lse"}),  # ignores the outlier
        ([*BEARINGS, 1e5], "gamma", {"method": "mme"}),  # fits nothing else
        (BEARINGS, "ge", {"method": "ube", "fixed": {"scale": 1e6}}),
        (
            xf.Weibull(20).ppf(np.arange(1, 500) / 500),
            "weibull3",
            {"method": "mmle1", "fixed": {"scale": 1}},
        ),
    ],
)
def test_a_law_that_misses_its_sample_warns(x, family, options):
    with pytest.warns(UserWarning, match="misses its own sample"):
        fit = xf.fit(x, family, **options)
    assert (fit.status, fit.notes) == ("ok", ("poor_fit",))
    assert sweep.gross_misfit(fit, np.asarray(x))
    assert "poor_fit" in repr(fit) and "poor_fit" in repr(xf.fit_many([x], family, **options))


@pytest.mark.parametrize("method", METHODS)
def test_sound_fits_have_no_notes(method):
    for family in TYPICAL:
        assert xf.fit(BEARINGS, family, method=method).notes == ()
    assert xf.fit(BEARINGS + 500, "ge", method=method, fixed={"loc": 500}).notes == ()


def test_heavy_ties_are_no_misfit():
    counts = np.round(1e6 * np.diff(xf.Gamma(30, 0.1).cdf([0, 2.5, 3.5, 9])))
    assert xf.fit([2, 3, 4], "gamma", method="mme", counts=counts).notes == ()


def test_failures_count_every_kind_of_row():
    fit = xf.fit([0, 5, 9, 12], "ge", upper=[4, 5, 11, np.inf], counts=[2, 3, 4, 50])
    assert (fit.failures, fit.n) == (9, 59)
