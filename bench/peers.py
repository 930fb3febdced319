"""The same problems as SciPy, SurPyval and hand-written NumPy solve them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import surpyval
from scipy import integrate, optimize, special, stats

import oracle

Params = dict[str, float]


def scipy_mle(family: str, x: Any, event: Any = None) -> Params:
    data = x if event is None else stats.CensoredData.right_censored(x, ~event)
    if family in ("ge", "ew"):
        power, shape, _, scale = stats.exponweib.fit(
            data, floc=0, **({"fc": 1} if family == "ge" else {})
        )
        return {"power": power, "shape": shape, "scale": scale}
    laws = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}
    shape, _, scale = laws[family].fit(data, floc=0)
    return {"shape": shape, "scale": scale}


def surpyval_mle(family: str, x: Any, event: Any = None) -> Params:
    flags = None if event is None else (~event).astype(int)
    if family in ("ge", "ew"):
        fixed = {"beta": 1} if family == "ge" else None
        scale, shape, power = surpyval.ExpoWeibull.fit(x, c=flags, fixed=fixed).params
        return {"power": power, "shape": shape, "scale": scale}
    first, second = (
        {"weibull": surpyval.Weibull, "gamma": surpyval.Gamma}[family].fit(x, c=flags).params
    )
    return (
        {"shape": second, "scale": first}
        if family == "weibull"
        else {"shape": first, "scale": 1 / second}
    )


def numpy_ge_mle(samples: Any, block: int = 512) -> dict[str, Any]:
    """Newton's method on the profile likelihood in log rate, all rows at once, in cache-sized
    blocks.
    """
    n = samples.shape[1]
    powers, scales = [], []
    for start in range(0, len(samples), block):
        x = samples[start : start + block]
        mean = x.mean(axis=1)
        precision = mean**2 / x.var(axis=1)
        rate = 1.3 * precision / np.sqrt(precision + 0.7) / mean
        for _ in range(50):
            z = x * rate[:, None]
            cdf = -np.expm1(-z)
            ratio = z / cdf - z
            a, a1 = np.log(cdf).sum(axis=1), ratio.sum(axis=1)
            a2 = a1 - np.einsum("ij,ij->i", ratio, z + ratio)
            total = n * mean * rate
            step = (n - total - a1 - n * a1 / a) / (total + a2 + n * (a2 / a - (a1 / a) ** 2))
            rate = rate * np.exp(np.clip(step, -1, 1))
            if np.abs(step).max() < 1e-5:
                break
        powers.append(-n / (a + a1 * step))
        scales.append(1 / rate)
    return {"power": np.concatenate(powers), "scale": np.concatenate(scales)}


def _lean_objective(family: str, method: str, x: Any) -> Callable[[Any], float]:
    """As a user would write it for one family: log parameters, and no guards for the tails."""
    x = np.sort(x)
    rank = np.arange(1, len(x) + 1)
    p = rank / (len(x) + 1)
    log_p, weights = np.log(p), (len(x) + 1) * (len(x) + 2) / (rank * rank[::-1])
    edges = np.append(np.zeros(len(x) + 1), 1.0)

    def value(v: Any) -> float:
        power, *shape, scale = np.exp(v)
        if method == "pce":
            base = p ** (1 / power)
            z = special.gammaincinv(2, base) if family == "eg" else -np.log1p(-base)
            miss = (x - scale * (z ** (1 / shape[0]) if shape else z)) / x[-1]
            return miss @ miss
        z = (x / scale) ** shape[0] if shape else x / scale
        log_sf = np.log1p(z) - z if family == "eg" else -z
        if method == "pce-hazard":
            miss = np.log1p(-(p ** (1 / power))) - log_sf
        elif method == "pce-log":
            miss = log_p - power * np.log(-np.expm1(log_sf))
        elif method == "mps":
            edges[1:-1] = (-np.expm1(log_sf)) ** power
            return -np.log(edges[1:] - edges[:-1]).sum()
        else:
            miss = (-np.expm1(log_sf)) ** power - p
        return miss @ (weights * miss if method == "wlse" else miss)

    return value


def minimised(family: str, method: str, x: Any, solver: str) -> Params:
    """scipy.optimize.minimize, from power and shape 1."""
    names = (*oracle.FORMS[family], "scale")
    start = np.log([1.0] * (len(names) - 1) + [x.mean() / (2 if family == "eg" else 1)])
    found = optimize.minimize(_lean_objective(family, method, x), start, method=solver)
    return dict(zip(names, np.exp(found.x), strict=True))


def _sample_ratios(method: str, x: Any, unknowns: int) -> tuple[float, list[float]]:
    """The mean, and the scale-free ratios that fix the other parameters."""
    mean = x.mean()
    if method == "lme":
        moments = stats.lmoment(x, order=range(2, unknowns + 1), standardize=False)
        return mean, list(moments / mean)
    if unknowns == 2:
        return mean, [x.var(ddof=1) / mean**2 + 1]
    return mean, [np.mean((x / mean) ** k) for k in (2, 3)]


def _population_ratios(family: str, method: str, forms: Params) -> tuple[float, list[float]]:
    if family == "ge":
        power = forms["power"]
        mean = special.digamma(power + 1) + np.euler_gamma
        if method == "lme":
            return mean, [(special.digamma(2 * power + 1) + np.euler_gamma) / mean - 1]
        return mean, [(np.pi**2 / 6 - special.zeta(2, power + 1)) / mean**2 + 1]
    power, shape = forms["power"], forms.get("shape", 1.0)

    def quantile(p: float) -> float:
        tail = -np.expm1(np.log(p) / power)
        return special.gammainccinv(2, tail) if family == "eg" else (-np.log(tail)) ** (1 / shape)

    terms: list[Callable[[float], float]] = (
        [lambda p: quantile(p) ** 2, lambda p: quantile(p) ** 3]
        if method == "mme"
        else [lambda p: quantile(p) * (2 * p - 1), lambda p: quantile(p) * (6 * p * p - 6 * p + 1)]
    )
    mean = integrate.quad(quantile, 0, 1)[0]
    values = [integrate.quad(term, 0, 1)[0] for term in terms[: len(forms)]]
    return mean, [
        value / mean ** (k + 2 if method == "mme" else 1) for k, value in enumerate(values)
    ]


def matched(family: str, method: str, x: Any) -> Params:
    """The moment equations by scipy.optimize: digammas for ge, quadrature for eg and ew."""
    names = oracle.FORMS[family]
    mean, ratios = _sample_ratios(method, x, len(names) + 1)

    def miss(v: Any) -> Any:
        return np.subtract(
            _population_ratios(family, method, dict(zip(names, np.exp(v), strict=True)))[1], ratios
        )

    root = (
        [optimize.brentq(lambda v: miss([v])[0], -3, 6)]
        if len(names) == 1
        else optimize.root(miss, [0.0, 0.5]).x
    )
    forms = dict(zip(names, np.exp(root), strict=True))
    return forms | {"scale": mean / _population_ratios(family, method, forms)[0]}


def lspf_power(x: Any) -> float:
    """The paper's double integral by dblquad, under a bounded scalar minimiser."""
    w = (np.sort(x) - x.min()) / np.ptp(x)
    n, total = len(w), w.sum()
    # Scaled by the closed form at power 1, so that the default tolerances mean something.
    log_unit = special.gammaln(n - 1) - np.log(n) - (n - 1) * np.log(total)

    def minus_loglik(power: float) -> float:
        def integrand(v: float, u: float) -> float:
            log_cdf = np.log(-np.expm1(-(u + v * w))).sum()
            return np.exp(
                n * np.log(power)
                + (n - 2) * np.log(v)
                - n * u
                - v * total
                + (power - 1) * log_cdf
                - log_unit
            )

        return -np.log(integrate.dblquad(integrand, 0, np.inf, 0, np.inf)[0])

    return optimize.minimize_scalar(minus_loglik, bounds=(0.2, 10), method="bounded").x
