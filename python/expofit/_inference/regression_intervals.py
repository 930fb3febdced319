"""A regression's intervals: which way each question is answered."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.caching import cached
from expofit._data.terms import unshared
from expofit._estimation.estimates import Estimates
from expofit._estimation.infinite_levels import places_in
from expofit._estimation.regressions import Regressed
from expofit._inference.ample import has_ample_failures
from expofit._inference.formulas import Ends, Level, Quantity, wald_ends, wald_interval
from expofit._inference.intervals import Intervals, Options, likelihood_ends
from expofit._inference.many_levels import ManyLevels, has_many_levels
from expofit._inference.open_levels import OpenLevels, stricter
from expofit._inference.regression_errors import Errors, of_contrast, of_parameter, of_predictor
from expofit._inference.regression_replicates import (
    RegressionReplicates,
    run_regression_bootstrap,
    unknowns_of,
    value_of,
)
from expofit._inference.replicates import warn_of_missing
from expofit._inference.zeros import ends_with_zeros

REGRESSION_INTERVALS = ("calibrated", "profile", "wald", "bootstrap")
_VALUES_AT_ONCE = 1 << 21  # in the gradients of some rows
_FAINT_DROP = 0.01  # in log-likelihood: where a search for an infinite level's bound starts


def default_for_regression(fit: Regressed) -> str:
    ample = fit.samples is None or has_ample_failures(fit.without_zeros())
    return "wald" if ample else "calibrated"


def _among(quantity: Quantity, rows: object) -> Quantity:
    return quantity._replace(at=quantity.at[rows], conditions=quantity.conditions[rows])  # type: ignore[call-overload]


def _linear_value(fit: Regressed, quantity: Quantity) -> Floats:
    """Its own if it is linear, and otherwise the log scale under its conditions."""
    return value_of(fit, quantity if quantity.is_linear else quantity._replace(name="log_scale"))


def engine_ends(fit: Regressed, quantity: Quantity, level: Level, *, calibrated: bool) -> Ends:
    parts = quantity.parts
    rows = fit.columns(parts[0]) - (fit.columns(parts[1]) if len(parts) > 1 else 0)
    asked = quantity._replace(conditions=rows)
    low, high, _ = likelihood_ends(fit, asked, np.ones(1, bool), level, calibrated=calibrated)
    return low, high


def _regression_wald(fit: Regressed, quantity: Quantity, z: float) -> Ends:
    rows, errors = quantity.conditions, Errors(fit)
    if quantity.is_linear:
        gradients = (
            of_contrast(fit, *quantity.parts)
            if quantity.name == "contrast"
            else of_predictor(fit, rows, shaping=quantity.name == "log_shape")
        )
        stderr = np.sqrt(errors.variances(gradients))
        return wald_ends(value_of(fit, quantity)[None], stderr, z, log=False)
    plain = fit.under(rows)
    relative = errors.stacked([of_parameter(fit, name, rows) for name in plain.request.unknowns])
    each = quantity._replace(at=quantity.at[:, None])
    low, high = wald_interval(plain.request, plain.table, relative, each, z, linear=False)
    return low.T, high.T


class RegressionIntervals(Intervals):
    def __init__(self, fit: Regressed, options: Options) -> None:
        self._fit = fit
        super().__init__(fit, options)

    def _default(self) -> str:
        return default_for_regression(self._fit)

    @property
    def _methods(self) -> tuple[str, ...]:
        return REGRESSION_INTERVALS

    def _objection(self) -> str | None:
        if self._method == "calibrated":
            return None
        if self._fit.finite.status != "ok":
            return "at a boundary"
        return (
            "for method 'mle' with weights"
            if self._method == "profile" and self._request.weighted
            else None
        )

    def covers_lives(self) -> bool:
        return bool(self._fit.plan.terms) or super().covers_lives()

    def parameters(self) -> dict[str, Ends]:
        found = {
            name: (low[:, None], high[:, None])
            for names, quantity in unknowns_of(self._fit)
            for name, low, high in zip(
                names, *np.transpose(self.of(quantity), (0, 2, 1)), strict=True
            )
        }
        return {name: found[name] for name in self._fit.unknowns}

    def _estimate(self, quantity: Quantity) -> Floats:
        return value_of(self._fit, quantity)[None]

    def _in_parts(self, quantity: Quantity, ends_of: Callable[[Quantity], Ends]) -> Ends:
        step = max(_VALUES_AT_ONCE // self._fit.numbers.shape[1], 1)
        starts = range(0, quantity.size, step)
        low, high = np.concatenate(
            [ends_of(_among(quantity, slice(start, start + step))) for start in starts], axis=2
        )
        return low, high

    def _ends(self, quantity: Quantity) -> Ends:
        known = ~np.isnan(quantity.conditions).any(axis=1)
        ends = np.full((2, 1, quantity.size), np.nan)
        if known.any():
            ends[:, :, known] = self._of_known(quantity if known.all() else _among(quantity, known))
        return ends[0], ends[1]

    def _of_known(self, quantity: Quantity) -> Ends:
        fit, method = self._fit, self._method
        if not fit.unknowns:
            return self._estimate(quantity), self._estimate(quantity)
        if method == "bootstrap":
            return self._by_bootstrap(quantity)
        if fit.request.has_zeros:
            return self._with_zeros(quantity)
        if method == "calibrated" and fit.samples is not None and has_many_levels(fit):
            if quantity.name in ("quantile", "sf", "contrast", "log_scale"):
                return self._in_parts(quantity, self._many_levels.ends)
            return _regression_wald(self._many_levels.steady, quantity, self._level.z)
        if fit.infinite.any():
            return self._with_infinite_levels(quantity)
        if method == "wald":
            return self._in_parts(quantity, lambda own: _regression_wald(fit, own, self._level.z))
        if not fit.plan.terms:
            return super()._ends(quantity)
        # With few failures for each coefficient, an estimate can be too biased to lie within.
        return engine_ends(fit, quantity, self._level, calibrated=method == "calibrated")

    @cached
    def _replicates(self) -> RegressionReplicates:
        found = run_regression_bootstrap(
            self._fit, self._options.replications, rng=self._options.rng
        )
        warn_of_missing(found.failed, found.size)
        return found

    def _by_bootstrap(self, quantity: Quantity) -> Ends:
        """No replicate shows what a level without failures might do, so its likelihood must."""
        fit = self._fit
        ends = np.array(self._replicates.percentiles(quantity, self._level))[:, None]
        if fit.infinite.any() and (unseen := ~np.isfinite(_linear_value(fit, quantity))).any():
            default = RegressionIntervals(fit, self._options._replace(method="calibrated"))
            ends[:, :, unseen] = default.of(_among(quantity, unseen))
        return ends[0], ends[1]

    @cached
    def _many_levels(self) -> ManyLevels:
        return ManyLevels(self._fit, self._level)

    def _like(self, fit: Regressed) -> RegressionIntervals:
        return RegressionIntervals(fit, self._options._replace(method=self._method))

    @cached
    def _without_zeros(self) -> RegressionIntervals:
        return self._like(self._fit.without_zeros())

    def _with_zeros(self, quantity: Quantity) -> Ends:
        tail, others = self._level.tail, self._without_zeros.of
        if quantity.is_parameter:
            return ends_with_zeros(self._fit, quantity, tail, others)

        def by_row(asked: Quantity) -> Ends:
            low, high = others(quantity._replace(at=asked.at.ravel()))
            return low.T, high.T

        each = Quantity(quantity.name, quantity.at[:, None])
        low, high = ends_with_zeros(self._fit.under(quantity.conditions), each, tail, by_row)
        return low.T, high.T

    @cached
    def _starts(self) -> Floats:
        return OpenLevels(self._fit, self._fit.finite).coefficients_at(_FAINT_DROP)

    def _with_infinite_levels(self, quantity: Quantity) -> Ends:
        fit = self._fit
        parts = unshared(*quantity.parts) if quantity.name == "contrast" else quantity.parts
        places = np.hstack([places_in(fit.plan.layout, own, fit.infinite) for own in parts])
        kinds, which = np.unique(places, axis=0, return_inverse=True)
        ends = np.empty((2, 1, quantity.size))
        for k, kind in enumerate(kinds):
            own = _among(quantity, chosen := which.ravel() == k)
            opened = tuple(kind[kind >= 0].tolist())
            ends[:, :, chosen] = (
                self._opened(own, opened) if opened else self._like(fit.finite).of(own)
            )
        return ends[0], ends[1]

    def _opened(self, quantity: Quantity, places: tuple[int, ...]) -> Floats:
        """Without the data, or any time at risk, both ends are open."""
        fit, estimate = self._fit, self._estimate(quantity)
        ends = np.array([np.full_like(estimate, end) for end in quantity.limits(fit.request)])
        limit = _linear_value(fit, _among(quantity, slice(1)))[0]
        side, wanted = (0, "lower") if limit > 0 else (1, "upper")
        if np.isnan(limit):
            return ends
        ends[1 - side] = estimate
        if fit.samples is None or not np.isfinite(starts := self._starts[list(places)]).all():
            return ends
        if self._level.side in (wanted, "two-sided"):
            level = (self._level if self._method == "profile" else stricter(self._level))._replace(
                side=wanted
            )
            found = engine_ends(fit.opened(places, starts), quantity, level, calibrated=False)[side]
            ends[side] = np.where(np.isnan(found), ends[side], found)
        return ends


def intervals_of(estimates: Estimates, options: Options) -> Intervals:
    if isinstance(estimates, Regressed):
        return RegressionIntervals(estimates, options)
    return Intervals(estimates, options)
