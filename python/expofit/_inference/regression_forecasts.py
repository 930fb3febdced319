"""The failures to come among a regression's survivors, each under its own law."""

from __future__ import annotations

import math

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import core
from expofit._data.samples import Samples
from expofit._estimation.regressions import Regressed
from expofit._inference.formulas import Level, Quantity
from expofit._inference.level_bias import DOUBTED_SHARE, plausible, steadied
from expofit._inference.many_levels import has_many_levels
from expofit._inference.open_levels import OpenLevels
from expofit._inference.regression_intervals import engine_ends
from expofit._inference.regression_replicates import new_samples, refitted

_REPLICATES = 96


def _expected(
    fit: Regressed, samples: Samples, matrix: Floats, horizons: Floats
) -> tuple[Floats, float]:
    """With the number of survivors."""
    running = samples.running()
    counts = np.ones(running.sum()) if samples.counts is None else samples.counts[running]
    law, ages = fit.law(matrix[running]), samples.x[running]
    found = [counts @ (1 - law.conditional_sf(horizon, ages)) for horizon in horizons]
    return np.array(found), float(counts.sum())


def _log_hazards(expected: Floats, survivors: float) -> Floats:
    return np.log(-np.log1p(-np.clip(expected / max(survivors, 1), 1e-300, 1 - 1e-15)))


def _by_replicates(
    fit: Regressed, horizons: Floats, expected: Floats, survivors: float, level: Level
) -> Floats:
    """The bounds and the number expected. The count is binomial, and refitted samples show how far
    off its fitted chance is, and may be.
    """
    from scipy.special import stdtrit

    truth, errors = plausible(fit, steadied(fit)), []
    for samples, matrix in new_samples(truth, _REPLICATES):
        if (refit := refitted(fit, (samples, matrix))).usable:
            fitted = _expected(refit, *refit.design("a forecast"), horizons)
            errors.append(
                _log_hazards(*fitted) - _log_hazards(*_expected(truth, samples, matrix, horizons))
            )
    if len(errors) < _REPLICATES / 2:
        return np.array([np.zeros(len(horizons)), np.full(len(horizons), survivors), expected])
    bias, widening = (
        np.mean(errors, axis=0),
        -stdtrit(len(errors) - 1, level.tail) / max(level.z, 1e-9),
    )
    spreads = np.hypot(np.std(errors, axis=0, ddof=1) * max(widening, 1), DOUBTED_SHARE * bias)
    centres = _log_hazards(expected, survivors) - bias
    low, high = np.transpose(
        [
            core.count_bounds(survivors, centre + spread * core.CHANCE_SCORES, level.tail)
            for centre, spread in zip(centres, spreads, strict=True)
        ]
    )
    return np.array([low, high, -np.expm1(-np.exp(centres)) * survivors * (expected > 0)])


def regression_forecasts(fit: Regressed, horizons: Quantity, level: Level) -> Floats:
    """The bounds and the number expected, for a regression without zeros."""
    at = horizons.at
    expected, survivors = _expected(fit, *fit.design("a forecast"), at)
    if not survivors or not at.size:
        return np.zeros((3, 1, len(at)))
    if has_many_levels(fit):
        low, high, expected = _by_replicates(fit, at, expected, survivors, level)
    else:
        asked = horizons._replace(conditions=np.zeros((len(at), len(fit.plan.terms))))
        [low], [high] = engine_ends(fit.finite, asked, level, calibrated=True)
    if fit.infinite.any():
        # On average, the levels that failed by chance make up for those that by chance did not. But
        # one that has barely been tried may fail far more (Fay and Feuer 1997).
        levels = OpenLevels(fit, fit.finite)
        bounds = levels.coefficients_at(-math.log(level.tail))
        most = [levels.most_failing(bounds, horizon) for horizon in at]
        high = np.round(expected + np.hypot(np.maximum(high - expected, 0), most))
    return np.array([low, np.minimum(high, survivors), expected])[:, None]
