"""The shares of zeros among pooled groups: one beta law for the usual groups, one for the rest."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import core, engine
from expofit._base.errors import DataError
from expofit._data.samples import Samples
from expofit._estimation.request import Request

# A median of 5%, with about a tenth above a half and as many below 1e-4.
_UNUSUAL = (0.25, 1.25)
# As for the laws (pooling/population.hpp), the spread is lifted about one error above its estimate,
# and the unusual groups are a twelfth where nothing is known. The spread is then this, in logits.
_WIDEST = 1.5

ZeroCounts = Counter[tuple[float, float]]  # the groups with so many zeros and trials


class ZeroCensus(NamedTuple):
    """A summand."""

    request: Request

    def of(self, samples: Samples, workers: int) -> ZeroCounts:
        pairs = engine.zero_counts(self.request.core, samples, workers)
        found, groups = np.unique(pairs[:, pairs[1] > 0], axis=1, return_counts=True)
        return Counter(dict(zip(map(tuple, found.T.tolist()), groups.tolist(), strict=True)))


class ZeroLaw(NamedTuple):
    share: float  # the usual groups' mean
    trials: float  # the units that the other groups are worth to a usual one
    unusual: float  # the weight of the others

    def given(self, zeros: Floats, trials: Floats) -> ZeroPosterior:
        from scipy.special import betaln

        usual = self.share * self.trials, (1 - self.share) * self.trials
        a, b = np.transpose([usual, _UNUSUAL])[..., None]
        after = a + zeros, b + (trials - zeros)
        return ZeroPosterior(*after, betaln(*after) - betaln(a, b), self.unusual)


class ZeroPosterior(NamedTuple):
    """With a row for each of the two laws, and a column for each group."""

    a: Floats
    b: Floats
    logliks: Floats
    unusual: float

    def _terms(self) -> Floats:
        return self.logliks + np.log([[1 - self.unusual], [self.unusual]])

    def loglik(self) -> Floats:
        return np.asarray(np.logaddexp(*self._terms()))

    def _weights(self) -> Floats:
        from scipy.special import softmax

        return np.asarray(softmax(self._terms(), axis=0))

    def unlike(self) -> NDArray[np.bool_]:
        return np.asarray(self.logliks[1] - self.logliks[0] > np.log(core.TELLING_RATIO))

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        weights, size = self._weights(), self.a + self.b
        means = self.a / size
        mean = np.sum(weights * means, axis=0)
        return mean, np.sum(weights * (means * (1 - means) / (size + 1) + (means - mean) ** 2), 0)

    def quantile(self, below: float) -> Floats:
        """By halving between the two laws' own."""
        from scipy.special import betainc, betaincinv

        weights = self._weights()
        low, high = np.sort(np.log(np.maximum(betaincinv(self.a, self.b, below), 1e-300)), axis=0)
        for _ in range(40):
            middle = (low + high) / 2
            short = np.sum(weights * betainc(self.a, self.b, np.exp(middle)), axis=0) < below
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.asarray(np.exp((low + high) / 2))


def fit_zero_law(counts: ZeroCounts) -> ZeroLaw:
    """By marginal likelihood, and then widened by the error of the mean."""
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    if not counts:
        raise DataError("every unit that is not 0 entered late, so the share of zeros is unknown")
    zeros, trials, groups = np.array([(*pair, counts[pair]) for pair in sorted(counts)]).T

    def law(share: float, variance: float, unusual: float) -> ZeroLaw:
        return ZeroLaw(float(share), float(1 / (variance * share * (1 - share))), float(unusual))

    def loss(at: Floats) -> float:
        share, variance, unusual = expit(at[0]), np.exp(at[1]), expit(at[2])
        lift = (
            np.log(share * (1 - share)) / 2
            + core.SPREAD_LIFT / 2 * (at[1] - variance / _WIDEST**2)
            + np.log(unusual)
            + core.USUAL_PER_UNUSUAL * np.log1p(-unusual)
        )
        return -float(groups @ law(share, variance, unusual).given(zeros, trials).loglik() + lift)

    # From the share of all the units, which a huge group sets, and from that of the average group.
    ends = (
        minimize(
            loss,
            start := np.array([logit((weights @ zeros + 0.5) / (weights @ trials + 1)), -1, -3]),
            method="Nelder-Mead",
            bounds=[(-36, 30), (-16, 5), (-25, 0)],
            options={"initial_simplex": start + np.eye(4, 3), "xatol": 1e-3, "fatol": 1e-3},
        )
        for weights in (groups, groups / trials * trials.min())
    )
    at = min(ends, key=lambda end: end.fun).x
    share, variance = expit(at[0]), np.exp(at[1])
    information = groups @ (1 / (variance + 1 / (trials * share * (1 - share))))
    return law(share, variance + 1 / max(information, 0.5), expit(at[2]))
