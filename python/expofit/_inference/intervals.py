"""Confidence intervals for one fit: its parameters, quantiles and survival probabilities."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from expofit._base.arrays import Floats, Seed, as_floats
from expofit._base.checks import check_choice
from expofit._base.errors import FitError
from expofit._distributions.methods import Distribution
from expofit._estimation.estimates import Estimate
from expofit._inference.covariance import covariance_of_one, errors_of_one, has_covariance, units_of
from expofit._inference.formulas import (
    FORMULAS,
    Ends,
    Level,
    exact_ends,
    objection,
    profile_ends,
    wald_ends,
)
from expofit._inference.replicates import Replicates, run_bootstrap


def _objection(fit: Estimate, formula: str, derived: bool) -> str | None:
    request = fit.request
    if fit.status != "ok":
        return "at a boundary"
    if why := objection(formula, request, fit.complete):
        return why
    if formula != "exact" and "loc" in request.free and not has_covariance(fit):
        return "for an unknown location with a power or shape of 2 or less"
    if (
        formula == "profile"
        and derived
        and len(request.free) > 1
        and ("loc" in request.free or "scale" not in request.free)
    ):
        return "for a quantile or probability when the location is unknown or the scale is fixed"
    return None


def default_method(fit: Estimate, derived: bool = False) -> str:
    """The most accurate kind of interval that is valid for the fit."""
    request = fit.request
    if fit.samples is None:
        candidates = ["exact", "wald"]
    elif "loc" in request.free:
        candidates = []  # even where the asymptotics hold, they set in very slowly
    else:
        candidates = ["exact", "profile", *(["wald"] if len(request.free) < 3 else [])]
    for formula in candidates:
        if not _objection(fit, formula, derived) and (formula != "wald" or has_covariance(fit)):
            return formula
    return "bootstrap"


class Intervals:
    def __init__(
        self,
        fit: Estimate,
        level: Level,
        method: str | None,
        replications: int,
        rng: Seed,
        *,
        derived: bool,
    ) -> None:
        fit.require_estimate()
        self._fit, self._request, self._table, self._level = fit, fit.request, fit.table, level
        self._method = default_method(fit, derived) if method is None else method
        self._replications, self._rng = replications, rng
        check_choice("interval method", self._method, (*FORMULAS, "bootstrap"))
        if self._method != "bootstrap" and (why := _objection(fit, self._method, derived)):
            raise FitError(f"{self._method} intervals are not valid {why}: use method='bootstrap'")

    def _bootstrap(self) -> Replicates:
        return run_bootstrap(self._fit, self._replications, None, None, None, self._rng, None)

    def _parameter_ends(self, name: str) -> Ends:
        request, table, level = self._request, self._table, self._level
        if self._method == "exact":
            return exact_ends(request, table, level.tail)
        if self._method == "profile":
            return profile_ends(request, self._fit.data("a profile interval"), table, name, level.z)
        log = self._method == "wald" and name != "loc"
        return wald_ends(
            table[request.rows[name]], np.array([errors_of_one(self._fit)[name]]), level.z, log=log
        )

    def parameters(self) -> dict[str, tuple[float, float]]:
        if self._method == "bootstrap":
            return self._bootstrap().intervals(self._level)
        intervals = {}
        for name in self._request.free:
            low, high = self._level.keep(
                *self._parameter_ends(name), -np.inf if name == "loc" else 0.0
            )
            intervals[name] = (float(low[0]), float(high[0]))
        return intervals

    def _law(self, params: Floats) -> Distribution:
        """Distributions along the first axis, ready to broadcast against a row of arguments."""
        return self._fit.request.law(params[:, :, None])

    def _delta_error(self, quantity: Callable[[Distribution], Floats]) -> Floats:
        """The standard error of a function, from small steps along the covariance's own axes."""
        step = 1e-4
        variances, axes = np.linalg.eigh(covariance_of_one(self._fit)[0])
        moves = step * axes * np.sqrt(np.maximum(variances, 0))
        values = []
        for sign in (1, -1):
            params = np.repeat(self._table[:4], len(variances), axis=1)
            for name, unit, move in zip(
                self._request.free, units_of(self._request, self._table)[0], moves, strict=True
            ):
                params[self._request.rows[name]] += unit * (
                    sign * move if name == "loc" else np.expm1(sign * move)
                )
            values.append(quantity(self._law(params)))
        error: Floats = np.hypot.reduce(values[0] - values[1], axis=0, initial=0.0) / (2 * step)
        return error

    def _derived_ends(self, target: str, at: Floats) -> Ends:
        request, level, dist = self._request, self._level, self._fit.dist

        def value(law: Distribution) -> Any:
            return law.ppf(at) if target == "quantile" else law.sf(at)

        if not request.free:
            return value(dist), value(dist)
        if self._method == "bootstrap":
            return self._bootstrap().percentiles(value, level)
        if self._method.startswith("wald"):
            return self._wald(target, at, value)
        if len(request.free) == 1:
            # The quantity is monotone in a lone parameter, so its interval carries over.
            params = np.repeat(self._table[:4], 2, axis=1)
            ends = np.concatenate(self._parameter_ends(request.free[0]))
            params[request.rows[request.free[0]]] = (
                ends if request.free == ("loc",) else np.clip(ends, 1e-300, 1e300)
            )
            low, high = np.sort(value(self._law(params)), axis=0)
            return low, high
        return self._profile(target, at)

    def _wald(self, target: str, at: Floats, value: Callable[[Distribution], Any]) -> Ends:
        dist, z = self._fit.dist, self._level.z
        if self._method == "wald-linear" or (target == "quantile" and "loc" in self._request.free):
            return wald_ends(value(dist), self._delta_error(value), z, log=False)
        if target == "quantile":
            low, high = wald_ends(value(dist) - dist.loc, self._delta_error(value), z, log=True)
            return low + dist.loc, high + dist.loc
        # On the log of the cumulative hazard, so that the bounds stay within (0, 1).
        hazard = dist.cumhazard(at)
        with np.errstate(all="ignore"):
            low, high = wald_ends(
                hazard, self._delta_error(lambda law: law.cumhazard(at)), z, log=True
            )
            certain = (hazard == 0) | (hazard == np.inf)
            return np.exp(-np.where(certain, hazard, high)), np.exp(-np.where(certain, hazard, low))

    def _profile(self, target: str, at: Floats) -> Ends:
        dist, sample = self._fit.dist, self._fit.data("a profile interval")

        def ends(point: float) -> list[float]:
            if target == "sf" and not dist.loc < point < np.inf:
                return [dist.sf(point)] * 2
            shift = dist.loc if target == "quantile" else 0.0
            where, estimate = (
                (point, dist.ppf(point) - shift)
                if target == "quantile"
                else (point - dist.loc, dist.logsf(point))
            )
            bounds = profile_ends(
                self._request, sample, self._table, target, self._level.z, 1, where, estimate
            )
            return [bound[0] + shift for bound in bounds]

        low, high = np.array([ends(point) for point in at.tolist()]).reshape(-1, 2).T
        return low, high

    def derived(self, target: str, argument: Any) -> tuple[Any, Any]:
        at = as_floats(argument, "p" if target == "quantile" else "t")
        if target == "quantile" and not np.all((at > 0) & (at < 1)):
            raise ValueError("p must be between 0 and 1")
        if np.isnan(at).any():
            raise ValueError("t must not be NaN")
        start = -np.inf if "loc" in self._request.free else self._fit.params["loc"]
        edges = (start, np.inf) if target == "quantile" else (0.0, 1.0)
        low, high = self._level.keep(*self._derived_ends(target, at.ravel()), *edges)
        if at.ndim == 0:
            return float(low[0]), float(high[0])
        return low.reshape(at.shape), high.reshape(at.shape)
