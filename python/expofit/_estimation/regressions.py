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
from expofit._estimation.estimates import information_criteria
from expofit._estimation.messages import describe
from expofit._estimation.request import Model, Request
from expofit._estimation.verdict import Verdict

INTERCEPT = 2  # among the core's quantities, after log power and log shape
_LEAST_THREADED_ROWS = 16_000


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


class Regressed(Verdict):
    """``numbers`` has the quantities in its first row, then their covariance, and then their
    inverse information, which differs under weights.
    """

    __slots__ = ("culprit", "fields", "known", "matrix", "numbers", "plan", "samples", "workers")

    def __init__(
        self,
        plan: Plan,
        fields: list[float],
        numbers: Floats,
        samples: Samples | None,
        matrix: Floats | None,
        workers: int | None = None,
        culprit: int = 0,
    ) -> None:
        self.plan, self.fields, self.numbers, self.culprit = plan, fields, numbers, culprit
        self.samples, self.matrix, self.workers = samples, matrix, workers
        self.known: dict[str, Any] = {}

    @property
    def failures(self) -> int:
        return int(self.fields[FAILURES])

    def criterion(self, name: str) -> float:
        return float(
            information_criteria(len(self.plan.free), self.loglik, np.float64(self.n))[name]
        )

    @property
    def values(self) -> Floats:
        return np.asarray(self.numbers[0])

    def covariance(self, *, robust: bool = True) -> Floats:
        """Of all the quantities, with 0 for those that are known."""
        matrix = np.split(self.numbers[1:], 2)[not robust]
        if np.isnan(matrix).any():
            why = (
                "at a boundary"
                if self.status == "boundary"
                else "where the information is singular"
            )
            raise FitError(f"no standard-error formula is valid {why}: use ci() for intervals")
        return (matrix + matrix.T) / 2

    @property
    def coef(self) -> dict[str, float]:
        found = zip(
            ("intercept", *column_names(self.plan.terms)),
            self.values[INTERCEPT:].tolist(),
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

    def law(self, conditions: Floats, values: Floats | None = None) -> Distribution:
        """At rows of covariates, from the estimates or other values of the quantities."""
        power, shape = self.fields[:INTERCEPT] if values is None else np.exp(values[:INTERCEPT])
        values = self.values if values is None else values
        with np.errstate(over="ignore", under="ignore"):
            scale = np.exp(values[INTERCEPT] + conditions @ values[INTERCEPT + 1 :])
        loc = self.plan.request.fixed.get("loc", 0.0)
        return self.plan.request.law(np.array(np.broadcast_arrays(power, shape, scale, loc)))

    def data(self, purpose: str) -> tuple[Samples, Floats]:
        if self.samples is None or self.matrix is None:
            raise FitError(
                f"{purpose} needs the data, which this regression does not hold: refit, or save it "
                "with to_dict(data=True)"
            )
        return self.samples, self.matrix

    def _level_without_failures(self) -> str | None:
        samples, matrix = self.data("a message")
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
            value = self.data("a message")[1][position, self.culprit]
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

    @property
    def message(self) -> str:
        if "message" not in self.known:
            own = (
                self._about_covariates(core.REASONS[int(self.fields[REASON])])
                if self.plan.terms
                else None
            )
            self.known["message"] = own or describe(
                self.plan.request, self.fields, self.samples, regression=True
            )
        return str(self.known["message"])


def threads_for(samples: Samples, workers: int | None) -> int:
    return (
        resolve_workers(workers)
        if workers is not None or samples.x.size >= _LEAST_THREADED_ROWS
        else 1
    )


def regress_one(plan: Plan, samples: Samples, matrix: Floats, workers: int | None) -> Regressed:
    """Whatever the status, without raising or warning."""
    fields, culprit, numbers = engine.regress(
        plan.request.core, samples, matrix, plan.known, threads_for(samples, workers)
    )
    return Regressed(plan, fields, numbers, samples, matrix, workers, culprit)
