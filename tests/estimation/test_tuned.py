"""The tuned paths against the general search, an independent likelihood and themselves."""

from functools import partial

import numpy as np
import pytest

import expofit as xf
import oracle
from expofit._base.engine import core
from known import TYPICAL, free_params
from measure import censored


def general_likelihoods(work):
    """The result of work on this thread, and how many general likelihoods it built."""
    before = core.general_likelihoods()
    return work(), core.general_likelihoods() - before


def by_the_search(x, event, family):
    """Truncation that cuts nothing off keeps a sample off every tuned path."""
    if family == "exponential":  # whose closed form allows for entry
        return xf.fit_many(x, family, event=event, until=np.where(event, 1e6, np.inf), workers=1)
    entry = np.where(np.arange(x.shape[-1]) == 0, 1e-200, 0)
    return xf.fit_many(x, family, event=event, entry=entry, workers=1)


@pytest.mark.parametrize("n", [4, 10, 64, 65, 500, 5000])
@pytest.mark.parametrize("family", [name for name in TYPICAL if name != "ew"])
def test_they_reach_the_optimum_of_the_search(family, n):
    x, event = censored(TYPICAL[family], (max(2000 // n, 2), n))
    tuned, handed_on = general_likelihoods(lambda: xf.fit_many(x, family, event=event, workers=1))
    general, searched = general_likelihoods(lambda: by_the_search(x, event, family))
    # A tuned path hands on what is unusual, as the smallest samples may be.
    assert handed_on <= (n <= 10) * searched / 4 and searched >= np.sum(general.status == "ok")
    np.testing.assert_array_equal(tuned.status, general.status)
    ok = (tuned.status == "ok") & (tuned.params.get("power", 1) < 1e6)
    np.testing.assert_allclose(tuned.loglik[ok], general.loglik[ok], rtol=1e-10, atol=1e-9)
    for name, values in tuned.params.items():
        np.testing.assert_allclose(values[ok], general.params[name][ok], rtol=2e-7)
    first = tuned[int(np.argmax(ok))]
    law = oracle.Law(family, **free_params(first))
    expected = oracle.loglik(law, x[np.argmax(ok)], event[np.argmax(ok)])
    assert first.loglik == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("family", ["ge", "ew", "gamma", "loglogistic"])
def test_outliers_do_not_mislead_the_outline(family):
    x, event = censored(TYPICAL[family], (3000,))
    x[:2] *= [1e-9, 40]
    fit = xf.fit(x, family, event=event)
    target = oracle.objective(family, "mle", x, event=event)
    assert oracle.newton_step(target, free_params(fit)) < 1e-5


def arranged(x, event, order):
    """Orders in which a regular part of the rows is unlike the whole."""
    keys = {"as drawn": np.arange(len(x)), "by time": x, "by state": event}
    if order == "in cycles":
        return np.argsort(x).reshape(32, -1, 128).transpose(1, 0, 2).ravel()
    return np.argsort(keys[order], kind="stable")


@pytest.mark.parametrize("order", ["as drawn", "by time", "by state", "in cycles"])
def test_a_start_from_part_of_a_large_sample_ends_at_the_optimum_of_all(order):
    x, event = censored(TYPICAL["weibull"], (2**17,))
    rows = arranged(x, event, order)
    target = oracle.objective("weibull", "mle", x, event=event)
    fit = xf.fit(x[rows], "weibull", event=event[rows])
    assert oracle.newton_step(target, free_params(fit)) < 1e-7

    covariate = np.random.default_rng(1).normal(size=len(x))
    rare = np.isin(np.arange(len(x)), np.flatnonzero(event)[:2])
    x, covariates = x * np.exp(covariate), np.column_stack([covariate, rare])
    fit = xf.regress(x[rows], "weibull", covariates[rows], event=event[rows])
    design = np.column_stack([np.ones(len(x)), covariates])
    hazards = (x / np.exp(design @ list(fit.coef.values()))) ** fit.params["shape"]
    np.testing.assert_allclose(hazards @ design, event @ design, rtol=1e-6)
    assert np.log(hazards) @ (hazards - event) == pytest.approx(event.sum(), rel=1e-8)


def test_a_sample_has_one_result_in_any_company():
    rng = np.random.default_rng(0)
    x, event = censored(TYPICAL["weibull"], (300, 80))
    sizes = rng.integers(1, 81, len(x))
    samples, flags = ([row[:size] for row, size in zip(a, sizes, strict=True)] for a in (x, event))
    samples[5], samples[11][0] = -samples[5], np.nan
    alone = [xf.fit_many(a, "weibull", event=b)[()] for a, b in zip(samples, flags, strict=True)]
    masked = np.ma.array(np.where(np.arange(80) == 0, [[a[0]] for a in samples], x))
    masked[np.arange(80) >= sizes[:, None]] = np.ma.masked
    for batch in (
        xf.fit_many(samples, "weibull", event=flags, workers=1),
        xf.fit_many(samples, "weibull", event=flags, workers=3),
        xf.fit_many(masked, "weibull", event=event),
    ):
        for name in ("shape", "scale"):
            np.testing.assert_array_equal(batch.params[name], [fit.params[name] for fit in alone])
        np.testing.assert_array_equal(batch.loglik, [fit.loglik for fit in alone])


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_the_tuned_profile_is_the_general_one(family):
    x, event = censored(TYPICAL[family], (30, 12))
    tuned, general = xf.fit_many(x, family, event=event, workers=1), by_the_search(x, event, family)
    for ask in (
        lambda batch: list(batch.ci(method="profile").values()),
        lambda batch: batch.quantile_ci([0.01, 0.5], method="profile"),
        lambda batch: batch.sf_ci([1, 4], method="profile"),
    ):
        (quick, handed_on), (slow, built) = (
            general_likelihoods(partial(ask, batch)) for batch in (tuned, general)
        )
        assert handed_on == 0 and built >= len(x)
        np.testing.assert_allclose(quick, slow, rtol=1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_the_tuned_regression_is_the_general_one(family):
    x, event = censored(TYPICAL[family], (50,))
    regress = partial(xf.regress, x, family, np.random.default_rng(0).normal(size=(50, 2)))
    tuned, handed_on = general_likelihoods(lambda: regress(event=event))
    general, built = general_likelihoods(lambda: regress(event=event, entry=1e-200))
    assert handed_on == 0 < built
    assert tuned.params == pytest.approx(general.params, rel=1e-6)
    assert tuned.stderr == pytest.approx(general.stderr, rel=1e-6)
