"""Gupta and Kundu's two papers of 2001: on the family, and on its estimators."""

from __future__ import annotations

from collections.abc import Iterator

from expofit import datasets
from expofit._api.fitting import fit
from expofit._papers.cells import Cell, Rerun, by_key, design_of, grouped, published, share_error

# For each family: the power or shape, the rate, the log-likelihood and chi-square, as printed.
_ANALYSES = {
    "bearings": (
        (35, 55, 80, 100),
        {
            "gamma": ("4.0196", "0.0556", "-113.0274", "1.040"),
            "weibull": ("2.1050", "0.0122", "-113.6887", "1.791"),
            "ge": ("5.2589", "0.0314", "-112.9763", "0.783"),
        },
    ),
    "aircon": (
        (15, 30, 60, 100),
        {
            "gamma": ("0.8134", "0.0136", "-152.2312", "3.302"),
            "weibull": ("0.8554", "0.0183", "-152.007", "3.056"),
            "ge": ("0.8130", "0.0145", "-152.264", "3.383"),
        },
    ),
}
_HEAVY_TAILED = (
    "at this n the estimate's distribution is too heavy-tailed for its error to be judged"
)


def ge_family(rerun: Rerun) -> Iterator[Cell]:
    for name, (bins, families) in _ANALYSES.items():
        for family, printed in families.items():
            result = fit(getattr(datasets, name)(), family)
            form = next(iter(result.params))
            computed = {
                form: result.params[form],
                "rate": result.dist.rate,
                "loglik": result.loglik,
                "chi-square": result.chi_square(bins).statistic,
            }
            for (quantity, value), text in zip(computed.items(), printed, strict=True):
                yield rerun.cell(
                    "Section 5",
                    name,
                    family,
                    quantity,
                    value,
                    text,
                    note="the printed fit is not converged",
                )
    for (power, rate), rows in grouped(published(rerun.paper), "power", "rate").items():
        params = {"power": float(power), "scale": 1 / float(rate)}
        results = by_key(
            rerun.study("ge", params, *design_of(rows), rate=True, coverage="wald-linear")
        )
        for row in rows:
            own = results[int(row["n"]), "mle", row["param"]]
            errors = {
                "mean": own["bias_se"],
                "rmse": own["rmse_se"],
                "coverage": share_error(own["coverage"] or 0, rerun.replications),
            }
            for statistic, error in errors.items():
                note = "the printed results depend on the rate, which is impossible"
                yield rerun.cell(
                    "Table 3" if rate == "0.1" else "Table 4",
                    f"power {power}, n {row['n']}",
                    "mle",
                    f"{row['param']} {statistic}",
                    own[statistic],
                    row[statistic],
                    error,
                    note,
                )


def _erratum(table: str, row: dict[str, str], statistic: str) -> str:
    n, method, power = int(row["n"]), row["method"], float(row["power"])
    if (table, n, statistic) == ("IV", 20, "mean") and power >= {"mle": 0.5, "lse": 1}.get(
        method, 99
    ):
        return "the printed value repeats Table III's"
    if (table, method, statistic) == ("I", "ube", "mse"):
        return f"the exact value is 1 / (n - 2) = {1 / (n - 2):.4f}"
    return _HEAVY_TAILED if n < 30 and statistic == "mse" else ""


def ge_estimation(rerun: Rerun) -> Iterator[Cell]:
    designs = {
        "I": ("power", ["scale"]),
        "II": ("rate", ["power"]),
        "III": ("power", []),
        "IV": ("rate", []),
    }
    studies = {}
    for (table, power), rows in grouped(published(rerun.paper), "table", "power").items():
        param, fixed = designs[table]
        if (key := (power, *fixed)) not in studies:
            studies[key] = by_key(
                rerun.study("ge", {"power": float(power)}, *design_of(rows), fixed=fixed, rate=True)
            )
        for row in rows:
            own = studies[key][int(row["n"]), row["method"], param]
            for statistic, error, unit in (
                ("mean", own["bias_se"], own["true"]),
                ("mse", own["mse_se"], own["true"] ** 2),
            ):
                yield rerun.cell(
                    f"Table {table}",
                    f"power {power}, n {row['n']}",
                    row["method"],
                    f"{param} relative {statistic}",
                    own[statistic] / unit,
                    row[statistic],
                    error and error / unit,
                    _erratum(table, row, statistic),
                )
