"""Shawky and Bakoban (2012). Their tables contradict themselves, so only exact results are
compared.
"""

from __future__ import annotations

from collections.abc import Iterator

from expofit._papers.cells import Cell, Rerun

_SIZES = (10, 20, 50, 100)
# What is known, the table for each estimated parameter, and the methods.
_DESIGNS: tuple[tuple[list[str], dict[str, str], tuple[str, ...]], ...] = (
    (["scale"], {"power": "Table 1"}, ("mle", "mme", "pce-log", "lse", "wlse", "ube")),
    (["power"], {"rate": "Table 2"}, ("mle", "mme", "pce-hazard", "lse", "wlse")),
    (
        [],
        {"power": "Table 3", "rate": "Table 4"},
        ("mle", "mme", "pce-hazard", "lse", "wlse", "lme"),
    ),
)


def _exact(method: str, power: float, n: int) -> dict[str, float]:
    """Their equations 3.10 to 3.12, for a known scale."""
    if method == "mle":
        return {"bias": power / (n - 1), "mse": power**2 * (n + 2) / ((n - 1) * (n - 2))}
    return {"bias": 0.0, "mse": power**2 / (n - 2)} if method == "ube" else {}


def eg_estimation(rerun: Rerun) -> Iterator[Cell]:
    for fixed, tables, methods in _DESIGNS:
        for power in (0.25, 0.5, 1.0, 2.0, 2.5):
            for row in rerun.study(
                "eg", {"power": power}, _SIZES, methods, fixed=fixed, rate=True
            ).rows:
                if row["param"] not in tables:
                    continue
                exact = _exact(row["method"], power, row["n"]) if fixed == ["scale"] else {}
                for statistic in ("bias", "mse"):
                    printed = f"{exact[statistic]:.6f}" if exact else None
                    note = f"{1 - row['ok']:.1%} had no estimate" if row["ok"] < 1 else ""
                    yield rerun.cell(
                        tables[row["param"]],
                        f"power {power:g}, n {row['n']}",
                        row["method"],
                        f"{row['param']} {statistic}",
                        row[statistic],
                        printed,
                        row[f"{statistic}_se"],
                        note,
                    )
