"""The result of fitting one sample."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from expofit import _core, _messages
from expofit._arrays import Floats, Seed
from expofit._distribution import Distribution
from expofit._engine import (
    BOUNDARY,
    FAILURES,
    LIMIT,
    LOGLIK,
    METHOD,
    NOTES,
    OK,
    POSITION,
    STATUS,
    UNITS,
)
from expofit._errors import DataError, FitError
from expofit._families import FAMILIES
from expofit._inference import covariance
from expofit._limit_law import LimitLaw, fit_limit
from expofit._request import METHOD_CODES, Request
from expofit._samples import Samples
from expofit._tables import html_table, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from expofit._inference.bootstrap import Bootstrap
    from expofit._inference.intervals import Intervals
    from expofit._inference.results import ChiSquareTable, HypothesisTest


class Fit:
    """One fitted sample, from :func:`fit`. Anything costly is computed on first use."""

    __slots__ = ("_cache", "_fields", "_request", "_sample")
    _request: Request
    _fields: list[float]  # a column of the core's table
    _sample: Samples | None
    _cache: dict[str, Any]

    def __init__(self) -> None:
        raise TypeError("a Fit comes from fit(), a FitBatch or Fit.from_dict()")

    @classmethod
    def _of(
        cls, request: Request, fields: list[float], sample: Samples | None, **known: Any
    ) -> Fit:
        fit = cls.__new__(cls)
        fit._request = request.by(METHOD_CODES[int(fields[METHOD])])
        fit._fields, fit._sample, fit._cache = fields, sample, known
        return fit

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the versioned format, so that a pickle opens in later releases.
        from expofit._storage import fit_from_dict, fit_to_dict

        return fit_from_dict, (fit_to_dict(self, self._sample is not None, arrays=True),)

    @property
    def family(self) -> str:
        return self._request.family

    @property
    def method(self) -> str:
        return self._request.method

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held at given values."""
        return dict(self._request.fixed)

    @property
    def n(self) -> int:
        """The number of units, censored ones included."""
        return int(self._fields[UNITS])

    @property
    def failures(self) -> int | None:
        """How many units failed. None only for a censored fit saved in format 1 without data."""
        return int(self._fields[FAILURES]) if self._fields[FAILURES] >= 0 else None

    @property
    def params(self) -> dict[str, float]:
        """Every parameter of the distribution, estimated or not."""
        return {name: self._fields[row] for name, row in self._request.rows.items()}

    @property
    def status(self) -> str:
        """``ok`` or ``boundary``; from a batch also no_solution, not_converged or invalid_data."""
        return _core.STATUSES[int(self._fields[STATUS])]

    @property
    def notes(self) -> tuple[str, ...]:
        """A short, stable name for each thing that ``message`` adds to the status."""
        return _messages.note_names(self._fields[NOTES])

    @property
    def message(self) -> str:
        """The status in words, with anything else that the user should know."""
        if "message" not in self._cache:
            self._cache["message"] = _messages.describe(self._request, self._fields, self._sample)
        message: str = self._cache["message"]
        return message

    @property
    def dist(self) -> Distribution:
        """The fitted distribution."""
        self._require_estimate()
        return FAMILIES[self.family].distribution._of(np.array(self._fields[:4]))

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate. ``mmle1`` leaves the smallest value out of it."""
        return self._fields[LOGLIK]

    @property
    def aic(self) -> float:
        return 2 * len(self._request.free) - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples: infinite unless n exceeds the unknowns by 2."""
        k = len(self._request.free)
        return self.aic + (2 * k * (k + 1) / (self.n - k - 1) if self.n > k + 1 else math.inf)

    @property
    def bic(self) -> float:
        return len(self._request.free) * math.log(max(self.n, 1)) - 2 * self.loglik

    @property
    def limit(self) -> LimitLaw | None:
        """For a likelihood fit that ran to a named limit: that law, fitted directly."""
        if "limit" not in self._cache:
            name = _core.LIMITS[int(self._fields[LIMIT])]
            wanted = (
                self._fields[STATUS] == BOUNDARY
                and name != "none"
                and self.method in ("mle", "lspf", "lspf-mps", "mmle1", "mmle2", "mmle3")
            )
            self._cache["limit"] = (
                fit_limit(name, self._request, self._sample) if wanted and self._sample else None
            )
        limit: LimitLaw | None = self._cache["limit"]
        return limit

    @property
    def cov(self) -> Floats:
        """The covariance of the estimated parameters, in (power, shape, scale, loc) order.

        Raises :class:`FitError`, pointing to the bootstrap, where no formula is valid.
        """
        cov: Floats = covariance.absolute_covariance(
            self._request, self._table, self._relative_covariance()
        )[0]
        return cov

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each estimated parameter; see :attr:`cov`."""
        errors = covariance.standard_errors(self._request, self._table, self._relative_covariance())
        return {name: float(error[0]) for name, error in errors.items()}

    @property
    def observed_information(self) -> Floats:
        """Minus the Hessian of the log-likelihood (``mle``) or log spacings (``mps``)."""
        if self.method not in ("mle", "mps"):
            raise FitError(f"the observed information belongs to mle and mps, not {self.method}")
        units = covariance.units_of(self._request, self._table)[0]
        with np.errstate(over="ignore", under="ignore"):
            information: Floats = (
                np.linalg.inv(self._relative_covariance(regular=False)[0]) / units[:, None] / units
            )
        return information

    def ci(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "two-sided",
        replications: int = 1999,
        rng: Seed = None,
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the estimated parameters. An unbounded end is 0 or infinite.

        Parameters
        ----------
        method : {"profile", "wald", "wald-linear", "bootstrap", "exact"}, optional
            By default the best that is valid for this fit. ``wald`` works on the log scale;
            ``wald-linear`` is the plain estimate ± z standard errors.
        side : {"two-sided", "lower", "upper"}
            ``lower`` gives a lower bound alone, and ``upper`` an upper bound.
        replications, rng
            For the bootstrap.
        """
        return self._intervals(level, method, side, replications, rng, derived=False).parameters()

    def quantile_ci(
        self,
        p: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "two-sided",
        replications: int = 1999,
        rng: Seed = None,
    ) -> tuple[Any, Any]:
        """Bounds on ``dist.ppf(p)``: the B10 life for ``p = 0.1``. Options as for :meth:`ci`."""
        return self._intervals(level, method, side, replications, rng, derived=True).derived(
            "quantile", p
        )

    def sf_ci(
        self,
        t: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "two-sided",
        replications: int = 1999,
        rng: Seed = None,
    ) -> tuple[Any, Any]:
        """Bounds on ``dist.sf(t)``, the reliability at time ``t``. Options as for :meth:`ci`."""
        return self._intervals(level, method, side, replications, rng, derived=True).derived(
            "sf", t
        )

    def power_test(self, power: float, alternative: str = "two-sided") -> HypothesisTest:
        """The exact test of a value of the power, with every other parameter fixed.

        ``greater`` and ``less`` are uniformly most powerful. ``two-sided`` has equal tails and
        matches ``ci(method="exact")``; ``unbiased`` is the most powerful unbiased two-sided test.
        """
        from expofit._inference.exact_test import exact_power_test

        self._require_estimate()
        return exact_power_test(self, power, alternative)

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
        """Refit simulated samples by the same method.

        Parameters
        ----------
        kind : {"parametric", "resample"}
            Draw from the fitted distribution under the data's censoring design, refusing if the
            data do not show it; or draw units from the data with replacement.
        censoring : dict, optional
            The design, as for :func:`simulate`, in place of the one read from the data.
        max_power : float, optional
            Replicates with a larger power (or shape, where there is no power) are counted and
            left out.
        """
        from expofit._inference.bootstrap import run_bootstrap

        self._require_estimate()
        return run_bootstrap(self, replications, kind, censoring, max_power, rng, workers)

    def gof(
        self,
        replications: int = 999,
        *,
        known_parameters: bool = False,
        rng: Seed = None,
        workers: int | None = None,
    ) -> dict[str, HypothesisTest]:
        """The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests: ks, cvm and ad.

        P-values come from refitted bootstrap samples. ``known_parameters=True`` gives ``ks`` and
        ``cvm`` their textbook p-values instead, which ignore that the parameters were estimated.
        """
        from expofit._inference.goodness import goodness_of_fit

        self._require_estimate()
        return goodness_of_fit(self, replications, known_parameters, rng, workers)

    def chi_square(self, bins: ArrayLike) -> ChiSquareTable:
        """Pearson's table. ``bins`` are edges, each closing the bin below; the tails are added."""
        from expofit._inference.goodness import chi_square

        return chi_square(self, bins)

    def plot(self, *, level: float = 0.95, rng: Seed = 0) -> Figure:
        """A sheet of diagnostic plots; see :mod:`expofit.plots`."""
        from expofit import plots

        return plots.diagnostics(self, level=level, rng=rng)

    def to_dict(self, *, data: bool | None = None) -> dict[str, Any]:
        """The fit as strict JSON types, with a format version.

        ``data`` says whether the sample goes too; by default it does up to 10,000 rows. Without
        it, a loaded fit has its estimates and standard errors but no profile intervals or plots.
        """
        from expofit._storage import fit_to_dict

        return fit_to_dict(self, data)

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> Fit:
        """The inverse of :meth:`to_dict`, for this and every earlier format version."""
        from expofit._storage import fit_from_dict

        return fit_from_dict(stored)

    def _headline(self) -> str:
        numbers = f", log-likelihood {self.loglik:.8g}, AIC {self.aic:.8g}" if self._usable else ""
        failures = "" if self.failures is None else f", failures = {self.failures}"
        return f"{self.family} by {self.method}, n = {self.n}{failures}{numbers}"

    def _verdict(self) -> list[str]:
        notes = [f"notes: {_messages.joined(self.notes)}"] if self.notes else []
        return [f"{self.status}: {self.message}", *notes]

    def _rows(self) -> list[dict[str, Any]]:
        errors = self.stderr if self._has_covariance() else {}
        return [
            {
                "parameter": name,
                "estimate": value,
                "stderr": errors.get(name) if name in self._request.free else "fixed",
            }
            for name, value in self.params.items()
            if self._usable and (name != "loc" or name in self._request.free or value != 0)
        ]

    def __repr__(self) -> str:
        parts = [
            f"Fit: {self._headline()}",
            text_table(self._rows()),
            *self._verdict(),
        ]
        return "\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return html_table(self._rows(), caption=self._headline(), notes=self._verdict())

    @property
    def _usable(self) -> bool:
        return self._fields[STATUS] <= BOUNDARY

    @property
    def _table(self) -> Floats:
        return np.array(self._fields)[:, None]

    @property
    def _complete(self) -> bool:
        return (
            bool(self._cache.get("complete"))
            if self._sample is None
            else self._sample.is_complete()
        )

    def _require_estimate(self) -> None:
        if self.status == "invalid_data":
            position = int(self._fields[POSITION])
            raise DataError(self.message, position if position >= 0 else None)
        if not self._usable:
            raise FitError(self.message, self.status)

    def _data(self, purpose: str) -> Samples:
        if self._sample is None:
            raise FitError(
                f"{purpose} needs the data, which this fit does not hold: refit, or save it with "
                "to_dict(data=True)"
            )
        return self._sample

    def _relative_covariance(self, *, regular: bool = True) -> Floats:
        self._require_estimate()
        covariance.require_formula(self._request)
        if self._fields[STATUS] != OK:
            raise covariance.no_formula("at a boundary")
        if regular and covariance.irregular_location(self._request, self._table)[0]:
            raise covariance.no_formula(
                "for an unknown location with a power or shape of 2 or less"
            )
        if "covariance" not in self._cache:
            self._cache["covariance"] = covariance.relative_covariance(
                self._request, self._data("the covariance"), self._table, 1, regular=False
            )
        relative: Floats = self._cache["covariance"]
        if np.isnan(relative).any():
            raise covariance.no_formula("where the information is singular")
        return relative

    def _has_covariance(self, *, regular: bool = True) -> bool:
        try:
            self._relative_covariance(regular=regular)
        except (FitError, DataError):
            return False
        return True

    def _intervals(
        self,
        level: float,
        method: str | None,
        side: str,
        replications: int,
        rng: Seed,
        *,
        derived: bool,
    ) -> Intervals:
        from expofit._inference.formulas import Level
        from expofit._inference.intervals import Intervals

        return Intervals(self, Level.of(level, side), method, replications, rng, derived=derived)
