"""What the plots share: axes, colours and probability paper."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.errors import optional_import
from expofit._drawing.papers import Paper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DATA, FIT = "0.25", "C0"
# A probability plot reaches these shares failed, however few have.
PAST_B10, _PAST_SCALE = 0.13, 0.75
_PERCENT_TICKS = (1e-7, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99, 99.99)


def pyplot() -> Any:
    return optional_import("matplotlib.pyplot", "plotting", "plot")


def axes_or_new(ax: Axes | None) -> Axes:
    return ax if ax is not None else pyplot().subplots(layout="constrained")[1]


def finish(ax: Axes, xlabel: str, ylabel: str, title: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 300 * low and len(axis.get_minorticklocs()):
            # Over a short range matplotlib's own labels run into each other.
            ticker = optional_import("matplotlib.ticker", "plotting", "plot")
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5)) if high > 4 * low else ticker.MaxNLocator(5)
            )
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")
    return ax


def _percent_ticks(paper: Paper, low: float, high: float) -> list[float]:
    """From the top down, leaving out any whose label would touch the last."""
    height = paper.scale()[0]
    least = float(np.diff(height(np.array([low, high])))[0]) / 22
    ticks: list[float] = []
    for tick in reversed([tick for tick in _PERCENT_TICKS if low <= tick / 100 <= high]):
        if not ticks or np.diff(height(np.array([tick, ticks[-1]]) / 100))[0] > least:
            ticks.append(tick)
    return ticks


def draw_paper(ax: Axes, paper: Paper, shares: Floats, *, logarithmic: bool) -> None:
    """With room for these shares failed."""
    ax.set_xscale("log" if logarithmic else "linear")
    ax.set_yscale("function", functions=paper.scale())
    low, high = shares.min() / 2, min(1 - (1 - shares.max()) / 3, 2 * shares.max())
    high = max(high, PAST_B10 if paper.scale_share is None else _PAST_SCALE)
    ax.set_ylim(low, high)
    ticks = _percent_ticks(paper, low, high)
    ax.set_yticks([tick / 100 for tick in ticks], [f"{tick:g}" for tick in ticks])
