"""Many estimates as the columns of a table."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import FAILURES, LOGLIK, METHOD, NOTES, REASON, STATUS, UNITS, core
from expofit._estimation.estimates import Estimates
from expofit._estimation.messages import cause, joined, note_names
from expofit._estimation.request import AUTOMATIC, METHOD_CODES, Request
from expofit._inference.covariance import errors_of_many, has_formula

if TYPE_CHECKING:
    from expofit._inference.formulas import Level, Quantity
    from expofit._inference.intervals import Intervals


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


def reasons(request: Request, table: Floats) -> NDArray[np.object_]:
    """Of a table with the core's fields along its first axis."""
    sizes = len(METHOD_CODES), len(core.STATUSES), len(core.REASONS)

    def decode(code: int) -> str:
        method, status, reason = np.unravel_index(code, sizes)
        own = request.by(METHOD_CODES[method]) if request.method == AUTOMATIC else request
        return cause(own, core.STATUSES[status], core.REASONS[reason])

    codes = (table[METHOD] * sizes[1] + table[STATUS]) * sizes[2] + table[REASON]
    return _decoded(codes, decode)


def columns_of(
    estimates: Estimates, *, errors: bool, rows: slice = slice(None)
) -> dict[str, NDArray[Any]]:
    table = estimates.table[:, rows]
    columns = {name: table[row] for name, row in estimates.request.rows.items()}
    if errors and has_formula(estimates.request):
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
        "reason": reasons(estimates.request, table),
    }


def life_columns(
    estimates: Estimates, quantiles: Any, times: Any, intervals: Intervals | None
) -> dict[str, Floats]:
    """``b10`` for the quantile 0.1, ``sf_500`` for the reliability at 500, and their bounds."""
    from expofit._inference.formulas import Quantity

    columns: dict[str, Floats] = {}
    for kind, arguments in (("quantile", quantiles), ("sf", times)):
        quantity = Quantity.derived(kind, arguments)
        quantity = quantity._replace(at=np.array(list(dict.fromkeys(quantity.at.tolist()))))
        if not quantity.at.size:
            continue
        values = quantity.of(estimates.request, estimates.table)
        low, high = intervals.of(quantity) if intervals else (values * np.nan,) * 2
        columns |= _bounded_columns(quantity, values, low, high)
    return columns


def forecast_columns(estimates: Estimates, horizons: Any, level: Level) -> dict[str, Floats]:
    """``forecast_12`` for the failures expected within a further 12, and its bounds."""
    from expofit._inference.forecasts import forecasts
    from expofit._inference.formulas import Quantity

    quantity = Quantity.derived("forecast", horizons)
    return (
        _bounded_columns(quantity, *forecasts(estimates, quantity, level)) if quantity.size else {}
    )


def _bounded_columns(
    quantity: Quantity, values: Floats, low: Floats, high: Floats
) -> dict[str, Floats]:
    return {
        life_name(quantity.name, at) + suffix: column[:, k]
        for k, at in enumerate(quantity.at.tolist())
        for suffix, column in (("", values), ("_lower", low), ("_upper", high))
    }


def life_name(kind: str, at: float) -> str:
    return f"b{100 * at:.14g}" if kind == "quantile" else f"{kind}_{at:.15g}"
