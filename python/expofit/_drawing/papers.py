"""Probability papers: the axes on which a family's distribution functions are straight lines."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._distributions.registry import FAMILIES


class Paper(NamedTuple):
    name: str
    height: Callable[[Floats], Floats]  # of a share failed
    share: Callable[[Floats], Floats]  # at a height
    log_time: bool = True
    scale_share: float | None = None  # failed by the scale, where custom marks that

    def scale(self) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
        """The pair of functions that matplotlib takes, safe for whatever it passes."""
        return lambda p: self.height(np.clip(p, 1e-300, 1 - 1e-15)), self.share


def _special(name: str) -> Callable[[Floats], Floats]:
    """SciPy is imported on first use, which would otherwise slow every command."""
    return lambda values: getattr(importlib.import_module("scipy.special"), name)(values)


_WEIBULL = Paper(
    "Weibull",
    lambda p: np.log(-np.log1p(-p)),
    lambda y: -np.expm1(-np.exp(np.minimum(y, 50))),
    scale_share=1 - np.exp(-1),
)
_PAPERS = {
    "exponential": Paper(
        "exponential", lambda p: -np.log1p(-p), lambda y: -np.expm1(-np.maximum(y, 0)), False
    ),
    "lognormal": Paper("lognormal", _special("ndtri"), _special("ndtr")),
    "loglogistic": Paper("log-logistic", _special("logit"), _special("expit")),
}


def paper_for(family: str) -> Paper:
    """Its own if it has one, and otherwise Weibull paper."""
    return _PAPERS.get(FAMILIES[family].known_location, _WEIBULL)
