"""Pearson's test.

Its statistic has the chi-square law only if the fit was to the bins themselves (Chernoff and
Lehmann 1954), so the p-value comes from refitted samples, which are always the same ones.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from expofit._base.arrays import Floats, as_floats
from expofit._base.engine import BOUNDARY, STATUS
from expofit._base.errors import FitError
from expofit._data.designs import Design, FixedTime
from expofit._data.observations import Observations
from expofit._data.rounding import Rounding
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._estimation.estimates import Estimate
from expofit._inference.null_model import NullModel
from expofit._inference.results import ChiSquareTable

# As many as this many values allow, within these limits.
_SIMULATED_VALUES, _REPLICATIONS = 10**7, (199, 1999)
# The statistic's law has settled by this many units for each bin that the fit expects least of.
_SETTLED_COUNT, _LEAST_UNITS = 200, 5000
_MOST_ROWS = 10**6
# A step that moves an edge's count by less than this many standard deviations is left alone.
_MATERIAL = 0.25
# If rounding's bias in the fit adds this much to the statistic, the test loses size and power.
_MATERIAL_BIAS = 1.0


def _edges(fit: Estimate, data: Observations, bins: ArrayLike) -> Floats:
    edges, loc = as_floats(bins, "bins"), fit.params["loc"]
    if edges.ndim != 1 or not np.all(edges[1:] > edges[:-1]) or np.isnan(edges).any():
        raise ValueError("bins must be a list of increasing edges")
    # A first edge at or below the data's origin opens the first bin; it does not make another.
    start = loc if "loc" not in fit.request.free else max(loc, min(0.0, float(data.upper.min())))
    lowest = min(loc, data.upper.min())  # a moment estimate of it may be above the data
    return np.concatenate([[lowest], edges[(edges > start) & (edges < np.inf)], [np.inf]])


def _last_within(edges: Floats, rounding: Rounding) -> tuple[Floats, NDArray[np.bool_]]:
    """The last value that can be recorded up to each inner edge, and whether there is none."""
    inner = edges[1:-1]
    none = inner < rounding.lowest - 1e-6 * rounding.grid.steps(inner)
    return rounding._replace(position=1e-6).recorded(inner), none


def _between_values(fit: Estimate, edges: Floats, rounding: Rounding | None) -> Floats:
    """Rounded values stand for the times around them, so each edge moves halfway between two."""
    if rounding is None:
        return edges
    inner, steps = edges[1:-1], rounding.grid.steps(edges[1:-1])
    last, none = _last_within(edges, rounding)
    moved = np.where(none, edges[0], last + steps / 2)
    shift = np.abs(fit.dist.cdf(moved) - fit.dist.cdf(inner)).max() * 2 * np.sqrt(fit.n)
    return np.concatenate([edges[:1], moved, edges[-1:]]) if shift > _MATERIAL else edges


def _expected(dist: Distribution, edges: Floats, n: float) -> Floats:
    """Along the last axis. The first bin holds whatever lies below it."""
    edges = np.append(-np.inf, edges[1:])
    last = edges == np.inf  # holds any units that never fail
    low, high = (
        np.diff(np.where(last, 1, dist.cdf(edges))),
        -np.diff(np.where(last, 0, dist.sf(edges))),
    )
    return np.asarray(n * np.where(np.cumsum(low, axis=-1) < 0.5, low, high))


class _Bins(NamedTuple):
    """Where the times are cut. With ``rounding``, the fit is that to the values' intervals."""

    cuts: Floats
    rounding: Rounding | None = None

    @classmethod
    def as_rounded(cls, edges: Floats, rounding: Rounding) -> _Bins:
        last, none = _last_within(edges, rounding)
        inner = np.where(none, rounding.start, rounding.cells(last)[1])
        return cls(np.concatenate([edges[:1], inner, edges[-1:]]), rounding)

    def expected(self, dist: Distribution, n: float) -> Floats:
        if self.rounding is None:
            return _expected(dist, self.cuts, n)
        seen = _expected(dist, np.insert(self.cuts, 1, self.rounding.start), 1)[..., 1:]
        return np.asarray(n * seen / seen.sum(axis=-1, keepdims=True))


def _observed(samples: Samples, edges: Floats) -> Floats:
    """A row for each sample. A survivor counts in the last bin."""
    ends = samples.x if samples.upper is None else samples.upper
    if samples.event is not None:
        ends = np.where(samples.event == 0, np.inf, ends)
    bins = len(edges) - 1
    cells = np.searchsorted(edges[1:], ends.reshape(samples.number, -1))
    cells += bins * np.arange(samples.number)[:, None]
    counts = None if samples.counts is None else samples.counts.ravel()
    totals = np.bincount(cells.ravel(), counts, bins * samples.number)
    return totals.reshape(-1, bins).astype(np.float64)


def _statistic(observed: Floats, expected: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        terms = np.where(observed == expected, 0, (observed - expected) ** 2 / expected)
    return np.asarray(terms.sum(axis=-1))


def _null_model(fit: Estimate, edges: Floats) -> NullModel | None:
    """None where the data do not show their design, or it is too large to repeat."""
    try:
        model = NullModel.of(fit)
    except FitError:
        return None
    if type(model.design) in (Design, FixedTime):
        with np.errstate(divide="ignore"):
            enough = max(_SETTLED_COUNT / _expected(fit.dist, edges, 1).min(), _LEAST_UNITS)
        model = model._replace(design=replace(model.design, n=int(min(fit.n, enough))))
    return model if model.design.rows() <= _MOST_ROWS else None


def _binned(fit: Estimate, model: NullModel | None, edges: Floats) -> tuple[_Bins, Floats]:
    """And the counts expected in them."""
    bins = _Bins(_between_values(fit, edges, model.rounding if model else None))
    expected = bins.expected(fit.dist, fit.n)
    # Only then is the bias rounding's alone: the fit to the intervals is by likelihood.
    if model and model.rounding and model.dist != fit.dist and fit.request.method == "mle":
        rounded = _Bins.as_rounded(edges, model.rounding)
        unbiased = rounded.expected(model.dist, fit.n)
        if _statistic(unbiased, expected) > _MATERIAL_BIAS:
            return rounded, unbiased
    return bins, expected


def _simulated_pvalue(
    model: NullModel, edges: Floats, bins: _Bins, statistic: float
) -> tuple[float, str]:
    replications = int(np.clip(_SIMULATED_VALUES // model.design.rows(), *_REPLICATIONS))
    # Clear of rounding in the recorded values that an edge coincides with.
    counted = edges if model.rounding is None else edges + 1e-6 * model.rounding.grid.step
    exceeding = used = 0
    refits = (
        model.unrounded_refits(bins.rounding, replications, 0)
        if bins.rounding
        else model.refits(replications, 0, None)
    )
    for samples, table in refits:
        kept = table[STATUS] <= BOUNDARY
        laws = model.fit.request.law(table[:, kept, None])
        simulated = _statistic(
            _observed(samples, counted)[kept], bins.expected(laws, model.design.n)
        )
        # Grouped data tie often, and a tie counts half.
        tied = np.isclose(simulated, statistic, rtol=1e-7, atol=1e-12)
        exceeding += int(np.sum((simulated > statistic) & ~tied)) + int(tied.sum()) // 2
        used += int(kept.sum())
    if used == 0:
        raise FitError(f"none of the {replications} bootstrap samples could be refitted")
    grouped = "; the counts expected are by a fit to the intervals" if bins.rounding else ""
    return (1 + exceeding) / (1 + used), model.label(used, replications) + grouped


def chi_square(fit: Estimate, bins: ArrayLike) -> ChiSquareTable:
    from scipy.special import chdtrc

    fit.require_estimate()
    fit = fit.without_zeros()  # their share is fitted exactly
    if fit.request.weighted:
        raise FitError("chi_square cannot use weights, which do not say how large the sample was")
    data = Observations.of(fit.data("the chi-square table"))
    edges, unknowns = _edges(fit, data, bins), len(fit.request.unknowns)
    if (df := len(edges) - 2 - unknowns) < 1:
        raise ValueError(f"{unknowns} estimated parameters need at least {unknowns + 2} bins")
    cell = np.searchsorted(edges[1:], data.upper)
    if data.truncated or np.any((data.lower < edges[cell]) & (cell > 0)):
        raise FitError(
            "the chi-square table needs untruncated data in which every censored unit falls "
            "within one bin"
        )
    model = _null_model(fit, edges)
    binned, expected = _binned(fit, model, edges)
    observed = _observed(Samples(data.upper, counts=data.counts), edges)[0]
    statistic = float(_statistic(observed, expected))
    # The fit can only have used more than the bins, so the law lies between these two.
    least, most = (float(chdtrc(degrees, statistic)) for degrees in (df, df + unknowns))
    if model is None:
        pvalue, label = (
            most,
            f"at most this, and at least {least:.3g}: the design cannot be simulated",
        )
    else:
        pvalue, label = _simulated_pvalue(model, edges, binned, statistic)
    return ChiSquareTable(statistic, pvalue, label, df, edges, observed, expected)
