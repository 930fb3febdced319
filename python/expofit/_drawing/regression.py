"""The plots of a regression. :mod:`expofit.plots` describes them.

``uses`` has a row of covariates for each condition of use. Zeros have no place on these axes, so
the laws are those of the other units.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.checks import check_choice
from expofit._base.errors import FitError
from expofit._data.conditions import row_text
from expofit._data.observations import Observations
from expofit._data.samples import Samples
from expofit._data.terms import level_totals
from expofit._drawing.canvas import DATA, FIT, axes_or_new, draw_paper, finish, pyplot
from expofit._drawing.papers import paper_for
from expofit._drawing.plot_data import PlotData, thinned
from expofit._drawing.stress_axis import label_axis
from expofit._estimation.estimates import estimate_one
from expofit._estimation.messages import joined
from expofit._estimation.regressions import Regressed
from expofit._estimation.residuals import (
    common_model,
    moved,
    prone_law,
    standardised,
    used_rows,
    with_times,
)
from expofit._inference.formulas import Ends, Level, Quantity
from expofit._inference.intervals import Options
from expofit._inference.regression_intervals import RegressionIntervals
from expofit._inference.regression_tests import MOST_CONDITIONS, distinct_conditions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USE, _B10 = "C3", 0.1
_MOST_COUNTED = 40  # points with a number beside them
_BAND_POINTS = 7
_USE_SHARES = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.9, 0.999])


def _name(fit: Regressed) -> str:
    caveats = joined(["boundary"] * (fit.status == "boundary") + list(fit.notes))
    return fit.plan.request.family + (f" ({caveats})" if caveats else "")


def _title(fit: Regressed, title: str) -> str:
    return title + ", without the zeros" * fit.request.has_zeros


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _figure(time: float) -> str:
    return f"{float(f'{time:.3g}'):,.0f}" if 100 <= time < 1e9 else f"{time:.3g}"


def _words(fit: Regressed, row: Floats) -> str:
    return _plain(row_text(fit.plan.terms, fit.extents, row))


def _view(fit: Regressed, samples: Samples, **params: float) -> PlotData:
    """Of a sample beside the common law, with these parameters."""
    model = common_model(fit)
    model = model._replace(fixed={**(model.fixed or {}), **params})
    return PlotData(estimate_one(model.request_for(samples), samples))


def _bounds(fit: Regressed, shares: Floats, rows: Floats, level: float) -> Ends:
    intervals = RegressionIntervals(fit, Options(Level.of(level)))
    [low], [high] = intervals.of(Quantity("quantile", shares, rows))
    return low, high


def _draw_units(ax: Axes, along: Floats, samples: Samples) -> None:
    """Units at one place are drawn larger, and counted."""
    data = Observations.of(samples)
    kinds = (
        ("failed", data.exact, data.lower, "o"),
        ("running", data.running, data.lower, "^"),
        ("failed by", ~data.exact & ~data.running, data.upper, "v"),
    )
    for label, chosen, times, marker in kinds:
        chosen = chosen & (times > 0) & (times < np.inf) & np.isfinite(along)
        if not (rows := np.flatnonzero(chosen)).size:
            continue
        shown = rows[np.argsort(times[rows])][thinned(len(rows))]
        face = DATA if marker == "o" else "none"
        ax.plot(along[shown], times[shown], marker, color=DATA, mfc=face, ms=4, label=label)
        (y, x), which = np.unique([times[rows], along[rows]], axis=1, return_inverse=True)
        counts = np.bincount(which.ravel(), data.counts[rows])
        tied = (tied := np.flatnonzero(counts > 1))[thinned(len(tied))]
        # The last failures often lie just below the survivors.
        side: Any = {"xytext": (-7, 0), "ha": "right"} if marker == "^" else {"xytext": (6, 0)}
        sizes = 16 * np.minimum(np.sqrt(counts[tied]), 5)
        ax.scatter(x[tied], y[tied], sizes, marker=marker, color=face, edgecolors=DATA)
        for k in tied if len(tied) <= _MOST_COUNTED else ():
            text = f"\N{MULTIPLICATION SIGN}{counts[k]:,.0f}"
            ax.annotate(text, (x[k], y[k]), textcoords="offset points", va="center", size=8, **side)


def residual_probability(fit: Regressed, *, ax: Axes | None = None) -> Axes:
    finite, ax = fit.without_zeros().finite, axes_or_new(ax)
    view = _view(finite, standardised(finite, *used_rows(finite, "a plot")), scale=1.0)
    times, shares = view.points()
    paper = paper_for(fit.plan.request.family)
    draw_paper(ax, paper, shares, logarithmic=paper.log_time)
    ax.plot(times, shares, "o", color=DATA, ms=3.5, label=view.curve.name)
    grid = np.geomspace(times.min() / 1.1, view.last * 1.1, 80)
    ax.plot(grid, view.fit.dist.cdf(grid), color=FIT, label=_name(fit))
    return finish(ax, _residual_name(fit), "per cent failed", f"Residuals on {paper.name} paper")


def _residual_name(fit: Regressed) -> str:
    return "time / fitted scale" + f", at a common {fit.plan.varied}" * bool(fit.plan.varied)


def residuals(fit: Regressed, *, ax: Axes | None = None) -> Axes:
    finite, ax = fit.without_zeros().finite, axes_or_new(ax)
    samples, rows = used_rows(finite, "a plot")
    low, middle, high = prone_law(finite).ppf([0.1, 0.5, 0.9])
    _draw_units(ax, prone_law(finite, rows).median(), standardised(finite, samples, rows))
    ax.axhline(middle, color=FIT, label="median")
    ax.axhspan(low, high, color=FIT, alpha=0.15, lw=0, label="10% to 90%")
    ax.set(xscale="log", yscale="log", xmargin=0.1)
    return finish(ax, "fitted median life", _residual_name(fit), "Residuals")


def _across_paper(ax: Axes, fit: Regressed, row: Floats) -> tuple[Floats, Floats]:
    """The times and the shares failed on a law's line."""
    bottom, top = ax.get_ylim()
    shares = 1 / (1 + np.geomspace(1 / bottom - 1, 1 / top - 1, 80))
    times = fit.law(row).ppf(shares)
    drawn = (times > 0) & (times < np.inf)
    return times[drawn], shares[drawn]


def _draw_use(ax: Axes, fit: Regressed, row: Floats, style: str, level: float | None) -> None:
    """On probability paper, whose limits its bounds do not stretch beyond a hundredfold."""
    times, shares = _across_paper(ax, fit, row)
    ax.plot(times, shares, style, color="k", label=f"{_words(fit, row)} (use)")
    if level is None or not times.size:
        return
    shares = np.unique(
        [
            shares[0],
            *_USE_SHARES[(shares[0] < _USE_SHARES) & (shares[-1] > _USE_SHARES)],
            shares[-1],
        ]
    )
    reach = times.min() / 100, times.max() * 100
    low, high = np.clip(_bounds(fit, shares, np.tile(row, (len(shares), 1)), level), *reach)
    label = f"its {100 * level:g}% intervals" if style == "--" else None
    ax.fill_betweenx(shares, low, high, color="k", alpha=0.1, lw=0, label=label)


def levels(fit: Regressed, uses: Floats, level: float | None, *, ax: Axes | None = None) -> Axes:
    paper = paper_for(fit.plan.request.family)
    title, fit = _title(fit, f"Each condition on {paper.name} paper"), fit.without_zeros()
    samples, matrix = used_rows(fit, "a plot")
    if not (found := distinct_conditions(samples, matrix)):
        raise FitError(
            f"a plot by level takes at most {MOST_CONDITIONS} distinct conditions: use the "
            "residuals"
        )
    (rows, codes), ax, heights = found, axes_or_new(ax), [np.array([0.05])]
    labels = []
    for k, row in enumerate(rows):
        law, own = prone_law(fit, row), samples.map(lambda column, k=k: column[codes == k])  # type: ignore[misc]
        labels.append(
            (_words(fit, row) or _name(fit)) + " (no failures)" * (not own.failed().any())
        )
        if own.failed().any() and law.scale > 0:
            times, shares = _view(fit, own, **law.params).points()
            ax.plot(times, shares, "osD"[k // 10], color=f"C{k}", ms=3.5)
            heights.append(shares)
    draw_paper(ax, paper, np.concatenate(heights), logarithmic=paper.log_time)
    for k, row in enumerate(rows):
        ax.plot(*_across_paper(ax, fit, row), color=f"C{k}", label=labels[k])
    for k, row in enumerate(uses):
        _draw_use(ax, fit, row, ("--", "-.", ":")[k % 3], level)
    return finish(ax, "time", "per cent failed", title)


def _typical(fit: Regressed, samples: Samples, matrix: Floats) -> Floats:
    """Each number's mean, and the level of each factor that has the most failures."""
    row: Floats = matrix.mean(axis=0)
    for k, term in enumerate(fit.plan.terms):
        if term.levels is not None:
            failures = level_totals(term, matrix[:, k], samples.failed())
            finite = np.append(True, ~fit.infinite[fit.plan.layout.spans[k]])
            row[k] = np.argmax(failures * finite)
    return row


def _draw_lives(ax: Axes, fit: Regressed, grid: Floats, rows: Floats, *, joined_up: bool) -> None:
    for share, style, marker in ((0.9, ":", "v"), (0.5, "-", "_"), (_B10, "--", "^")):
        if np.isfinite(lives := fit.law(rows).ppf(share)).any():
            look = (
                {"ls": style}
                if joined_up
                else {"ls": "", "marker": marker, "ms": 5 + 9 * (share == 0.5)}
            )
            ax.plot(grid, lives, color=FIT, label=f"{share:.0%} failed", **look)


def _draw_b10_bounds(
    ax: Axes, fit: Regressed, grid: Floats, rows: Floats, level: float, *, joined_up: bool
) -> None:
    """They stretch the axis by at most a hundredfold."""
    if joined_up:
        chosen = np.linspace(0, len(grid) - 1, _BAND_POINTS).astype(np.intp)
        grid, rows = grid[chosen], rows[chosen]
    bottom, top = ax.get_ylim()
    ends = np.array(_bounds(fit, np.full(len(grid), _B10), rows, level))
    closed = np.clip(ends[(ends > 0) & (ends < np.inf)], bottom / 100, top * 100)
    bottom, top = closed.min(initial=bottom * 1.2) / 1.2, closed.max(initial=top / 1.2) * 1.2
    low, high = np.clip(ends, bottom / 1e3, top * 1e3)
    label = f"its {100 * level:g}% intervals"
    if joined_up:
        ax.fill_between(grid, low, high, color=FIT, alpha=0.15, lw=0, label=label)
    else:
        ax.vlines(grid + 0.12, low, high, color=FIT, alpha=0.4, lw=3, label=label)
    ax.set_ylim(bottom, top)


def _mark_uses(ax: Axes, fit: Regressed, uses: Floats, column: int, level: float | None) -> None:
    lives, zeros = fit.law(uses).ppf(_B10), ", with the zeros" * fit.request.has_zeros
    low, high = (
        (lives, lives) if level is None else _bounds(fit, np.full(len(uses), _B10), uses, level)
    )
    bottom, top = ax.get_ylim()
    ax.vlines(uses[:, column], *np.clip([low, high], bottom, top), color=_USE, lw=2)
    for k, row in enumerate(uses):
        bounds = f" ({_figure(low[k])} to {_figure(high[k])})" * (level is not None)
        label = f"B10 in use{zeros}, at {_words(fit, row)}:\n{_figure(lives[k])}{bounds}"
        ax.plot(row[column], lives[k] or np.nan, "D", color=_USE, ms=5, label=label)
    ax.set_ylim(bottom, top)


def life_stress(
    fit: Regressed,
    uses: Floats,
    level: float | None,
    covariate: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    whole, fit, terms = fit, fit.without_zeros(), fit.plan.terms
    if not terms:
        raise FitError("a life-stress plot needs a covariate")
    names = [term.name for term in terms]
    covariate = covariate or next((term.name for term in terms if term.levels is None), names[0])
    check_choice("covariate", covariate, dict.fromkeys(names))
    (samples, matrix), ax = used_rows(fit, "a plot"), axes_or_new(ax)
    own, column = np.equal(names, covariate), names.index(covariate)
    term, along, extent = terms[column], matrix[:, column], fit.extents[column]

    # The other covariates are held, and each unit's time is moved there.
    held = uses[0] if len(uses) else _typical(fit, samples, matrix)
    uses = uses[(uses == held)[:, ~own].all(axis=1)]
    if not own.all():
        law, onto = prone_law(fit, matrix), prone_law(fit, np.where(own, matrix, held))

        def there(times: Floats) -> Floats:
            with np.errstate(invalid="ignore"):  # an infinite level's times stay as they are
                new = moved(times, law, onto, reshaped=bool(fit.plan.varied))
            return np.where(np.isnan(new), times, new)

        samples = with_times(samples, there)
    _draw_units(ax, along, samples)
    if term.levels is None:
        reach = np.append(along, uses[:, column])
        grid = reach.min() + np.ptp(reach) * np.linspace(-0.08, 1.08, 43)
    else:
        grid = np.arange(float(len(term.levels)))
    rows = np.where(own, grid[:, None], held)
    _draw_lives(ax, fit, grid, rows, joined_up=term.levels is None)
    ax.set_yscale("log")
    if level is not None:
        _draw_b10_bounds(ax, fit, grid, rows, level, joined_up=term.levels is None)
    if len(uses):
        _mark_uses(ax, whole, uses, column, level)
    others = np.flatnonzero(~own).tolist()
    words = row_text(
        tuple(terms[k] for k in others), [fit.extents[k] for k in others], held[others]
    )
    ylabel = f"time, at {_plain(words) if len(words) < 40 else 'set values of the others'}"
    xlabel = _plain(label_axis(ax, term, extent.unit if extent else None))
    return finish(ax, xlabel, ylabel if others else "time", _title(whole, "Life against stress"))


def diagnostics(fit: Regressed, uses: Floats, level: float | None) -> Figure:
    by_level = distinct_conditions(*used_rows(fit, "a plot")) is not None
    plots = [
        residual_probability,
        residuals,
        *[partial(levels, uses=uses, level=level)] * by_level,
        *[partial(life_stress, uses=uses, level=level)] * bool(fit.plan.terms),
    ]
    across = 3 if len(plots) == 3 else 2
    figure: Figure = pyplot().figure(
        figsize=(5.5 * across, 4.4 * len(plots) / across), layout="constrained"
    )
    for plot, ax in zip(
        plots, np.ravel(figure.subplots(len(plots) // across, across)), strict=True
    ):
        plot(fit, ax=ax)  # type: ignore[operator]
    figure.suptitle(f"{_name(fit)} regression, n = {fit.n}, failures = {fit.failures}")
    return figure
