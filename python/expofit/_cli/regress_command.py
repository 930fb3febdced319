"""``expofit regress``."""

from __future__ import annotations

import itertools
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from expofit._api.reading import Covariate
from expofit._api.regressing import regress
from expofit._base.caching import cached
from expofit._base.errors import BoundaryWarning, DataError, FitError
from expofit._base.tables import printable, text_table
from expofit._cli.common import Lives
from expofit._cli.input import groups_of, load
from expofit._cli.output import Report
from expofit._cli.wording import reworded
from expofit._data.samples import COLUMNS
from expofit._inference.formulas import Level
from expofit._inference.intervals import default_method
from expofit._reading import vocabulary
from expofit._reading.fields import plain_number
from expofit._reading.sample import FileSample
from expofit._results.regression import Regression, estimate_rows, headline, record_of
from expofit._results.text import verdict


def _use_conditions(
    assignments: list[str], covariates: list[Covariate], table: FileSample
) -> list[dict[str, Any]]:
    """Every combination of the values given, by column."""
    columns = {vocabulary.key(covariate.column): covariate for covariate in covariates}
    values: dict[str, list[Any]] = {covariate.column: [] for covariate in columns.values()}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals or not (covariate := columns.get(vocabulary.key(name))):
            raise ValueError(
                f"--at takes NAME=VALUE for a covariate's column ({', '.join(values)}), not "
                f"{assignment!r}"
            )
        value = " ".join(text.split()) if covariate.role in table.factors else plain_number(text)
        if value is None:
            raise ValueError(f"--at {name} takes a number, not {text!r}")
        values[covariate.column].append(value)
    if assignments and (missing := [name for name, given in values.items() if not given]):
        raise ValueError(f"--at needs a value of {missing[0]} too")
    return [
        dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())
    ]


class _Result:
    """One group's regression, with what is worked out from it once it is needed."""

    def __init__(
        self,
        arguments: Namespace,
        fit: Regression,
        uses: list[tuple[dict[str, Any], dict[str, Any]]],
    ) -> None:
        self.fit, self._uses, self._lives = fit, uses, Lives.of(arguments)
        method = arguments.interval or default_method(record_of(fit))
        self._options: dict[str, Any] = {
            "level": arguments.level,
            "method": method,
            "side": arguments.side or "two-sided",
        }

    @cached
    def estimates(self) -> list[dict[str, Any]]:
        return estimate_rows(self.fit, self.fit.ci(**self._options))

    @cached
    def lives(self) -> list[dict[str, Any]]:
        (quantiles, times), rows = self._lives, []
        for given, at in self._uses:
            law = self.fit.at(at)
            table = np.hstack(
                [
                    [law.ppf(quantiles), *self.fit.quantile_ci(quantiles, at=at, **self._options)],
                    [[law.mean()], [np.nan], [np.nan]],
                    [law.sf(times), *self.fit.sf_ci(times, at=at, **self._options)],
                ]
            )
            where = ", ".join(
                f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
                for name, value in given.items()
            )
            rows += [
                {"at": where, "quantity": words, "estimate": estimate, "lower": low, "upper": high}
                for words, (estimate, low, high) in zip(
                    self._lives.names().values(), table.T.tolist(), strict=True
                )
            ]
        return rows

    def rows(self) -> list[dict[str, Any]]:
        estimates = [
            {
                "at": None,
                "quantity": row["parameter"],
                "estimate": row["estimate"],
                "stderr": None if row["stderr"] == "fixed" else row["stderr"],
                "lower": row.get("lower"),
                "upper": row.get("upper"),
            }
            for row in self.estimates
        ]
        shared = {
            "level": self._options["level"],
            "side": self._options["side"],
            "interval": self._options["method"],
            "status": self.fit.status,
            "notes": ", ".join(self.fit.notes),
        }
        return [row | shared for row in estimates + self.lives]

    def document(self) -> dict[str, Any]:
        options = self._options
        return self.fit.to_dict() | {
            "level": options["level"],
            "side": options["side"],
            "interval": options["method"],
            "estimates": self.estimates,
            "lives": self.lives,
            "tests": self.fit.tests,
        }

    def text(self) -> str:
        side = self._options["side"]
        hidden = {"lower": "upper", "upper": "lower"}.get(side)
        tables = [
            text_table(rows, [name for name in rows[0] if name not in (hidden, "method")])
            for rows in (self.estimates, self.lives, self.fit.tests)
            if rows
        ]
        kind = (
            f"{100 * self._options['level']:g}% "
            f"{'intervals' if hidden is None else f'{side} bounds'}: {self._options['method']}"
        )
        return "\n".join(
            [headline(self.fit), *tables, kind, *map(reworded, verdict(record_of(self.fit)))]
        )


def _fitted(
    arguments: Namespace, covariates: list[Covariate], table: FileSample, columns: dict[str, Any]
) -> Regression:
    values = {covariate.name: covariate.values(table, columns) for covariate in covariates}
    others = {name: columns[name] for name in COLUMNS[1:] if name in columns}
    with warnings.catch_warnings(action="ignore", category=BoundaryWarning):
        return regress(columns["x"], arguments.family, values, fixed=dict(arguments.fix), **others)


def run_regress(arguments: Namespace, notes: list[str]) -> Report:
    Level.of(arguments.level, arguments.side or "two-sided")
    if (arguments.quantile or arguments.time) and not arguments.at:
        raise ValueError("--quantile and --time need the conditions of use: pass --at NAME=VALUE")
    if arguments.plot and arguments.by:
        raise ValueError("--plot draws one regression, and --by gives several")
    table, covariates = load(arguments)
    notes += table.account()
    uses = [
        (
            given,
            {
                covariate.name: covariate.transformed(given[covariate.column])
                for covariate in covariates
            },
        )
        for given in _use_conditions(arguments.at, covariates, table)
    ]

    results: dict[str | None, _Result] = {}
    failures: dict[str | None, dict[str, Any]] = {}
    for label, columns, rows in groups_of(table):
        try:
            result = _Result(arguments, _fitted(arguments, covariates, table, columns), uses)
            for _, at in uses:
                result.fit.at(at)  # a level may be missing from this group
            results[label] = result
        except (DataError, FitError) as error:
            if label is None:
                raise DataError(f"{reworded(str(error), rows)} (read {table.summary()})") from None
            failures[label] = {
                "group": label,
                "status": getattr(error, "status", "invalid_data"),
                "message": reworded(str(error), rows),
            }

    def text_of(label: str) -> str:
        own = results[label].text() if label in results else printable(failures[label]["message"])
        return f"{printable(label)}\n{own}"

    if None in results:
        only = results[None]
        return Report(only.text, only.rows, only.document, only.fit.plot)
    return Report(
        lambda: "\n\n".join(map(text_of, table.labels)),
        lambda: (
            [{"group": label} | row for label, result in results.items() for row in result.rows()]
            + list(failures.values())
        ),
        lambda: [
            failures.get(label) or {"group": label} | results[label].document()
            for label in table.labels
        ],
        None,
        None if results else "no group could be fitted",
    )
