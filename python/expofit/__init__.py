"""Fast, exact fits of exponentiated lifetime distributions.

>>> import expofit as xf
>>> fit = xf.fit(xf.datasets.bearings(), "ge")
>>> print(f"B10 life: {fit.dist.ppf(0.1):.1f}")
B10 life: 32.2
"""

import importlib as _importlib
import typing as _typing

from expofit import datasets
from expofit._batch import FitBatch
from expofit._distribution import Distribution
from expofit._engine import VERSION as __version__
from expofit._engine import show_config
from expofit._errors import BoundaryWarning, DataError, FitError
from expofit._families import (
    ExponentiatedGamma,
    ExponentiatedWeibull,
    Gamma,
    GeneralizedExponential,
    Weibull,
)
from expofit._fit import Fit
from expofit._fitting import fit, fit_many, lspf_loglik
from expofit._limit_law import LimitLaw

if _typing.TYPE_CHECKING:
    from expofit import plots as plots
    from expofit._frames import fit_frame
    from expofit._inference.bootstrap import Bootstrap
    from expofit._inference.comparison import Comparison, compare
    from expofit._inference.results import ChiSquareTable, HypothesisTest
    from expofit._simulation.run import simulate
    from expofit._simulation.study import Study

__all__ = [
    "Bootstrap",
    "BoundaryWarning",
    "ChiSquareTable",
    "Comparison",
    "DataError",
    "Distribution",
    "ExponentiatedGamma",
    "ExponentiatedWeibull",
    "Fit",
    "FitBatch",
    "FitError",
    "Gamma",
    "GeneralizedExponential",
    "HypothesisTest",
    "LimitLaw",
    "Study",
    "Weibull",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "fit_frame",
    "fit_many",
    "lspf_loglik",
    "show_config",
    "simulate",
]

# Imported on first use, which keeps `import expofit` about as quick as `import numpy`.
_DEFERRED = {
    "Bootstrap": "_inference.bootstrap",
    "ChiSquareTable": "_inference.results",
    "Comparison": "_inference.comparison",
    "HypothesisTest": "_inference.results",
    "Study": "_simulation.study",
    "compare": "_inference.comparison",
    "fit_frame": "_frames",
    "simulate": "_simulation.run",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _importlib.import_module("expofit.plots")
        if name not in _DEFERRED:
            raise AttributeError(f"module 'expofit' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"expofit.{_DEFERRED[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__]
