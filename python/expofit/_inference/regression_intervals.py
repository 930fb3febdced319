"""Intervals from a regression."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.checks import check_choice
from expofit._base.engine import core, engine
from expofit._base.errors import FitError, warn
from expofit._estimation.regressions import INTERCEPT, Regressed, threads_for
from expofit._inference.formulas import Ends, Level

METHODS = ("calibrated", "profile", "wald")
# From the first number of failures Wald's bounds are as good, and far quicker. Below the second
# they are too narrow.
_AMPLE_FAILURES, _FEW_FAILURES = 10_000, 200


class Questions(NamedTuple):
    """Of one target, with a row of covariates for each probability or time.

    ``scale`` stands for its logarithm there, and ``contrast`` for the row times the coefficients.
    """

    target: str
    at: Floats
    conditions: Floats

    def working(self, fit: Regressed, values: Floats) -> Floats:
        """On a rising scale without limits."""
        if self.target in ("power", "shape"):
            return np.full(len(self.at), values[int(self.target == "shape")])
        if self.target in ("scale", "contrast"):
            return np.asarray(
                self.conditions @ values[INTERCEPT + 1 :]
                + values[INTERCEPT] * (self.target == "scale")
            )
        law = fit.law(self.conditions, values)
        return np.asarray(
            -np.log(law.cumhazard(self.at))
            if self.target == "sf"
            else np.log(law.ppf(self.at) - law.loc)
        )

    def natural(self, fit: Regressed, working: Floats) -> Floats:
        if self.target == "sf":
            return np.exp(-np.exp(-working))
        if self.target == "quantile":
            return fit.plan.request.fixed.get("loc", 0.0) + np.exp(working)
        return np.exp(working) if self.target in ("power", "shape") else working


def _errors(fit: Regressed, questions: Questions, *, robust: bool = True) -> Floats:
    """By the delta method. All but the forms act through the log scale, which is linear in them."""
    step, gradients = 1e-5, np.zeros((len(questions.at), len(fit.values)))
    if questions.target != "contrast":
        for k, move in enumerate(step * np.eye(len(fit.values))[: INTERCEPT + 1]):
            up, down = (questions.working(fit, fit.values + sign * move) for sign in (1, -1))
            gradients[:, k] = np.where(up == down, 0, up - down) / (2 * step)
    gradients[:, INTERCEPT + 1 :] = questions.conditions * (
        1 if questions.target == "contrast" else gradients[:, INTERCEPT, None]
    )
    errors: Floats = np.sqrt(
        np.maximum(np.einsum("ij,jk,ik->i", gradients, fit.covariance(robust=robust), gradients), 0)
    )
    return errors


def method_for(fit: Regressed, method: str | None) -> str:
    """The default, or else the method asked for if it is valid."""
    if method is None:
        if fit.samples is None and fit.failures < _FEW_FAILURES:
            warn(
                "without the data these are wald intervals, which are too narrow with so few "
                "failures"
            )
        return (
            "wald"
            if fit.samples is None or (fit.failures >= _AMPLE_FAILURES and fit.status == "ok")
            else "calibrated"
        )
    check_choice("interval method", method, METHODS)
    if method == "profile" and (fit.plan.request.weighted or fit.status != "ok"):
        raise FitError(
            "profile intervals are not valid "
            f"{'at a boundary' if fit.status != 'ok' else 'with weights'}: use method='calibrated'"
        )
    return method


def _by_likelihood(
    fit: Regressed, questions: Questions, level: Level, *, calibrated: bool
) -> Floats:
    (samples, matrix), request = fit.data("a likelihood interval"), fit.plan.request
    z, loc = np.full(len(questions.at), level.z), request.fixed.get("loc", 0.0)
    if request.weighted and fit.status == "ok":  # stretched where the sandwich is wider
        z *= np.fmax(_errors(fit, questions) / _errors(fit, questions, robust=False), 1)
    target = np.full(len(z), core.TARGETS.index(questions.target))
    rows = np.column_stack(
        [target, questions.at - loc * (questions.target == "sf"), z, questions.conditions]
    )
    ends = engine.regression_intervals(
        request.core,
        samples,
        matrix,
        fit.plan.known,
        fit.values,
        np.ascontiguousarray(rows),
        calibrated,
        level.side != "upper",
        level.side != "lower",
        threads_for(samples, fit.workers),
    )
    return ends + loc * (questions.target == "quantile")


def ends_of(fit: Regressed, questions: Questions, level: Level, method: str) -> Ends:
    with np.errstate(all="ignore"):
        centre = questions.working(fit, fit.values)
        if method == "wald":
            low, high = questions.natural(
                fit, centre + np.outer([-level.z, level.z], _errors(fit, questions))
            )
        else:
            low, high = _by_likelihood(fit, questions, level, calibrated=method == "calibrated")
        estimate, (floor, ceiling) = (
            questions.natural(fit, centre),
            questions.natural(fit, np.array([-np.inf, np.inf])),
        )
    return level.keep(np.minimum(low, estimate), np.maximum(high, estimate), floor, ceiling)


def parameter_ends(fit: Regressed, level: Level, method: str) -> dict[str, tuple[float, float]]:
    found: dict[str, tuple[float, float]] = {}
    columns = len(fit.plan.known)
    coefficients = [name for name, place in fit.plan.free.items() if place > INTERCEPT]
    asked = {
        "scale": (["intercept"] * ("intercept" in fit.plan.free), np.zeros((1, columns))),
        "contrast": (coefficients, np.eye(columns)[np.isnan(fit.plan.known)]),
        **{
            form: ([form] * (form in fit.plan.request.free), np.zeros((1, columns)))
            for form in ("power", "shape")
        },
    }
    for target, (names, rows) in asked.items():
        if names:
            low, high = ends_of(fit, Questions(target, np.zeros(len(rows)), rows), level, method)
            found |= dict(zip(names, zip(low.tolist(), high.tolist(), strict=True), strict=True))
    return found
