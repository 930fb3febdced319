"""The plain record of a regression: what was asked, the core's answer, and the data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from expofit._base.arrays import Floats, read_only
from expofit._base.checks import check_choice, check_number
from expofit._base.engine import (
    FAILURES,
    POSITION,
    REASON,
    core,
    engine,
    resolve_workers,
)
from expofit._base.errors import DataError, FitError
from expofit._data.covariates import Terms, column_names, spans
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._distributions.registry import FAMILIES, family_named
from expofit._estimation.estimates import Estimate, Estimates
from expofit._estimation.messages import describe
from expofit._estimation.request import Model, Request

INTERCEPT = 2  # among the core's quantities, after log power and log shape
_LEAST_THREADED_ROWS = 16_000
_LEAST_UNCANCELLED = 1e-13  # of a variance, as a share of its terms: three digits are left


def no_formula(why: str) -> FitError:
    return FitError(f"no standard-error formula is valid {why}: use ci() for intervals")


class Plan(NamedTuple):
    """``known`` has each column's coefficient, or NaN; ``free`` each unknown's place among the
    quantities.
    """

    request: Request
    terms: Terms
    fixed: dict[str, float]
    known: Floats
    free: dict[str, int]


@lru_cache(maxsize=64)
def _plan(family: str, terms: Terms, fixed: tuple[tuple[str, float], ...], weighted: bool) -> Plan:
    if FAMILIES[family].located:
        raise ValueError(
            f"a regression needs a known location: use {FAMILIES[family].known_location}, with loc "
            "in fixed if it is not 0"
        )
    names, held = column_names(terms), dict(fixed)
    *forms, _, _ = FAMILIES[family].parameters
    if taken := {"intercept", *forms}.intersection(names):
        raise ValueError(f"the model has its own {taken.pop()}: rename that covariate")
    if len(set(names)) < len(names):
        raise DataError("several covariates have the same name")
    for name in held:
        check_choice(
            "parameter", name, ("intercept", *names, *forms, "loc", *["scale"] * (not names))
        )
    own = {name: value for name, value in held.items() if name not in ("intercept", *names)}
    if "intercept" in held:
        own["scale"] = math.exp(check_number("the fixed intercept", held["intercept"], -700, 700))
    request = Model(family, "mle", own).request(["weights"] * weighted)
    places = {"intercept": INTERCEPT} if "scale" in request.free else {}
    places |= {name: INTERCEPT + 1 + k for k, name in enumerate(names) if name not in held}
    places |= {name: request.rows[name] for name in forms if name in request.free}
    return Plan(
        request,
        terms,
        held,
        read_only(np.array([held.get(name, np.nan) for name in names])),
        places,
    )


def plan_of(
    family: str, terms: Terms, fixed: Mapping[str, float] | None, *, weighted: bool
) -> Plan:
    pairs: tuple[tuple[str, float], ...] = ()
    if fixed is not None:
        if not isinstance(fixed, Mapping):
            raise TypeError(
                f"fixed must map names to values, as in {{'shape': 2.0}}, not {fixed!r}"
            )
        pairs = tuple(
            (name, check_number(f"the fixed {name}", value)) for name, value in fixed.items()
        )
    return _plan(family_named(family), terms, pairs, weighted)


class Regressed(Estimate):
    """An estimate whose scale depends on covariates, the rows of ``matrix``.

    The core's quantities are log power, log shape, the log scale at the covariates' centres, and
    the coefficients. ``numbers`` has them in its first row, the centres in its second, and then
    their covariance.
    """

    __slots__ = ("asked_workers", "culprit", "matrix", "numbers", "plan")

    def __init__(
        self,
        plan: Plan,
        table: Floats,
        numbers: Floats,
        samples: Samples | None,
        matrix: Floats | None,
        workers: int | None = None,
        culprit: int = 0,
    ) -> None:
        Estimate.__init__(self, plan.request, table, samples)
        self.plan, self.numbers, self.culprit = plan, numbers, culprit
        self.matrix, self.asked_workers = matrix, workers

    @property
    def failures(self) -> int:
        return int(self.fields[FAILURES])

    @property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(self.plan.free)

    @property
    def limit(self) -> None:
        return None

    @property
    def threads(self) -> int:
        return resolve_workers(self.asked_workers)

    def fitted(self, chosen: Any = True) -> Any:
        if not self.plan.terms:
            return super().fitted(chosen)
        return self.design("an interval")[1], self.plan.known, self.numbers

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.numbers[0, INTERCEPT + 1 :])

    def gradients(self, conditions: Floats, *, contrast: bool = False) -> Floats:
        """Of the log scale at rows of covariates, or of their products with the coefficients."""
        rows = np.zeros((*conditions.shape[:-1], self.numbers.shape[1]))
        rows[..., INTERCEPT] = not contrast
        rows[..., INTERCEPT + 1 :] = conditions
        return rows if contrast else rows - self.numbers[1]

    def covariance(self, gradients: Floats) -> Floats:
        """Of combinations of the quantities: the rows of each matrix in ``gradients``."""
        own = self.numbers[2:]
        if np.isnan(own).any():
            raise no_formula(
                "at a boundary"
                if self.status == "boundary"
                else "where the information is singular"
            )
        found: Floats = gradients @ own @ np.swapaxes(gradients, -1, -2)
        # Format 3 kept the covariance about 0, which may lie far from the covariates.
        terms = np.sum(np.abs(gradients) @ np.abs(own) * np.abs(gradients), axis=-1)
        if np.any(np.diagonal(found, axis1=-2, axis2=-1) < _LEAST_UNCANCELLED * terms):
            raise FitError(
                "the saved covariance has no digits left at these covariates: refit the regression"
            )
        return found

    def unknowns_covariance(self) -> Floats:
        """With the power and shape as their logarithms."""
        gradients = np.eye(self.numbers.shape[1])
        gradients[INTERCEPT] -= self.numbers[1]
        return self.covariance(gradients[list(self.plan.free.values())])

    @property
    def coef(self) -> dict[str, float]:
        intercept = self.gradients(np.zeros(len(self.plan.known))) @ self.numbers[0]
        found = zip(
            ("intercept", *column_names(self.plan.terms)),
            (float(intercept), *self.coefficients.tolist()),
            strict=True,
        )
        return {name: self.plan.fixed.get(name, value) for name, value in found}

    @property
    def params(self) -> dict[str, float]:
        request = self.plan.request
        own = {name: self.fields[row] for name, row in request.rows.items()} | {
            "loc": request.fixed.get("loc", 0.0)
        }
        shown = ("power", "shape", *["loc"] * ("loc" in request.fixed))
        return {name: value for name, value in own.items() if name in shown or not self.plan.terms}

    def _parameters(self, conditions: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            scale = np.exp(
                self.numbers[0, INTERCEPT]
                + (conditions - self.numbers[1, INTERCEPT + 1 :]) @ self.coefficients
            )
        loc = self.request.fixed.get("loc", 0.0)
        return np.array(np.broadcast_arrays(*self.fields[:INTERCEPT], scale, loc))

    def law(self, conditions: Floats) -> Distribution:
        """At rows of covariates."""
        return self.request.law(self._parameters(conditions))

    def under(self, conditions: Floats, *, errors: bool = False) -> Estimates:
        """A plain estimate for each row of covariates, and with ``errors`` its covariance."""
        fixed = {name: value for name, value in self.request.fixed.items() if name != "scale"}
        request = Model(self.request.family, "mle", fixed).request()
        table = np.repeat(self.table, len(conditions), axis=1)
        table[:4] = self._parameters(conditions)
        estimates = Estimates(request, table, None)
        if errors:
            forms = np.eye(self.numbers.shape[1])[[request.rows[name] for name in request.free]]
            gradients = np.repeat(forms[None], len(conditions), axis=0)
            gradients[:, -1] = self.gradients(conditions)
            estimates.known["covariance"] = self.covariance(gradients)
        return estimates

    def design(self, purpose: str) -> tuple[Samples, Floats]:
        """The data, and their covariates."""
        samples = self.data(purpose)
        assert self.matrix is not None
        return samples, self.matrix

    def _level_without_failures(self) -> str | None:
        samples, matrix = self.design("a message")
        failed = matrix[samples.failed()]
        for term, span in spans(self.plan.terms).items():
            if term.levels is not None:
                seen = [
                    not failed[:, span].any(axis=1).all(),
                    *np.any(failed[:, span], axis=0, keepdims=True)[0],
                ]
                if not all(seen):
                    return f"level {term.levels[seen.index(False)]!r} of {term.name!r}"
        return None

    def _about_covariates(self, reason: str) -> str | None:
        name = column_names(self.plan.terms)[self.culprit] if self.plan.terms else ""
        if reason == "bad_covariate":
            position = int(self.fields[POSITION])
            value = self.design("a message")[1][position, self.culprit]
            return (
                f"covariate {name!r} is {'NaN' if value != value else value} at position "
                f"{position}: it must be a finite number"
            )
        if reason == "infinite_coefficient":
            if level := self._level_without_failures():
                return (
                    f"{level} has no failures, so its coefficient is infinite: merge it with "
                    "another level, or leave it out"
                )
            return (
                f"the coefficient of {name!r} is infinite: the failures do not vary in it beyond "
                "the other covariates, and the censored units all pull one way. Fix it or leave "
                "it out"
            )
        return {
            "constant": f"covariate {name!r} is constant, so its coefficient cannot be told from "
            "the intercept",
            "collinear": f"covariate {name!r} is collinear with the intercept and the covariates "
            "before it: leave one of them out",
            "too_few": f"too few observations: {self.n} unit(s), or too few distinct inspection "
            f"times, for {len(self.plan.free)} unknown parameter(s)",
            "unbounded": "the likelihood has no maximum: it keeps rising as the distribution "
            "degenerates, as it does when the covariates explain the failures "
            "exactly. Use fewer covariates, or fix the shape",
        }.get(reason)

    def _describe(self) -> str:
        reason = core.REASONS[int(self.fields[REASON])]
        message = (self.plan.terms and self._about_covariates(reason)) or describe(
            self.request, self.fields, self.samples, regression=True
        )
        sample = self.samples
        truncated = sample and not sample._replace(event=None, upper=None).is_complete()
        if self.status == "boundary" and self.plan.terms and truncated:
            message += (
                ". With truncation, simulation cannot settle its bounds from there: they are left "
                "open unless failures are ample"
            )
        return message


def regress_one(plan: Plan, samples: Samples, matrix: Floats, workers: int | None) -> Regressed:
    """Whatever the status, without raising or warning."""
    threaded = workers is not None or samples.x.size >= _LEAST_THREADED_ROWS
    table, culprit, numbers = engine.regress(
        plan.request.core, samples, matrix, plan.known, resolve_workers(workers) if threaded else 1
    )
    return Regressed(plan, table, numbers, samples, matrix, workers, culprit)
