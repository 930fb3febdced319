"""When a regression has so many failures that Wald's bounds are as good as any."""

from __future__ import annotations

import numpy as np

from expofit._base.engine import OK, STATUS
from expofit._estimation.regressions import Regressed

# In all, and for each squared unknown: the shape's bias is then under 0.05 standard errors.
_IN_ALL, _PER_SQUARE = 10_000, 200
# Behind each coefficient, which a rare level or a few large weights may leave with far fewer.
_BEHIND_EACH = 2_000
_CHUNK = 1 << 16


def _fewest_behind(fit: Regressed) -> float:
    """The effective number (Kish 1965) of the failures' influences in least squares."""
    samples, matrix = fit.design("an interval")
    failed, free = np.flatnonzero(samples.failed()), np.isnan(fit.plan.known)
    counts, weights = (
        np.ones(len(failed)) if column is None else column[failed]
        for column in (samples.counts, samples.weights)
    )
    weights = weights / weights.max()
    centres = fit.centres[free]
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(failed), _CHUNK)]

    def rows(chunk: slice) -> np.ndarray:
        own = fit.plan.layout.columns(matrix[failed[chunk]], free) - centres
        return np.column_stack([np.ones(len(own)), own])

    products = sum(rows(chunk).T * (counts * weights)[chunk] @ rows(chunk) for chunk in chunks)
    units = np.sqrt(np.diag(products))
    inverse = np.linalg.pinv(products / np.outer(units, units), hermitian=True) / units[:, None]
    second = fourth = np.zeros(len(units))
    for chunk in chunks:
        squares = (rows(chunk) @ inverse * weights[chunk, None]) ** 2
        second, fourth = second + counts[chunk] @ squares, fourth + counts[chunk] @ squares**2
    return float(np.min(second**2 / fourth))


def has_ample_failures(fit: Regressed) -> bool:
    if "ample" not in fit.known:
        with np.errstate(all="ignore"):
            fit.known["ample"] = bool(
                fit.plan.terms
                and fit.fields[STATUS] == OK
                and not fit.request.cured
                and fit.failures >= max(_IN_ALL, _PER_SQUARE * len(fit.unknowns) ** 2)
                and _fewest_behind(fit) >= _BEHIND_EACH
            )
    return bool(fit.known["ample"])
