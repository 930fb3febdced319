"""Goodness of fit: distances between the fitted and the empirical distribution, and their tests."""

from __future__ import annotations

from typing import Any

import numpy as np

from expofit._base.arrays import Floats, Seed
from expofit._base.engine import BOUNDARY, STATUS
from expofit._base.errors import FitError
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._estimation.estimates import Estimate
from expofit._inference.null_model import NullModel
from expofit._inference.replicates import check_size, design_of
from expofit._inference.results import HypothesisTest

DISTANCES = ("ks", "cvm", "ad")


def _distances(dist: Distribution, samples: Samples, drop_minimum: bool) -> Floats:
    """KS, CvM and AD for each row, against its Kaplan-Meier curve up to the last observation.

    The integrals are exact on each step, and are the textbook statistics for complete samples.
    """
    x = samples.x
    event = np.ones_like(x) if samples.event is None else samples.event
    counts = np.ones_like(x) if samples.counts is None else samples.counts
    if samples.event is None and samples.counts is None:
        x = np.sort(x, axis=1)
    else:
        order = np.lexsort((-event, x), axis=1)
        x, event, counts = (np.take_along_axis(a, order, axis=1) for a in (x, event, counts))
    if drop_minimum:
        lowest = np.where(counts > 0, x, np.inf).min(axis=1, keepdims=True)
        counts = np.where(x > lowest, counts, 0.0)
    at_risk = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    after = 1 - np.cumprod(1 - event * counts / np.maximum(at_risk, 1), axis=1)
    before = np.pad(after[:, :-1], ((0, 0), (1, 0)))
    log_cdf, log_sf = dist.logcdf(x), dist.logsf(x)
    with np.errstate(all="ignore"):
        u = np.exp(log_cdf)
        ks = np.maximum(np.abs(after - u), np.abs(before - u)).max(axis=1)
        # Summation by parts leaves one term for each jump, and one for where the curve ends.
        last, end = after[:, -1], u[:, -1]
        cvm = ((u - before) ** 3 - (u - after) ** 3).sum(axis=1) / 3 + np.where(
            last == 1, 0, (end - last) ** 3 / 3
        )
        jumps = (before**2 - after**2) * log_cdf - ((1 - before) ** 2 - (1 - after) ** 2) * log_sf
        closing = np.where(
            last == 1, -1, last**2 * log_cdf[:, -1] - (1 - last) ** 2 * log_sf[:, -1] - end
        )
        ad = np.where(after > before, jumps, 0).sum(axis=1) + closing
    return np.array([ks, at_risk[:, 0] * cvm, at_risk[:, 0] * ad])


def observed_distances(fit: Estimate) -> dict[str, float] | None:
    """None for interval-censored or truncated data, which have no such statistics here."""
    data = Observations.of(fit.data("goodness of fit"))
    if data.has_intervals or data.truncated:
        return None
    rows = Samples(data.lower[None], data.exact[None].astype(np.float64), counts=data.counts[None])
    # MMLE I puts the location at the smallest value, which then says nothing about the fit.
    values = _distances(fit.dist, rows, fit.request.method == "mmle1")[:, 0]
    return dict(zip(DISTANCES, values.tolist(), strict=True))


def _as_if_known(fit: Estimate) -> dict[str, HypothesisTest]:
    from scipy import stats

    if not fit.complete:
        raise FitError("known_parameters=True needs a complete sample")
    data = Observations.of(fit.data("goodness of fit"))
    check_size(design_of(fit, "parametric", None), 1)
    x = np.repeat(data.lower, data.counts.astype(np.intp))
    label = "as if the parameters were known: too large if they were estimated from these data"
    tests: dict[str, Any] = {
        "ks": stats.ks_1samp(x, fit.dist.cdf),
        "cvm": stats.cramervonmises(x, fit.dist.cdf),
    }
    return {
        name: HypothesisTest(float(test.statistic), float(test.pvalue), label)
        for name, test in tests.items()
    }


def goodness_of_fit(
    fit: Estimate, replications: int, known_parameters: bool, rng: Seed, workers: int | None
) -> dict[str, HypothesisTest]:
    fit.require_estimate()
    if known_parameters:
        return _as_if_known(fit)
    observed = observed_distances(fit)
    if observed is None:
        raise FitError(
            "gof needs exact or right-censored data without truncation: for grouped data use "
            "fit.chi_square(bins)"
        )
    model = NullModel.of(fit)
    replications = check_size(model.design, replications)
    threshold = np.array(list(observed.values()))[:, None]
    exceeding, used = np.zeros(3), 0
    for samples, table in model.refits(replications, rng, workers):
        kept = table[STATUS] <= BOUNDARY
        simulated = _distances(
            fit.request.law(table[:4, :, None]), samples, fit.request.method == "mmle1"
        )
        exceeding += (simulated[:, kept] >= threshold).sum(axis=1)
        used += int(kept.sum())
    if used == 0:
        raise FitError(f"none of the {replications} bootstrap samples could be refitted")
    label = model.label(used, replications)
    return {
        name: HypothesisTest(observed[name], float(1 + exceeding[k]) / (1 + used), label)
        for k, name in enumerate(DISTANCES)
    }
