"""Bringing what was saved in an earlier format up to date."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._data.samples import COLUMNS, Samples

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
    return samples._replace(
        counts=np.where(omitted, 0.0, 1.0 if samples.counts is None else samples.counts)
    )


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
