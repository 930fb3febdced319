"""An axis for a covariate, in the terms in which it was recorded."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from expofit._base.errors import optional_import
from expofit._data.conditions import plain_name
from expofit._data.dates import date_text
from expofit._data.temperatures import LOG, arrhenius, degrees, symbol
from expofit._data.terms import Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED_LEVELS, _MOST_TICKS = 40, 9


def _spaced(places: Any, values: Any, low: float, high: float) -> tuple[Any, Any]:
    """Those within the range whose labels would not touch."""
    kept: list[int] = []
    for k in np.argsort(places):
        if low <= places[k] <= high and (
            not kept or places[k] - places[kept[-1]] > (high - low) / (1.5 * _MOST_TICKS)
        ):
            kept.append(k)
    return places[kept], values[kept]


def _date_ticks(low: float, high: float) -> tuple[Any, list[str]]:
    dates = optional_import("matplotlib.dates", "plotting", "plot")
    epoch = dates.date2num(np.datetime64(0, "D"))
    ends = dates.num2date([low + epoch, high + epoch])
    days = dates.AutoDateLocator(minticks=2, maxticks=5).tick_values(*ends) - epoch
    return days, [date_text(day) for day in days]


def label_axis(ax: Axes, term: Term, unit: str | None) -> str:
    """Sets the ticks of the x axis, and returns its name."""
    ticker = optional_import("matplotlib.ticker", "plotting", "plot")
    (low, high), name = ax.get_xlim(), plain_name(term.name, unit)
    if term.levels is not None and len(term.levels) > _MOST_LABELLED_LEVELS:
        ax.set_xticks([])
        return f"{name} ({len(term.levels):,} levels)"
    if term.levels is not None:
        labels = list(map(str, term.levels))
        upright = sum(map(len, labels)) + 2 * len(labels) > 50
        ax.set_xticks(range(len(labels)), labels, parse_math=False, rotation=90 * upright)
        return name
    if term.dated:
        ax.set_xticks(*_date_ticks(low, high))
    elif unit:
        ends = np.sort(np.exp([low, high]) if unit == LOG else degrees([max(low, 1), high], unit))
        wide = unit == LOG and ends[1] > 8 * ends[0]
        steps = ticker.MaxNLocator(_MOST_TICKS, steps=[1, 2, 2.5, 5, 10])
        values = (ticker.LogLocator(subs=(1, 2, 5)) if wide else steps).tick_values(*ends)
        values = values[(values >= ends[0]) & (values <= ends[1])]
        places = np.log(values) if unit == LOG else arrhenius(values, unit=unit)
        places, values = _spaced(places, values, low, high)
        ax.set_xticks(places, [f"{value:g}" for value in values])
    if unit in (None, LOG):
        ax.set_xlim(low, high)
        return name + ", on a log scale" * (unit == LOG)
    ax.set_xlim(high, low)  # so that it grows hotter to the right
    return f"temperature, {symbol(str(unit))}, on the Arrhenius scale"
