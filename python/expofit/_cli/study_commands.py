"""``expofit simulate`` and ``expofit reproduce``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from expofit._api.simulation import simulate
from expofit._base.errors import optional_import
from expofit._base.tables import text_table
from expofit._cli.output import Report
from expofit._papers.report import PAPERS, format_rows, reproduce


def run_simulate(arguments: Namespace, notes: list[str]) -> Report:
    if not all(size.isdecimal() for size in arguments.n):
        raise ValueError("--n takes whole numbers, such as 20,50")
    study = simulate(
        arguments.family,
        dict(arguments.param + arguments.fix),
        n=[int(size) for size in arguments.n],
        methods=arguments.method or ["mle"],
        replications=arguments.replications,
        seed=arguments.seed,
        fixed=[name for name, _ in arguments.fix],
        censoring=arguments.censor and dict([arguments.censor]),
        max_power=arguments.max_power,
        workers=arguments.workers,
        rate=arguments.rate,
        coverage=arguments.coverage or False,
        level=arguments.level,
    )

    def figure() -> Any:
        names = list(dict.fromkeys(row["param"] for row in study.rows))
        pyplot = optional_import("matplotlib.pyplot", "--plot", "plot")
        sheet, grid = pyplot.subplots(
            2, len(names), figsize=(4.5 * len(names), 7), squeeze=False, layout="constrained"
        )
        for statistic, axes in zip(("bias", "mse"), grid, strict=True):
            for name, ax in zip(names, axes, strict=True):
                study.plot(statistic, name, ax=ax)
        return sheet

    return Report(
        lambda: f"{study!r}\n\n{text_table(study.ranking())}",
        lambda: study.rows,
        lambda: {
            "family": study.family,
            "params": study.params,
            "seed": study.seed,
            "rows": study.rows,
            "ranking": study.ranking(),
        },
        figure,
    )


def run_reproduce(arguments: Namespace, notes: list[str]) -> Report:
    papers = [arguments.paper] if arguments.paper else list(PAPERS)
    rows = reproduce(papers, arguments.replications, arguments.seed, arguments.workers)
    return Report(lambda: format_rows(rows), lambda: rows, lambda: rows)
