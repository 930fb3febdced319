"""The bootstrap, through the batch path."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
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
from expofit._base.engine import BOUNDARY, LIMIT, STATUS, core, engine, resolve_workers
from expofit._base.errors import FitError, warn
from expofit._data.designs import Design, Resampling, evident_design, stated_design
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._distributions.registry import FAMILIES
from expofit._estimation.estimates import Estimate
from expofit._estimation.messages import LIMIT_NAMES, limit_ends
from expofit._estimation.request import RANK_REGRESSIONS, Request
from expofit._inference.formulas import Ends, Level, Quantity

_VALUES_PER_CHUNK = 1 << 19
# Where more replicates than this have no estimate, the rest are no guide to the tails.
MOST_FAILED_SHARE = 0.01


def order_statistics(values: Floats, level: Level) -> Ends:
    """Along the first axis; not interpolated, which infinite values would spoil.

    A NaN counts as beyond both ends, which are NaN if that uses up the tail.
    """
    ordered, missing = np.sort(values, axis=0), np.isnan(values).sum(axis=0)
    rank = max(int(level.tail * (len(values) + 1) + 1e-9), 1) - missing
    low, high = (
        np.where(
            rank > 0,
            np.take_along_axis(ordered, np.clip(index, 0, len(values) - 1)[None], 0)[0],
            np.nan,
        )
        for index in (rank - 1, len(values) - missing - rank)
    )
    return low, high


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
        if (
            kind == "resample"
            or fit.request.method not in ("mle", *RANK_REGRESSIONS)
            or fit.request.weighted
        ):
            raise ValueError(
                "censoring needs a parametric bootstrap of a fit by mle, without weights"
            )
        return stated_design(fit.n, censoring)
    if fit.request.weighted and kind == "parametric":
        raise FitError(
            "weights do not say how large the sample was or how it arose, so it has no such test"
        )
    if (
        fit.complete
        and not fit.request.weighted
        and (kind == "parametric" or (kind is None and fit.samples is None))
    ):
        return Design(fit.n)
    data = Observations.of(fit.data("the bootstrap"))
    design = None if kind == "resample" else evident_design(data, cured=fit.request.cured)
    if design is None and kind == "parametric":
        raise FitError(
            "a parametric bootstrap cannot reproduce this censoring design, since the data do not "
            "show when each unit would have been observed: state it with censoring=, or use "
            "kind='resample'"
        )
    if design is None or (kind is None and design.rows() > 100 * len(data.counts) + 10**5):
        return Resampling(fit.n, data)
    return design


def draws(dist: Distribution, design: Design, replications: int, rng: Seed) -> Iterator[Samples]:
    """Simulated samples, a bounded chunk at a time."""
    generator, chunk = np.random.default_rng(rng), max(1, _VALUES_PER_CHUNK // design.rows())
    for start in range(0, replications, chunk):
        yield design.draw(dist, min(chunk, replications - start), generator)


def refits(
    request: Request,
    dist: Distribution,
    design: Design,
    replications: int,
    rng: Seed,
    workers: int | None,
) -> Iterator[tuple[Samples, Floats]]:
    """The same, with their estimates."""
    threads = resolve_workers(workers)
    for samples in draws(dist, design, replications, rng):
        yield samples, engine.fit(request.core, samples, threads, None)


def check_kept(replications: int, failed: int, rejected: int, least: int = 2) -> None:
    if replications - failed - rejected < least:
        raise FitError(
            f"too few replicates are left: of {replications}, {failed} failed and {rejected} "
            "passed max_power"
        )


def deviation(values: Floats) -> float:
    unit = float(np.abs(values).max()) or 1.0
    return unit * float(np.std(values / unit, ddof=1)) if unit < np.inf else np.inf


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
        check_kept(len(self.kept), self.failed, self.rejected)
        return self.table[:, self.kept]

    def standard_errors(self) -> dict[str, float]:
        return {name: deviation(self._at_limits(name)) for name in self.request.unknowns}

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

    def percentiles(self, quantity: Quantity, level: Level, *, widened: bool = False) -> Ends:
        """With ``widened``, each replicate that has no estimate counts as beyond both ends."""
        if quantity.is_parameter:
            values = self._at_limits(quantity.name)[:, None]
        else:
            values = quantity.of(self.request, self._kept_table())
        missing = np.full((self.failed * widened, values.shape[1]), np.nan)
        return order_statistics(np.concatenate([values, missing]), level)

    def intervals(self, level: Level) -> dict[str, tuple[float, float]]:
        intervals = {}
        for quantity in map(Quantity, self.request.unknowns):
            low, high = level.keep(
                *self.percentiles(quantity, level), *quantity.limits(self.request)
            )
            intervals[quantity.name] = (float(low[0]), float(high[0]))
        return intervals


def warn_of_missing(failed: int, replications: int) -> None:
    if failed:
        warn(
            f"{failed:,} of {replications:,} replicates had no estimate, and these percentiles "
            "leave them out. The default intervals, method='calibrated', do not"
        )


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
    check_memory("the replicates", 2 * fit.request.fields * replications)
    table = np.concatenate(
        [table for _, table in refits(fit.request, fit.dist, design, replications, rng, workers)],
        axis=1,
    )
    kept = (table[STATUS] <= BOUNDARY) & ~above_max_power(fit.request, table, max_power)
    return Replicates(fit.request, table, kept, design.name)
