"""``expofit weibayes``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from expofit._api.weibayes import weibayes
from expofit._base.errors import DataError
from expofit._base.tables import text_table
from expofit._cli.common import asked_in, prepare
from expofit._cli.input import groups_of
from expofit._cli.output import Report
from expofit._cli.wording import reworded
from expofit._reading.options import FLAGS

_WHICH = "say which units failed with either --event or --all-running"


def run_weibayes(arguments: Namespace, notes: list[str]) -> Report:
    if arguments.all_running and arguments.event:
        raise ValueError(_WHICH)
    arguments.zeros = (
        "share"  # a failure on the first day adds no time at risk, and needs no interval
    )
    lives, table = asked_in(arguments), prepare(arguments, notes)
    if others := table.columns.keys() - {"x", "event", "counts", "by"}:
        raise ValueError(
            f"weibayes takes failures and survivors alone, without {FLAGS[others.pop()]}"
        )
    if "event" not in table.columns:
        raise ValueError(_WHICH)

    results: list[dict[str, Any]] = []
    for label, columns, rows in groups_of(table):
        try:
            law = weibayes(
                columns["x"],
                arguments.shape,
                event=columns["event"],
                counts=columns.get("counts"),
                level=arguments.level,
            )
        except DataError as error:
            raise DataError(reworded(str(error), rows)) from None
        values = [
            *law.ppf(lives.quantiles).tolist(),
            float(law.mean()),
            *law.sf(lives.times).tolist(),
        ]
        bounds = {"scale": law.scale, **dict(zip(lives.lives(), values, strict=True))}
        results.append(
            ({} if label is None else {"group": label})
            | {"shape": law.shape, "level": arguments.level}
            | {f"{name}_lower": value for name, value in bounds.items()}
        )
    return Report(
        lambda: text_table(results),
        lambda: results,
        lambda: results if table.labels else results[0],
    )
