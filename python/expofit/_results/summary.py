"""Results that print as tables, in a terminal and in a notebook."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from expofit._base.arrays import as_floats
from expofit._base.tables import Rows, html_table, text_columns, text_table
from expofit._results.columns import life_name

Table = Mapping[str, Any]  # each column is a list, or an array of floats
_ALWAYS = (0.1, 0.5)


def table_of(rows: Rows, names: Iterable[str] | None = None) -> Table:
    return {name: [row.get(name) for row in rows] for name in names or (rows[0] if rows else ())}


class Summary(str):
    """The text that the command line prints. A notebook shows its tables as HTML."""

    parts: list[str | Table]

    def __new__(cls, parts: Iterable[str | Table]) -> Self:
        kept = [part for part in parts if part]
        lines = (part if isinstance(part, str) else text_columns(part) for part in kept)
        summary = super().__new__(cls, "\n".join(lines))
        summary.parts = kept
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        def shown(part: str | Table) -> str:
            if isinstance(part, str):
                return f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(part)}</p>'
            cells = zip(*part.values(), strict=True)
            return html_table([dict(zip(part, row, strict=True)) for row in cells], list(part))

        return "".join(map(shown, self.parts))


class Tests(list[dict[str, Any]]):
    """A list that prints as a table."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __repr__(self) -> str:
        return text_table(self) if self else "[]"

    def _repr_html_(self) -> str:
        return html_table(self)


class Asked(NamedTuple):
    """What a summary reports, beyond the parameters."""

    quantiles: Sequence[float] = _ALWAYS
    times: Sequence[float] = ()
    horizons: Sequence[float] = ()
    level: float = 0.95
    side: str = "two-sided"
    method: str | None = None
    seed: int = 0

    @classmethod
    def of(
        cls,
        quantiles: ArrayLike | None,
        times: ArrayLike | None,
        horizons: ArrayLike | None,
        *options: Any,
    ) -> Asked:
        def listed(name: str, given: ArrayLike | None, *always: float) -> list[float]:
            values = [] if given is None else np.ravel(as_floats(given, name)).tolist()
            return list(dict.fromkeys([*always, *values]))

        return cls(
            listed("quantiles", quantiles, *_ALWAYS),
            listed("times", times),
            listed("horizons", horizons),
            *options,
        )

    def lives(self) -> dict[str, str]:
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

    def forecasts(self) -> dict[str, str]:
        return {
            life_name("forecast", t): f"failures within a further {t:.10g}" for t in self.horizons
        }

    @property
    def ends(self) -> tuple[str, ...]:
        return ("lower", "upper") if self.side == "two-sided" else (self.side,)

    @property
    def kind(self) -> str:
        bounds = "intervals" if self.side == "two-sided" else f"{self.side} bounds"
        return f"{100 * self.level:g}% {bounds}"
