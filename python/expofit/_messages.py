"""The core's status codes, in words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from expofit import _core
from expofit._engine import LIMIT, NOTES, POSITION, REASON, STATUS, UNITS
from expofit._request import Request
from expofit._samples import Samples

LIMIT_NAMES = {
    "frechet": "Fréchet",
    "power_function": "power-function",
    "gumbel": "Gumbel",
    "gumbel_min": "Gumbel (minimum)",
    "normal": "normal",
}

# Where each limit sends the parameters.
LIMIT_ENDS = {
    "frechet": {"power": math.inf, "shape": 0.0, "scale": 0.0},
    "power_function": {"power": 0.0, "shape": math.inf},
    "gumbel": {"power": math.inf, "loc": -math.inf},
    "gumbel_min": {"shape": math.inf, "scale": math.inf, "loc": -math.inf},
    "normal": {"shape": math.inf, "scale": 0.0, "loc": -math.inf},
}

_NOTES = {
    "tied_minima": "The smallest value is tied, so its copies were spread evenly from there to "
    "halfway to the next value",
    "corner": "The location rests on a censoring time, where the likelihood has a corner",
    "several_roots": "The equations have several roots: this one is closest on the next moment",
    "poor_location": "At so large a power or shape, LSPF's location and scale fit these data "
    "poorly: prefer method='mps'",
}


def _objective(method: str) -> str:
    if method in ("lse", "wlse") or method.startswith("pce"):
        return "sum of squares"
    return {"mps": "product of spacings", "lspf": "LSPF likelihood"}.get(method, "likelihood")


def _bad_value(reason: str, request: Request, sample: Samples | None, position: int) -> str:
    columns = {} if sample is None else sample.columns()
    row = {name: float(column[position]) for name, column in columns.items()}

    def show(name: str) -> str:
        return f"{name} = {row[name]:g}" if name in row else name

    where = f"at position {position}"
    if reason == "missing":
        name = next((name for name, value in row.items() if math.isnan(value)), "a value")
        return f"{name} is NaN {where}: remove it, or pass nan_policy='omit'"
    if reason == "infinite":
        return (
            f"{show('x')} {where}: times must be finite; mark a unit still running with event=False"
        )
    if reason == "bad_count":
        return f"{show('counts')} {where}: counts must be whole numbers from 0 to 1e15"
    if reason == "bad_event":
        return f"{show('event')} {where}: use true or 1 for a failure, false or 0 for a survivor"
    if reason == "upper_below":
        return f"{show('upper')} is below {show('x')} {where}"
    if reason == "entry_after":
        return f"{show('entry')} {where} is too late for a unit observed at {show('x')}"
    loc = request.fixed.get("loc", 0.0)
    problem = f"{show('x')} {where} is outside the support: lifetimes must be greater than {loc:g}"
    if row.get("x") == 0 == loc:
        return (
            f"{problem}. If readings were rounded down to multiples of a step, pass them as "
            "intervals: fit(x, family, upper=x + step)"
        )
    return f"{problem}. To estimate a location as well, use ge3, weibull3 or gamma3"


def _invalid(reason: str, request: Request, units: float) -> str:
    unknowns = len(request.free)
    return {
        "too_few": f"too few observations: {units:g} unit(s), or too few distinct inspection "
        f"times, for {max(unknowns, 1)} unknown parameter(s) by {request.method}",
        "all_equal": "the values are all equal (constant), or one failure time would explain them "
        "all, so their spread cannot be estimated",
        "no_failures": "there are no failures: every unit is right-censored",
        "no_survivals": (
            "no unit was seen to survive any time: each is left-censored, or fails on entry"
        ),
        "bad_count": "the counts add up to more than the limit of 1e15",
        "too_wide": (
            "the distances between the values are too extreme to place a location in floating "
            "point: they must span under 200 decades, within 1e-290 to 1e300"
        ),
    }[reason]


def _no_solution(reason: str, request: Request) -> str:
    method = request.method
    other = "method='mle'" if method != "mle" else "another family, or fewer fixed parameters"
    if "loc" in request.free:
        other = "method='lspf'" if method != "lspf" else "method='mps'"
    return {
        "no_root": f"the {method} equations have no root: no {request.family} distribution "
        f"matches this sample. Try {other}",
        "unbounded": f"the {_objective(method)} has no local optimum: it keeps improving as the "
        "distribution degenerates. "
        f"Try {other}",
        "no_local_maximum": "the likelihood has no local maximum with the location below the "
        "data. Use method='lspf' or, with censored data, fix the location",
        "collapse": "the pce-hazard objective has no interior minimum: it only falls to zero as "
        "the power does. Try method='pce' or 'mle'",
        "overflow": "the estimate or its likelihood is beyond the range of floating point. "
        f"Check the units and any fixed parameters, or try {other}",
        "location_above_data": f"the {method} equations put the location above the smallest "
        f"value, which would then be impossible. Try {other}",
    }[reason]


def _boundary(reason: str, request: Request, limit: str) -> str:
    objective = _objective(request.method)
    if limit == "none":
        return (
            f"the {objective} has no interior optimum: it keeps improving, or is flat, towards "
            "the edge of the parameter space. These parameters are one point on the way"
        )
    ends = ", ".join(
        f"{name} → {end:g}" for name, end in LIMIT_ENDS[limit].items() if name in request.free
    )
    law = f"the {LIMIT_NAMES[limit]} limit ({ends})"
    direct = "; fit.limit is the limit law fitted directly" if request.method == "mle" else ""
    if reason == "overflow":
        return (
            f"the optimum is too close to {law} for floating point. These parameters are the "
            f"nearest usable point{direct}"
        )
    return (
        f"the {objective} has no interior optimum: it keeps improving towards {law}. These "
        f"parameters are a usable point on the way{direct}"
    )


def describe(
    request: Request,
    fields: Sequence[float],
    sample: Samples | None,
    better_limit: str | None = None,
) -> str:
    """The message of one estimate. ``better_limit`` is a limit that beats an interior optimum."""
    status, reason = _core.STATUSES[int(fields[STATUS])], _core.REASONS[int(fields[REASON])]
    if status == "invalid_data":
        if fields[POSITION] >= 0:
            return _bad_value(reason, request, sample, int(fields[POSITION]))
        return _invalid(reason, request, fields[UNITS])
    if status == "no_solution":
        return _no_solution(reason, request)
    if status == "not_converged":
        return "the solver gave up. This is a bug in expofit: please report it with the data"
    if status == "boundary":
        sentences = [_boundary(reason, request, _core.LIMITS[int(fields[LIMIT])])]
    elif better_limit:
        comparison = "lower" if _objective(request.method) == "sum of squares" else "higher"
        sentences = [
            f"a local interior optimum: the {_objective(request.method)} is {comparison} still "
            f"at the {LIMIT_NAMES[better_limit]} limit"
        ]
    elif not request.free:
        sentences = ["every parameter is fixed"]
    else:
        solved = request.method in ("mme", "lme", "ube", "cohen-whitten")
        sentences = ["the equations are solved" if solved else "converged to an interior optimum"]
    notes = int(fields[NOTES])
    sentences += [_NOTES[name] for bit, name in enumerate(_core.NOTES) if notes >> bit & 1]
    return ". ".join(sentences)
