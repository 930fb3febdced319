"""Abd El-Aty and Ahmed. Their estimates do not follow the true values, so none is compared."""

from __future__ import annotations

from collections.abc import Iterator

from expofit._papers.cells import Cell, Rerun

_MODELS = ((0.5, 2.0), (1.5, 2.0), (2.0, 2.0), (2.0, 1.5))


def ew_estimation(rerun: Rerun) -> Iterator[Cell]:
    for number, (power, shape) in enumerate(_MODELS, 1):
        study = rerun.study(
            "ew",
            {"power": power, "shape": shape},
            (10, 20, 30, 50),
            ("mle", "mme", "pce-log", "lse"),
        )
        model = f"power {power:g}, shape {shape:g}"
        for row in study.rows:
            case, method, name = f"{model}, n {row['n']}", row["method"], row["param"]
            if name == "power":
                yield rerun.cell(
                    f"Table {number}", case, method, "share with an estimate", row["ok"]
                )
            for statistic in ("median", "mean", "variance", "relative_bias", "relative_risk"):
                error = row["bias_se"] if statistic == "mean" else None
                yield rerun.cell(
                    f"Table {number}",
                    case,
                    method,
                    f"{name} {statistic.replace('_', ' ')}",
                    row[statistic],
                    error=error,
                )
            if method == "mme":
                yield rerun.cell(
                    "Tables 7-10",
                    case,
                    method,
                    f"{name} Pearson criterion",
                    row["pearson_criterion"],
                    note=f"type {row['pearson_type']}",
                )
        for (n, method), deviation in study.total_deviation().items():
            yield rerun.cell("Tables 5-6", f"{model}, n {n}", method, "total deviation", deviation)
