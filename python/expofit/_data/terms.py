"""A regression's terms, and the places of their coefficients.

Covariates are held as rows with one number for each term: its value, or its level's position.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.caching import cached

# With more levels, a code for each row costs the core less than a column for each level.
_MOST_SPELT_LEVELS = 10


class Term(NamedTuple):
    """A number, or a factor whose later levels are contrasts against the first."""

    name: str
    levels: tuple[Any, ...] | None = None
    parameter: str = "scale"  # whose logarithm it moves
    dated: bool = False  # its numbers are days from 1970

    @property
    def shaping(self) -> bool:
        return self.parameter != "scale"

    @property
    def label(self) -> str:
        return f"{self.parameter}:{self.name}" if self.shaping else self.name

    @property
    def size(self) -> int:
        return 1 if self.levels is None else len(self.levels) - 1

    @property
    def columns(self) -> list[str]:
        label = self.label
        return [label] if self.levels is None else [f"{label}[{own}]" for own in self.levels[1:]]


Terms = tuple[Term, ...]


def codes_in(column: Floats) -> NDArray[np.intp]:
    """A missing level takes the first's."""
    return np.fmax(column, 0).astype(np.intp)


def level_totals(term: Term, column: Floats, values: NDArray[Any]) -> NDArray[Any]:
    return np.bincount(codes_in(column), values, term.size + 1)


def led_by(first: int, codes: NDArray[Any]) -> NDArray[Any]:
    """The codes once that level is moved to the front."""
    return np.where(codes == first, 0, codes + (codes < first))


def unshared(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """What two rows share cancels, even a level with an infinite coefficient."""
    same = first == second
    return np.where(same, 0, first), np.where(same, 0, second)


class Layout:
    """The core takes the coefficients of the shape, then those of the scale's columns, and last
    those of the ``coded`` factors, the largest of which is the ``border`` of its Hessian.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        large = [k for k, t in enumerate(terms) if t.size >= _MOST_SPELT_LEVELS and not t.shaping]
        self.coded = sorted(large, key=lambda k: terms[k].size)
        self.border = self.coded[-1] if large else None
        spelt = (k for k in range(len(terms)) if k not in large)
        self.order = [*sorted(spelt, key=lambda k: not terms[k].shaping), *self.coded]
        self.spans, self.size = [slice(0)] * len(terms), 0
        for k in self.order:
            self.spans[k] = slice(self.size, self.size + terms[k].size)
            self.size += terms[k].size
        self.shaping = sum(term.size for term in terms if term.shaping)
        self.shared = self.size if self.border is None else self.spans[self.border].start
        self.spelt = self.spans[self.coded[0]].start if large else self.size
        # The factors of the scale.
        self.factors = [k for k, term in enumerate(terms) if term.levels and not term.shaping]
        self._as_held = self.order == list(range(len(terms))) and all(
            term.levels is None or k in large for k, term in enumerate(terms)
        )

    def __iter__(self) -> Iterator[tuple[Term, slice]]:
        return zip(self.terms, self.spans, strict=True)

    @cached
    def places(self) -> dict[str, int]:
        """Of each coefficient by name, in the order of the terms."""
        return {name: span.start + j for term, span in self for j, name in enumerate(term.columns)}

    def columns(self, rows: Floats, chosen: NDArray[np.bool_]) -> Floats:
        """A column for each of the ``chosen`` coefficients."""
        if not self.coded and self._as_held and chosen.all():
            return np.ascontiguousarray(rows)
        found, places = np.zeros((len(rows), np.count_nonzero(chosen))), np.cumsum(chosen) - 1
        for k, (term, span) in enumerate(self):
            if term.levels is not None:
                codes = codes_in(rows[:, k])
                met = np.flatnonzero(np.append(False, chosen[span])[codes])
                found[met, places[span.start + codes[met] - 1]] = 1
                if (gaps := np.flatnonzero(np.isnan(rows[:, k]))).size and chosen[span].any():
                    found[gaps, places[span][-1]] = np.nan
            elif chosen[span.start]:
                found[:, places[span.start]] = rows[:, k]
        return found

    def for_fit(self, rows: Floats) -> Floats:
        if self._as_held:
            return rows
        spelt = np.arange(self.size) < self.spelt
        return np.column_stack([self.columns(rows, spelt), rows[:, self.coded]])

    def rows_of(self, columns: Floats) -> Floats:
        """The inverse of :meth:`for_fit`."""
        rows = np.empty((len(columns), len(self.terms)))
        rows[:, self.coded] = columns[:, columns.shape[1] - len(self.coded) :]
        for k in self.order[: len(self.order) - len(self.coded)]:
            rows[:, k] = columns[:, self.spans[k]] @ np.arange(1, self.terms[k].size + 1)
        return rows

    def effects(self, rows: Floats, coefficients: Floats, centres: Floats, shaping: bool) -> Floats:
        """What the covariates add to the log scale, or to the log shape, at the centres."""
        own = [k for k, term in enumerate(self.terms) if term.shaping == shaping]
        numbers = [k for k in own if self.terms[k].levels is None]
        places = [self.spans[k].start for k in numbers]
        total: Floats = (rows[..., numbers] - centres[places]) @ coefficients[places]
        for k in own:
            if self.terms[k].levels is not None:
                values, means = coefficients[self.spans[k]], centres[self.spans[k]]
                table = np.append(0, values) - means[means != 0] @ values[means != 0]
                column = rows[..., k]
                total = total + np.where(np.isnan(column), np.nan, table[codes_in(column)])
        return total

    def unit_rows(self, places: NDArray[np.intp]) -> Floats:
        """For each of these coefficients, the covariates that have it alone."""
        rows = np.zeros((len(places), len(self.terms)))
        for k, span in enumerate(self.spans):
            own = (places >= span.start) & (places < span.stop)
            rows[own, k] = places[own] - span.start + 1
        return rows
