"""A regression on a matrix whose factors are already spelt out in columns of indicators."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from expofit._api.regressing import Data, finished
from expofit._base.arrays import Floats
from expofit._base.engine import REASON, core
from expofit._data.labels import Coded
from expofit._data.terms import led_by
from expofit._distributions.methods import Distribution
from expofit._estimation.plans import INTERCEPT
from expofit._estimation.request import Model
from expofit._results.regression import Regression, record_of

_NONE = "(none)"  # the level of a row in which no indicator is set
_AS_GOOD_AS_INFINITE = 1e5  # in log scale: unlike infinity, it can be subtracted again
_REDUNDANT = tuple(map(core.REASONS.index, ("constant", "collinear")))


class Encoded(NamedTuple):
    """The log scale is linear in the matrix's columns."""

    regression: Regression
    intercept: float
    slopes: Floats

    def law(self, matrix: Any) -> Distribution:
        fit = record_of(self.regression)
        table = np.repeat(fit.table[:4], matrix.shape[0], axis=1)
        with np.errstate(over="ignore", under="ignore"):
            table[INTERCEPT] = np.exp(self.intercept + matrix @ self.slopes)
        return fit.request.law(table)


def _columns(matrix: Any) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    """The rows of each that are not 0, and their values."""
    if hasattr(matrix, "indptr"):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
            yield matrix.indices[start:stop], matrix.data[start:stop]
    else:
        for column in matrix.T:
            yield (rows := np.flatnonzero(column)), column[rows]


def _runs(matrix: Any, heights: Floats) -> Iterator[tuple[list[int], Floats, bool]]:
    """Each number alone, and each run of indicators that exclude each other: its columns; the
    values, or each row's position among them from 1; and which of the two it is.

    An indicator may have been scaled. Its one value is put in ``heights``.
    """
    size = matrix.shape[0]
    run: list[int] = []
    codes, unset = np.zeros(size), size
    for k, (rows, values) in enumerate(_columns(matrix)):
        indicator = bool(np.all(values == values[:1]))
        if run and (not indicator or codes[rows].any() or (not unset and rows.size)):
            yield run, codes, True
            run, codes, unset = [], np.zeros(size), size
        if indicator:
            run.append(k)
            heights[k] = values[0] if values.size else 1
            codes[rows], unset = len(run), unset - len(rows)
        else:
            column = np.zeros(size)
            column[rows] = values
            yield [k], column, False
    if run:
        yield run, codes, True


def _stem(labels: list[str]) -> str:
    """What they all start with, as an encoder's names start with that of its input."""
    alike = takewhile(
        lambda words: len(set(words)) == 1, zip(*(own.split("_") for own in labels), strict=False)
    )
    return "_".join(words[0] for words in alike)


def _factor(labels: list[str], codes: NDArray[np.intp], events: Any) -> Coded:
    """Led by a level with failures: once a coefficient is held, the first level cannot change."""
    levels, first = [_NONE, *labels], int(codes[events].min())
    levels.insert(0, levels.pop(first))
    return Coded(levels, led_by(first, codes))


def regress_encoded(
    times: Floats, events: Any, family: str, matrix: Any, names: list[str]
) -> Encoded:
    """``matrix`` is dense, or sparse by columns."""
    covariates: dict[str, Any] = {}
    runs: dict[str, list[int]] = {}
    heights = np.ones(len(names))
    for run, values, indicators in _runs(matrix, heights):
        labels = [names[k] for k in run]
        name = labels[0] if len(run) == 1 else _stem(labels)
        name = (
            f"{labels[0]} to {labels[-1]}"
            if len(run) > 1 and (not name or name in {*runs, *names})
            else name
        )
        # A lone indicator is a number, unless one of its sides has no failure.
        factor = indicators and events.any() and (len(run) > 1 or np.ptp(values[events]) == 0)
        if indicators and not factor:
            values *= heights[run[0]]
            heights[run] = 1
        if np.ptp(values) > 0:
            covariates[name] = _factor(labels, values.astype(np.intp), events) if factor else values
            runs[name] = run
    model = Model(family, "mle", {})
    data = Data.of(times, covariates, {"event": events}, model)
    while (fit := data.fitted(model)).fields[REASON] in _REDUNDANT:
        name = next(name for name, k in fit.plan.layout.places.items() if k == fit.culprit)
        model = model._replace(fixed={**(model.fixed or {}), name: 0.0})
    regression, slopes = finished(fit), np.zeros(len(names))
    intercept, places = regression.coef["intercept"], {name: k for k, name in enumerate(names)}
    for k, (term, span) in enumerate(fit.plan.layout):
        if term.levels is None:
            slopes[runs[term.name]] = fit.coefficients[span]
            continue
        own = np.clip(fit.coefficients[span], -_AS_GOOD_AS_INFINITE, _AS_GOOD_AS_INFINITE)
        effects = dict(zip(term.levels, (0.0, *own.tolist()), strict=True))
        failed = fit.design("a fit")[1][events, k].astype(np.intp)
        unset = effects.pop(_NONE, float(np.append(0, own)[failed].mean()))
        slopes[[places[label] for label in effects]] = np.array(list(effects.values())) - unset
        intercept += unset
    return Encoded(regression, intercept, slopes / heights)
