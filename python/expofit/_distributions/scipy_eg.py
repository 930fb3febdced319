"""The exponentiated gamma as a SciPy distribution, which SciPy itself lacks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from expofit._distributions.families import ExponentiatedGamma


def _forward(name: str) -> Callable[..., Any]:
    def method(self: Any, x: Any, power: Any) -> Any:
        return getattr(ExponentiatedGamma(power), name)(x)

    return method


class ScipyExponentiatedGamma(stats.rv_continuous):
    _pdf, _logpdf = _forward("pdf"), _forward("logpdf")
    _cdf, _logcdf = _forward("cdf"), _forward("logcdf")
    _sf, _logsf = _forward("sf"), _forward("logsf")
    _ppf, _isf = _forward("ppf"), _forward("isf")
    _munp = _forward("moment")

    def _argcheck(self, *shapes: Any) -> Any:
        return (shapes[0] > 0) & np.isfinite(shapes[0])

    def _shape_info(self) -> list[Any]:
        # scipy.stats.fit needs this, of a private type. The power has the domain of gamma's shape.
        info: Any = stats.gamma._shape_info()[0]  # noqa: SLF001
        info.name = "power"
        return [info]


exponentiated_gamma = ScipyExponentiatedGamma(a=0.0, name="exponentiated_gamma", shapes="power")
