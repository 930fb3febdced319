"""Progress reports: a bar where someone is watching, or the caller's own function."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

Progress: TypeAlias = bool | Callable[[int, int], object] | None
_DELAY = 0.5  # seconds before a bar that was not asked for appears


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def reporting(progress: Progress, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each amount of work done."""
    if callable(progress):
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            progress(done, total)

        yield advance
    elif progress or (progress is None and _watched()):
        from tqdm import tqdm
        from tqdm.std import TqdmDefaultWriteLock

        # Without its monitor thread, which would outlive the call, or its lock between processes,
        # the making of which fixes multiprocessing's start method.
        bar_type: type[Any] = type("Bar", (tqdm,), {"monitor_interval": 0})
        bar_type.set_lock(TqdmDefaultWriteLock.th_lock)
        with bar_type(
            total=total,
            unit=unit,
            unit_scale=total > 1000,
            miniters=0,
            delay=0 if progress else _DELAY,
        ) as bar:
            yield bar.update
    else:
        yield lambda amount: None


@contextmanager
def reporting_shares(
    progress: Progress, total: int, unit: str
) -> Iterator[Callable[[float], None] | None]:
    """For the core, which reports the share done. Most calls end before its first report, so
    nothing is set up until then.
    """
    if progress is False or (progress is None and not _watched()):
        yield None
        return
    with ExitStack() as stack:
        advance: Callable[[int], object] | None = None
        done = 0

        def report(share: float) -> None:
            nonlocal advance, done
            advance = advance or stack.enter_context(reporting(progress, total, unit))
            # A bar shows the time that one long item has taken.
            if (reached := round(share * total)) > done or not callable(progress):
                advance(reached - done)
                done = reached

        yield report
        if progress or advance:
            report(1.0)
