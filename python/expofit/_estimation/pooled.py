"""Each group's estimate, given its population."""

from __future__ import annotations

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, LOGLIK, NOTES, STATUS, TRIALS, ZERO_SHARE, ZEROS, engine
from expofit._base.errors import warn
from expofit._base.progress import Progress, reporting_shares
from expofit._data.samples import Samples
from expofit._distributions.methods import PARAMETERS
from expofit._estimation.estimates import Estimates, estimate_many
from expofit._estimation.messages import has_note, note_bits
from expofit._estimation.population import Pool, check_pooling, fit_population
from expofit._estimation.request import Request

# A population misfits its batch if most of the groups, and so many, are unlike it.
_LEAST_UNLIKE = 5


def _pool_zeros(table: Floats, pool: Pool) -> Floats:
    """Each share becomes its posterior mean. Returns the variance of its logit."""
    from scipy.special import xlog1py, xlogy

    zeros, trials, usable = table[ZEROS], table[TRIALS], table[STATUS] <= BOUNDARY
    posterior = pool.zero_law.given(*np.where(usable, (zeros, trials), 0))
    share, variance = posterior.moments()
    for sign, own in ((-1, table[ZERO_SHARE]), (1, share)):
        table[LOGLIK] += sign * (xlogy(zeros, own) + xlog1py(trials - zeros, -own))
    table[ZERO_SHARE] = np.where(usable, share, np.nan)
    newly = posterior.unlike() & ~has_note(table, "unlike_population")
    table[NOTES, newly] += note_bits(["unlike_population"])
    return np.asarray(variance / (share * (1 - share)) ** 2)


def _relative_covariance(request: Request, table: Floats, packed: Floats) -> Floats:
    """The posterior's, as `covariance` lays it out."""
    size = len(request.unknowns)
    relative = np.zeros((table.shape[1], size, size))
    rows = [PARAMETERS.index(name) for name in request.free]
    for i, row in enumerate(rows):
        for j, column in enumerate(rows[: i + 1]):
            relative[:, i, j] = relative[:, j, i] = packed[row * (row + 1) // 2 + column]
    if size > len(rows):
        relative[:, -1, -1] = packed[-1]
    relative[table[STATUS] > BOUNDARY] = np.nan
    return relative


def estimate_groups(
    request: Request, samples: Samples, pool: Pool | bool, workers: int, progress: Progress = False
) -> Estimates:
    """Apart; pooled with each other, if ``pool`` is true; or within a known population."""
    if pool is False:
        return estimate_many(request, samples, workers, progress)
    population = (
        fit_population(request, lambda own: own.of(samples, workers)) if pool is True else pool
    )
    check_pooling(request, population)
    with reporting_shares(progress, samples.number, "sample") as report:
        table, packed = engine.pooled_fit(
            request.core, samples, population.prediction(), workers, report
        )
    if "zero_share" in request.unknowns:
        packed = np.vstack([packed, _pool_zeros(table, population)])
    unlike = has_note(table, "unlike_population").sum()
    if unlike >= max(_LEAST_UNLIKE, samples.number / 2):
        warn(
            f"{unlike:,} of the {samples.number:,} groups are unlike the population, which then "
            "misleads the others too: check that their times are in its units, or pool them anew"
        )
    estimates = Estimates(request, table, samples, workers)
    estimates.watched = progress is not False and not callable(progress)
    estimates.known["population"] = population
    estimates.known["covariance"] = _relative_covariance(request, table, packed)
    return estimates
