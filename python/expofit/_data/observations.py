"""One valid sample with its conventions resolved, for code that looks at the data itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._data.samples import Samples


class Observations(NamedTuple):
    """Each failure lies in ``(lower, upper]``, or at both. ``-inf`` stands for "from the start"."""

    lower: Floats
    upper: Floats
    entry: Floats
    counts: Floats

    @classmethod
    def of(cls, sample: Samples) -> Observations:
        x = sample.x
        upper = x if sample.upper is None else sample.upper
        event = np.ones_like(x) if sample.event is None else sample.event
        entry = np.full_like(x, -np.inf) if sample.entry is None else sample.entry
        counts = np.ones_like(x) if sample.counts is None else sample.counts
        kept = (counts > 0) & ~(np.isnan(x) | np.isnan(upper) | np.isnan(event) | np.isnan(entry))
        upper = np.where(event == 0, np.inf, upper)
        if not np.any((x < 0) & (x > -np.inf)):
            entry = np.where(entry == 0, -np.inf, entry)
            x = np.where((x == 0) & (upper > 0) & (upper < np.inf), -np.inf, x)
        return cls(np.maximum(x, entry)[kept], upper[kept], entry[kept], counts[kept])

    def as_row(self) -> Samples:
        """Exact and right-censored rows, as a batch of one."""
        return Samples(
            self.lower[None], self.exact[None].astype(np.float64), counts=self.counts[None]
        )

    @property
    def exact(self) -> NDArray[np.bool_]:
        result: NDArray[np.bool_] = self.lower == self.upper
        return result

    @property
    def running(self) -> NDArray[np.bool_]:
        result: NDArray[np.bool_] = self.upper == np.inf
        return result

    @property
    def has_intervals(self) -> bool:
        """Left- or interval-censored rows."""
        return not np.all(self.exact | self.running)

    @property
    def truncated(self) -> bool:
        return bool(np.any(self.entry > -np.inf))

    @property
    def units(self) -> int:
        return int(self.counts.sum())
