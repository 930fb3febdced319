"""The record of a population of groups, and its fit from groups that may lie anywhere."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import FIELDS_WITH_SHARES, ZERO_SHARE, core, engine
from expofit._base.errors import DataError, FitError
from expofit._data.samples import Samples
from expofit._distributions.methods import PARAMETERS
from expofit._estimation.request import Request

# With fewer, the bounds would be those of the allowance for the population's error alone.
_LEAST_GROUPS, _LEAST_FAILING_GROUPS, _LEAST_FAILURES = 3, 2, 5


class Pool(NamedTuple):
    """Components are rows, as the core has them (pooling/population.hpp)."""

    request: Request
    groups: int
    failures: int
    loglik: float
    typical: Floats  # the four parameters
    spread: Floats
    log_powers: Floats  # on each side of a common power
    loglog: float
    estimate: Floats
    predictions: Floats  # the first serves each group; the others follow its errors
    narrow: Floats  # it may be empty; if not, each bound must hold under it too
    zero_share: float = 0.0
    zero_trials: float = 0.0  # the units that the other groups' zeros are worth to one group

    def prediction(self, index: int = 0) -> tuple[float, Floats]:
        return self.loglog, self.predictions[index]

    @property
    def params(self) -> dict[str, float]:
        return {name: float(self.column()[row]) for name, row in self.request.rows.items()}

    @property
    def spreads(self) -> dict[str, float]:
        rows = self.request.rows
        return {name: float(self.spread[rows[name]]) for name in PARAMETERS[:3] if name in rows}

    def is_sound(self) -> bool:
        """For one that was loaded."""
        rows, width = np.asarray(self.predictions), core.COMPONENT_FIELDS
        shapes = list(map(np.shape, (self.typical, self.spread, self.log_powers, self.estimate)))
        if shapes != [(4,), (4,), (2,), (2, width)] or rows.shape[1:] not in (
            (2, width),
            (6, width),
        ):
            return False
        if np.shape(self.narrow) not in ((0,), (2, width)):
            return False
        rows = np.append(rows, self.narrow).reshape(-1, width)
        finite = np.isfinite([*rows.flat, *self.typical, self.loglog, self.zero_trials]).all()
        weights_and_variances = rows[..., [0, 3, 5]]
        return bool(finite and weights_and_variances.min() >= 0 and 0 <= self.zero_share <= 1)

    def column(self) -> Floats:
        """The typical group, as a column of a table of estimates."""
        column = np.zeros(FIELDS_WITH_SHARES)
        column[: len(PARAMETERS)], column[ZERO_SHARE] = self.typical, self.zero_share
        return column[: self.request.fields]


class Summand(NamedTuple):
    """What adds up over the groups: their census or, under a population, their likelihood."""

    request: Request
    population: Any = None
    share: float = 1.0  # of the groups

    def of(self, samples: Samples, workers: int) -> Floats:
        if self.population is None:
            return engine.census(self.request.core, samples, workers)
        return engine.marginal(self.request.core, samples, self.population, self.share, workers)


def objection_to_pooling(request: Request) -> str | None:
    if "loc" in request.free:
        return f"{request.family}, whose location is unknown"
    if request.cured or request.weighted:
        return "weights, which count no units: use counts" if request.weighted else "cure"
    if request.method != "mle":
        return f"method {request.method!r}: it works by the likelihood"
    if not request.free or (request.family == "ew" and request.free == ("power",)):
        return "a model in which the groups have no free shape or scale to differ by"
    return None


def check_pooling(request: Request, pool: Pool | None = None) -> None:
    if why := objection_to_pooling(request):
        raise ValueError(f"pool cannot go with {why}")

    def described(own: Request) -> str:
        zeros = ", zeros='share'" * own.has_zeros
        return f"{own.family!r}{f', fixed={own.fixed}' * bool(own.fixed)}{zeros}"

    if pool is not None and described(pool.request) != described(request):
        raise ValueError(
            f"the population was fitted with {described(pool.request)}, and serves only the same, "
            f"not {described(request)}"
        )


def _zero_prior(request: Request, census: dict[str, float]) -> tuple[float, float]:
    """A beta law for the groups' shares, from the pairs of zeros in them and one error more."""
    groups, trials = census["tried_groups"], census["trials"]
    if "zero_share" not in request.unknowns:
        return request.fixed.get("zero_share", 0.0), 0.0
    if not trials:
        raise DataError("every unit that is not 0 entered late, so the share of zeros is unknown")
    share = census["zeros"] / trials
    others = max(trials - groups, 1)
    excess = max(census["zero_pairs_per_trial"] / others - share**2, 0)
    shown = excess / (share * (1 - share)) if 0 < share < 1 else 0
    correlation = shown + math.sqrt(2 * groups) / others + 1 / trials
    return share, max(1 / correlation - 1, 1)


def fit_population(request: Request, total: Callable[[Summand], Floats]) -> Pool:
    """``total`` makes one pass over all the groups."""
    check_pooling(request)
    counted = total(Summand(request))
    census = dict(zip(core.CENSUS, counted.tolist(), strict=True))
    groups, failing, failures = (int(census[n]) for n in ("groups", "failing_groups", "failures"))
    if groups < _LEAST_GROUPS or failing < _LEAST_FAILING_GROUPS or failures < _LEAST_FAILURES:
        refused = int(census["refused_groups"])
        raise DataError(
            f"too few groups or failures to pool: that takes {_LEAST_GROUPS} groups, and "
            f"{_LEAST_FAILURES} failures in at least {_LEAST_FAILING_GROUPS} of them, and there "
            f"are {groups} group(s), with {failures} failure(s) in {failing}"
            + f". {refused} more have invalid data: fit them unpooled to see why"
            * (refused > 0)
        )
    found = core.find_population(request.core, counted, lambda *own: total(Summand(request, *own)))
    if found is None:
        form = "shape" if "shape" in request.free else "power"
        raise FitError(
            f"the groups do not determine a population: their failures say too little of the "
            f"{form}. If it is known from elsewhere, give it as fixed={{'{form}': value}}",
            "no_solution",
        )
    loglog, loglik, estimate, typical, spread, log_powers, predictions, narrow = found
    return Pool(
        request,
        groups,
        failures,
        loglik,
        typical,
        spread,
        log_powers,
        loglog,
        np.array(estimate),
        np.array(predictions),
        np.array(narrow),
        *_zero_prior(request, census),
    )
