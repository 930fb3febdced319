"""An attribute that is worked out on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class cached(Generic[T]):
    """As ``functools.cached_property``, which on Python 3.11 holds one lock for all instances: one
    thread's work then blocks another's, and a child forked meanwhile hangs.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        known: dict[str, T] = instance.__dict__
        return known.setdefault(self._compute.__name__, self._compute(instance))
