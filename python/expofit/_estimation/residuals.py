"""A regression's times, as they would be under one common law with a scale of 1."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from expofit._base.arrays import Floats
from expofit._data.samples import Samples
from expofit._distributions.methods import Distribution
from expofit._distributions.registry import FAMILIES
from expofit._estimation.regressions import Regressed
from expofit._estimation.request import Model

_TIMES = ("x", "upper", "entry", "until")


def used_rows(fit: Regressed, purpose: str) -> tuple[Samples, Floats]:
    samples, matrix = fit.design(purpose)
    used = samples.used()
    return (samples, matrix) if used.all() else (samples.map(lambda own: own[used]), matrix[used])


def with_times(samples: Samples, change: Callable[[Floats], Floats]) -> Samples:
    columns = samples.columns()
    return samples._replace(**{name: change(columns[name]) for name in _TIMES if name in columns})  # type: ignore[arg-type]


def prone_law(fit: Regressed, rows: Floats | None = None) -> Distribution:
    """That of the units that are neither 0 nor cured: at rows of covariates, or the common one."""
    table = np.array([*fit.fields[:2], 1.0, 0.0]) if rows is None else fit.table_at(rows)[:4]
    return FAMILIES[fit.request.family].law(table)


def common_model(fit: Regressed) -> Model:
    """With all but the scale fixed, and without zeros."""
    names = [name for name in fit.request.rows if name not in ("scale", "loc", "zero_share")]
    fixed = {name: fit.fields[fit.request.rows[name]] for name in names}
    cure = fixed.pop("cured_share", 0) > 0
    share = {"cured_share": fit.params["cured_share"]} if cure else {}
    return Model(fit.request.family, fixed=fixed | share, cure=cure)


def moved(times: Floats, law: Distribution, onto: Distribution, *, reshaped: bool) -> Floats:
    """To where the other law has failed the same share."""
    if not reshaped:
        return np.asarray(onto.loc + np.maximum(times - law.loc, 0) * (onto.scale / law.scale))
    failed = law.cdf(times)
    return np.asarray(np.where(failed < 0.5, onto.ppf(failed), onto.isf(law.sf(times))))


def standardised(fit: Regressed, samples: Samples, rows: Floats) -> Samples:
    own, common = prone_law(fit, rows), prone_law(fit)
    return with_times(samples, lambda t: moved(t, own, common, reshaped=bool(fit.plan.varied)))
