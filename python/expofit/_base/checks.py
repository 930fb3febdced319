"""Checks of scalar arguments, and the limits on the size of a request."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

from expofit._base.machine import usable_memory

MAX_REPLICATIONS = 100_000_000
MAX_SIMULATED_UNITS = 100_000_000  # in one simulated sample
MAX_SIMULATED_TOTAL = 10**11  # in one study or bootstrap


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """``value`` as a float strictly between ``low`` and ``high``."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    if high < math.inf:
        wanted = f"a number between {low:g} and {high:g}"
    else:
        wanted = "a positive, finite number" if low == 0 else "a finite number"
    raise ValueError(f"{name} must be {wanted}, not {value!r}")


def check_count(name: str, value: object, most: int, least: int = 1) -> int:
    number: Any = value
    if type(value) is int or (isinstance(value, Real) and not isinstance(value, bool)):
        if number > most:
            raise ValueError(f"{name}={value!r} is above the limit of {most:,}")
        if number >= least and number == int(number):
            return int(number)
    raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_memory(what: str, values: int) -> None:
    """Refuse at once what could only end in swapping or the out-of-memory killer."""
    if values > 10**7 and 8 * values > (memory := usable_memory()):
        raise ValueError(
            f"{what} would take {8 * values / 1e9:,.1f} GB, above this process's limit of "
            f"{memory / 1e9:,.1f} GB of memory: ask for less at a time"
        )
