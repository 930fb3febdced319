"""Covariances and standard errors, for one fit or a batch.

The core gives the covariance of (log power, log shape, log scale, loc / scale), here called
relative, since it stays within floating point whatever the units.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from expofit._arrays import Floats
from expofit._engine import METHOD, OK, STATUS, engine
from expofit._errors import FitError
from expofit._request import AUTOMATIC, METHOD_CODES, Request
from expofit._samples import Samples

METHODS_WITH_FORMULA = ("mle", "mps", "mme", "ube", AUTOMATIC)


def no_formula(why: str) -> FitError:
    return FitError(
        f"no standard-error formula is valid {why}: use the bootstrap, fit.bootstrap() or "
        "fit.ci(method='bootstrap')"
    )


def require_formula(request: Request) -> None:
    if request.method not in METHODS_WITH_FORMULA:
        raise no_formula(f"for method {request.method!r}")


def interior_params(table: Floats) -> Floats:
    """The parameters, with NaN where the estimate is not an interior one."""
    return np.where(table[STATUS] == OK, table[:4], np.nan)


def irregular_location(request: Request, table: Floats) -> NDArray[np.bool_]:
    """A likelihood estimate of the location is asymptotically normal only above a form of 2."""
    low_form: NDArray[np.bool_] = table[0] * table[1] <= 2
    return low_form & ("loc" in request.free and request.method != "mme")


def relative_covariance(
    request: Request, samples: Samples, table: Floats, workers: int, *, regular: bool = True
) -> Floats:
    """Of shape (samples, free, free), and NaN where no formula holds.

    With ``regular=False`` it is the inverse information even where that is no covariance.
    """
    rows = [request.rows[name] for name in request.free]
    params = interior_params(table)
    if request.method == AUTOMATIC:
        request = request.by("mle")
        params[:, table[METHOD] != METHOD_CODES.index("mle")] = np.nan
    full = engine.covariance(request.core, samples, params, workers)
    kept = full[[4 * a + b for a in rows for b in rows]].T.reshape(
        samples.number, len(rows), len(rows)
    )
    symmetric: Floats = (kept + kept.transpose(0, 2, 1)) / 2
    if regular:
        symmetric[irregular_location(request, table)] = np.nan
    return symmetric


def units_of(request: Request, table: Floats) -> Floats:
    """What each relative error is relative to, of shape (samples, free)."""
    return table[[request.rows["scale" if name == "loc" else name] for name in request.free]].T


def absolute_covariance(request: Request, table: Floats, relative: Floats) -> Floats:
    units = units_of(request, table)
    with np.errstate(over="ignore", under="ignore"):
        return relative * (units[:, :, None] * units[:, None, :])


def standard_errors(request: Request, table: Floats, relative: Floats) -> dict[str, Floats]:
    with np.errstate(over="ignore", under="ignore"):
        errors = np.sqrt(np.diagonal(relative, axis1=1, axis2=2)) * units_of(request, table)
    return {name: errors[:, k].copy() for k, name in enumerate(request.free)}
