"""The resolution to which failure times were recorded, and designs that record them alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._data.designs import Design, Generator
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution

# As shares of a step: how far a value may lie from the grid, as single precision or a converted
# unit leaves it, and the share of the range below which a step is no rounding at all.
_OFF_GRID, _FINEST = 1e-3, 1e-7
_MOST_FIGURES = 4
_NEGLIGIBLE_TAIL = 1e-16


class Grid(NamedTuple):
    """The values ``origin + k * step``, or coarser where ``figures`` significant ones give that."""

    origin: float
    step: float
    figures: int | None = None

    def steps(self, x: Floats) -> Floats:
        if self.figures is None:
            return np.full(np.shape(x), self.step)
        decade = np.floor(np.log10(np.maximum(np.abs(x), self.step)) + 1e-9)
        return np.asarray(np.maximum(10 ** (decade + 1 - self.figures), self.step))

    def holds(self, x: Floats) -> bool:
        counted = (x - self.origin) / self.steps(x)
        return bool(np.all(np.abs(counted - np.round(counted)) < _OFF_GRID))

    def __str__(self) -> str:
        if self.figures is None:
            return f"steps of {self.step:.6g}"
        return f"{self.figures} significant figure{'s' * (self.figures > 1)}"


def _common_step(values: Floats) -> float | None:
    """The largest step that divides the distances between sorted values, by Euclid's algorithm."""
    gaps, width = np.diff(values), float(values[-1] - values[0])
    step = float(gaps.min())
    while step > _FINEST * width:
        misses = np.abs(gaps - step * np.round(gaps / step))
        if not np.any(misses > _OFF_GRID * step):
            return width / float(np.round(gaps / step).sum())
        step = float(misses[misses > _OFF_GRID * step].min())
    return None


def grids_of(data: Observations) -> list[Grid]:
    """Those on which the failures lie, if any are tied: of one step, and of significant figures."""
    values = np.unique(data.lower[data.exact])
    if len(values) < 2 or len(values) == data.counts[data.exact].sum():
        return []
    distinct = values[np.append(True, np.diff(values) > 1e-12 * np.abs(values[1:]))]
    step = _common_step(distinct) if len(distinct) > 1 else None
    grids = []
    if step is not None:
        grids.append(Grid(0.0 if Grid(0.0, step).holds(values) else float(values[0]), step))
    lowest_decade = np.floor(np.log10(np.abs(values[values != 0]).min()))
    for figures in range(1, _MOST_FIGURES + 1):
        finest = 10.0 ** (lowest_decade + 1 - figures)
        # A smaller time would have had as many figures, unless the smallest show a limit to them.
        limited = step is not None and step > 9 * finest
        grid = Grid(0.0, step if step and limited else finest / 100, figures)
        if grid.holds(values):
            return grids + [grid] * bool(grid.steps(values).max() > 5 * (step or finest))
    return grids


class Rounding(NamedTuple):
    """A recorded value stands for the step that it is ``position`` of the way up."""

    grid: Grid
    position: float  # 0.5 for the nearest value, 1 for the next above, 0 for the next below
    floor: float  # a known location, or -inf
    # What became of times that would be recorded at the floor: left out, or else moved up a step.
    drops: bool = False

    @property
    def lowest(self) -> float:
        """The first value that can be recorded."""
        origin, step, _ = self.grid
        return origin + step * float(np.floor((self.floor - origin) / step + _OFF_GRID) + 1)

    @property
    def start(self) -> float:
        """The least time that is recorded at all."""
        return (
            max(self.lowest - self.position * self.grid.step, self.floor) if self.drops else -np.inf
        )

    def recorded(self, x: Floats) -> Floats:
        origin, steps = self.grid.origin, self.grid.steps(x)
        values = origin + steps * np.floor((x - origin) / steps + self.position)
        return np.maximum(values, self.lowest)

    def cells(self, values: Floats) -> tuple[Floats, Floats]:
        """The times for which each recorded value stands."""
        below = self.grid.steps(values - self.grid.step / 2)
        first = values < self.lowest + self.grid.step / 2
        lower = np.where(first, self.start, values - self.position * below)
        return lower, values + (1 - self.position) * self.grid.steps(values)

    def unrounded(self, samples: Samples) -> Samples:
        """Exact and right-censored samples, with each failure as an interval."""
        lower, upper = self.cells(samples.x)
        if samples.event is not None:
            failed = samples.event == 1
            lower, upper = np.where(failed, lower, samples.x), np.where(failed, upper, np.inf)
        entry = np.minimum(self.start, lower) if self.drops else None
        return samples._replace(x=lower, event=None, upper=upper, entry=entry)


def roundings_of(grid: Grid, floor: float) -> list[Rounding]:
    """The ways in which times may have come to lie on the grid."""
    if floor == -np.inf:
        return [Rounding(grid, 0.5, floor)]  # a location absorbs the difference
    return [
        Rounding(grid, position, floor, drops)
        for position, drops in ((0.5, False), (0.5, True), (1.0, False), (0.0, True))
    ]


class _Beyond:
    """A distribution given survival to a time, as far as a design needs it."""

    def __init__(self, dist: Distribution, start: float) -> None:
        self._dist, self._before, self._after = dist, dist.cdf(start), dist.sf(start)

    def ppf(self, q: Floats) -> Any:
        return self._dist.ppf(self._before + self._after * q)

    def rvs(self, size: tuple[int, ...], rng: Generator) -> Any:
        return self._dist.isf(self._after * (1 - rng.random(size)))


@dataclass(frozen=True)
class Rounded(Design):
    """Another design, whose times are then rounded. Survivors' are if those of the data were."""

    inner: Design
    rounding: Rounding
    survivors_too: bool
    values: Floats | None = None  # all that can be recorded, where counts of them are drawn

    @classmethod
    def of(
        cls, inner: Design, rounding: Rounding, data: Observations, dist: Distribution
    ) -> Rounded:
        grid, values = rounding.grid, None
        if type(inner) is Design and grid.figures is None:
            ends = rounding.recorded(
                np.array([dist.ppf(_NEGLIGIBLE_TAIL), dist.isf(_NEGLIGIBLE_TAIL)])
            )
            if (ends[1] - ends[0]) / grid.step < inner.n / 2:
                values = ends[0] + grid.step * np.arange(round((ends[1] - ends[0]) / grid.step) + 1)
        return cls(inner.n, inner, rounding, grid.holds(data.lower[data.running]), values)

    def rows(self) -> int:
        return self.inner.rows() if self.values is None else len(self.values)

    def draw(self, dist: Distribution, number: int, rng: Generator) -> Samples:
        if self.values is not None:
            lower, upper = self.rounding.cells(self.values)
            shares = np.maximum(dist.cdf(upper) - dist.cdf(lower), 0)
            counts = rng.multinomial(self.n, shares / shares.sum(), number).astype(np.float64)
            return Samples(np.tile(self.values, (number, 1)), counts=counts, number=number)
        source: Any = _Beyond(dist, self.rounding.start) if self.rounding.drops else dist
        samples = self.inner.draw(source, number, rng)
        rounded = self.rounding.recorded(samples.x)
        if samples.event is not None and not self.survivors_too:
            rounded = np.where(samples.event == 1, rounded, samples.x)
        return samples._replace(x=rounded)
