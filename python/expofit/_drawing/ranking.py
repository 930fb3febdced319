"""The groups of a batch, ranked by a B-life."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import BOUNDARY, FAILURES, STATUS
from expofit._base.errors import FitError
from expofit._base.tables import printable
from expofit._drawing.canvas import DATA, FIT, finish, pyplot
from expofit._estimation.estimates import Estimates, estimate_many
from expofit._estimation.messages import has_note
from expofit._inference.formulas import Level, Quantity
from expofit._inference.intervals import Intervals, Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_BARS = 60, 250  # beyond these, groups are numbered; and bounds become bands
_BANDS, _WORST_NAMED, _LONGEST_LABEL = 60, 5, 32
_UNLIKE = "C3"


def _limits(*lives: Floats) -> tuple[float, float]:
    """Room for every estimate and for nearly all bounds."""
    estimates, low, high = (own[(own > 0) & (own < np.inf)] for own in lives)
    return (
        float(min(estimates.min(), np.quantile(low, 0.01) if low.size else np.inf)) / 1.6,
        float(max(estimates.max(), np.quantile(high, 0.95) if high.size else 0)) * 1.6,
    )


def _draw_bounds(ax: Axes, ranks: Floats, low: Floats, high: Floats, label: str) -> None:
    if len(ranks) <= _MOST_BARS:
        width = min(2.0, 150 / len(ranks))
        ax.hlines(ranks, low, high, color=FIT, alpha=0.5, lw=width, label=label)
        return
    # Single bars would merge into the outline of the widest.
    edges = np.unique(np.geomspace(1, len(ranks) + 1, _BANDS + 1).round().astype(int)) - 1
    lows, highs = ([np.median(part) for part in np.split(own, edges[1:-1])] for own in (low, high))
    ax.fill_betweenx(
        np.repeat(edges + 0.5, 2)[1:-1],
        np.repeat(lows, 2),
        np.repeat(highs, 2),
        color=FIT,
        alpha=0.25,
        lw=0,
        label=f"{label}, typical at that rank",
    )


def _shortened(name: str) -> str:
    """In the middle, since part numbers often differ only at the end."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


def _name_groups(ax: Axes, names: list[str], failures: Floats, lives: Floats) -> None:
    if len(lives) <= _MOST_NAMED:
        ticks = [f"{name} ({count:g})" for name, count in zip(names, failures, strict=True)]
        ax.set_yticks(range(1, len(lives) + 1), ticks, fontsize="small", parse_math=False)
    else:
        ax.set_yscale("log")  # the shortest lives are the ones to act on
        ax.yaxis.set_major_formatter("{x:,g}")
        for k, name in enumerate(names[:_WORST_NAMED]):
            place: dict[str, Any] = {
                "xytext": (7, 0),
                "textcoords": "offset points",
                "va": "center",
            }
            ax.annotate(name, (lives[k], k + 1), fontsize="x-small", parse_math=False, **place)
    ax.set_ylim((len(lives) + 0.8, 0.2) if len(lives) <= _MOST_NAMED else (len(lives) * 1.15, 0.75))


def ranking(
    estimates: Estimates, labels: Any, p: float, *, ax: Axes | None = None, level: float = 0.95
) -> Axes:
    quantity, request, table = Quantity.derived("quantile", [p]), estimates.request, estimates.table
    lives = quantity.of(request, table)[:, 0]
    order = np.argsort(lives, kind="stable")[: np.sum(table[STATUS] <= BOUNDARY)]
    if not np.any((lives > 0) & (lives < np.inf)):
        raise FitError("no group has such a life to rank")
    ends = Intervals(estimates, Options(Level.of(level))).of(quantity)
    lives, low, high = lives[order], ends[0][order, 0], ends[1][order, 0]
    limits, ranks = _limits(lives, low, high), np.arange(1.0, len(order) + 1)
    named, pooled = len(order) <= _MOST_NAMED, estimates.population is not None
    if ax is None:
        height = max(0.2 * len(order) + 1.6, 3.5) if named else 6
        ax = pyplot().subplots(figsize=(8, height), layout="constrained")[1]
    _draw_bounds(
        ax, ranks, np.clip(low, *limits), np.clip(high, *limits), f"{100 * level:g}% interval"
    )
    at_zero, lives, size = lives <= 0, np.clip(lives, *limits), 5 if named else 3
    if pooled:
        own = estimate_many(request, estimates.data("a plot"), estimates.threads).table
        alone = np.clip(quantity.of(request, own)[order, 0], *limits)
        shown = (alone > limits[0]) & (alone < limits[1])
        none = np.isnan(alone).sum()
        beyond = len(alone) - none - shown.sum()
        label = f"own estimate ({none:,} have none, {beyond:,} off the scale)"
        fading = np.minimum(1, (_MOST_BARS / ranks[shown]) ** 0.6) if shown.any() else 1
        ax.scatter(
            alone[shown],
            ranks[shown],
            size**2,
            DATA,
            marker="x",
            lw=0.8,
            alpha=fading,
            label=label,
            rasterized=not named,
        )
    ax.plot(
        np.where(at_zero, np.nan, lives),
        ranks,
        "o",
        color=FIT,
        ms=size,
        label="pooled" if pooled else "estimate",
        rasterized=not named,
    )
    unlike = has_note(table, "unlike_population")[order]
    for which, marker, label in (
        (unlike & ~at_zero, "o", "unlike the population"),
        (at_zero, "<", "0 or less, off the scale"),
    ):
        if which.any():
            style: dict[str, Any] = {"color": _UNLIKE, "ms": size, "clip_on": False}
            ax.plot(lives[which], ranks[which], marker, label=label, **style)
    ax.set(xscale="log", xlim=limits)
    names = [_shortened(printable(str(labels[k]))) for k in order[:_MOST_NAMED]]
    left_out = len(estimates) - len(order)
    title = (
        f"{len(order):,} groups by B{100 * p:.10g} life"
        + f", and {left_out:,} with no estimate" * bool(left_out)
    )
    finish(ax, f"B{100 * p:.10g} life", "group (failures)" if named else "rank", title)
    _name_groups(ax, names, table[FAILURES, order], lives)
    ax.legend(
        fontsize="small",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4,
        ncols=2,
        frameon=False,
    )
    return ax
