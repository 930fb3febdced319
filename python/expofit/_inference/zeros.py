"""Intervals for a law with a share of zeros, from those of its two independent parts.

The distances to the parts' own bounds add in squares (Zou and Donner 2008), so the other values
keep whichever interval suits their family and method.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import TRIALS, ZERO_SHARE, ZEROS
from expofit._estimation.estimates import Estimates
from expofit._inference.formulas import Ends, Quantity


def _share_ends(estimates: Estimates, tail: float) -> Ends:
    """Clopper and Pearson's, or a pooled group's posterior's."""
    from scipy.special import betaincinv

    table = estimates.table
    share, trials = table[ZERO_SHARE, :, None], table[TRIALS, :, None]
    if "zero_share" in estimates.request.fixed:
        return share, share
    if pool := estimates.population:
        pairs, places = np.unique(table[[ZEROS, TRIALS]], axis=1, return_inverse=True)
        posterior = pool.zero_law.given(*pairs)
        low, high = (posterior.quantile(p)[places.reshape(-1, 1)] for p in (tail, 1 - tail))
        return np.minimum(low, share), np.maximum(high, share)
    zeros, others = share * trials, (1 - share) * trials
    low, high = betaincinv(zeros, others + 1, tail), betaincinv(zeros + 1, others, 1 - tail)
    return np.where(zeros == 0, 0, low), np.asarray(high, dtype=np.float64)


def _combined(centre: Floats, first: Floats, second: Floats, direction: int) -> Floats:
    joint = centre + direction * np.hypot(first - centre, second - centre)
    further = (np.maximum if direction > 0 else np.minimum)(first, second)
    return np.where(np.isfinite(centre), joint, further)


def ends_with_zeros(
    estimates: Estimates,
    quantity: Quantity,
    tail: float,
    others: Callable[[Quantity], Ends],
) -> Ends:
    """``others`` gives the ends for the law of the values that are not 0."""
    if quantity.is_parameter:
        return _share_ends(estimates, tail) if quantity.name == "zero_share" else others(quantity)
    request, table = estimates.request, estimates.table
    share, at = table[ZERO_SHARE, :, None], quantity.at
    moved = np.repeat(table[:, :, None], 2, axis=2)
    moved[ZERO_SHARE] = np.hstack(_share_ends(estimates, tail))
    by_share, estimate = quantity.of(request, moved), quantity.of(request, table)
    lowest, highest = by_share.min(axis=1), by_share.max(axis=1)

    if quantity.name == "sf":
        low, high = (share * (at < 0) + (1 - share) * end for end in others(quantity))
        with np.errstate(divide="ignore", invalid="ignore"):  # in logarithms the two parts add
            low, high = (
                np.exp(_combined(np.log(estimate), np.log(own), np.log(other), direction))
                for own, other, direction in ((low, lowest, -1), (high, highest, 1))
            )
        return low, np.minimum(high, 1)

    within = (at - share * (estimate >= 0)) / (1 - share)
    among_zeros = ~((within > 0) & (within < 1))
    low, high = (
        np.where(among_zeros, estimate, end)
        for end in others(Quantity("quantile", np.where(among_zeros, 0.5, within)))
    )
    with np.errstate(invalid="ignore"):
        low, high = _combined(estimate, low, lowest, -1), _combined(estimate, high, highest, 1)
    return np.maximum(low, quantity.limits(request)[0]), high
