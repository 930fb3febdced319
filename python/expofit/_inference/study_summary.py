"""What a set of replicated estimates says about an estimator."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from expofit._base.arrays import Floats

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
STATISTICS = (
    "mean",
    "bias",
    "variance",
    "mse",
    "rmse",
    "relative_bias",
    "relative_risk",
    "relative_mse",
    "bias_se",
    "mse_se",
    "rmse_se",
    *QUANTILES,
    "skewness",
    "kurtosis",
    "pearson_criterion",
    "pearson_type",
)


def pearson(skewness: float, kurtosis: float) -> tuple[float, str]:
    """Pearson's criterion and type, from the skewness and the excess kurtosis."""
    b1, b2 = skewness * skewness, kurtosis + 3
    line = 2 * b2 - 3 * b1 - 6
    if b1 == 0:
        return 0.0, "II" if b2 < 3 else "VII" if b2 > 3 else "normal"
    if line == 0:
        return math.inf, "III"
    criterion = b1 * (b2 + 3) ** 2 / (4 * (4 * b2 - 3 * b1) * line)
    return (
        criterion,
        "I" if criterion < 0 else "IV" if criterion < 1 else "V" if criterion == 1 else "VI",
    )


def _central_moments(values: Floats, mean: float, unit: float) -> list[float]:
    """The second to fourth, in multiples of ``unit``; in pieces, to spare memory."""
    sums = np.zeros(3)
    for start in range(0, len(values), 1 << 15):
        deviations = (values[start : start + (1 << 15)] - mean) / unit
        squares = deviations * deviations
        sums += [squares.sum(), (squares * deviations).sum(), (squares * squares).sum()]
    moments: list[float] = (sums / len(values)).tolist()
    return moments


def summarise(values: Floats, truth: float) -> dict[str, Any]:
    """``values`` is reordered. A statistic that they do not determine is None."""
    summary: dict[str, Any] = dict.fromkeys(STATISTICS)
    count = len(values)
    if count == 0:
        return summary
    with np.errstate(over="ignore", under="ignore"):
        mean = float(values.mean())
        # Estimates can reach 1e300, where their powers would overflow.
        unit = max(abs(float(values.max()) - truth), abs(float(values.min()) - truth)) or 1.0
        m2, m3, m4 = _central_moments(values, mean, unit)
    offset = (mean - truth) / unit
    mean_square = m2 + offset * offset
    rmse = unit * math.sqrt(mean_square)
    summary |= {
        "mean": mean,
        "bias": mean - truth,
        "variance": m2 * unit * unit,
        "mse": rmse * rmse,
        "rmse": rmse,
    }
    if truth != 0:
        summary |= {
            "relative_bias": (mean - truth) / abs(truth),
            "relative_risk": rmse / abs(truth) * rmse,
            "relative_mse": (rmse / truth) * (rmse / truth),
        }
    if count > 1 and m2 > 0:
        square_error = math.sqrt(
            max(m4 - m2 * m2 + 4 * offset * m3 + 4 * offset * offset * m2, 0) / (count - 1)
        )
        skewness, kurtosis = m3 / m2 / math.sqrt(m2), m4 / m2 / m2 - 3
        criterion, kind = pearson(skewness, kurtosis)
        summary |= {
            "bias_se": unit * math.sqrt(m2 / (count - 1)),
            "mse_se": square_error * unit * unit,
            "rmse_se": unit * square_error / (2 * math.sqrt(mean_square)),
            "skewness": skewness,
            "kurtosis": kurtosis,
            "pearson_criterion": criterion,
            "pearson_type": kind,
        }
    quantiles = np.quantile(values, list(QUANTILES.values()), overwrite_input=True)
    return summary | dict(zip(QUANTILES, quantiles.tolist(), strict=True))
