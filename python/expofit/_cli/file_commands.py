"""``expofit fit`` and ``expofit compare``."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable
from functools import cache
from typing import Any

from expofit import plots
from expofit._api.comparing import compare
from expofit._base.errors import DataError, FitError, optional_import
from expofit._base.tables import printable, text_table
from expofit._cli.input import groups_of, load
from expofit._cli.output import Report
from expofit._data.samples import Samples, given_columns, one_sample
from expofit._estimation.estimates import Estimate, estimate_one
from expofit._estimation.messages import joined
from expofit._estimation.request import make_request, takes_any_sample
from expofit._inference.covariance import errors_of_one, has_covariance
from expofit._inference.formulas import Level
from expofit._inference.intervals import default_method
from expofit._reading.sample import FileSample
from expofit._results.comparison import Comparison, flat_rows
from expofit._results.fit import fit_of
from expofit._results.text import headline, parameter_rows, verdict

_MOST_PANELS = 24
_MOST_BOOTSTRAPPED_ROWS = 20_000
_MOST_PROFILED_ROWS = 200_000

# The library's advice, in the command line's terms.
_REWORDING = (
    (
        r"Fit the negated data, as in .*isf\(p\)",
        "Fit a column of the negated values: the quantile p is minus that fit's quantile 1 - p",
    ),
    (r"method='([\w-]+)'", r"--method \1"),
    (r"as fixed=\{'(\w+)': value\}", r"as --fix \1=VALUE"),
    (r"given as fixed$", "given with --fix"),
    (r"pass them as intervals: .*", "give each interval's upper end in a column named by --upper"),
    (r"with event=False", "marked in a column named by --event"),
    (r"fit\.limit is", "--json has"),
    (r"If it is a code for a missing value, remove it", "If it is a code, pass it as --missing"),
    (r"\bx = ", "time = "),
)


def reworded(message: str, rows: Any = None) -> str:
    for pattern, replacement in _REWORDING:
        message = re.sub(pattern, replacement, message)
    return (
        message
        if rows is None
        else re.sub(r"at position (\d+)", lambda found: f"in row {rows[int(found[1])]}", message)
    )


def _sample(columns: dict[str, Any]) -> Samples:
    return one_sample(
        columns["x"],
        given_columns(*(columns.get(name) for name in ("event", "upper", "entry", "counts"))),
    )


def _intervals(
    fit: Estimate, level: float, seed: int
) -> tuple[str, dict[str, tuple[float, float]]]:
    """The library's default, unless that would take minutes."""
    method, rows = default_method(fit), fit.data("intervals").x.size
    if method == "profile" and rows > _MOST_PROFILED_ROWS and has_covariance(fit):
        method = "wald"
    if method == "bootstrap" and rows > _MOST_BOOTSTRAPPED_ROWS:
        return (
            f"none: a bootstrap of more than {_MOST_BOOTSTRAPPED_ROWS:,} rows is left to the "
            "Python API",
            {},
        )
    try:
        return method, fit_of(fit).ci(level, method, rng=seed)
    except FitError as error:
        return f"none: {error}", {}


def _fit_row(fit: Estimate, level: float, seed: int, rows: Any) -> dict[str, Any]:
    kind, intervals = _intervals(fit, level, seed) if fit.usable else (None, {})
    errors = errors_of_one(fit) if has_covariance(fit) else {}
    row: dict[str, Any] = {"family": fit.request.family, "method": fit.request.method, "n": fit.n}
    for name, value in fit.params.items():
        row[name] = value
        if name in fit.request.free:
            low, high = intervals.get(name, (None, None))
            row |= {f"{name}_stderr": errors.get(name), f"{name}_lower": low, f"{name}_upper": high}
    return row | {
        "level": level,
        "interval": kind,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "status": fit.status,
        "message": reworded(fit.message, rows),
        "failures": fit.failures,
        "notes": joined(fit.notes),
    }


def _fit_text(fit: Estimate, row: dict[str, Any]) -> str:
    lines = [
        line | {end: row.get(f"{line['parameter']}_{end}") for end in ("lower", "upper")}
        for line in parameter_rows(fit)
    ]
    parts = [
        headline(fit),
        text_table(lines),
        f"{100 * row['level']:g}% intervals: {row['interval']}",
        *map(reworded, verdict(fit)),
    ]
    if fit.limit:
        estimates = ", ".join(f"{name} {value:.6g}" for name, value in fit.limit.params.items())
        parts.append(
            f"limit law: {fit.limit.name}, {estimates}, log-likelihood {fit.limit.loglik:.8g}"
        )
    return "\n".join(parts)


def _groups_text(rows: list[dict[str, Any]], free: tuple[str, ...]) -> str:
    first, methods = rows[0], " or ".join(sorted({row["method"] for row in rows}))
    columns = [
        "group",
        "method",
        "n",
        "failures",
        *(f"{name}{end}" for name in free for end in ("", "_lower", "_upper")),
        "loglik",
        "interval",
        "status",
        "notes",
    ]
    shown = [
        row | {"interval": row["interval"] and row["interval"].partition(":")[0]} for row in rows
    ]
    notes = [
        printable(f"{row['group']}: {row['message']}")
        for row in rows
        if row["status"] != "ok" or row["notes"]
    ]
    return "\n".join(
        [
            f"{first['family']} by {methods}, with {100 * first['level']:g}% intervals",
            text_table(shown, columns),
            *notes,
        ]
    )


def _panels(items: dict[str, Any], draw: Callable[..., Any]) -> Any:
    across = min(len(items), 4)
    down = -(-len(items) // across)
    pyplot = optional_import("matplotlib.pyplot", "--plot", "plot")
    figure, grid = pyplot.subplots(
        down, across, figsize=(4.5 * across, 3.6 * down), squeeze=False, layout="constrained"
    )
    for ax, (label, item) in zip(grid.flat, items.items(), strict=False):
        draw(item, ax=ax).set_title(printable(label), parse_math=False)
    for ax in grid.flat[len(items) :]:
        ax.remove()
    return figure


def _prepare(arguments: Namespace, notes: list[str]) -> FileSample:
    table = load(arguments)
    notes += [table.summary(), *table.notes]
    if not table.rows.size:
        raise DataError(f"no rows are left: {'; '.join(table.notes)}")
    if arguments.plot and len(table.labels) > _MOST_PANELS:
        raise ValueError(
            f"--plot draws at most {_MOST_PANELS} groups, and there are {len(table.labels)}"
        )
    return table


def run_fit(arguments: Namespace, notes: list[str]) -> Report:
    Level.of(arguments.level)
    table = _prepare(arguments, notes)
    request = make_request(
        arguments.family,
        arguments.method,
        dict(arguments.fix),
        None,
        "raise",
        takes_any_sample(arguments.method) or _sample(table.columns).is_complete(),
    )
    fits = {
        label: (estimate_one(request, _sample(columns)), rows)
        for label, columns, rows in groups_of(table)
    }

    @cache
    def table_rows() -> list[dict[str, Any]]:
        return [
            ({} if label is None else {"group": label})
            | _fit_row(fit, arguments.level, arguments.seed, rows)
            for label, (fit, rows) in fits.items()
        ]

    if None in fits:
        fit, rows = fits[None]
        if not fit.usable:
            raise DataError(f"{reworded(fit.message, rows)} (read {table.summary()})")
        return Report(
            lambda: _fit_text(fit, table_rows()[0]),
            table_rows,
            fit_of(fit).to_dict,
            lambda: fit_of(fit).plot(level=arguments.level, rng=arguments.seed),
        )
    usable = {str(label): fit for label, (fit, _) in fits.items() if fit.usable}
    return Report(
        lambda: _groups_text(table_rows(), request.free),
        table_rows,
        lambda: [{"group": label, **fit_of(fit).to_dict()} for label, (fit, _) in fits.items()],
        lambda: _panels(
            usable,
            lambda fit, ax: plots.survival(
                fit_of(fit), ax=ax, level=arguments.level, rng=arguments.seed
            ),
        ),
        None if usable else "no group could be fitted",
    )


def run_compare(arguments: Namespace, notes: list[str]) -> Report:
    results: dict[str | None, Comparison] = {}
    table = _prepare(arguments, notes)
    for label, columns, rows in groups_of(table):
        try:
            others = {role: values for role, values in columns.items() if role != "x"}
            results[label] = compare(
                columns["x"], arguments.family, method=arguments.method, **others
            )
        except DataError as error:
            if label is None:
                raise DataError(f"{reworded(str(error), rows)} (read {table.summary()})") from None
            failed = {
                "family": None,
                "status": "invalid_data",
                "message": reworded(str(error), rows),
            }
            results[label] = Comparison([failed], {}, [])

    def tag(label: str | None) -> dict[str, Any]:
        return {} if label is None else {"group": label}

    def document() -> Any:
        entries = [
            tag(label) | {"rows": result.rows, "tests": result.tests}
            for label, result in results.items()
        ]
        return entries[0] if None in results else entries

    def table_rows() -> list[dict[str, Any]]:
        return [
            tag(label)
            | {name: value for name, value in row.items() if name != "params"}
            | (row.get("params") or {})
            for label, result in results.items()
            for row in flat_rows(result.rows)
        ]

    usable = {str(label): result for label, result in results.items() if result.fits}
    return Report(
        lambda: "\n\n".join(
            ("" if label is None else f"{printable(label)}\n") + reworded(repr(result))
            for label, result in results.items()
        ),
        table_rows,
        document,
        lambda: (
            plots.comparison(results[None]).figure
            if None in results
            else _panels(usable, plots.comparison)
        ),
        None if usable else "no family could be fitted",
    )
