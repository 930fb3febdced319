"""The bootstrap, through the batch path."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from expofit import _core
from expofit._arrays import Floats, Seed
from expofit._checks import (
    MAX_REPLICATIONS,
    MAX_SIMULATED_TOTAL,
    MAX_SIMULATED_UNITS,
    check_choice,
    check_count,
    check_memory,
    check_number,
)
from expofit._designs import Design, Resampling, evident_design, stated_design
from expofit._distribution import Distribution
from expofit._engine import BOUNDARY, FIELDS, LIMIT, STATUS, engine, resolve_workers
from expofit._errors import FitError
from expofit._families import FAMILIES
from expofit._inference.formulas import Ends, Level
from expofit._messages import LIMIT_ENDS
from expofit._observations import Observations
from expofit._request import Request
from expofit._samples import Samples
from expofit._tables import text_table

if TYPE_CHECKING:
    from expofit._fit import Fit

_VALUES_PER_CHUNK = 1 << 19


def check_size(design: Design, replications: int) -> int:
    replications = check_count("replications", replications, MAX_REPLICATIONS)
    if design.rows() > MAX_SIMULATED_UNITS or design.rows() * replications > MAX_SIMULATED_TOTAL:
        raise ValueError(
            f"{replications:,} simulated samples of {design.rows():,} values are above the "
            "limits of "
            f"{MAX_SIMULATED_UNITS:.0e} values in a sample and {MAX_SIMULATED_TOTAL:.0e} in all"
        )
    return replications


def above_max_power(request: Request, table: Floats, max_power: float | None) -> NDArray[np.bool_]:
    """The papers' rule for discarding a replicate; without a power, the shape is judged."""
    if max_power is None:
        return np.zeros(table.shape[1], dtype=bool)
    form: Floats = table[0 if "power" in request.rows else 1]
    return form > check_number("max_power", max_power, 0)


def design_of(fit: Fit, kind: str | None, censoring: Mapping[str, Any] | None) -> Design:
    """With no ``kind``, parametric if the data show their design, otherwise resampling."""
    if kind is not None:
        check_choice("kind of bootstrap", kind, ("parametric", "resample"))
    if censoring is not None:
        if kind == "resample" or fit.method != "mle":
            raise ValueError("censoring needs a parametric bootstrap of a fit by mle")
        return stated_design(fit.n, censoring)
    if fit._complete and (kind == "parametric" or (kind is None and fit._sample is None)):
        return Design(fit.n)
    data = Observations.of(fit._data("the bootstrap"))
    design = None if kind == "resample" else evident_design(data)
    if design is None and kind == "parametric":
        raise FitError(
            "a parametric bootstrap cannot reproduce this censoring design, since the data do not "
            "show when each unit would have been observed: state it with censoring=, or use "
            "kind='resample'"
        )
    if design is None or (kind is None and design.rows() > 100 * len(data.counts) + 10**5):
        return Resampling(fit.n, data)
    return design


def refits(
    fit: Fit, design: Design, replications: int, rng: Seed, workers: int | None
) -> Iterator[tuple[Samples, Floats]]:
    """Simulated samples and their estimates, a bounded chunk at a time."""
    generator, threads = np.random.default_rng(rng), resolve_workers(workers)
    chunk = max(1, _VALUES_PER_CHUNK // design.rows())
    for start in range(0, replications, chunk):
        samples = design.draw(fit.dist, min(chunk, replications - start), generator)
        yield samples, engine.fit(fit._request.core, samples, threads)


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

    def __init__(
        self,
        request: Request,
        estimate: dict[str, float],
        table: Floats,
        design: str,
        max_power: float | None,
    ) -> None:
        self._request, self._estimate, self._table = request, estimate, table
        rejected = above_max_power(request, table, max_power)
        self._kept = (table[STATUS] <= BOUNDARY) & ~rejected
        self.design = design
        self.replications = table.shape[1]
        self.failed = int(np.sum(table[STATUS] > BOUNDARY))
        self.rejected = int(rejected.sum())
        self.boundary = int(np.sum(self._kept & (table[STATUS] == BOUNDARY)))

    def _kept_table(self) -> Floats:
        if self._kept.sum() < 2:
            raise FitError(
                f"too few replicates are left: of {self.replications}, {self.failed} failed and "
                f"{self.rejected} passed max_power"
            )
        return self._table[:, self._kept]

    @property
    def params(self) -> dict[str, Floats]:
        """The estimates of the replicates that were kept."""
        return {name: self._table[row, self._kept] for name, row in self._request.rows.items()}

    @property
    def stderr(self) -> dict[str, float]:
        """Their standard deviations: infinite for a parameter that ran off in a kept replicate."""
        errors = {}
        for name in self._request.free:
            values = self._at_limits(name)
            unit = float(np.abs(values).max()) or 1.0
            errors[name] = np.inf if unit == np.inf else unit * float(np.std(values / unit, ddof=1))
        return errors

    def _at_limits(self, name: str) -> Floats:
        """A boundary replicate's point is arbitrary: its estimate is the limit itself."""
        table = self._kept_table()
        values: Floats = table[self._request.rows[name]].copy()
        for limit, ends in LIMIT_ENDS.items():
            if name in ends:
                values[
                    (table[STATUS] == BOUNDARY) & (table[LIMIT] == _core.LIMITS.index(limit))
                ] = ends[name]
        return values

    @staticmethod
    def _quantiles(values: Floats, level: Level) -> Ends:
        # Order statistics rather than interpolation, which infinite values would spoil.
        ordered = np.sort(values, axis=0)
        rank = max(int(level.tail * (len(values) + 1) + 1e-9), 1)
        return ordered[rank - 1], ordered[-rank]

    def _percentiles(self, quantity: Callable[[Distribution], Floats], level: Level) -> Ends:
        laws = FAMILIES[self._request.family].distribution._of(self._kept_table()[:4, :, None])
        return self._quantiles(quantity(laws), level)

    def _intervals(self, level: Level) -> dict[str, tuple[float, float]]:
        intervals = {}
        for name in self._request.free:
            low, high = level.keep(
                *self._quantiles(self._at_limits(name), level), -np.inf if name == "loc" else 0.0
            )
            intervals[name] = (float(low), float(high))
        return intervals

    def ci(self, level: float = 0.95, *, side: str = "two-sided") -> dict[str, tuple[float, float]]:
        """Percentile intervals. An end that falls among boundary replicates is 0 or infinite."""
        return self._intervals(Level.of(level, side))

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
            for name, (low, high) in self.ci().items()
        ]
        return f"{head}\n{text_table(rows)}"


def run_bootstrap(
    fit: Fit,
    replications: int,
    kind: str | None,
    censoring: Mapping[str, Any] | None,
    max_power: float | None,
    rng: Seed,
    workers: int | None,
) -> Bootstrap:
    design = design_of(fit, kind, censoring)
    replications = check_size(design, replications)
    check_memory("the replicates", 2 * FIELDS * replications)
    table = np.concatenate(
        [table for _, table in refits(fit, design, replications, rng, workers)], axis=1
    )
    return Bootstrap(fit._request, fit.params, table, design.name, max_power)
