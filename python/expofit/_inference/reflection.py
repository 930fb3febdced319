"""Intervals from an estimator's own sampling errors, for complete samples with a known location.

A law is described by the centre and the spread of log x. Each simulated estimate shows an error in
both, which is reflected about the real estimate in units of its spread. The reflections are exact
pivots for a location and scale in log x, and nearly so for the other families. Samples of one size,
and about one form, share a simulation.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._base.engine import OK, STATUS, UNITS, engine
from expofit._data.designs import Design
from expofit._distributions.registry import FAMILIES
from expofit._estimation.request import Model, Request
from expofit._inference.formulas import Ends, Level, Quantity
from expofit._inference.replicates import MOST_FAILED_SHARE, order_statistics

_REPLICATIONS = 1999
# The errors of a larger sample are those of this one, scaled down.
_MOST_UNITS = 1000
# The grid in log form. The relative errors change by under 1% in a step.
_FORM_STEP = 0.25
_LOG_FORMS = (-3.0, 14.0)  # below, lifetimes underflow; above, a law is at its limit
_VALUES_PER_CHUNK = 1 << 20


def reflects(request: Request) -> bool:
    return "loc" not in request.free and (len(request.free) == 1 or request.free[1:] == ("scale",))


def _centre_and_spread(request: Request, params: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the median, and of the range of log x between the quartiles."""
    standard = np.array([params[0], params[1], np.ones_like(params[0]), np.zeros_like(params[0])])
    with np.errstate(all="ignore"):
        low, middle, high = np.moveaxis(
            np.log(request.law(standard[..., None]).ppf([0.25, 0.5, 0.75])), -1, 0
        )
        return middle + np.log(params[2]), np.log(high - low)


@lru_cache(maxsize=32)
def _forms_by_spread(request: Request) -> tuple[Floats, Floats, Floats]:
    """For interpolation: log spread, log form, and the log median at scale 1."""
    log_forms = np.sinh(np.linspace(-2.4, 7.2 if request.free[0] == "power" else 4.2, 4001))
    params = np.array(
        [np.full(len(log_forms), request.fixed.get(name, 1.0)) for name in ("power", "shape")]
        + [np.ones(len(log_forms))]
    )
    params[request.rows[request.free[0]]] = np.exp(FAMILIES[request.family].shape_sign * log_forms)
    centre, spread = _centre_and_spread(request, params)
    kept = np.flatnonzero(np.isfinite(spread))[::-1]
    return spread[kept], FAMILIES[request.family].shape_sign * log_forms[kept], centre[kept]


def _errors(request: Request, n: int, log_form: float, workers: int) -> Floats | None:
    """Of the centre over the estimated spread and of the log spread; or of one parameter's log."""
    fixed = {
        name: 1.0 if name == "scale" else value
        for name, value in request.fixed.items()
        if name != "loc"
    }
    standard = Model(request.family, request.method, fixed, request.plotting_position).request()
    truth = np.array([fixed.get("power", 1.0), fixed.get("shape", 1.0), 1.0, 0.0])
    if request.free[0] != "scale":
        truth[request.rows[request.free[0]]] = math.exp(log_form)
    size = min(n, _MOST_UNITS)
    samples = Design(size).draw(request.law(truth), _REPLICATIONS, np.random.default_rng(0))
    table = engine.fit(standard.core, samples, workers, None)
    found = table[STATUS] == OK
    if 1 - found.mean() > MOST_FAILED_SHARE:
        return None
    if len(request.free) == 1:
        row = request.rows[request.free[0]]
        errors = np.log(table[row : row + 1] / truth[row])
    else:
        (centre, spread), (true_centre, true_spread) = (
            _centre_and_spread(request, p) for p in (table, truth)
        )
        errors = np.array([(centre - true_centre) * np.exp(-spread), spread - true_spread])
    return np.where(found, errors * math.sqrt(size / n), np.nan)


def _reflected(request: Request, table: Floats, errors: Floats) -> Floats:
    """The four parameters, each with a row for each sample and a column for each error."""
    params = np.repeat(table[:4, :, None], errors.shape[1], axis=2)
    row = request.rows[request.free[0]]
    if len(request.free) == 1:
        params[row] *= np.exp(-errors[0])
        return params
    centre, spread = (values[:, None] for values in _centre_and_spread(request, table))
    spreads, log_forms, centres = _forms_by_spread(request)
    true_spread = spread - errors[1]
    params[row] = np.exp(np.interp(true_spread, spreads, log_forms))
    with np.errstate(over="ignore", under="ignore"):
        scale = np.exp(
            centre - np.exp(spread) * errors[0] - np.interp(true_spread, spreads, centres)
        )
    params[2] = np.clip(scale, 1e-300, 1e300)
    return params


def _simulated_forms(request: Request, table: Floats) -> Floats:
    """Any will do where the form is a slope, since a power of x then maps one law to another."""
    name = request.free[0]
    in_x = request.method in ("mme", "lme", "pce")  # these tell such laws apart
    if name == "scale" or (
        name == "shape" and FAMILIES[request.family].shape_is_slope and not in_x
    ):
        return np.zeros(table.shape[1])
    logs: Floats = np.clip(np.log(table[request.rows[name]]), *_LOG_FORMS)
    return _FORM_STEP * np.round(logs / _FORM_STEP)


def reflected_ends(
    request: Request,
    table: Floats,
    chosen: NDArray[np.bool_],
    quantity: Quantity,
    level: Level,
    workers: int,
) -> Ends:
    """NaN for the samples not chosen, and where the estimator too often has no estimate."""
    ends = np.full((2, table.shape[1], quantity.size), np.nan)
    indices = np.flatnonzero(chosen)
    designs = np.array([table[UNITS, indices], _simulated_forms(request, table[:, indices])])
    distinct, groups = np.unique(designs, axis=1, return_inverse=True)
    chunk = max(1, _VALUES_PER_CHUNK // (_REPLICATIONS * max(quantity.size, 1)))
    for group, (n, log_form) in enumerate(distinct.T.tolist()):
        if (errors := _errors(request, int(n), log_form, workers)) is None:
            continue
        members = indices[groups.ravel() == group]
        for part in np.split(members, range(chunk, len(members), chunk)):
            values = quantity.among(part).of(request, _reflected(request, table[:, part], errors))
            ends[:, part] = order_statistics(np.moveaxis(values, 1, 0), level)
    return ends[0], ends[1]
