"""The families that can be fitted, from the core's table."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import expofit._distributions.families  # noqa: F401  (fills CLASSES)
from expofit._base.arrays import Floats
from expofit._base.checks import check_choice
from expofit._base.engine import core
from expofit._distributions.methods import CLASSES, Distribution


class Family(NamedTuple):
    """A distribution as it is fitted."""

    code: int
    distribution: type[Distribution]
    known_location: str  # the family with the same distributions and no location to estimate
    located: bool  # whether loc is estimated
    shape_sign: float  # 1 if a larger shape narrows the law, -1 if it widens it
    shape_is_slope: bool  # whether it only multiplies or divides log x

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.distribution._names  # noqa: SLF001

    def law(self, table: Floats) -> Distribution:
        """From the four parameters along the first axis, unchecked: failed fits have NaN."""
        return self.distribution._of(table)  # noqa: SLF001

    def form(self, table: Floats) -> Floats:
        """The power or, without one, the shape turned so that it grows as a location recedes."""
        form: Floats = table[0] if "power" in self.parameters else table[1] ** self.shape_sign
        return form

    def rises_abruptly(self, table: Floats) -> NDArray[np.bool_]:
        """Whether F leaves the location no slower than a square, which makes that irregular."""
        early, _ = self.law(table[:4])._hazard_indices()  # noqa: SLF001
        return np.broadcast_to(early <= 2, table.shape[1:])


FAMILIES = {
    name: Family(code, CLASSES[base], base, name != base, sign, is_slope)
    for code, (name, base, _, _, sign, is_slope) in enumerate(core.FAMILIES)
}
KNOWN_LOCATION = tuple(name for name, family in FAMILIES.items() if not family.located)
UNKNOWN_LOCATION = tuple(name for name, family in FAMILIES.items() if family.located)
_SCIPY_NAMES = {
    "exponweib": "ew",
    "weibull_min": "weibull",
    "expon": "exponential",
    "lognorm": "lognormal",
    "fisk": "loglogistic",
}


def family_named(name: str) -> str:
    """The family's own name, given that or SciPy's in any case."""
    if isinstance(name, str):
        if name in FAMILIES:
            return name
        if (own := _SCIPY_NAMES.get(name.lower(), name.lower())) in FAMILIES:
            return own
    check_choice("family", name, FAMILIES)
    return name
