"""What ``expofit fit`` and ``expofit compare`` share."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from expofit._base.errors import DataError, optional_import
from expofit._base.tables import printable
from expofit._cli.input import load
from expofit._reading.sample import FileSample

_MOST_PANELS = 24


def panels(items: dict[str, Any], draw: Callable[..., Any]) -> Any:
    across = min(len(items), 4)
    down = -(-len(items) // across)
    pyplot = optional_import("matplotlib.pyplot", "--plot", "plot")
    figure, grid = pyplot.subplots(
        down, across, figsize=(4.5 * across, 3.6 * down), squeeze=False, layout="constrained"
    )
    for ax, (label, item) in zip(grid.flat, items.items(), strict=False):
        draw(item, ax=ax).set_title(printable(label), parse_math=False)
    for ax in grid.flat[len(items) :]:
        ax.remove()
    return figure


def prepare(arguments: Namespace, notes: list[str]) -> FileSample:
    table = load(arguments)
    notes += [table.summary(), *table.notes]
    if not table.rows.size:
        raise DataError(f"no rows are left: {'; '.join(table.notes)}")
    if arguments.plot and len(table.labels) > _MOST_PANELS:
        raise ValueError(
            f"--plot draws at most {_MOST_PANELS} groups, and there are {len(table.labels)}"
        )
    return table
