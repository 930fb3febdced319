"""A computed figure beside a published one."""

from __future__ import annotations

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

from expofit._api.simulation import simulate
from expofit._results.study import Study

Cell = dict[str, Any]

# Among some 2,000 cells, about one would pass this by chance.
STANDARD_ERRORS_ALLOWED = 3.5


def published(paper: str) -> list[dict[str, str]]:
    text = resources.files("expofit._papers").joinpath("published", f"{paper}.csv").read_text()
    return list(csv.DictReader(text.splitlines()))


@dataclass(frozen=True)
class Rerun:
    """The settings of one paper's rerun."""

    paper: str
    paper_replications: int
    replications: int
    seed: int
    workers: int | None

    def study(
        self,
        family: str,
        params: Mapping[str, float],
        n: Sequence[int],
        methods: Sequence[str],
        **options: Any,
    ) -> Study:
        # A seed of its own for each model, so that one unlucky draw does not mark a whole row.
        own = round(1000 * sum(k * value for k, value in enumerate(params.values(), 1)))
        return simulate(
            family,
            params,
            n=n,
            methods=methods,
            replications=self.replications,
            seed=self.seed * 10**6 + own,
            workers=self.workers,
            **options,
        )

    def cell(
        self,
        table: str,
        case: str,
        method: str,
        quantity: str,
        computed: float | None,
        printed: str | None = None,
        error: float | None = None,
        note: str = "",
    ) -> Cell:
        """``error`` is the rerun's Monte Carlo error; the paper's own is added to it."""
        verdict = None
        if printed is not None and computed is not None:
            rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
            allowance = (
                1e-3 * abs(computed)
                if error is None
                else STANDARD_ERRORS_ALLOWED
                * error
                * math.sqrt(1 + self.replications / self.paper_replications)
            )
            verdict = (
                "agrees" if abs(computed - float(printed)) <= allowance + rounding else "differs"
            )
        return {
            "paper": self.paper,
            "table": table,
            "case": case,
            "method": method,
            "quantity": quantity,
            "computed": computed,
            "mc_error": error,
            "published": None if printed is None else float(printed),
            "verdict": verdict,
            "note": note if verdict != "agrees" else "",
        }


def by_key(study: Study) -> dict[tuple[int, str, str], dict[str, Any]]:
    return {(row["n"], row["method"], row["param"]): row for row in study.rows}


def grouped(rows: list[dict[str, str]], *keys: str) -> dict[tuple[str, ...], list[dict[str, str]]]:
    groups: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def design_of(rows: list[dict[str, str]]) -> tuple[list[int], list[str]]:
    """The sample sizes and methods that a group of published rows covers."""
    return sorted({int(row["n"]) for row in rows}), list(
        dict.fromkeys(row.get("method", "mle") for row in rows)
    )


def share_error(share: float, replications: int) -> float:
    return math.sqrt(max(share * (1 - share), 1 / replications) / replications)
