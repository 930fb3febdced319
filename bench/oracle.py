"""The estimators' objectives and a multi-start optimiser, in NumPy and SciPy alone.

Nothing here calls expofit. The tests and the sweep use it as an independent check.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

Params = dict[str, float]
Objective = Callable[[Params], float]
FORMS = {
    "ge": ("power",),
    "eg": ("power",),
    "ew": ("power", "shape"),
    "weibull": ("shape",),
    "gamma": ("shape",),
    "exponential": (),
    "lognormal": ("shape",),
    "loglogistic": ("shape",),
}
LOCATED = ("ge3", "weibull3", "gamma3", "lognormal3")
# Baselines that are symmetric in log x: the log distribution function, log density and quantile.
SYMMETRIC = {
    "lognormal": (special.log_ndtr, lambda u: -u * u / 2 - np.log(2 * np.pi) / 2, special.ndtri),
    "loglogistic": (
        special.log_expit,
        lambda u: special.log_expit(u) + special.log_expit(-u),
        special.logit,
    ),
}


def log1mexp(z: Any) -> Any:
    return np.where(z < 0.7, np.log(-np.expm1(-z)), np.log1p(-np.exp(-z)))


@dataclass
class Law:
    family: str
    scale: float
    power: float = 1.0
    shape: float = 1.0
    loc: float = 0.0
    cured_share: float = 0.0  # in the likelihood alone

    def __post_init__(self) -> None:
        self.family = self.family.removesuffix("3")
        # Every other baseline is a gamma law of some order in ((x - loc) / scale) ** slope.
        self.order = {"eg": 2.0, "gamma": self.shape}.get(self.family, 1.0)
        self.slope = {"gamma": 1.0, "lognormal": 1 / self.shape}.get(self.family, self.shape)
        self.symmetric = SYMMETRIC.get(self.family)

    def _log_z(self, x: Any) -> Any:
        return self.slope * (np.log(np.maximum(x - self.loc, 0)) - np.log(self.scale))

    def base_logcdf(self, x: Any) -> Any:
        log_z = self._log_z(x)
        if self.symmetric:
            return self.symmetric[0](log_z)
        z = np.exp(log_z)
        if self.order == 1:
            body = log1mexp(z)
        else:
            upper = special.gammaincc(self.order, z)
            body = np.where(upper < 0.5, np.log1p(-upper), np.log(special.gammainc(self.order, z)))
        return np.where(log_z < -40, self.order * log_z - special.gammaln(self.order + 1), body)

    def base_logsf(self, x: Any) -> Any:
        return self.logsf(x) if self.power == 1 else log1mexp(-self.base_logcdf(x))

    def logcdf(self, x: Any) -> Any:
        return self.power * self.base_logcdf(x)

    def logsf(self, x: Any) -> Any:
        if self.symmetric:
            return self.symmetric[0](-self._log_z(x))
        return log1mexp(-self.logcdf(x))

    def logpdf(self, x: Any) -> Any:
        log_z = self._log_z(x)
        if self.symmetric:
            base = self.symmetric[1](log_z)
        else:
            base = self.order * log_z - np.exp(log_z) - special.gammaln(self.order)
        extra = (self.power - 1) * self.base_logcdf(x) if self.power != 1 else 0
        return np.log(self.power * self.slope) - np.log(x - self.loc) + base + extra

    def log_between(self, lower: Any, upper: Any) -> Any:
        top = self.logcdf(upper)
        direct = top + log1mexp(top - self.logcdf(lower))
        narrow = upper - lower < 1e-7 * (
            lower - self.loc
        )  # where the difference is mostly rounding
        if not np.any(narrow):
            return direct
        return np.where(narrow, self.logpdf((lower + upper) / 2) + np.log(upper - lower), direct)

    def ppf(self, p: Any) -> Any:
        if self.symmetric:
            return self.loc + self.scale * np.exp(self.symmetric[2](p) / self.slope)
        log_g = np.log(p) / self.power
        if self.order == 1:
            z = -log1mexp(-log_g)
        else:
            low = special.gammaincinv(self.order, np.exp(log_g))
            z = np.where(log_g < -0.7, low, special.gammainccinv(self.order, -np.expm1(log_g)))
        tiny = (log_g + special.gammaln(self.order + 1)) / self.order
        return self.loc + self.scale * np.exp(np.where(tiny < -40, tiny, np.log(z)) / self.slope)


def row_logliks(
    law: Law, x: Any, event: Any = None, upper: Any = None, entry: Any = None, until: Any = None
) -> Any:
    def between(lower: Any, upper: Any) -> Any:
        """With the cured units, if it has no upper end."""
        failing = np.log1p(-law.cured_share) + law.log_between(
            np.where(lower == 0, -np.inf, lower), upper
        )
        return np.where(upper == np.inf, np.logaddexp(np.log(law.cured_share), failing), failing)

    with np.errstate(all="ignore"):
        if event is not None:
            upper = np.where(event, x, np.inf)
        terms = np.log1p(-law.cured_share) + law.logpdf(x)
        if upper is not None:
            terms = np.where(
                upper == x, terms, between(x, upper if until is None else np.minimum(upper, until))
            )
        if until is not None or (entry is not None and law.cured_share):
            return terms - between(
                0 * x + (0 if entry is None else entry),
                0 * x + (np.inf if until is None else until),
            )
        return terms if entry is None else terms - np.where(entry == 0, 0, law.logsf(entry))


def loglik(
    law: Law, x: Any, event: Any = None, *, counts: Any = None, weights: Any = None, **columns: Any
) -> float:
    terms = row_logliks(law, x, event, **columns)
    if counts is None and weights is None:
        return float(np.sum(terms))
    mass = (1 if counts is None else counts) * (1 if weights is None else weights)
    with np.errstate(all="ignore"):
        return float(np.sum((terms * mass)[mass > 0]))


def objective(family: str, method: str, x: Any, offset: float = 0.0, **columns: Any) -> Objective:
    """What the method minimises. ``offset`` is the a of the plotting position (i - a) / (n + 1 -
    2a).
    """
    if method == "mle":
        return lambda params: -loglik(Law(family, **params), x, **columns)
    x = np.sort(x)
    n = len(x)
    rank = np.arange(1, n + 1)
    p = (rank - offset) / (n + 1 - 2 * offset)
    weights = (n + 1) ** 2 * (n + 2) / (rank * (n - rank + 1)) / n
    lower, upper = np.append(-np.inf, x), np.append(x, np.inf)
    tied = lower == upper

    def spacings(law: Law) -> Any:
        return -law.log_between(lower[~tied], upper[~tied]).sum() - law.logpdf(lower[tied]).sum()

    def hazard(law: Law) -> Any:
        return np.sum((log1mexp(-np.log(p) / law.power) - law.base_logsf(x)) ** 2)

    value: Callable[[Law], Any] = {
        "pce": lambda law: np.sum(((x - law.ppf(p)) / x[-1]) ** 2),
        "pce-log": lambda law: np.sum((np.log(p) - law.logcdf(x)) ** 2),
        "pce-hazard": hazard,
        "lse": lambda law: np.sum((np.exp(law.logcdf(x)) - p) ** 2),
        "wlse": lambda law: np.sum(weights * (np.exp(law.logcdf(x)) - p) ** 2),
        "mps": spacings,
        "mmle3": lambda law: -law.logpdf(x).sum() - np.log((x[0] - law.loc) / (x[1] - law.loc)),
    }[method]

    def evaluate(params: Params) -> float:
        with np.errstate(all="ignore"):
            return float(value(Law(family, **params)))

    return evaluate


def regression_objective(family: str, covariates: Any, x: Any, **columns: Any) -> Objective:
    """The parameters are the law's, its scale being that at 0, and e^coefficient as e0, e1, ..."""

    def evaluate(params: Params) -> float:
        with np.errstate(all="ignore"):
            factors = np.exp(
                covariates @ np.log([params[f"e{k}"] for k in range(covariates.shape[1])])
            )
            own = {name: value for name, value in params.items() if name[0] != "e"}
            return -loglik(Law(family, **own | {"scale": own["scale"] * factors}), x, **columns)

    return evaluate


@dataclass
class Minimum:
    params: Params
    value: float


def _step(f: Callable[[Any], float], at: Any) -> float:
    """The length of Newton's step, by finite differences; inf unless the curvature is positive."""
    steps = 2e-4 * np.eye(len(at))
    gradient = np.array([f(at + h) - f(at - h) for h in steps]) / 4e-4
    hessian = np.zeros_like(steps)
    for i, j in zip(*np.tril_indices(len(at)), strict=True):
        a, b = steps[i], steps[j]
        hessian[i, j] = hessian[j, i] = (
            f(at + a + b) - f(at + a - b) - f(at - a + b) + f(at - a - b)
        ) / 16e-8
    if (
        not np.abs(hessian).max() < 1e200
        or np.linalg.eigvalsh(hessian)[0] <= 1e-5 * abs(f(at)) + 1e-12 * np.abs(hessian).max()
    ):
        return np.inf
    return float(np.abs(np.linalg.solve(hessian, gradient)).max())


def _coordinates(params: Params, first: float) -> Any:
    """Logarithms: of a location's gap below ``first``, a share's odds, and the others."""
    positive = {"loc": lambda loc: first - loc, "cured_share": lambda share: share / (1 - share)}
    return np.log([positive.get(name, float)(value) for name, value in params.items()])


def _params_at(at: Any, names: Iterable[str], first: float) -> Params:
    return {
        name: {"loc": first - e, "cured_share": e / (1 + e)}.get(name, e)
        for name, e in zip(names, np.exp(at), strict=True)
    }


def newton_step(target: Objective, params: Params, first: float = np.nan) -> float:
    """How far the nearest minimum is from these parameters, in the optimiser's coordinates."""
    return _step(lambda v: target(_params_at(v, params, first)), _coordinates(params, first))


def interior_minima(
    target: Objective,
    starts: Iterable[Params],
    fixed: Params | None = None,
    first: float = np.nan,
    size: float = 0.3,
) -> list[Minimum]:
    """Where Nelder-Mead rests inside the family, best first. ``first`` bounds a free loc."""
    found = []
    for start in starts:
        names = [name for name in start if name not in (fixed or {})]

        def params_at(v: Any, names: list[str] = names) -> Params:
            return (fixed or {}) | _params_at(v, names, first)

        def f(v: Any, params_at: Callable[[Any], Params] = params_at) -> float:
            value = target(params_at(v))
            return value if np.isfinite(value) else 1e300

        with np.errstate(all="ignore"):
            at = _coordinates({name: start[name] for name in names}, first)
            for edge in (size, size / 15):
                simplex = np.vstack([at, at + edge * np.eye(len(at))])
                options = {
                    "initial_simplex": simplex,
                    "xatol": 1e-7,
                    "fatol": np.inf,
                    "maxfev": 900,
                }
                at = optimize.minimize(f, at, method="Nelder-Mead", options=options).x
                if (step := _step(f, at)) < 1e-6:  # or the simplex may have collapsed on its way
                    break
            # Within rounding of the data or the power-function limit, or against overflow, it only
            # seems to rest.
            rounded = "loc" in names and first - params_at(at)["loc"] < 1e-9 * abs(first)
            rounded |= not 1e-7 < params_at(at).get("power", 1) < 1e300
            if f(at) < 1e300 and not rounded and step < 2e-2:
                found.append(Minimum(params_at(at), f(at)))
    return sorted(found, key=lambda minimum: minimum.value)


def starts_for(family: str, x: Any) -> list[Params]:
    """A spread of forms, each with the scale that matches the median."""
    x = x[np.isfinite(x) & (x != 0)]
    located = family.endswith("3")
    starts = []
    for form, gap in ((0.1, 0.01), (0.7, 0.1), (3.0, 0.5), (40.0, 2.0)):
        loc = x.min() - gap * (np.median(x) - x.min() + 0.1 * np.ptp(x)) if located else 0.0
        names = FORMS[family.removesuffix("3")][:1]
        forms = dict.fromkeys(names, 1 / form if family.startswith("lognormal") else form)
        if family == "ew":
            forms["shape"] = 1.3 / max(float(np.log(x).std()), 1e-9) / form**0.6
        with np.errstate(all="ignore"):
            scale = float((np.median(x) - loc) / Law(family, 1.0, **forms).ppf(0.5))
        starts.append(forms | {"scale": scale} | ({"loc": loc} if located else {}))
    return starts
