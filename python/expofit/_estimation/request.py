"""What to fit and how: the checked combination of family, method and fixed parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from expofit._base.arrays import Floats
from expofit._base.checks import check_choice, check_number
from expofit._base.engine import core
from expofit._distributions.methods import PARAMETERS, Distribution
from expofit._distributions.registry import FAMILIES, UNKNOWN_LOCATION, family_named

# a in (i - a) / (n + 1 - 2a)
PLOTTING_POSITIONS = {"weibull": 0.0, "blom": 0.375, "hazen": 0.5}
_POSITIONAL = ("pce", "pce-log", "pce-hazard", "lse", "wlse")
_LOCATION_METHODS = ("lspf-mps", "lspf", "mmle1", "mmle2", "cohen-whitten", "mmle3")
# The default for an unknown location, which the core settles for each sample.
AUTOMATIC = "lspf-mps or mle"
METHOD_CODES = tuple(
    AUTOMATIC if name == "automatic" else name.replace("_", "-") for name in core.METHODS
)
METHODS = tuple(name for name in METHOD_CODES if name != AUTOMATIC)


def _methods_for(free: tuple[str, ...]) -> tuple[str, ...]:
    if "loc" in free:
        return (
            "mle",
            "mps",
            "mme",
            "lme",
            *(m for m in _LOCATION_METHODS if m != "mmle2" or "scale" in free),
        )
    return ("mle", *(["ube"] if free == ("power",) else []), "mme", "lme", *_POSITIONAL, "mps")


def _refusal(method: str, family: str, free: tuple[str, ...]) -> str:
    if method not in METHODS:
        reason = f"unknown method {method!r}"
    elif method == "ube":
        reason = "method 'ube' estimates the power alone, with every other parameter fixed"
    elif method in _LOCATION_METHODS and "loc" not in free:
        reason = f"method {method!r} is for an unknown location ({', '.join(UNKNOWN_LOCATION)})"
    else:
        reason = f"method {method!r} has no meaning here"
    unknown = " and ".join(free) or "nothing"
    return (
        f"{reason}: for {family} with {unknown} unknown, choose from "
        f"{', '.join(_methods_for(free))}"
    )


class Request:
    __slots__ = (
        "_key",
        "core",
        "family",
        "fixed",
        "free",
        "method",
        "nan_policy",
        "plotting_position",
        "rows",
    )

    def __init__(
        self,
        family: str,
        method: str,
        fixed: tuple[tuple[str, float], ...],
        plotting_position: str | None,
        nan_policy: str,
    ) -> None:
        self._key = (family, method, fixed, plotting_position, nan_policy)
        self.family, self.method, self.fixed = family, method, dict(fixed)
        self.plotting_position, self.nan_policy = plotting_position, nan_policy
        names = FAMILIES[family].parameters
        held = ({} if FAMILIES[family].located else {"loc": 0.0}) | self.fixed
        self.free = tuple(name for name in names if name not in held)
        self.rows = {name: PARAMETERS.index(name) for name in names}
        if method not in _methods_for(self.free) and (
            method != AUTOMATIC or "loc" not in self.free
        ):
            raise ValueError(_refusal(method, family, self.free))
        if plotting_position is not None and method not in _POSITIONAL:
            raise ValueError(
                f"method {method!r} takes no plotting_position: {', '.join(_POSITIONAL)} do"
            )
        power, shape, scale, loc = (
            held.get(name, math.nan if name in names else 1.0) for name in PARAMETERS
        )
        self.core = core.Request(
            FAMILIES[family if "loc" in self.free else FAMILIES[family].known_location].code,
            METHOD_CODES.index(method),
            power,
            shape,
            scale,
            loc,
            PLOTTING_POSITIONS[plotting_position or "weibull"],
            nan_policy == "omit",
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Request, self._key

    def by(self, method: str) -> Request:
        """The same request by another method."""
        if method == self.method:
            return self
        family, _, *options = self._key
        return _cached_request(family, method, *options)

    def settled(self, *, complete: bool) -> Request:
        """With the default method named, for samples known to be all complete or all censored."""
        return self.by("lspf-mps" if complete else "mle") if self.method == AUTOMATIC else self

    def law(self, params: Floats) -> Distribution:
        """The family's distributions, from the four parameters along the first axis."""
        return FAMILIES[self.family].law(params)

    def holding(self, **more: float) -> Request:
        """Maximum likelihood with further parameters fixed."""
        return make_request(self.family, "mle", self.fixed | more, None, self.nan_policy, True)


_cached_request = lru_cache(maxsize=256)(Request)


def _checked_fixed(family: str, fixed: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must map names to values, as in {{'scale': 2.0}}, not {fixed!r}")
    names = FAMILIES[family].parameters
    for name in fixed:
        check_choice(f"{family} parameter", name, names)
    return tuple(
        (name, check_number(f"the fixed {name}", fixed[name], -math.inf if name == "loc" else 0))
        for name in names
        if name in fixed
    )


def takes_any_sample(method: str | None) -> bool:
    """If so, callers can spare the pass that tells whether the samples are complete."""
    return method is None or str(method) == "mle"


def make_request(
    family: str,
    method: str | None,
    fixed: Mapping[str, float] | None,
    plotting_position: str | None,
    nan_policy: str,
    complete: bool,
) -> Request:
    """``complete`` says that the data are neither censored nor truncated."""
    family = family_named(family)
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    if plotting_position is not None:
        check_choice("plotting_position", plotting_position, PLOTTING_POSITIONS)
    known = () if fixed is None else _checked_fixed(family, fixed)
    if method is None:
        unknown_location = FAMILIES[family].located and "loc" not in dict(known)
        method = AUTOMATIC if unknown_location else "mle"
    elif not isinstance(method, str):
        check_choice("method", method, METHODS)
    request = _cached_request(family, method, known, plotting_position, nan_policy)
    if not complete and method not in ("mle", AUTOMATIC):
        raise ValueError(
            f"method {method!r} cannot use censored or truncated data: use method='mle'"
        )
    return request
