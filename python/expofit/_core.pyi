from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from expofit._data.samples import Samples

# Name; that of the family with a known location; has a power; has a shape; the sign of the shape's
# effect on the law's sharpness; whether the shape is a slope in log x.
FAMILIES: tuple[tuple[str, str, bool, bool, float, bool], ...]
METHODS: tuple[str, ...]
STATUSES: tuple[str, ...]
REASONS: tuple[str, ...]
LIMITS: tuple[str, ...]
NOTES: tuple[str, ...]
FUNCTIONS: tuple[str, ...]
PROPERTIES: tuple[str, ...]
TARGETS: tuple[str, ...]
COMPILER: str

_Floats = NDArray[np.float64]
_Report = Callable[[float], object] | None  # given the share of the work that is done

@final
class Request:
    def __init__(
        self,
        family: int,
        method: int,
        power: float,
        shape: float,
        scale: float,
        loc: float,
        plotting_offset: float,
        omit_missing: bool,
        zero_share: float,
        cured_share: float,
        /,
    ) -> None: ...

@final
class Engine:
    def fit(
        self, request: Request, samples: Samples, workers: int, report: _Report, /
    ) -> _Floats: ...
    def fit_limit(self, request: Request, samples: Samples, limit: int, /) -> _Floats: ...
    def covariance(
        self, request: Request, samples: Samples, params: _Floats, robust: bool, workers: int, /
    ) -> _Floats: ...
    def intervals(
        self,
        request: Request,
        samples: Samples,
        params: _Floats,
        target: int,
        at: _Floats,
        z: float,
        lower: bool,
        upper: bool,
        calibrated: bool,
        workers: int,
        report: _Report,
        /,
    ) -> _Floats: ...
    def regress(
        self,
        request: Request,
        samples: Samples,
        covariates: _Floats,
        known: _Floats,
        workers: int,
        /,
    ) -> tuple[list[float], int, _Floats]: ...
    def regression_intervals(
        self,
        request: Request,
        samples: Samples,
        covariates: _Floats,
        known: _Floats,
        values: _Floats,
        questions: _Floats,
        calibrated: bool,
        lower: bool,
        upper: bool,
        workers: int,
        /,
    ) -> _Floats: ...
    def lspf_loglik(
        self, request: Request, samples: Samples, forms: _Floats, /
    ) -> tuple[_Floats, _Floats]: ...
    def evaluate(self, family: int, function: int, params: _Floats, x: _Floats, /) -> _Floats: ...
    def describe(
        self, family: int, property: int, params: _Floats, arguments: _Floats, /
    ) -> _Floats: ...
    def conditional(
        self, family: int, inverse: bool, params: _Floats, ages: _Floats, arguments: _Floats, /
    ) -> _Floats: ...
    def fisher(self, family: int, params: _Floats, observed: _Floats, /) -> _Floats: ...

def engines() -> dict[str, Engine]: ...
def number(items: NDArray[Any], /) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
def group(
    codes: NDArray[Any], count: int, columns: list[_Floats], /
) -> tuple[NDArray[np.int64], list[_Floats]]: ...
def figures(values: _Floats, /) -> NDArray[np.uint8]: ...
