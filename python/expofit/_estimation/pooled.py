"""Each group's estimate, given its population."""

from __future__ import annotations

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, LOGLIK, STATUS, TRIALS, ZERO_SHARE, ZEROS, engine
from expofit._base.progress import Progress, reporting_shares
from expofit._data.samples import Samples
from expofit._distributions.methods import PARAMETERS
from expofit._estimation.estimates import Estimates, estimate_many
from expofit._estimation.population import Pool, check_pooling, fit_population
from expofit._estimation.request import Request


def _pool_zeros(table: Floats, pool: Pool) -> None:
    """Each share becomes its posterior mean, as if from the trials that the population adds."""
    from scipy.special import xlog1py, xlogy

    zeros, trials = table[ZEROS], table[TRIALS]
    share = (zeros + pool.zero_share * pool.zero_trials) / (trials + pool.zero_trials)
    for sign, own in ((-1, table[ZERO_SHARE]), (1, share)):
        table[LOGLIK] += sign * (xlogy(zeros, own) + xlog1py(trials - zeros, -own))
    table[ZERO_SHARE] = np.where(table[STATUS] <= BOUNDARY, share, np.nan)
    table[TRIALS] += pool.zero_trials


def _relative_covariance(request: Request, table: Floats, packed: Floats) -> Floats:
    """The posterior's, as `covariance` lays it out."""
    size = len(request.unknowns)
    relative = np.zeros((table.shape[1], size, size))
    rows = [PARAMETERS.index(name) for name in request.free]
    for i, row in enumerate(rows):
        for j, column in enumerate(rows[: i + 1]):
            relative[:, i, j] = relative[:, j, i] = packed[row * (row + 1) // 2 + column]
    if size > len(rows):
        information = table[TRIALS] * table[ZERO_SHARE] * (1 - table[ZERO_SHARE])
        np.divide(1, information, out=relative[:, -1, -1], where=information > 0)
    relative[table[STATUS] > BOUNDARY] = np.nan
    return relative


def population_of(request: Request, samples: Samples, workers: int) -> Pool:
    return fit_population(request, lambda summand: summand.of(samples, workers))


def estimate_groups(
    request: Request, samples: Samples, pool: Pool | bool, workers: int, progress: Progress = False
) -> Estimates:
    """Apart; pooled with each other, if ``pool`` is true; or within a known population."""
    if pool is False:
        return estimate_many(request, samples, workers, progress)
    population = population_of(request, samples, workers) if pool is True else pool
    check_pooling(request, population)
    with reporting_shares(progress, samples.number, "sample") as report:
        table, packed = engine.pooled_fit(
            request.core, samples, population.prediction(), workers, report
        )
    if "zero_share" in request.unknowns:
        _pool_zeros(table, population)
    estimates = Estimates(request, table, samples, workers)
    estimates.watched = progress is not False and not callable(progress)
    estimates.known["population"] = population
    estimates.known["covariance"] = _relative_covariance(request, table, packed)
    return estimates
