"""Lifetimes that depend on covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from expofit._base.arrays import Floats, as_floats
from expofit._base.checks import check_choice
from expofit._base.engine import OK, STATUS
from expofit._base.errors import BoundaryWarning, DataError, warn
from expofit._data.covariates import Terms, design_of, named_columns, plain_design
from expofit._data.labels import warn_if_mislabelled
from expofit._data.samples import (
    Columns,
    Samples,
    given_columns,
    is_censored_data,
    one_sample,
    plain_sample,
)
from expofit._estimation.regressions import plan_of, regress_one
from expofit._results.regression import Regression, regression_of

_KELVIN_PER_EV = 11604.518
_SCALES = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}  # kelvin = (t + a) b


def arrhenius(celsius: ArrayLike, *, unit: str = "C") -> Any:
    """The covariate whose coefficient is the activation energy in eV: 11604.518 / kelvin.

    With ``unit="K"`` or ``"F"`` the temperatures are in kelvin or in degrees Fahrenheit.

    >>> import expofit as xf
    >>> print(f"{xf.arrhenius(130):.4f} {xf.arrhenius(266, unit='F'):.4f}")
    28.7846 28.7846
    """
    check_choice("unit", unit, _SCALES)
    temperatures, (offset, degree) = as_floats(celsius, "celsius"), _SCALES[unit]
    kelvin = (temperatures + offset) * degree
    if np.any(kelvin <= 0):
        coldest = f"{np.nanmin(temperatures):g} {'°' * (unit != 'K')}{unit}"
        raise ValueError(f"{coldest} is not above absolute zero")
    return _KELVIN_PER_EV / kelvin


def regression_data(x: Any, covariates: Any, columns: Columns) -> tuple[Terms, Samples, Floats]:
    named = named_columns(covariates)
    if named and is_censored_data(x):
        raise DataError("CensoredData reorders its values, so covariates cannot be matched to them")
    labelled = {f"covariate {name!r}": column for name, column in named.items()}
    for name, column in ({"x": x} | columns).items():
        warn_if_mislabelled({name: column} | labelled)
    sample = one_sample(x, columns)
    terms, matrix = design_of(named, len(sample.x))
    return terms, sample, matrix


def regress(
    x: Any,
    family: str,
    covariates: Any = None,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    until: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    workers: int | None = None,
) -> Regression:
    """Fit log scale = intercept + covariates · coefficients, with the power and shape shared.

    Parameters
    ----------
    x, family
        As for :func:`fit`, as are the other columns. The location must be known.
    covariates : array_like, mapping, or a pandas or Polars frame
        A row for each time. An array's columns are named ``x1``, ``x2`` and so on. Text and
        categorical columns become contrasts against their first level.
    fixed : mapping, optional
        Known values of the power, shape, location, intercept or any coefficient.
    workers : int, optional
        Threads for a large sample. Results are bit-identical for any number.

    Raises
    ------
    DataError
        As for :func:`fit`; or a covariate is missing, constant or collinear, and is named.
    FitError
        No estimate exists, as when a level has no failures.

    Examples
    --------
    >>> import expofit as xf
    >>> volts = [10, 10, 10, 20, 20, 20]
    >>> fit = xf.regress([90, 140, 200, 20, 31, 52], "weibull", {"volts": volts})
    >>> print(f"{fit.acceleration(20, 10):.1f}")
    4.0
    """
    simple = (
        upper is None and entry is None and counts is None and weights is None and until is None
    )
    sample = plain_sample(x, event) if simple else None
    if sample is not None and (plain := plain_design(covariates, sample.x.size)):
        terms, matrix = plain
    else:
        columns = given_columns(event, upper, entry, counts, weights, until)
        terms, sample, matrix = regression_data(x, covariates, columns)
    result = regress_one(
        plan_of(family, terms, fixed, weighted=weights is not None), sample, matrix, workers
    )
    if result.fields[STATUS] != OK:
        result.require_estimate()
        warn(result.message, BoundaryWarning)
    return regression_of(result)
