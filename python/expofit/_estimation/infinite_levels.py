"""Levels that no finite coefficient suits: none of their units failed, or none was seen alive.

At the limit their rows are certain, so the other parameters are those of a fit to the other rows.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._data.samples import Samples
from expofit._data.terms import Layout, Terms, codes_in, led_by, level_totals
from expofit._estimation.plans import Plan


def _seen_alive(plan: Plan, samples: Samples) -> NDArray[np.bool_] | None:
    """None if every unit was. Nor can every unit fail at once where some are cured."""
    if samples.upper is None or plan.request.cured:
        return None
    start = max(plan.request.fixed.get("loc", 0.0), 0.0 if samples.x.min() >= 0 else -np.inf)
    alive = samples.x > start
    if samples.entry is not None:
        alive |= samples.entry > start
    if samples.until is not None:
        alive |= samples.until < np.inf
    return np.asarray(samples.used() & alive)


def recoded(rows: Floats, terms: Terms, others: Terms) -> Floats:
    """Rows of covariates, for the same terms with other first levels."""
    changed = [k for k, term in enumerate(terms) if term.levels and term != others[k]]
    rows = rows.copy() if changed else rows
    for k in changed:
        first = (terms[k].levels or ()).index((others[k].levels or ())[0])
        rows[..., k] = led_by(first, rows[..., k])
    return rows


def find(plan: Plan, samples: Samples, matrix: Floats) -> tuple[Plan, Floats, Floats] | None:
    """A plan and a matrix whose first levels are finite, and each coefficient's limit or else 0."""
    others = samples.without_zeros() if plan.request.has_zeros else samples
    failed, alive = others.failed(), _seen_alive(plan, others) if samples.x.size else None
    limits, terms = np.zeros(plan.layout.size), list(plan.terms)
    for k in plan.layout.factors:
        term, span, column = terms[k], plan.layout.spans[k], matrix[:, k]
        own = np.where(level_totals(term, column, failed) == 0, np.inf, 0)
        if alive is not None:
            own[(level_totals(term, column, alive) == 0) & (own == 0)] = -np.inf
        free = np.isnan(plan.known[span])
        own[1:][~free] = 0
        if own[0] and (own.all() or not free.all() or "scale" not in plan.request.free):
            continue  # the first level must stay, and the core says what comes of that
        if first := int(np.argmax(own == 0)):
            levels = list(term.levels or ())
            terms[k] = term._replace(levels=(levels.pop(first), *levels))
        limits[span] = np.delete(own, first)
    if not limits.any():
        return None
    if (rebased := tuple(terms)) == plan.terms:
        return plan, matrix, limits
    changed = Plan(plan.request, Layout(rebased), plan.fixed, plan.known)
    return changed, recoded(matrix, plan.terms, rebased), limits


def places_in(layout: Layout, rows: Floats, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row and factor: the place of its level's coefficient if that is chosen, or -1."""
    places = np.full((len(rows), len(layout.factors)), -1, dtype=np.intp)
    for j, k in enumerate(layout.factors):
        span = layout.spans[k]
        table = np.append(-1, np.where(chosen[span], np.arange(span.start, span.stop), -1))
        places[:, j] = table[codes_in(rows[:, k])]
    return places


def rows_in(layout: Layout, rows: Floats, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.asarray((places_in(layout, rows, chosen) >= 0).any(axis=1))
