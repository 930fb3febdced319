"""``expofit fit``."""

from __future__ import annotations

import re
import warnings
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from expofit import plots
from expofit._base.caching import cached
from expofit._base.engine import (
    BOUNDARY,
    LIMIT,
    METHOD,
    NOTES,
    OK,
    POSITION,
    STATUS,
    core,
    resolve_workers,
)
from expofit._base.errors import DataError
from expofit._base.tables import printable, text_columns, text_table
from expofit._cli.common import Lives, panels, prepare
from expofit._cli.output import Report
from expofit._cli.wording import reworded
from expofit._data.samples import COLUMNS, given_columns, grouped_by_code, one_sample
from expofit._drawing.ranking import ranking
from expofit._estimation.estimates import Estimate, Estimates, estimate_one
from expofit._estimation.pooled import estimate_groups
from expofit._estimation.request import Model
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import Intervals, Options, affordable_method
from expofit._inference.totals import Total, total_forecast
from expofit._reading.options import listing
from expofit._reading.sample import FileSample
from expofit._results.columns import columns_of, forecast_columns, life_columns, life_name
from expofit._results.fit import fit_of
from expofit._results.population import population_of
from expofit._results.text import headline, parameter_rows, verdict

_TOO_LARGE = "none: for so many rows they take minutes, so ask for them with --interval calibrated"
_ENDS = ("lower", "upper")


def _listed(column: Any) -> list[Any]:
    return list(column) if isinstance(column, list | tuple) else list(column.tolist())


def _estimates(arguments: Namespace, table: FileSample) -> Estimates:
    x, others = table.columns["x"], given_columns(*map(table.columns.get, COLUMNS[1:]))
    by = table.columns.get("by")
    samples = (
        one_sample(x, others) if by is None else grouped_by_code(x, others, by, len(table.labels))
    )
    request = Model(
        arguments.family,
        arguments.method,
        dict(arguments.fix),
        zeros=arguments.zeros,
        cure=arguments.cure,
    ).request_for(samples)
    if by is None:
        return estimate_one(request, samples)
    return estimate_groups(request, samples, arguments.pool, resolve_workers(None), None)


class _Results:
    """A file's fits, with what is worked out from them once it is needed."""

    def __init__(self, arguments: Namespace, table: FileSample, notes: list[str]) -> None:
        self._arguments, self._table, self._notes = arguments, table, notes
        self._level = Level.of(arguments.level, arguments.side or "two-sided")
        self._asked = Lives.of(arguments)
        self.estimates = _estimates(arguments, table)
        self.estimates.workers = resolve_workers(None)
        self._method = arguments.interval or affordable_method(self.estimates)

    @cached
    def _rows_in_order(self) -> Any:
        return self._table.rows[np.argsort(self._table.columns["by"], kind="stable")]

    def message(self, index: int) -> str:
        estimates = self.estimates
        if isinstance(estimates, Estimate):
            return reworded(estimates.message, self._table.rows)
        if estimates.table[POSITION, index] < 0:
            return reworded(estimates.take(index).message)
        start, stop = estimates.data("a message").offsets[index : index + 2]  # type: ignore[index]
        return reworded(estimates.take(index).message, self._rows_in_order[start:stop])

    def _messages(self) -> list[str]:
        """Those of ``ok`` fits depend on little, and are worked out once."""
        table = self.estimates.table
        keys = table[[LIMIT, NOTES, METHOD]].T.copy()
        keys[table[STATUS] != OK, 0] = -1 - np.flatnonzero(table[STATUS] != OK)
        codes, firsts = core.number(keys.view(f"V{keys[0].nbytes}").ravel())
        messages = [self.message(index) for index in firsts.tolist()]
        return list(map(messages.__getitem__, codes.tolist()))

    @contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
        self._notes += [reworded(str(warning.message)) for warning in caught]

    def _bounds(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The ends of each parameter, and the columns of the lives."""
        options = Options(self._level, self._method, rng=self._arguments.seed)
        with self._noting_warnings():
            intervals = Intervals(self.estimates, options) if self._method else None
            ends = intervals.parameters() if intervals else {}
            served = intervals if intervals and intervals.covers_lives() else None
            lives = life_columns(self.estimates, *self._asked, served)
            lives |= forecast_columns(self.estimates, self._arguments.forecast or (), self._level)
        if self._arguments.forecast and self._arguments.term:
            self._notes.append(
                "a forecast counts all the failures to come, after the warranty's --term too"
            )
        if intervals and not served:
            self._notes.append(f"{self._method} intervals have no bounds on lives for this model")
        return ends, lives

    @cached
    def columns(self) -> dict[str, Any]:
        estimates, request = self.estimates, self.estimates.request
        own, (ends, lives) = columns_of(estimates, errors=True), self._bounds()
        size, usable = len(estimates), estimates.table[STATUS] <= BOUNDARY
        missing = np.full((size, 1), np.nan)
        columns: dict[str, Any] = (
            {"group": self._table.labels} if "by" in self._table.columns else {}
        )
        columns |= {"family": [request.family] * size, "method": own["method"], "n": own["n"]}
        for name in request.rows:
            columns[name] = own[name]
            if name in request.unknowns:
                columns[f"{name}_stderr"] = own.get(f"{name}_stderr", missing[:, 0])
                for end, values in zip(_ENDS, ends.get(name, (missing, missing)), strict=True):
                    columns[f"{name}_{end}"] = values[:, 0]
        return columns | {
            "level": np.full(size, self._arguments.level),
            "interval": np.where(
                usable, np.array(self._method or _TOO_LARGE, dtype=object), np.array(None)
            ),
            "loglik": own["loglik"],
            "aic": estimates.information_criteria()["aic"],
            "status": own["status"],
            "message": self._messages(),
            "failures": own["failures"],
            "notes": own["notes"],
            "side": [self._level.side] * size,
            **lives,
            "mean": request.law(estimates.table).mean(),
            "reason": list(map(cache(reworded), own["reason"].tolist())),
        }

    @cached
    def rows(self) -> list[dict[str, Any]]:
        values = map(_listed, self.columns.values())
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*values, strict=True)]

    @property
    def _shown_ends(self) -> tuple[str, ...]:
        return _ENDS if self._level.side == "two-sided" else (self._level.side,)

    def _kind(self) -> str:
        side = self._level.side
        return f"{100 * self._arguments.level:g}% " + (
            "intervals" if side == "two-sided" else f"{side} bounds"
        )

    def _lives(self) -> dict[str, str]:
        """The column of each, and its name in words."""
        horizons = self._arguments.forecast or ()
        return self._asked.names() | {
            life_name("forecast", t): f"failures within a further {t:.10g}" for t in horizons
        }

    def text_of_one(self, fit: Estimate) -> str:
        [row] = self.rows

        def bounds(name: str) -> dict[str, Any]:
            return {end: row.get(f"{name}_{end}") for end in self._shown_ends}

        lives = [
            {"quantity": words, "estimate": row[name]} | bounds(name)
            for name, words in self._lives().items()
        ]
        parts = [
            headline(fit),
            text_table([line | bounds(line["parameter"]) for line in parameter_rows(fit)]),
            text_table(lives),
            f"{self._kind()}: {row['interval']}",
            *map(reworded, verdict(fit)),
        ]
        if fit.limit:
            estimates = ", ".join(f"{name} {value:.6g}" for name, value in fit.limit.params.items())
            parts.append(
                f"limit law: {fit.limit.name}, {estimates}, log-likelihood {fit.limit.loglik:.8g}"
            )
        return "\n".join(parts)

    def _remarks(self) -> list[str]:
        """Each reason or note once, after the groups of which it holds."""
        columns, table = self.columns, self.estimates.table
        alike = defaultdict(list)
        for index in np.flatnonzero((table[STATUS] != OK) | (table[NOTES] != 0)).tolist():
            alike[columns["reason"][index] or columns["message"][index]].append(index)

        def named(index: int) -> str:
            row = re.search(r" in (row \d+)", columns["message"][index])
            return f"{columns['group'][index]}" + (f" ({row[1]})" if row else "")

        return [
            printable(
                f"{len(own)} groups, {listing(map(named, own), 20)}: {remark}"
                if len(own) > 1
                else f"{columns['group'][own[0]]}: {columns['message'][own[0]]}"
            )
            for remark, own in alike.items()
        ]

    def text_of_groups(self) -> str:
        columns, request = self.columns, self.estimates.request
        methods = " or ".join(sorted(set(columns["method"].tolist())))
        methods += ", pooled" * self._arguments.pool
        suffixes = ("", *(f"_{end}" for end in self._shown_ends))
        bounded = [name + end for name in (*request.unknowns, *self._lives()) for end in suffixes]
        names = [
            "group",
            "method",
            "n",
            "failures",
            *bounded,
            "loglik",
            "interval",
            "status",
            "notes",
        ]
        numbers = {*bounded, "loglik"}
        shown = {
            name: columns[name] if name in numbers else _listed(columns[name])
            for name in names
            if name in columns
        }
        shown["interval"] = [kind and kind.partition(":")[0] for kind in shown["interval"]]
        return "\n".join(
            [
                f"{request.family} by {methods}, with {self._kind()}",
                text_columns(shown),
                *self._remarks(),
                *self._fleet(),
            ]
        )

    @cached
    def _total(self) -> Total:
        horizons = Quantity.derived("forecast", self._arguments.forecast)
        with self._noting_warnings():
            return total_forecast(self.estimates, horizons, self._level)

    def _totals(self) -> dict[float, dict[str, float]]:
        return {
            horizon: {"estimate": self._total.expected[k]}
            | {end: getattr(self._total, end)[k] for end in self._shown_ends}
            for k, horizon in enumerate(self._arguments.forecast or ())
            if self._arguments.pool
        }

    def _fleet(self) -> list[str]:
        """The population of pooled groups, and their forecasts in total."""
        if (pool := self.estimates.population) is None:
            return []
        lines = [repr(population_of(pool))]
        if totals := self._totals():
            rows = [{"all groups, failures within a further": t} | totals[t] for t in totals]
            lines.append(text_table(rows))
        return lines

    def document(self, fit: Estimate, index: int) -> dict[str, Any]:
        """The saved fit. Any option that asks for bounds adds them."""
        stored, arguments = fit_of(fit).to_dict(), self._arguments
        if not (
            arguments.quantile
            or arguments.time
            or arguments.forecast
            or arguments.side
            or arguments.interval
        ):
            return stored
        row = self.rows[index]
        bounds = {
            name: {"estimate": row[name]} | {end: row.get(f"{name}_{end}") for end in _ENDS}
            for name in (*fit.request.unknowns, *self._lives())
        }
        totals = {
            life_name("forecast", horizon): own | {"excluded": self._total.excluded}
            for horizon, own in self._totals().items()
        }
        return (
            stored
            | {name: row[name] for name in ("level", "side", "interval")}
            | {"bounds": bounds}
            | ({"all_groups": totals} if totals else {})
        )


def run_fit(arguments: Namespace, notes: list[str]) -> Report:
    Level.of(arguments.level, arguments.side or "two-sided")
    if arguments.pool and not arguments.by:
        raise ValueError("--pool needs --by, the column that names the groups")
    table = prepare(arguments, notes)
    results = _Results(arguments, table, notes)
    fits = results.estimates
    if isinstance(fits, Estimate):
        if not fits.usable:
            raise DataError(f"{results.message(0)} (read {table.summary()})")
        return Report(
            lambda: results.text_of_one(fits),
            lambda: results.rows,
            lambda: results.document(fits, 0),
            lambda: fit_of(fits).plot(level=arguments.level, rng=arguments.seed),
        )
    usable = np.flatnonzero(fits.table[STATUS] <= BOUNDARY).tolist()
    return Report(
        results.text_of_groups,
        lambda: results.rows,
        lambda: [
            {"group": label, **results.document(fits.take(i), i)}
            for i, label in enumerate(table.labels)
        ],
        lambda: (
            ranking(
                fits, table.labels, (arguments.quantile or [0.1])[0], level=arguments.level
            ).figure
            if arguments.pool
            else panels(
                {str(table.labels[i]): fit_of(fits.take(i)) for i in usable},
                lambda fit, ax: plots.survival(
                    fit, ax=ax, level=arguments.level, rng=arguments.seed
                ),
            )
        ),
        None if usable else "no group could be fitted",
    )
