"""The plots of a regression. :mod:`expofit.plots` describes them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.checks import check_choice
from expofit._base.errors import FitError
from expofit._data.covariates import described, spans
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._drawing.canvas import DATA, FIT, axes_or_new, draw_paper, finish, pyplot
from expofit._drawing.papers import paper_for
from expofit._drawing.plot_data import PlotData, thinned
from expofit._estimation.estimates import estimate_one
from expofit._estimation.messages import joined
from expofit._estimation.regressions import Regressed
from expofit._estimation.request import Model
from expofit._inference.regression_tests import MOST_CONDITIONS, distinct_conditions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIMES = ("x", "upper", "entry", "until")


def _name(fit: Regressed) -> str:
    caveats = joined(["boundary"] * (fit.status == "boundary") + list(fit.notes))
    return fit.plan.request.family + (f" ({caveats})" if caveats else "")


def _used(fit: Regressed) -> tuple[Samples, Floats]:
    samples, matrix = fit.design("a plot")
    used = samples.used()
    return samples.map(lambda column: column[used]), matrix[used]


def _view(fit: Regressed, samples: Samples, **params: float) -> PlotData:
    """Of a sample beside a law that is given."""
    forms = {name: value for name, value in fit.params.items() if name in ("power", "shape")}
    return PlotData(
        estimate_one(
            Model(fit.plan.request.family, fixed=forms | params).request_for(samples), samples
        )
    )


def _standardised(fit: Regressed) -> tuple[Samples, Floats]:
    """The times over their own units' scales, and those scales."""
    samples, matrix = _used(fit)
    law = fit.law(matrix)
    scaled = {
        name: np.maximum(column - law.loc, 0) / law.scale
        for name, column in samples.columns().items()
        if name in _TIMES
    }
    return samples._replace(**scaled), np.broadcast_to(law.scale, samples.x.shape)


def _draw_units(ax: Axes, along: Floats, samples: Samples) -> None:
    data = Observations.of(samples)
    kinds = (
        ("failed", data.exact, data.lower, "o"),
        ("running", data.running, data.lower, "^"),
        ("failed by", ~data.exact & ~data.running, data.upper, "v"),
    )
    for label, chosen, times, marker in kinds:
        rows = np.flatnonzero(chosen & (times > 0))
        if (rows := rows[np.argsort(times[rows])][thinned(len(rows))]).size:
            ax.plot(
                along[rows],
                times[rows],
                marker,
                color=DATA,
                mfc=DATA if marker == "o" else "none",
                ms=4,
                label=label,
            )


def residual_probability(fit: Regressed, *, ax: Axes | None = None) -> Axes:
    view, ax = _view(fit, _standardised(fit)[0], scale=1.0), axes_or_new(ax)
    times, shares = view.points()
    paper = paper_for(fit.plan.request.family)
    draw_paper(ax, paper, shares, logarithmic=paper.log_time)
    ax.plot(times, shares, "o", color=DATA, ms=3.5, label=view.curve.name)
    grid = np.geomspace(times.min() / 1.1, view.last * 1.1, 80)
    ax.plot(grid, view.fit.dist.cdf(grid), color=FIT, label=_name(fit))
    return finish(ax, "time / fitted scale", "per cent failed", f"Residuals on {paper.name} paper")


def residuals(fit: Regressed, *, ax: Axes | None = None) -> Axes:
    (samples, scales), ax = _standardised(fit), axes_or_new(ax)
    law = fit.law(_used(fit)[1][0])
    low, middle, high = (law.ppf([0.1, 0.5, 0.9]) - law.loc) / law.scale
    _draw_units(ax, law.loc + scales * middle, samples)
    ax.axhline(middle, color=FIT, label="median")
    ax.axhspan(low, high, color=FIT, alpha=0.15, lw=0, label="10% to 90%")
    ax.set(xscale="log", yscale="log")
    return finish(ax, "fitted median life", "time / fitted scale", "Residuals")


def levels(fit: Regressed, *, ax: Axes | None = None) -> Axes:
    samples, matrix = _used(fit)
    if not (found := distinct_conditions(samples, matrix)):
        raise FitError(
            f"a plot by level takes at most {MOST_CONDITIONS} distinct conditions: use the "
            "residuals"
        )
    (rows, codes), ax, heights = found, axes_or_new(ax), [np.array([0.05])]
    data, paper = Observations.of(samples), paper_for(fit.plan.request.family)
    ends = np.concatenate([data.lower, data.upper])
    ends = ends[(ends > 0) & (ends < np.inf)]
    grid = np.geomspace(ends.min() / 2, ends.max() * 2, 120)
    for k, row in enumerate(rows):
        law, own = fit.law(row), samples.map(lambda column, k=k: column[codes == k])  # type: ignore[misc]
        label = ", ".join(
            f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in described(fit.plan.terms, row).items()
        )
        label = (label or _name(fit)).replace("$", r"\$") + " (no failures)" * (
            not own.failed().any()
        )
        ax.plot(grid, law.cdf(grid), color=f"C{k}", label=label)
        if own.failed().any():
            times, shares = _view(fit, own, scale=law.scale, loc=law.loc).points()
            ax.plot(times, shares, "osD"[k // 10], color=f"C{k}", ms=3.5)
            heights.append(shares)
    draw_paper(ax, paper, np.concatenate(heights), logarithmic=paper.log_time)
    return finish(ax, "time", "per cent failed", f"Each condition on {paper.name} paper")


def life_stress(fit: Regressed, covariate: str | None = None, *, ax: Axes | None = None) -> Axes:
    places = {term.name: (term, span) for term, span in spans(fit.plan.terms).items()}
    if not places:
        raise FitError("a life-stress plot needs a covariate")
    numeric = [name for name, (term, _) in places.items() if term.levels is None]
    check_choice("covariate", covariate := covariate or (numeric or list(places))[0], places)
    (samples, matrix), (term, span), ax = _used(fit), places[covariate], axes_or_new(ax)

    # The other covariates are held at their means, and each unit's time is moved there.
    held = np.tile(matrix.mean(axis=0), (len(matrix), 1))
    held[:, span] = matrix[:, span]
    law = fit.law(matrix)
    factor = fit.law(held).scale / law.scale
    moved = {
        name: law.loc + (column - law.loc) * factor
        for name, column in samples.columns().items()
        if name in _TIMES
    }
    if term.levels is None:
        along = matrix[:, span.start]
        grid = along.min() + np.ptp(along) * np.linspace(-0.15, 1.15, 40)
        values = grid[:, None]
    else:
        along, grid = (
            matrix[:, span] @ np.arange(1, len(term.levels)),
            np.arange(float(len(term.levels))),
        )
        values = np.eye(len(grid))[:, 1:]
        ax.set_xticks(grid, [str(level) for level in term.levels], parse_math=False)
    _draw_units(ax, along, samples._replace(**moved))
    conditions = np.tile(held[0], (len(grid), 1))
    conditions[:, span] = values
    for share, style in ((0.9, ":"), (0.5, "-"), (0.1, "--")):
        ax.plot(
            grid,
            fit.law(conditions).ppf(share),
            style,
            color=FIT,
            marker="_" if term.levels else "",
            ms=14,
            label=f"{share:.0%} failed",
        )
    ax.set_yscale("log")
    return finish(
        ax,
        covariate.replace("$", r"\$"),
        "time" + ", at the others' means" * (len(places) > 1),
        "Life against stress",
    )


def diagnostics(fit: Regressed) -> Figure:
    by_level = distinct_conditions(*_used(fit)) is not None
    plots = [
        residual_probability,
        residuals,
        *[levels] * by_level,
        *[life_stress] * bool(fit.plan.terms),
    ]
    across = 3 if len(plots) == 3 else 2
    figure: Figure = pyplot().figure(
        figsize=(5 * across, 4 * len(plots) // across), layout="constrained"
    )
    for plot, ax in zip(
        plots, np.ravel(figure.subplots(len(plots) // across, across)), strict=True
    ):
        plot(fit, ax=ax)
    figure.suptitle(f"{_name(fit)} regression, n = {fit.n}, failures = {fit.failures}")
    return figure
