"""Many estimates as the columns of a table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.engine import FAILURES, LOGLIK, METHOD, NOTES, STATUS, UNITS, core
from expofit._estimation.estimates import Estimates
from expofit._estimation.messages import joined, note_names
from expofit._estimation.request import METHOD_CODES
from expofit._inference.covariance import METHODS_WITH_FORMULA, errors_of_many


def status_names(codes: NDArray[Any]) -> NDArray[np.str_]:
    return np.asarray(np.array(core.STATUSES)[codes.astype(np.intp)])


def _decoded(codes: NDArray[Any], decode: Callable[[int], object]) -> NDArray[np.object_]:
    """Rows share one object for each distinct code, so that a large batch stays small."""
    indices = np.asarray(codes).astype(np.intp)
    values = np.empty(indices.max(initial=0) + 1, dtype=object)
    for code in np.flatnonzero(np.bincount(indices.ravel())).tolist():
        values[code] = decode(code)
    return values[indices.ravel()].reshape(indices.shape)


def note_tuples(bits: NDArray[Any]) -> NDArray[np.object_]:
    return _decoded(bits, note_names)


def columns_of(
    estimates: Estimates, *, errors: bool, rows: slice = slice(None)
) -> dict[str, NDArray[Any]]:
    table = estimates.table[:, rows]
    columns = {name: table[row] for name, row in estimates.request.rows.items()}
    if errors and estimates.request.method in METHODS_WITH_FORMULA:
        columns |= {
            f"{name}_stderr": error[rows] for name, error in errors_of_many(estimates).items()
        }
    return columns | {
        "loglik": table[LOGLIK],
        "n": table[UNITS].astype(np.int64),
        "status": status_names(table[STATUS]),
        "method": _decoded(table[METHOD], METHOD_CODES.__getitem__),
        "failures": table[FAILURES].astype(np.int64),
        "notes": _decoded(table[NOTES], lambda bits: joined(note_names(bits))),
    }
