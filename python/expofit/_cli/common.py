"""What ``expofit fit`` and ``expofit compare`` share."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

from expofit._base.errors import optional_import
from expofit._base.tables import printable
from expofit._cli.input import load
from expofit._reading.sample import FileSample
from expofit._results.columns import life_name

_MOST_PANELS = 24
_ALWAYS = (0.1, 0.5)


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


class Lives(NamedTuple):
    """The quantiles and reliabilities that a command reports."""

    quantiles: list[float]
    times: list[float]

    @classmethod
    def of(cls, arguments: Namespace) -> Lives:
        lives = cls(
            list(dict.fromkeys([*_ALWAYS, *(arguments.quantile or ())])),
            list(dict.fromkeys(arguments.time or ())),
        )
        if wrong := [share for share in lives.quantiles if not 0 < share < 1]:
            raise ValueError(
                f"--quantile takes shares between 0 and 1, such as 0.1 for B10, not {wrong[0]:g}"
            )
        if any(map(math.isnan, lives.times)):
            raise ValueError("--time must not be NaN")
        return lives

    def names(self) -> dict[str, str]:
        """The column of each and of the mean, and its name in words."""
        quantiles = {
            life_name("quantile", p): "median life" if p == 0.5 else f"B{100 * p:.10g} life"
            for p in self.quantiles
        }
        return (
            quantiles
            | {"mean": "mean life"}
            | {life_name("sf", t): f"reliability at {t:.10g}" for t in self.times}
        )


def prepare(arguments: Namespace, notes: list[str]) -> FileSample:
    table, _ = load(arguments)
    notes += table.account()
    paneled = getattr(arguments, "plot", None) and not getattr(arguments, "pool", False)
    if paneled and len(table.labels) > _MOST_PANELS:
        raise ValueError(
            f"--plot draws at most {_MOST_PANELS} groups, and there are {len(table.labels)}"
        )
    return table
