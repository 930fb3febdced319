"""Bringing what was saved in an earlier format up to date."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._data.samples import COLUMNS, Samples
from expofit._data.terms import Layout, Term

# Format 1 kept a fit's notes in its message alone. A batch had the first four as bits.
_FORMAT_1_NOTES = {
    "tied_minima": "The smallest value is tied",
    "several_roots": "The equations have several roots",
    "poor_location": "LSPF's location and scale fit these data poorly",
    "corner": "The location rests on a censoring time",
    "better_limit": "a local interior optimum",
}
_UNITS, _STATUS, _LIMIT, _NOTES = 5, 6, 8, 9  # rows of a batch's table in format 1


def _failures(samples: Samples) -> Floats:
    failed = np.ones(samples.x.shape) if samples.counts is None else samples.counts.copy()
    for name, column in samples.columns().items():
        running = {"event": 0, "upper": np.inf}.get(name, np.nan)
        failed[np.isnan(column) | (column == running)] = 0
    if samples.offsets is None:
        rows = failed.reshape(samples.number, failed.size // max(samples.number, 1))
        return np.asarray(rows.sum(axis=1))
    owners = np.repeat(np.arange(samples.number), np.diff(samples.offsets))
    return np.bincount(owners, failed, samples.number).astype(np.float64)


def without_open_ends(samples: Samples) -> Samples:
    """Format 1 omitted rows with NaN for one end, which are now refused. They get a count of 0,
    so that intervals and plots rest on the rows that the saved estimate does.
    """
    ends = [end for end in (samples.upper, samples.entry) if end is not None]
    omitted = np.isnan([samples.x, *ends]).any(axis=0) & np.isfinite([samples.x, *ends]).any(axis=0)
    if not omitted.any():
        return samples
    return samples.without(np.asarray(omitted))


def fit_from_format_1(stored: Mapping[str, Any]) -> dict[str, Any]:
    failures, data = None, stored["data"]
    if stored["details"]["complete"] or not stored["n"]:
        failures = stored["n"]
    elif data is not None:
        columns: dict[str, Any] = {
            name: np.array(data[name], dtype=np.float64) for name in COLUMNS if name in data
        }
        if len({column.shape for column in columns.values()}) == 1:
            failures = int(_failures(Samples(**columns))[0])
    notes = [name for name, words in _FORMAT_1_NOTES.items() if words in stored["message"]]
    return {**stored, "format_version": 2, "failures": failures, "notes": notes}


def batch_from_format_1(state: Mapping[str, Any]) -> dict[str, Any]:
    table = np.array(state["table"])
    units, codes = table[_UNITS], state["codes"]
    samples = state["samples"] and Samples(**state["samples"])
    if samples and state["nan_policy"] == "omit":
        samples = without_open_ends(samples)
    if samples:
        failures = np.where(units > 0, _failures(samples), 0)
    else:
        failures = np.where((units == 0) | (state["method"] != "mle"), units, -1)
    beaten = (table[_STATUS] == codes[_STATUS].index("ok")) & (
        table[_LIMIT] != codes[_LIMIT].index("none")
    )
    table[_NOTES] += beaten * (1 << list(_FORMAT_1_NOTES).index("better_limit"))
    return {
        **state,
        "format_version": 2,
        "table": np.vstack([table, failures, np.zeros_like(units)]),
        "codes": {**codes, len(table) + 1: (state["method"],)},
        "samples": samples and samples._asdict(),
        "notes": tuple(_FORMAT_1_NOTES),
    }


def regression_from_format_3(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Its covariance was about covariates of 0, and was followed by the inverse information."""
    values, *matrices = stored["details"]["numbers"]
    details = {
        "numbers": [values, [0.0] * len(values), *matrices[: len(values)]],
        "complete": False,
        "reason": "none",
        "towards": "none",
        "position": -1,
    }
    return {**stored, "format_version": 4, "method": "mle", "details": stored["details"] | details}


def _with_border(numbers: Floats, shared: int) -> tuple[Floats, Floats]:
    """From a full covariance: that of the shared quantities, and a row for each other one."""
    (values, centres), covariance = numbers[:2], numbers[2:]
    # The levels' columns were centred too, which moved the log scale.
    moved = np.eye(len(values))
    moved[2, shared:] = -centres[shared:]
    values, covariance = moved @ values, moved @ covariance @ moved.T
    common, mixed = covariance[:shared, :shared], covariance[shared:, :shared]
    slopes = np.full(mixed.shape, np.nan)
    if np.isfinite(covariance).all():
        units = np.sqrt(np.diag(common)) + (np.diag(common) == 0)
        slopes = mixed / units @ np.linalg.pinv(common / units / units[:, None]) / units
    own = np.maximum(np.diag(covariance)[shared:] - np.sum(slopes * mixed, axis=1), 0)
    levels = np.column_stack([values[shared:], own, slopes, 0 * slopes])
    return np.vstack([values[:shared], centres[:shared], common]), levels


def regression_from_format_4(stored: Mapping[str, Any]) -> dict[str, Any]:
    """It had a column for every level, in the order of the terms, and their full covariance."""
    terms = tuple(
        Term(own["name"], own["levels"] and tuple(own["levels"])) for own in stored["terms"]
    )
    layout, starts = Layout(terms), np.cumsum([0, *(term.size for term in terms)])
    order = [0, 1, 2, *(3 + j for k in layout.order for j in range(starts[k], starts[k + 1]))]
    numbers = np.array(stored["details"]["numbers"], dtype=np.float64).reshape(-1, len(order))
    numbers, levels = numbers[[0, 1, *(2 + k for k in order)]][:, order], None
    if layout.border is not None:
        numbers, levels = _with_border(numbers, 3 + layout.shared)
    if (data := stored["data"]) is not None:
        columns = np.array(data["covariates"], dtype=np.float64).reshape(len(data["x"]), starts[-1])
        rows = [columns[:, a:b] @ np.arange(1, 1 + b - a) for a, b in pairwise(starts)]
        data = {
            **data,
            "covariates": layout.for_fit(np.reshape(rows, (len(terms), len(columns))).T.copy()),
        }
    details = {**stored["details"], "numbers": numbers, "levels": levels, "extents": None}
    options = {"plotting_position": None, "nan_policy": "raise", "zeros": None, "cure": False}
    return {**stored, **options, "format_version": 6, "details": details, "data": data}
