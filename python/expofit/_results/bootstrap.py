"""The result of a bootstrap."""

from __future__ import annotations

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, STATUS
from expofit._base.tables import text_table
from expofit._inference.formulas import Level
from expofit._inference.replicates import Replicates, warn_of_missing


class Bootstrap:
    """Bootstrap replicates of a fit, from :meth:`Fit.bootstrap`.

    Attributes
    ----------
    design : str
        How the samples were drawn.
    replications, failed, rejected, boundary : int
        How many replicates there were; had no estimate; passed ``max_power``; and ran to a limit
        but were kept. The failed and the rejected are left out of every summary.
    """

    def __init__(self, replicates: Replicates, estimate: dict[str, float]) -> None:
        # Held apart, as pickles hold them.
        self._request, self._table, self._kept, self.design = replicates
        self._estimate = estimate
        self.replications = len(self._kept)
        self.failed, self.rejected = replicates.failed, replicates.rejected
        self.boundary = int(np.sum(self._kept & (self._table[STATUS] == BOUNDARY)))

    @property
    def _replicates(self) -> Replicates:
        return Replicates(self._request, self._table, self._kept, self.design)

    @property
    def params(self) -> dict[str, Floats]:
        """The estimates of the replicates that were kept."""
        return {name: self._table[row, self._kept] for name, row in self._request.rows.items()}

    @property
    def stderr(self) -> dict[str, float]:
        """Their standard deviations: infinite for a parameter that ran off in a kept replicate."""
        return self._replicates.standard_errors()

    def ci(self, level: float = 0.95, *, side: str = "two-sided") -> dict[str, tuple[float, float]]:
        """Percentile intervals. An end that falls among boundary replicates is 0 or infinite.

        They warn if they leave out replicates that had no estimate.
        """
        warn_of_missing(self.failed, self.replications)
        return self._replicates.intervals(Level.of(level, side))

    def __repr__(self) -> str:
        head = (
            f"Bootstrap ({self.design}): {self.replications} replicates, {self.failed} failed, "
            f"{self.rejected} rejected, {self.boundary} at a boundary"
        )
        if self._kept.sum() < 2:
            return head
        errors = self.stderr
        rows = [
            {
                "parameter": name,
                "estimate": self._estimate[name],
                "stderr": errors[name],
                "2.5%": low,
                "97.5%": high,
            }
            for name, (low, high) in self._replicates.intervals(Level.of(0.95)).items()
        ]
        return f"{head}\n{text_table(rows)}"
