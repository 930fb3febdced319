"""The numbers behind the plots of one fit."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats, Seed
from expofit._base.errors import FitError
from expofit._data.nonparametric import empirical_cdf
from expofit._data.observations import Observations
from expofit._estimation.estimates import Estimate
from expofit._inference.covariance import errors_of_one, has_covariance
from expofit._inference.formulas import Ends, Level
from expofit._inference.intervals import Intervals

_MOST_POINTS = 2000
_REPLICATIONS = 399
_MOST_BOOTSTRAPPED_ROWS = 20_000


def _thinned(size: int) -> NDArray[np.intp]:
    """Indices that keep both tails whole and thin out the middle."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    half = np.geomspace(1, size / 2, _MOST_POINTS // 2).astype(np.intp)
    return np.unique(np.concatenate([half - 1, size - half]))


class PlotData:
    def __init__(self, fit: Estimate) -> None:
        fit.require_estimate()
        self.fit, self.data = fit, Observations.of(fit.data("a plot"))
        self.curve = empirical_cdf(self.data)
        if not self.curve.times.size:
            raise FitError("there are no failures to plot")
        # Truncated data show only the distribution beyond the first entry: the fit supplies the
        # rest.
        self._unseen = float(fit.dist.cdf(self.curve.start))
        self._cdf = self._unseen + (1 - self._unseen) * self.curve.cdf
        self.first = float(self.curve.times[0])
        self.last = float(max(self.curve.times[-1], self.data.lower.max()))
        loc = fit.params["loc"]
        margin = self.first - 0.1 * (self.last - self.first)
        self.origin = max(loc, margin) if loc <= self.first else margin
        typical = self.curve.times[np.searchsorted(self._cdf, 0.6 * self._cdf[-1])]
        self.spans_decades = bool(self.first > 0 and self.last > 12 * typical) or bool(
            self.first > 0 and self.data.has_intervals and self.last > 50 * self.first
        )

    def grid(self, start: float = np.inf) -> Floats:
        if self.spans_decades:
            return np.geomspace(
                min(self.first / 1.5, start if start > 0 else np.inf), self.last * 1.2, 200
            )
        end = self.last + 0.05 * ((self.last - self.origin) or abs(self.last) or 1.0)
        return np.linspace(self.origin, end, 201)[1:]

    def steps(self) -> tuple[Floats, Floats]:
        kept = _thinned(len(self._cdf))
        start = self.first / 1.5 if self.spans_decades else self.origin
        times = np.concatenate(
            [[min(max(start, self.curve.start), self.first)], self.curve.times[kept], [self.last]]
        )
        return times, np.concatenate([[self._unseen], self._cdf[kept], self._cdf[-1:]])

    def censoring_times(self) -> Floats:
        times = np.unique(self.data.lower[self.data.running])
        shown: Floats = times[times >= self.steps()[0][0]]
        return shown[_thinned(len(shown))]

    def points(self) -> tuple[Floats, Floats]:
        """Plotting positions: the middle of each jump, or the curve itself at inspection times."""
        middles = (np.append(self._unseen, self._cdf[:-1]) + self._cdf) / 2
        inside = (self._cdf > 1e-6 / self.fit.n) & (self._cdf < 1 - 1e-6)
        if self.data.has_intervals and inside.any():
            times, shares = self.curve.times[inside], self._cdf[inside]
        else:
            times, shares = self.curve.times, np.clip(middles, 1e-300, 1 - 1e-9)
        kept = _thinned(len(times))
        return times[kept], shares[kept]

    def bins(self) -> tuple[Floats, Floats]:
        """Edges, and the distribution function at each."""
        times, values = self.steps()
        number = int(np.clip(np.sqrt(len(self._cdf)) + 1, 3, 40))
        if self.data.has_intervals and len(self._cdf) <= 40:
            ends = self.data.lower[self.data.lower > -np.inf]
            start = (
                min(ends.min(initial=np.inf), times[1])
                if np.all(self.data.lower > -np.inf)
                else times[0]
            )
            edges = np.unique(np.append(start, times[1:-1]))
        else:
            space = np.geomspace if self.spans_decades else np.linspace
            edges = space(
                times[0], self.last if self.last > times[0] else self.grid()[-1], number + 1
            )
        full = np.append(self._unseen, self._cdf)
        shares = full[np.searchsorted(self.curve.times, edges, "right")]
        shares[0] = values[0]
        return edges, shares

    def _survival_bounds(self, times: Floats, level: float, method: str, rng: Seed) -> Ends:
        intervals = Intervals(self.fit, Level.of(level), method, _REPLICATIONS, rng, derived=True)
        return intervals.derived("sf", times)

    def band(self, times: Floats, level: float, rng: Seed) -> Ends | None:
        """Bounds on the survival function, or None if they would take a very long bootstrap."""
        fit = self.fit
        if has_covariance(fit) and "loc" not in fit.request.free:
            return self._survival_bounds(times, level, "wald", rng)
        if len(self.data.counts) > _MOST_BOOTSTRAPPED_ROWS:
            return None
        try:
            return self._survival_bounds(times, level, "bootstrap", rng)
        except FitError:
            return None

    def parameter_range(self, name: str, z: float) -> Floats:
        """Values of a parameter that reach somewhat beyond its interval."""
        fit, estimate = self.fit, self.fit.params[name]
        if name == "loc":
            first = float(self.data.upper.min())
            return first - (first - estimate) * np.geomspace(8, 0.01, 60)
        if fit.status != "ok":
            typical = self.last if name == "scale" else 1.0
            return np.geomspace(estimate, typical / 10 if estimate > typical else typical * 10, 60)[
                :: -1 if estimate > typical else 1
            ]
        reach = (
            min(1.8 * z * errors_of_one(fit)[name] / estimate, 10) if has_covariance(fit) else 1.5
        )
        return estimate * np.exp(np.linspace(-reach, reach, 61))
