"""Saved regressions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from expofit._base.engine import FAILURES, FIELDS, LOGLIK, NOTES, STATUS, UNITS, core
from expofit._data.covariates import Term
from expofit._data.samples import COLUMNS, Samples
from expofit._estimation.messages import note_bits
from expofit._estimation.regressions import INTERCEPT, Regressed, plan_of
from expofit._results.storage import (
    FORMAT_VERSION,
    ROWS_KEPT_BY_DEFAULT,
    check_version,
    reading_saved,
    strict,
)


def regression_to_dict(
    fit: Regressed, data: bool | None, *, arrays: bool = False
) -> dict[str, Any]:
    if data is None:
        data = fit.samples is not None and fit.samples.x.size <= ROWS_KEPT_BY_DEFAULT
    plan, columns = fit.plan, None
    stored: dict[str, Any] = strict(
        {
            "format_version": FORMAT_VERSION,
            "kind": "regression",
            "family": plan.request.family,
            "fixed": plan.fixed,
            "weighted": plan.request.weighted,
            "terms": [term._asdict() for term in plan.terms],
        }
        | {
            name: getattr(fit, name)
            for name in ("n", "failures", "coef", "params", "status", "message", "notes", "loglik")
        }
        | {name: fit.criterion(name) for name in ("aic", "aicc", "bic")}
        | {"details": {"parameters": fit.fields[:4], "numbers": fit.numbers}}
    )
    if data:
        samples, matrix = fit.data("saving the data")
        columns = samples.columns() | {"covariates": matrix}
    return stored | {"data": columns if arrays else strict(columns)}


def regression_from_dict(stored: Mapping[str, Any]) -> Regressed:
    check_version(stored, "regression")
    with reading_saved():
        terms = tuple(
            Term(term["name"], term["levels"] and tuple(term["levels"])) for term in stored["terms"]
        )
        plan = plan_of(stored["family"], terms, stored["fixed"], weighted=bool(stored["weighted"]))
        size, details = INTERCEPT + 1 + len(plan.known), stored["details"]
        numbers = np.array(details["numbers"], dtype=np.float64).reshape(1 + 2 * size, size)
        fields = [*map(float, details["parameters"]), *[0.0] * (FIELDS - 4)]
        fields[LOGLIK], fields[UNITS], fields[FAILURES] = (
            float(stored[name]) for name in ("loglik", "n", "failures")
        )
        fields[STATUS], fields[NOTES] = (
            core.STATUSES.index(stored["status"]),
            note_bits(stored["notes"]),
        )
        samples = matrix = None
        if (data := stored["data"]) is not None:
            columns: dict[str, Any] = {
                name: np.array(data[name], dtype=np.float64) for name in COLUMNS if name in data
            }
            samples = Samples(**columns)
            matrix = np.array(data["covariates"], dtype=np.float64).reshape(
                len(samples.x), len(plan.known)
            )
        fit = Regressed(plan, fields, numbers, samples, matrix)
        fit.known["message"] = str(stored["message"])
        return fit
