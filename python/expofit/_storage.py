"""Saved fits. Names are stored rather than the core's codes, so that those may change freely."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from expofit import _core
from expofit._arrays import Floats
from expofit._batch import FitBatch
from expofit._engine import (
    FAILURES,
    FIELDS,
    LIMIT,
    LOGLIK,
    METHOD,
    NOTES,
    POSITION,
    REASON,
    STATUS,
    UNITS,
    resolve_workers,
)
from expofit._fit import Fit
from expofit._limit_law import LimitLaw
from expofit._messages import note_bits
from expofit._migrations import batch_from_format_1, fit_from_format_1, without_open_ends
from expofit._request import METHOD_CODES, Request, make_request
from expofit._samples import COLUMNS, Layout, Samples

FORMAT_VERSION = 2
_ROWS_KEPT_BY_DEFAULT = 10_000
_CODED = {STATUS: _core.STATUSES, REASON: _core.REASONS, LIMIT: _core.LIMITS, METHOD: METHOD_CODES}


def strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null and the strings "inf" and "-inf"."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else strict(value.tolist())
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def _floats(stored: Any) -> Floats:
    return np.array(stored, dtype=np.float64)  # reads None, "inf" and "-inf" too


def _request_entries(request: Request) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "family": request.family,
        "method": request.method,
        "fixed": dict(request.fixed),
        "plotting_position": request.plotting_position,
        "nan_policy": request.nan_policy,
    }


def _request_from(stored: Mapping[str, Any]) -> Request:
    if not isinstance(stored, Mapping) or "format_version" not in stored:
        raise ValueError("this is not a saved expofit fit: it has no format_version")
    if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"the fit has format version {stored['format_version']!r}, and this expofit reads up "
            f"to {FORMAT_VERSION}: upgrade expofit"
        )
    return make_request(
        stored["family"],
        stored["method"],
        stored["fixed"],
        stored["plotting_position"],
        stored["nan_policy"],
        True,
    )


def fit_to_dict(fit: Fit, data: bool | None, *, arrays: bool = False) -> dict[str, Any]:
    if data is None:
        data = fit._sample is not None and fit._sample.x.size <= _ROWS_KEPT_BY_DEFAULT
    fields, limit, has_covariance = fit._fields, fit.limit, fit._has_covariance()
    stored: dict[str, Any] = strict(
        _request_entries(fit._request)
        | {
            name: getattr(fit, name)
            for name in ("n", "params", "status", "message", "loglik", "aic", "aicc", "bic")
        }
        | {
            "failures": fit.failures,
            "notes": fit.notes,
            "stderr": fit.stderr if has_covariance else None,
            "cov": fit.cov if has_covariance else None,
            "limit": limit and {"name": limit.name, "params": limit.params, "loglik": limit.loglik},
            "details": {
                "complete": fit._complete,
                "reason": _core.REASONS[int(fields[REASON])],
                "towards": _core.LIMITS[int(fields[LIMIT])],
                "position": int(fields[POSITION]),
                "relative_cov": fit._relative_covariance(regular=False)[0]
                if fit._has_covariance(regular=False)
                else None,
            },
        }
    )
    columns = fit._cache.get("as_saved", fit._data("saving the data")).columns() if data else None
    return stored | {"data": columns if arrays else strict(columns)}


def _known(name: str, names: tuple[str, ...]) -> str:
    if name not in names:
        raise ValueError(f"the saved fit is damaged, or from a later expofit: {name!r} is unknown")
    return name


def _fit_from(stored: Mapping[str, Any]) -> Fit:
    request, details = _request_from(stored), stored["details"]
    if stored["format_version"] == 1:
        stored = fit_from_format_1(stored)
    fields = [1.0] * 4 + [0.0] * (FIELDS - 4)
    for name, row in request.rows.items():
        fields[row] = float(_floats(stored["params"][name]))
    fields[LOGLIK], fields[UNITS] = float(_floats(stored["loglik"])), float(stored["n"])
    fields[POSITION] = float(details["position"])
    fields[FAILURES] = -1.0 if stored["failures"] is None else float(stored["failures"])
    fields[NOTES] = note_bits(_known(note, _core.NOTES) for note in stored["notes"])
    for row, name in {
        STATUS: stored["status"],
        REASON: details["reason"],
        LIMIT: details["towards"],
        METHOD: stored["method"],
    }.items():
        fields[row] = float(_CODED[row].index(_known(name, _CODED[row])))
    sample = None
    if stored["data"] is not None:
        columns: dict[str, Any] = {
            name: _floats(stored["data"][name]) for name in COLUMNS if name in stored["data"]
        }
        sample = Samples(**columns)
        if any(column.shape != (sample.x.size,) for column in columns.values()):
            raise ValueError("the saved fit is damaged: its data columns differ in length")
    known = {
        "message": str(stored["message"]),
        "complete": bool(details["complete"]),
        "limit": stored["limit"] and LimitLaw(**stored["limit"]),
    }
    if sample is not None and request.nan_policy == "omit" and stored["status"] != "invalid_data":
        known["as_saved"], sample = sample, without_open_ends(sample)
    if details["relative_cov"] is not None:
        known["covariance"] = _floats(details["relative_cov"]).reshape(
            1, len(request.free), len(request.free)
        )
    fit = Fit._of(request, fields, sample, **known)
    if fit._usable:
        type(fit.dist)(**fit.params)  # checks them
    return fit


def fit_from_dict(stored: Mapping[str, Any]) -> Fit:
    try:
        return _fit_from(stored)
    except KeyError as error:
        raise ValueError(f"the saved fit is damaged: it lacks the entry {error}") from None
    except TypeError as error:
        raise ValueError(f"the saved fit is damaged: {error}") from None


def batch_to_state(batch: FitBatch) -> dict[str, Any]:
    samples = batch._samples
    if samples is not None and not batch._unchanged(samples, slice(None)):
        samples = None
    return _request_entries(batch._request) | {
        "table": batch._table,
        "codes": {row: tuple(names) for row, names in _CODED.items()},
        "notes": _core.NOTES,
        "shape": batch.shape,
        "groups": batch.groups,
        "samples": samples and samples._asdict(),
        "relative_cov": vars(batch).get("_covariance"),
    }


def batch_from_state(state: Mapping[str, Any]) -> FitBatch:
    request = _request_from(state)
    if state["format_version"] == 1:
        state = batch_from_format_1(state)
    table = np.array(state["table"])
    bits = table[NOTES].astype(np.int64)
    table[NOTES] = sum((bits >> k & 1) * note_bits([name]) for k, name in enumerate(state["notes"]))
    for row, names in _CODED.items():
        table[row] = np.array([names.index(name) for name in state["codes"][row]])[
            table[row].astype(np.intp)
        ]
    layout = Layout(
        state["samples"] and Samples(**state["samples"]), state["shape"], state["groups"]
    )
    batch = FitBatch._of(request, table, layout, resolve_workers(None))
    if state["relative_cov"] is not None:
        batch._covariance = state["relative_cov"]
    return batch
