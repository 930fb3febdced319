"""Where the private names in released pickles are now. This module exists for them alone."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType

# Each former module, and the present home of the names that pickles ask it for.
_MOVED: dict[str, dict[str, str]] = {
    "_batch": {"_results.batch": "FitBatch", "_results.columns": "status_names"},
    "_dask": {"_api.lazy": "LazyFitBatch _fit_block"},
    "_distribution": {"_distributions.methods": "Distribution"},
    "_engine": {"_base.engine": "show_config"},
    "_errors": {"_base.errors": "BoundaryWarning DataError FitError"},
    "_families": {
        "_distributions.families": "ExponentiatedGamma ExponentiatedWeibull Gamma "
        "GeneralizedExponential Weibull"
    },
    "_fit": {"_results.fit": "Fit"},
    "_fitting": {"_api.fitting": "fit fit_many lspf_loglik"},
    "_frames": {"_api.frames": "fit_frame"},
    "_inference.bootstrap": {"_results.bootstrap": "Bootstrap"},
    "_inference.comparison": {"_results.comparison": "Comparison", "_api.comparing": "compare"},
    "_limit_law": {"_estimation.limit_law": "LimitLaw"},
    "_request": {"_estimation.request": "Request"},
    "_scipy_eg": {"_distributions.scipy_eg": "ScipyExponentiatedGamma"},
    "_simulation": {},
    "_simulation.chunk": {"_inference.study_chunks": "Results"},
    "_simulation.run": {"_api.simulation": "simulate"},
    "_simulation.study": {"_results.study": "Study"},
    "_storage": {"_results.fit": "fit_from_dict", "_results.batch": "batch_from_state"},
}


class _Former(ModuleType):
    """Imports a name's present home only when a pickle asks for it."""

    def __getattr__(self, name: str) -> object:
        for home, names in _MOVED[self.__name__.removeprefix("expofit.")].items():
            if name in names.split():
                return getattr(importlib.import_module(f"expofit.{home}"), name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register() -> None:
    for former in _MOVED:
        sys.modules.setdefault(f"expofit.{former}", _Former(f"expofit.{former}"))
