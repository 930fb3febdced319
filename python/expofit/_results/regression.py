"""The result of a regression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from expofit._base.arrays import Floats, Seed, as_floats
from expofit._base.checks import check_choice
from expofit._base.errors import DataError
from expofit._base.tables import data_frame, html_table, text_table
from expofit._data.conditions import conditions_of, row_text, warn_if_far
from expofit._distributions.methods import Distribution
from expofit._estimation.regressions import Regressed
from expofit._inference.regression_errors import unknowns_covariance
from expofit._inference.regression_replicates import run_regression_bootstrap
from expofit._inference.regression_tests import regression_tests
from expofit._results import storage
from expofit._results.bootstrap import Bootstrap, RegressionBootstrap
from expofit._results.bounded import Forecast, Question, forecast_from
from expofit._results.regression_report import (
    RegressionReport,
    estimate_rows,
    estimates_of,
    headline,
    standard_errors,
    units_of,
)
from expofit._results.summary import Asked, Summary, Tests
from expofit._results.text import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Regression:
    """A fit in which log scale = intercept + covariates · coefficients, from :func:`regress`.

    Wherever covariates are asked for, they come by name or in their order, as scalars or arrays.
    """

    __slots__ = ("_fit",)
    _fit: Regressed

    def __init__(self) -> None:
        raise TypeError("a Regression comes from regress() or Regression.from_dict()")

    def __reduce__(self) -> tuple[Any, ...]:
        return Regression.from_dict, (
            storage.estimate_to_dict(self._fit, self._fit.samples is not None, arrays=True),
        )

    @property
    def family(self) -> str:
        return self._fit.plan.request.family

    @property
    def method(self) -> str:
        return self._fit.plan.request.method

    @property
    def fixed(self) -> dict[str, float]:
        return dict(self._fit.plan.fixed)

    @property
    def n(self) -> int:
        return self._fit.n

    @property
    def failures(self) -> int:
        return self._fit.failures

    @property
    def status(self) -> str:
        """``ok`` or ``boundary``."""
        return self._fit.status

    @property
    def notes(self) -> tuple[str, ...]:
        return self._fit.notes

    @property
    def message(self) -> str:
        return self._fit.message

    @property
    def coef(self) -> dict[str, float]:
        """The intercept first. A factor's levels, as ``name[level]``, are against its first.

        Those of the log shape follow, as ``shape:intercept`` and ``shape:name``.
        """
        return self._fit.coef

    @property
    def params(self) -> dict[str, float]:
        """The power, shape and shares of all units. Without covariates, those of :func:`fit`."""
        return self._fit.params

    @property
    def loglik(self) -> float:
        return self._fit.loglik

    @property
    def aic(self) -> float:
        return self._fit.aic

    @property
    def aicc(self) -> float:
        return self._fit.aicc

    @property
    def bic(self) -> float:
        return self._fit.bic

    @property
    def cov(self) -> Floats:
        """In the order of :attr:`stderr`. With weights, the sandwich."""
        units = units_of(self._fit)
        with np.errstate(over="ignore"):
            return np.asarray(unknowns_covariance(self._fit) * units * units[:, None])

    @property
    def stderr(self) -> dict[str, float]:
        return standard_errors(self._fit)

    @property
    def tests(self) -> list[dict[str, Any]]:
        """Of each term and, with a few distinct conditions, of a common shape and the law's fit.

        Each has test, statistic, df, pvalue and method. A small p-value says that the term matters,
        that the shape differs between conditions, or that their scales do not follow the law.
        """
        return Tests(regression_tests(self._fit))

    @property
    def residuals(self) -> Floats:
        """Each time over its own unit's scale. They are censored as the times were."""
        samples, matrix = self._fit.design("the residuals")
        _, _, scale, loc = self._fit.table_at(matrix)[:4]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((samples.x - loc) / scale)

    def at(self, covariates: Any = None, *, nan_policy: str | None = None) -> Distribution:
        """The distribution of life under these conditions. It broadcasts over them.

        A missing value or an unseen level raises and names its row, or gives NaN under
        ``nan_policy="omit"``; the default is the fit's own. A value far outside the data warns.
        """
        return self._fit.law(conditions_for(self._fit, covariates, nan_policy))

    def ci(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "two-sided",
        replications: int = 1999,
        rng: Seed = None,
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the estimated coefficients, power, shape and shares.

        ``method`` is ``calibrated``, the default, which allows for few failures; or ``profile``,
        ``wald`` or ``bootstrap``, which takes ``replications`` and ``rng``. Where every unknown
        rests on thousands of failures, the default is ``wald``, which is then as good. With few
        failures for each coefficient the shape's estimate is biased, and may lie outside its
        interval.
        """
        question = Question(None, np.zeros(()), level, method, side, replications, rng)
        return question.answer_for_one(self._fit)

    def _ends(self, question: Question, conditions: Floats) -> tuple[Any, Any]:
        shape = np.broadcast_shapes(question.at.shape, conditions.shape[:-1])
        at, columns = np.broadcast_to(question.at, shape), conditions.shape[-1]
        rows = np.broadcast_to(conditions, (*shape, columns)).reshape(at.size, columns)
        [ends] = question._replace(at=at, conditions=rows).answer_for_one(self._fit).values()
        return ends

    def quantile_ci(
        self,
        p: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: Any = None,
        side: str = "two-sided",
        nan_policy: str | None = None,
        replications: int = 1999,
        rng: Seed = None,
    ) -> tuple[Any, Any]:
        """Bounds on ``self.at(at).ppf(p)``, in that shape. Options as for :meth:`ci`."""
        question = Question("quantile", as_floats(p, "p"), level, method, side, replications, rng)
        return self._ends(question, conditions_for(self._fit, at, nan_policy))

    def sf_ci(
        self,
        t: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: Any = None,
        side: str = "two-sided",
        nan_policy: str | None = None,
        replications: int = 1999,
        rng: Seed = None,
    ) -> tuple[Any, Any]:
        """Bounds on ``self.at(at).sf(t)``, in that shape. Options as for :meth:`ci`."""
        question = Question("sf", as_floats(t, "t"), level, method, side, replications, rng)
        return self._ends(question, conditions_for(self._fit, at, nan_policy))

    def _contrasted(self, test: Any, use: Any) -> tuple[Floats, Floats]:
        use, test = np.broadcast_arrays(*(conditions_for(self._fit, own) for own in (use, test)))
        for k, term in enumerate(self._fit.plan.terms):
            if term.shaping and np.any(np.abs(use[..., k] - test[..., k]) > 0):
                raise ValueError(
                    f"the {term.parameter} differs with {term.name!r}, so no one factor carries "
                    "every life from the test to use: compare at(use).ppf(p) with at(test).ppf(p)"
                )
        return use, test

    def acceleration(self, test: Any, use: Any) -> Any:
        """How many times as long life is in ``use`` as under the conditions of the test."""
        with np.errstate(over="ignore"):
            return np.exp(self._fit.contrast(*self._contrasted(test, use)))

    def acceleration_ci(
        self,
        test: Any,
        use: Any,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "two-sided",
        replications: int = 1999,
        rng: Seed = None,
    ) -> tuple[Any, Any]:
        """Bounds on :meth:`acceleration`. Options as for :meth:`ci`."""
        question = Question("contrast", np.zeros(()), level, method, side, replications, rng)
        both = np.concatenate(self._contrasted(test, use), axis=-1)
        with np.errstate(over="ignore"):
            low, high = np.exp(self._ends(question, both))
        return low, high

    def forecast(self, horizon: ArrayLike, level: float = 0.9) -> Forecast:
        """How many of the survivors will fail within a further time, as for :meth:`Fit.forecast`.

        Each has its own covariates and age. A level without failures adds to the upper bound alone.
        """
        return forecast_from(lambda asked: asked.answer_for_one(self._fit), horizon, level)

    def bootstrap(
        self,
        replications: int = 1999,
        *,
        kind: str = "parametric",
        censoring: Mapping[str, Any] | None = None,
        max_power: float | None = None,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Bootstrap:
        """Refit simulated samples, as :meth:`Fit.bootstrap` does. Units keep their covariates."""
        fit = self._fit if workers is None else self._fit.changed(workers=workers)
        replicates = run_regression_bootstrap(fit, replications, kind, censoring, max_power, rng)
        return RegressionBootstrap(replicates, estimates_of(fit))

    def summary(
        self,
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
        level: float = 0.95,
        side: str = "two-sided",
        *,
        at: Any = None,
        horizons: ArrayLike | None = None,
        method: str | None = None,
    ) -> Summary:
        """As :meth:`Fit.summary`, with the tests. Lives are given under the conditions ``at``."""
        fit, uses = self._fit, {}
        if at is not None or not fit.plan.terms:
            rows = conditions_for(fit, at)
            rows = rows.reshape(-1, rows.shape[-1]) if fit.plan.terms else rows[None]
            uses = {row_text(fit.plan.terms, fit.extents, row, "="): row for row in rows}
        elif quantiles is not None or times is not None:
            raise ValueError("quantiles and times need the conditions of use: pass at")
        asked = Asked.of(quantiles, times, horizons, level, side, method)
        return RegressionReport(fit, asked, uses).summary()

    def plot(self, at: Any = None, *, level: float | None = 0.95) -> Figure:
        """The residuals, each condition and life against stress; see :mod:`expofit.plots`.

        The last two reach the conditions of use ``at``, and draw their bounds.
        """
        from expofit._drawing.regression import diagnostics

        return diagnostics(self._fit, uses_for(self._fit, at), level)

    def to_dict(self, *, data: bool | None = None) -> dict[str, Any]:
        """As :meth:`Fit.to_dict`. Without the data, a loaded regression has only Wald intervals."""
        return storage.estimate_to_dict(self._fit, data)

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> Regression:
        """The inverse of :meth:`to_dict`."""
        return regression_of(storage.regression_from_dict(stored))

    def to_pandas(self, level: float = 0.95) -> Any:
        """The table of estimates, with their default intervals."""
        return data_frame(estimate_rows(self._fit, self.ci(level))).set_index("parameter")

    def __repr__(self) -> str:
        return "\n".join(
            [
                f"Regression: {headline(self._fit)}",
                text_table(estimate_rows(self._fit, {})),
                *verdict(self._fit),
            ]
        )

    def _repr_html_(self) -> str:
        return html_table(
            estimate_rows(self._fit, {}), caption=headline(self._fit), notes=verdict(self._fit)
        )


def conditions_for(fit: Regressed, covariates: Any, nan_policy: str | None = None) -> Floats:
    policy = fit.request.nan_policy if nan_policy is None else nan_policy
    check_choice("nan_policy", policy, ("raise", "omit"))
    rows = conditions_of(fit.plan.terms, covariates, omit=policy == "omit")
    warn_if_far(fit.plan.terms, fit.extents, rows)
    if np.any(fit.coefficients == -np.inf):
        with np.errstate(invalid="ignore"):
            if np.any(np.isnan(fit.predictor(rows)) & ~np.isnan(rows).any(axis=-1)):
                raise DataError(
                    "one of these levels has no failures and another no survivals, so the data say "
                    "nothing of the two together"
                )
    return rows


def uses_for(fit: Regressed, at: Any) -> Floats:
    """Rows of covariates for a plot: none, unless they are given."""
    terms = len(fit.plan.terms)
    if at is None or not terms:
        return np.empty((0, terms))
    return conditions_for(fit, at, "raise").reshape(-1, terms)


def regression_of(record: Regressed) -> Regression:
    fit = Regression.__new__(Regression)
    fit._fit = record  # noqa: SLF001
    return fit


def record_of(fit: Regression) -> Regressed:
    if not isinstance(fit, Regression):
        raise TypeError(f"expected a Regression, not {type(fit).__name__}")
    return fit._fit  # noqa: SLF001
