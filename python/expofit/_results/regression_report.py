"""A regression with its bounds, as the command line and ``summary`` report it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.caching import cached
from expofit._estimation.plans import INTERCEPT
from expofit._estimation.regressions import Regressed
from expofit._inference.forecasts import forecasts
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import Options
from expofit._inference.regression_errors import has_errors, unknowns_covariance
from expofit._inference.regression_intervals import RegressionIntervals, default_for_regression
from expofit._inference.regression_tests import regression_tests
from expofit._results.summary import Asked, Summary, table_of
from expofit._results.text import verdict

Row = dict[str, Any]


def headline(fit: Regressed) -> str:
    return (
        f"{fit.request.family}, n = {fit.n}, failures = {fit.failures}, log-likelihood "
        f"{fit.loglik:.8g}, AIC {fit.aic:.8g}"
    )


def units_of(fit: Regressed) -> Floats:
    """What each unknown's error is relative to."""
    forms = {name: fit.fields[row] for name, row in fit.request.rows.items() if row < INTERCEPT}
    return np.array([forms.get(name, 1.0) for name in fit.unknowns])


def standard_errors(fit: Regressed) -> dict[str, float]:
    errors = np.sqrt(unknowns_covariance(fit, diagonal=True)) * units_of(fit)
    return dict(zip(fit.unknowns, errors.tolist(), strict=True))


def estimates_of(fit: Regressed) -> dict[str, float]:
    shared = fit.params.items()
    return fit.coef | {name: v for name, v in shared if name != "scale" and (name != "loc" or v)}


def estimate_rows(fit: Regressed, ends: Mapping[str, tuple[float, float]]) -> list[Row]:
    errors, unknowns = standard_errors(fit) if has_errors(fit) else {}, set(fit.unknowns)
    return [
        {
            "parameter": name,
            "estimate": value,
            "stderr": errors.get(name) if name in unknowns else "fixed",
        }
        | (dict(zip(("lower", "upper"), ends.get(name, (None, None)), strict=True)) if ends else {})
        for name, value in estimates_of(fit).items()
    ]


class RegressionReport:
    """``uses`` has rows of covariates, by the words for them."""

    def __init__(self, fit: Regressed, asked: Asked, uses: Mapping[str, Floats]) -> None:
        self.fit, self.asked, self._uses = fit, asked, uses
        self.method = asked.method or default_for_regression(fit)
        self._level = Level.of(asked.level, asked.side)

    @cached
    def _intervals(self) -> RegressionIntervals:
        return RegressionIntervals(self.fit, Options(self._level, self.method, rng=self.asked.seed))

    @cached
    def estimates(self) -> list[Row]:
        ends = self._intervals.parameters()
        return estimate_rows(
            self.fit, {name: (low.item(), high.item()) for name, (low, high) in ends.items()}
        )

    def _lives_at(self, row: Floats) -> Floats:
        law, found = self.fit.law(row), []
        for name, at, of in (
            ("quantile", self.asked.quantiles, law.ppf),
            ("sf", self.asked.times, law.sf),
        ):
            asked = Quantity.derived(name, at)._replace(conditions=np.tile(row, (len(at), 1)))
            found.append(np.vstack([of(asked.at), *self._intervals.of(asked)]))
        return np.hstack([found[0], [[law.mean()], [np.nan], [np.nan]], found[1]])

    @cached
    def lives(self) -> list[Row]:
        names = self.asked.lives()
        tables = [(where, names, self._lives_at(row)) for where, row in self._uses.items()]
        if self.asked.horizons:
            horizons = Quantity.derived("forecast", self.asked.horizons)
            found = np.vstack(forecasts(self.fit, horizons, self._level))
            tables.append(("all survivors", self.asked.forecasts(), found))
        return [
            {"at": where, "quantity": words, "estimate": estimate, "lower": low, "upper": high}
            for where, own, table in tables
            for words, (estimate, low, high) in zip(own.values(), table.T.tolist(), strict=True)
        ]

    @property
    def tests(self) -> list[Row]:
        return [] if self.fit.samples is None else regression_tests(self.fit)

    def summary(self, worded: Callable[[str], str] = str) -> Summary:
        hidden = {"lower", "upper", "method", *["at"] * (not self.fit.plan.terms)} - {
            *self.asked.ends
        }
        tables = [
            table_of(rows, [name for name in rows[0] if name not in hidden])
            for rows in (self.estimates, self.lives, self.tests)
            if rows
        ]
        kind = f"{self.asked.kind}: {self.method}"
        return Summary([headline(self.fit), *tables, kind, *map(worded, verdict(self.fit))])
