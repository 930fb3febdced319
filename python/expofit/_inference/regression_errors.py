"""The covariance of smooth functions of a regression's quantities."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.checks import check_memory
from expofit._base.engine import TRIALS, ZERO_SHARE
from expofit._base.errors import FitError
from expofit._data.terms import codes_in
from expofit._estimation.plans import CURED, INTERCEPT
from expofit._estimation.regressions import Regressed

_LEAST_UNCANCELLED = 1e-13  # of a variance, as a share of its terms: three digits are left


class Gradients(NamedTuple):
    """A row for each function: in the shared quantities, and sparsely in any bordering levels."""

    shared: Floats
    levels: Any = None

    def plus(self, other: Gradients, factors: Any = 1.0) -> Gradients:
        """``factors`` has one for each row."""
        factors = np.reshape(factors, (-1, 1))
        levels = self.levels
        if other.levels is not None:
            more = other.levels.multiply(factors).tocsr()
            levels = more if levels is None else levels + more
        return Gradients(self.shared + factors * other.shared, levels)


def _of_levels(fit: Regressed, positions: Any) -> Any:
    """One row for each position among them; it is empty for one below 0."""
    if fit.levels is None:
        return None
    from scipy.sparse import csr_array

    rows = np.flatnonzero(positions >= 0)
    return csr_array(
        (np.ones(len(rows)), (rows, positions[rows])), (len(positions), len(fit.levels))
    )


def of_quantities(fit: Regressed, places: Any) -> Gradients:
    shared = fit.numbers.shape[1]
    return Gradients(1.0 * (places[:, None] == np.arange(shared)), _of_levels(fit, places - shared))


def of_predictor(fit: Regressed, rows: Floats, *, shaping: bool = False) -> Gradients:
    """As :meth:`Regressed.predictor`."""
    plan, layout = fit.plan, fit.plan.layout
    start, stop = (0, layout.shaping) if shaping else (layout.shaping, layout.shared)
    chosen, own = np.zeros(layout.size, bool), slice(plan.first + start, plan.first + stop)
    chosen[start:stop] = True
    shared = np.zeros((len(rows), fit.numbers.shape[1]))
    shared[:, plan.request.rows[plan.varied or ""] if shaping else INTERCEPT] = 1
    shared[:, own] = layout.columns(rows, chosen) - fit.numbers[1, own]
    if shaping or layout.border is None:
        return Gradients(shared)
    return Gradients(shared, _of_levels(fit, codes_in(rows[:, layout.border]) - 1))


def of_contrast(fit: Regressed, first: Floats, second: Floats) -> Gradients:
    found = of_predictor(fit, first).plus(of_predictor(fit, second), -1)
    for sign, rows in ((1, first), (-1, second)) if fit.plan.varied else ():
        found = found.plus(of_predictor(fit, rows, shaping=True), sign)
    return found


def of_parameter(fit: Regressed, name: str, rows: Floats) -> Gradients:
    """Of its logarithm at rows of covariates, or of a share's logit."""
    if name in ("scale", fit.plan.varied):
        return of_predictor(fit, rows, shaping=name != "scale")
    value, shared = fit.fields[fit.request.rows[name]], np.zeros((len(rows), fit.numbers.shape[1]))
    if name == "cured_share":
        shared[:, CURED] = 1 / (value * (1 - value))
    else:
        shared[:, fit.request.rows[name]] = 1
    return Gradients(shared)


def has_errors(fit: Regressed) -> bool:
    return not np.isnan(fit.numbers[2:]).any()


class Errors:
    def __init__(self, fit: Regressed) -> None:
        if not has_errors(fit):
            why = (
                "at a boundary" if fit.status == "boundary" else "where the information is singular"
            )
            raise FitError(f"no standard-error formula is valid {why}: use ci() for intervals")
        self._shared = fit.numbers[2:]
        levels = np.empty((0, 2 + 2 * len(self._shared))) if fit.levels is None else fit.levels
        self._own = levels[:, 1]
        self._slopes, self._crossed = np.split(levels[:, 2:], 2, axis=1)

    def _followed(self, of: Gradients) -> Floats:
        """In the shared quantities, with the levels following them."""
        return of.shared if of.levels is None else np.asarray(of.shared + of.levels @ self._slopes)

    def paired(self, first: Gradients, second: Gradients) -> Floats:
        """The covariance of each row of one with the same row of the other."""
        left, right = self._followed(first), self._followed(second)
        found: Floats = np.sum(left @ self._shared * right, axis=1)
        for one, other in ((first, right), (second, left)):
            if one.levels is not None:
                found += np.sum(one.levels @ self._crossed * other, axis=1)
        if first.levels is not None and second.levels is not None:
            found += first.levels.multiply(second.levels) @ self._own
        # Format 3 kept the covariance about 0, which may lie far from the covariates.
        if first is second and np.any(
            found < _LEAST_UNCANCELLED * np.sum(abs(left) @ abs(self._shared) * abs(left), axis=1)
        ):
            raise FitError(
                "the saved covariance has no digits left at these covariates: refit the regression"
            )
        return found

    def variances(self, of: Gradients) -> Floats:
        return self.paired(of, of)

    def stacked(self, each: list[Gradients]) -> Floats:
        """A matrix for each row, among these functions of it."""
        found = np.empty((len(each[0].shared), len(each), len(each)))
        for i, j in zip(*np.tril_indices(len(each)), strict=True):
            found[:, i, j] = found[:, j, i] = self.paired(each[i], each[j])
        return found

    def matrix(self, of: Gradients) -> Floats:
        """Among all the rows."""
        check_memory("the covariance", 3 * len(of.shared) ** 2)
        self.variances(of)
        followed = self._followed(of)
        found: Floats = followed @ self._shared @ followed.T
        if of.levels is not None:
            crossed = of.levels @ self._crossed @ followed.T
            found += crossed + crossed.T + (of.levels.multiply(self._own) @ of.levels.T).toarray()
        return found


def _of_unknowns(fit: Regressed) -> Gradients:
    """With the power and shape as their logarithms. A share of zeros has a row of zeros."""
    plan, origin = fit.plan, np.zeros((1, len(fit.plan.terms)))
    found = of_quantities(fit, np.array([plan.free.get(name, -1) for name in fit.unknowns], int))
    for name, shaping in (("intercept", False), (f"{plan.varied}:intercept", True)):
        if name in plan.free:
            row = of_predictor(fit, origin, shaping=shaping).shared[0]
            found.shared[fit.unknowns.index(name)] = row
    return found


def unknowns_covariance(fit: Regressed, *, diagonal: bool = False) -> Floats:
    """As ``_of_unknowns`` has them. An infinite coefficient has an infinite variance alone."""
    errors, gradients = Errors(fit), _of_unknowns(fit)
    found = errors.variances(gradients) if diagonal else errors.matrix(gradients)
    own = found if diagonal else np.einsum("ii->i", found)
    places = np.array([fit.plan.free.get(name, -1) for name in fit.unknowns], int)
    own[np.isin(places, fit.plan.first + np.flatnonzero(fit.infinite))] = np.inf
    if "zero_share" in fit.unknowns:
        share = fit.fields[ZERO_SHARE]
        own[fit.unknowns.index("zero_share")] = share * (1 - share) / fit.fields[TRIALS]
    return found
