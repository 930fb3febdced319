"""The plain record of a regression: what was asked, the core's answer, and the data."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.checks import check_memory
from expofit._base.engine import (
    BOUNDARY,
    FAILURES,
    LOGLIK,
    OK,
    POSITION,
    REASON,
    STATUS,
    TRIALS,
    UNITS,
    ZERO_SHARE,
    ZEROS,
    core,
    engine,
    resolve_workers,
)
from expofit._base.errors import FitError
from expofit._data.conditions import Extent
from expofit._data.samples import Samples
from expofit._data.terms import unshared
from expofit._distributions.methods import Distribution
from expofit._estimation import infinite_levels
from expofit._estimation.estimates import Estimate, Estimates, estimate_one
from expofit._estimation.plans import INTERCEPT, Plan
from expofit._estimation.regression_messages import regression_message
from expofit._estimation.request import Request

_LEAST_THREADED_ROWS = 16_000
_MOST_SEARCHED = 1000  # coefficients: a search for one bound among more takes minutes
_INFINITE_LEVEL = core.REASONS.index("infinite_level")


class Regressed(Estimate):
    """An estimate that depends on covariates, the rows of ``matrix``.

    ``numbers`` has the core's shared quantities in its first row, the centres of their covariates
    in its second, and then their covariance. The levels of the layout's border have a row each of
    ``levels``: the coefficient, its own variance, its slopes on the shared quantities, and its own
    error's covariance with them. A level without failures has an infinite coefficient.
    """

    __slots__ = ("asked_workers", "culprit", "levels", "matrix", "numbers", "plan")

    def __init__(
        self,
        plan: Plan,
        table: Floats,
        numbers: Floats,
        levels: Floats | None,
        samples: Samples | None,
        matrix: Floats | None,
        workers: int | None = None,
        culprit: int = 0,
    ) -> None:
        Estimate.__init__(self, plan.request, table, samples)
        self.plan, self.numbers, self.levels, self.culprit = plan, numbers, levels, culprit
        self.matrix, self.asked_workers = matrix, workers

    def changed(self, **parts: Any) -> Self:
        """A copy that knows nothing yet. ``coefficients`` and ``fields`` replace those alone."""
        own = {name: getattr(self, name) for name in ("plan", "table", "numbers", "levels")}
        if (coefficients := parts.pop("coefficients", None)) is not None:
            shared, own["numbers"] = self.plan.layout.shared, self.numbers.copy()
            own["numbers"][0, self.plan.first :] = coefficients[:shared]
            if self.levels is not None:
                own["levels"] = np.column_stack([coefficients[shared:], self.levels[:, 1:]])
        for row, value in parts.pop("fields", {}).items():
            own["table"] = own["table"].copy()
            own["table"][row] = value
        data = {"samples": self.samples, "matrix": self.matrix, "workers": self.asked_workers}
        own.update(data, culprit=self.culprit)
        return type(self)(**own | parts)

    @property
    def failures(self) -> int:
        return int(self.fields[FAILURES])

    @property
    def unknowns(self) -> tuple[str, ...]:
        shares = [name for name in self.request.unknowns if name in self.request.shares]
        return (*(name for name in self.plan.free if name not in shares), *shares)

    @property
    def limit(self) -> None:
        return None

    @property
    def threads(self) -> int:
        return resolve_workers(self.asked_workers)

    @property
    def coefficients(self) -> Floats:
        shared: Floats = self.numbers[0, self.plan.first :]
        return shared if self.levels is None else np.append(shared, self.levels[:, 0])

    @property
    def centres(self) -> Floats:
        """Of the coefficients' covariates."""
        shared: Floats = self.numbers[1, self.plan.first :]
        return shared if self.levels is None else np.append(shared, np.zeros(len(self.levels)))

    def design(self, purpose: str) -> tuple[Samples, Floats]:
        """The data, and their covariates."""
        samples = self.data(purpose)
        assert self.matrix is not None
        return samples, self.matrix

    @property
    def extents(self) -> list[Extent | None]:
        """Of each numeric term; none for a regression of an early format without its data."""
        if "extents" not in self.known:
            samples, matrix = self.samples, self.matrix
            self.known["extents"] = [
                None
                if term.levels or samples is None or matrix is None
                else Extent.of(matrix[samples.used(), k])
                for k, term in enumerate(self.plan.terms)
            ]
        return list(self.known["extents"])

    def predictor(self, rows: Floats, *, shaping: bool = False) -> Floats:
        """The log scale or, with ``shaping``, the logarithm of the parameter that varies."""
        place = self.request.rows[self.plan.varied or ""] if shaping else INTERCEPT
        effects = self.plan.layout.effects(rows, self.coefficients, self.centres, shaping)
        return np.asarray(self.numbers[0, place] + effects)

    def contrast(self, first: Floats, second: Floats) -> Floats:
        """The coefficients times the difference between two rows of covariates."""
        layout, coefficients = self.plan.layout, self.coefficients
        first, second = unshared(first, second)
        none = np.zeros(layout.size)
        with np.errstate(invalid="ignore"):
            return np.asarray(
                sum(
                    sign * layout.effects(rows, coefficients, none, shaping)
                    for sign, rows in ((1, first), (-1, second))
                    for shaping in (False, True)
                )
            )

    @property
    def coef(self) -> dict[str, float]:
        if "coef" in self.known:  # as it was saved, to the last digit
            return dict(self.known["coef"])
        plan, origin = self.plan, np.zeros(len(self.plan.terms))
        values = np.append(self.numbers[0, : plan.first], self.coefficients)
        values[INTERCEPT] = self.predictor(origin)
        if plan.varied:
            values[self.request.rows[plan.varied]] = self.predictor(origin, shaping=True)
        listed = values.tolist()
        return {name: plan.fixed.get(name, listed[k]) for name, k in plan.places.items()}

    @property
    def params(self) -> dict[str, float]:
        request = self.request
        own = {name: self.fields[row] for name, row in request.rows.items()}
        own["loc"] = request.fixed.get("loc", 0.0)
        shown = {"power", "shape", *request.shares, *["loc"] * ("loc" in request.fixed)}
        shown.discard(self.plan.varied or "")
        return {name: value for name, value in own.items() if name in shown or not self.plan.terms}

    def table_at(self, rows: Floats) -> Floats:
        """Its fields along the first axis, with the parameters at each row of covariates."""
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            scale = np.exp(self.predictor(rows))
            table = np.empty((len(self.fields) if self.request.shares else 4, *scale.shape))
            table.T[...] = self.fields[: len(table)]
            table[INTERCEPT], table[3] = scale, self.request.fixed.get("loc", 0.0)
            if varied := self.plan.varied:
                table[self.request.rows[varied]] = np.exp(self.predictor(rows, shaping=True))
        return table

    def law(self, rows: Floats) -> Distribution:
        return self.request.law(self.table_at(rows))

    def under(self, rows: Floats) -> Estimates:
        """A plain estimate for each row of covariates."""
        free = ("scale", self.plan.varied)
        fixed = {name: value for name, value in self.request.fixed.items() if name not in free}
        table = np.repeat(self.table, len(rows), axis=1)
        table[:4] = self.table_at(rows)[:4]
        return Estimates(self.plan.model._replace(fixed=fixed).request(), table, None)

    def without_zeros(self) -> Self:
        if not self.request.has_zeros:
            return self
        if "others" not in self.known:
            plan = self.plan.without_zeros()
            table = self.table[: plan.request.fields].copy()
            table[[UNITS, FAILURES]] -= self.table[ZEROS]
            samples = self.samples and self.samples.without_zeros()
            self.known["others"] = self.changed(plan=plan, table=table, samples=samples)
        others: Self = self.known["others"]
        return others

    @property
    def infinite(self) -> NDArray[np.bool_]:
        """Which coefficients are."""
        return np.isinf(self.coefficients)

    def opened(self, places: tuple[int, ...], starts: Floats) -> Self:
        """Without the rows of the levels whose coefficients are infinite, but for those at these
        places, whose coefficients are unknown and start from finite values.
        """
        closed, coefficients = self.infinite, self.coefficients.copy()
        closed[list(places)], coefficients[list(places)] = False, starts
        samples = self.samples
        if samples is not None and self.matrix is not None:
            samples = samples.without(
                infinite_levels.rows_in(self.plan.layout, self.matrix, closed)
            )
        sound = self.fields[REASON] == _INFINITE_LEVEL
        found = self.changed(
            plan=self.plan.holding(np.where(closed, 0, self.plan.known)),
            coefficients=np.where(closed, 0, coefficients),
            samples=samples,
            fields={STATUS: OK, REASON: 0} if sound else {},
        )
        found.known["closed"] = closed
        return found

    @property
    def finite(self) -> Self:
        """The regression of the other levels' rows."""
        if "finite" not in self.known:
            self.known["finite"] = self.opened((), np.empty(0)) if self.infinite.any() else None
        return self.known["finite"] or self

    @property
    def searched(self) -> NDArray[np.bool_]:
        """The coefficients that the engine is given."""
        searched = np.logical_not(self.known.get("closed", np.zeros(self.plan.layout.size, bool)))
        searched[:1] |= not searched.any()  # it takes no regression without one
        return np.asarray(searched)

    def columns(self, rows: Floats) -> Floats:
        """Rows of covariates as the engine takes them."""
        return self.plan.layout.columns(rows, self.searched)

    def fitted(self, chosen: Any = True) -> Any:
        if not self.plan.terms:
            return super().fitted(chosen)
        plan, searched, matrix = self.plan, self.searched, self.design("an interval")[1]
        if (count := int(searched.sum())) > _MOST_SEARCHED:
            raise FitError(
                f"a search of the likelihood takes at most {_MOST_SEARCHED:,} coefficients, and "
                f"there are {count:,}"
            )
        check_memory("a column for each level", 4 * count * len(matrix) * bool(plan.layout.coded))
        quantities = np.column_stack(
            [
                self.numbers[:2, : plan.first],
                np.array([self.coefficients, self.centres])[:, searched],
            ]
        )
        coefficients = core.Coefficients(plan.known[searched], plan.layout.shaping, ())
        return plan.layout.columns(matrix, searched), coefficients, np.ascontiguousarray(quantities)

    def _describe(self) -> str:
        return regression_message(self)


def _attempt(plan: Plan, samples: Samples, matrix: Floats, workers: int | None) -> Regressed:
    threaded = workers is not None or samples.x.size >= _LEAST_THREADED_ROWS
    table, culprit, numbers, levels = engine.regress(
        plan.request.core,
        samples,
        plan.layout.for_fit(matrix),
        plan.core,
        resolve_workers(workers) if threaded else 1,
    )
    return Regressed(plan, table, numbers, levels, samples, matrix, workers, culprit)


def _for_all_rows(request: Request, fit: Regressed, whole: Estimate) -> Floats:
    """The fields of a fit to some rows, with the counts and any share of zeros of them all."""
    table = np.zeros((request.fields, 1))
    table[: len(fit.table)] = fit.table
    table[[UNITS, FAILURES]] = whole.table[[UNITS, FAILURES]]
    if request.has_zeros:
        table[[ZERO_SHARE, ZEROS, TRIALS]] = whole.table[[ZERO_SHARE, ZEROS, TRIALS]]
        share, trials = whole.fields[ZERO_SHARE], whole.fields[TRIALS]
        seen, table[ZERO_SHARE] = share, request.fixed.get("zero_share", share)
        for part, chance in ((seen, table[ZERO_SHARE]), (1 - seen, 1 - table[ZERO_SHARE])):
            table[LOGLIK] += trials * part * np.log(chance) if part > 0 else 0
    if table[STATUS] == OK:
        table[STATUS], table[REASON] = BOUNDARY, _INFINITE_LEVEL
    return table


def regress_one(plan: Plan, samples: Samples, matrix: Floats, workers: int | None) -> Regressed:
    """Whatever the status, without raising or warning. A factor whose first level has an infinite
    coefficient is taken against another, so the result may have other terms than the plan.
    """
    if not plan.layout.factors or not (found := infinite_levels.find(plan, samples, matrix)):
        return _attempt(plan, samples, matrix, workers)
    plan, matrix, limits = found
    infinite = limits != 0
    apart = infinite_levels.rows_in(plan.layout, matrix, infinite)
    # With nothing to estimate, the core only checks the values and counts the units.
    flat = {"shape": 1e-3, "scale": 1, "loc": plan.request.fixed.get("loc", 0)}
    checking = plan.model._replace(family="weibull", fixed=flat, cure=False)
    whole = estimate_one(checking.request(samples.columns()), samples)
    if whole.fields[POSITION] >= 0 or not np.isfinite(matrix[apart & samples.used()]).all():
        return _attempt(plan, samples, matrix, workers)
    others = samples.without_zeros() if plan.request.has_zeros else samples
    held = plan.without_zeros().holding(np.where(infinite, 0, plan.known))
    fit = _attempt(held, others.without(apart), matrix, workers)
    table = _for_all_rows(plan.request, fit, whole)
    coefficients = np.where(infinite, limits, fit.coefficients)
    return fit.changed(plan=plan, table=table, samples=samples, coefficients=coefficients)
