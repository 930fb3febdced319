"""The result of a regression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from expofit._base.arrays import Floats, as_floats
from expofit._base.tables import data_frame, html_table, text_table
from expofit._data.covariates import conditions_of
from expofit._distributions.methods import Distribution
from expofit._estimation.regressions import INTERCEPT, Regressed
from expofit._inference.regression_tests import regression_tests
from expofit._results import storage
from expofit._results.bounded import Question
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
        """The intercept first. A factor's levels, as ``name[level]``, are against its first."""
        return self._fit.coef

    @property
    def params(self) -> dict[str, float]:
        """The power and shape that all units share. Without covariates, those of :func:`fit`."""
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
        """Of the estimated coefficients, then the power and shape. With weights, the sandwich."""
        units = np.array(list(self._units().values()))
        with np.errstate(over="ignore"):
            return np.asarray(self._fit.unknowns_covariance() * units * units[:, None])

    @property
    def stderr(self) -> dict[str, float]:
        errors = np.sqrt(np.diag(self._fit.unknowns_covariance())).tolist()
        units = self._units()
        return {name: error * units[name] for name, error in zip(units, errors, strict=True)}

    def _units(self) -> dict[str, float]:
        """What each unknown's error is relative to."""
        fit = self._fit
        return {name: fit.fields[k] if k < INTERCEPT else 1.0 for name, k in fit.plan.free.items()}

    @property
    def tests(self) -> list[dict[str, Any]]:
        """Of each term and, with a few distinct conditions, of a common shape and the law's fit.

        Each has test, statistic, df, pvalue and method. A small p-value says that the term matters,
        that the shape differs between conditions, or that their scales do not follow the law.
        """
        if "tests" not in self._fit.known:
            self._fit.known["tests"] = regression_tests(self._fit)
        return [dict(test) for test in self._fit.known["tests"]]

    @property
    def residuals(self) -> Floats:
        """Each time over its own unit's scale. They are censored as the times were."""
        samples, matrix = self._fit.design("the residuals")
        law = self._fit.law(matrix)
        return np.asarray((samples.x - law.loc) / law.scale)

    def _conditions(self, covariates: Any) -> Floats:
        return conditions_of(self._fit.plan.terms, covariates)

    def at(self, covariates: Any = None) -> Distribution:
        """The distribution of life under these conditions. It broadcasts over them."""
        return self._fit.law(self._conditions(covariates))

    def ci(
        self, level: float = 0.95, method: str | None = None, *, side: str = "two-sided"
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the estimated coefficients, power and shape.

        ``method`` is ``calibrated``, the default, which allows for few failures; or ``profile`` or
        ``wald``. Where every unknown rests on thousands of failures, the default is ``wald``, which
        is then as good. With few failures for each coefficient the shape's estimate is biased, and
        may lie outside its interval.
        """
        return Question(None, np.zeros(()), level, method, side, 0, None).answer_for_one(self._fit)

    def _ends(
        self, name: str, at: Floats, conditions: Floats, level: float, method: str | None, side: str
    ) -> tuple[Any, Any]:
        shape, columns = np.broadcast_shapes(at.shape, conditions.shape[:-1]), conditions.shape[-1]
        at = np.broadcast_to(at, shape)
        rows = np.broadcast_to(conditions, (*shape, columns)).reshape(at.size, columns)
        return Question(name, at, level, method, side, 0, None, rows).answer_for_one(self._fit)[
            name
        ]

    def quantile_ci(
        self,
        p: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: Any = None,
        side: str = "two-sided",
    ) -> tuple[Any, Any]:
        """Bounds on ``self.at(at).ppf(p)``, in that shape. Options as for :meth:`ci`."""
        return self._ends("quantile", as_floats(p, "p"), self._conditions(at), level, method, side)

    def sf_ci(
        self,
        t: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: Any = None,
        side: str = "two-sided",
    ) -> tuple[Any, Any]:
        """Bounds on ``self.at(at).sf(t)``, in that shape. Options as for :meth:`ci`."""
        return self._ends("sf", as_floats(t, "t"), self._conditions(at), level, method, side)

    def acceleration(self, test: Any, use: Any) -> Any:
        """How many times as long life is in ``use`` as under the conditions of the test."""
        return np.exp((self._conditions(use) - self._conditions(test)) @ self._fit.coefficients)

    def acceleration_ci(
        self,
        test: Any,
        use: Any,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "two-sided",
    ) -> tuple[Any, Any]:
        """Bounds on :meth:`acceleration`. Options as for :meth:`ci`."""
        contrast = self._conditions(use) - self._conditions(test)
        with np.errstate(over="ignore"):
            low, high = np.exp(self._ends("contrast", np.zeros(()), contrast, level, method, side))
        return low, high

    def plot(self) -> Figure:
        """The residuals, each condition and life against stress; see :mod:`expofit.plots`."""
        from expofit._drawing.regression import diagnostics

        return diagnostics(self._fit)

    def to_dict(self, *, data: bool | None = None) -> dict[str, Any]:
        """As :meth:`Fit.to_dict`. Without the data, a loaded regression has only Wald intervals."""
        return storage.estimate_to_dict(self._fit, data)

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> Regression:
        """The inverse of :meth:`to_dict`."""
        return regression_of(storage.regression_from_dict(stored))

    def to_pandas(self, level: float = 0.95) -> Any:
        """The table of estimates, with their default intervals."""
        return data_frame(estimate_rows(self, self.ci(level))).set_index("parameter")

    def __repr__(self) -> str:
        return "\n".join(
            [
                f"Regression: {headline(self)}",
                text_table(estimate_rows(self, {})),
                *verdict(self._fit),
            ]
        )

    def _repr_html_(self) -> str:
        return html_table(estimate_rows(self, {}), caption=headline(self), notes=verdict(self._fit))


def headline(fit: Regression) -> str:
    return (
        f"{fit.family}, n = {fit.n}, failures = {fit.failures}, log-likelihood {fit.loglik:.8g}, "
        f"AIC {fit.aic:.8g}"
    )


def estimate_rows(fit: Regression, ends: Mapping[str, tuple[float, float]]) -> list[dict[str, Any]]:
    record = record_of(fit)
    errors = {} if np.isnan(record.numbers).any() else fit.stderr
    shared = {
        name: value
        for name, value in fit.params.items()
        if name in ("power", "shape") or (name == "loc" and value)
    }
    return [
        {
            "parameter": name,
            "estimate": value,
            "stderr": errors.get(name) if name in record.plan.free else "fixed",
        }
        | (dict(zip(("lower", "upper"), ends.get(name, (None, None)), strict=True)) if ends else {})
        for name, value in (fit.coef | shared).items()
    ]


def regression_of(record: Regressed) -> Regression:
    fit = Regression.__new__(Regression)
    fit._fit = record  # noqa: SLF001
    return fit


def record_of(fit: Regression) -> Regressed:
    if not isinstance(fit, Regression):
        raise TypeError(f"expected a Regression, not {type(fit).__name__}")
    return fit._fit  # noqa: SLF001
