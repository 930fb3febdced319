"""The bootstrap, through the batch path."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats, Seed
from expofit._base.checks import (
    MAX_REPLICATIONS,
    MAX_SIMULATED_TOTAL,
    MAX_SIMULATED_UNITS,
    check_choice,
    check_count,
    check_memory,
    check_number,
)
from expofit._base.engine import BOUNDARY, FIELDS, LIMIT, STATUS, core, engine, resolve_workers
from expofit._base.errors import FitError
from expofit._data.designs import Design, Resampling, evident_design, stated_design
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._distributions.registry import FAMILIES
from expofit._estimation.estimates import Estimate
from expofit._estimation.messages import LIMIT_NAMES, limit_ends
from expofit._estimation.request import Request
from expofit._inference.formulas import Ends, Level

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
    """The papers' rule for discarding a replicate; without a power, the form is judged."""
    if max_power is None:
        return np.zeros(table.shape[1], dtype=bool)
    return FAMILIES[request.family].form(table) > check_number("max_power", max_power, 0)


def design_of(fit: Estimate, kind: str | None, censoring: Mapping[str, Any] | None) -> Design:
    """With no ``kind``, parametric if the data show their design, otherwise resampling."""
    if kind is not None:
        check_choice("kind of bootstrap", kind, ("parametric", "resample"))
    if censoring is not None:
        if kind == "resample" or fit.request.method != "mle":
            raise ValueError("censoring needs a parametric bootstrap of a fit by mle")
        return stated_design(fit.n, censoring)
    if fit.complete and (kind == "parametric" or (kind is None and fit.samples is None)):
        return Design(fit.n)
    data = Observations.of(fit.data("the bootstrap"))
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
    fit: Estimate, design: Design, replications: int, rng: Seed, workers: int | None
) -> Iterator[tuple[Samples, Floats]]:
    """Simulated samples and their estimates, a bounded chunk at a time."""
    generator, threads = np.random.default_rng(rng), resolve_workers(workers)
    chunk = max(1, _VALUES_PER_CHUNK // design.rows())
    for start in range(0, replications, chunk):
        samples = design.draw(fit.dist, min(chunk, replications - start), generator)
        yield samples, engine.fit(fit.request.core, samples, threads)


class Replicates(NamedTuple):
    request: Request
    table: Floats
    kept: NDArray[np.bool_]  # those with an estimate that did not pass max_power
    design: str

    @property
    def failed(self) -> int:
        return int(np.sum(self.table[STATUS] > BOUNDARY))

    @property
    def rejected(self) -> int:
        return len(self.kept) - int(self.kept.sum()) - self.failed

    def _kept_table(self) -> Floats:
        if self.kept.sum() < 2:
            raise FitError(
                f"too few replicates are left: of {len(self.kept)}, {self.failed} failed and "
                f"{self.rejected} passed max_power"
            )
        return self.table[:, self.kept]

    def standard_errors(self) -> dict[str, float]:
        errors = {}
        for name in self.request.free:
            values = self._at_limits(name)
            unit = float(np.abs(values).max()) or 1.0
            errors[name] = np.inf if unit == np.inf else unit * float(np.std(values / unit, ddof=1))
        return errors

    def _at_limits(self, name: str) -> Floats:
        """A boundary replicate's point is arbitrary: its estimate is the limit itself."""
        table = self._kept_table()
        values: Floats = table[self.request.rows[name]].copy()
        for limit in LIMIT_NAMES:
            if name in (ends := limit_ends(self.request.family, limit)):
                values[(table[STATUS] == BOUNDARY) & (table[LIMIT] == core.LIMITS.index(limit))] = (
                    ends[name]
                )
        return values

    @staticmethod
    def _quantiles(values: Floats, level: Level) -> Ends:
        # Order statistics rather than interpolation, which infinite values would spoil.
        ordered = np.sort(values, axis=0)
        rank = max(int(level.tail * (len(values) + 1) + 1e-9), 1)
        return ordered[rank - 1], ordered[-rank]

    def percentiles(self, quantity: Callable[[Distribution], Floats], level: Level) -> Ends:
        laws = self.request.law(self._kept_table()[:4, :, None])
        return self._quantiles(quantity(laws), level)

    def intervals(self, level: Level) -> dict[str, tuple[float, float]]:
        intervals = {}
        for name in self.request.free:
            low, high = level.keep(
                *self._quantiles(self._at_limits(name), level), -np.inf if name == "loc" else 0.0
            )
            intervals[name] = (float(low), float(high))
        return intervals


def run_bootstrap(
    fit: Estimate,
    replications: int,
    kind: str | None,
    censoring: Mapping[str, Any] | None,
    max_power: float | None,
    rng: Seed,
    workers: int | None,
) -> Replicates:
    fit.require_estimate()
    design = design_of(fit, kind, censoring)
    replications = check_size(design, replications)
    check_memory("the replicates", 2 * FIELDS * replications)
    table = np.concatenate(
        [table for _, table in refits(fit, design, replications, rng, workers)], axis=1
    )
    kept = (table[STATUS] <= BOUNDARY) & ~above_max_power(fit.request, table, max_power)
    return Replicates(fit.request, table, kept, design.name)
