"""What a regression's status means for its covariates, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from expofit._base.engine import POSITION, REASON, core
from expofit._data.terms import level_totals
from expofit._estimation.messages import describe

if TYPE_CHECKING:
    from expofit._estimation.regressions import Regressed

_MOST_ROWS = 10


def _infinite_levels(fit: Regressed) -> list[str]:
    sentences, coefficients = [], fit.coefficients
    for term, span in fit.plan.layout:
        own, levels = coefficients[span], term.levels or ()
        for limit, cause, value, side in (
            (np.inf, "no failures", "infinite", "a lower"),
            (-np.inf, "no unit that was seen to survive any time", "minus infinity", "an upper"),
        ):
            if not (names := [repr(levels[1 + j]) for j in np.flatnonzero(own == limit)]):
                continue
            subject, whose = (
                (f"level {names[0]} of {term.name!r} has", "its coefficient is")
                if len(names) == 1
                else (f"levels {', '.join(names)} of {term.name!r} have", "each coefficient is")
            )
            sentences.append(
                f"{subject} {cause}, so {whose} {value} against level {levels[0]!r}, and has only "
                f"{side} bound"
            )
    return sentences


def _refusal(fit: Regressed, reason: str) -> str | None:
    plan = fit.plan
    k, (term, span) = next(
        (k, pair)
        for k, pair in enumerate(plan.layout)
        if pair[1].start <= fit.culprit < pair[1].stop
    )
    name = term.columns[fit.culprit - span.start]
    if reason == "bad_covariate":
        position = int(fit.fields[POSITION])
        value = fit.design("a message")[1][position, k]
        remedy = ", or pass nan_policy='omit' to leave its row out" * bool(value != value)
        return (
            f"covariate {term.name!r} is {'NaN' if value != value else value} at position "
            f"{position}: it must be a finite number{remedy}"
        )
    among = " among the levels that have failures" * bool(fit.infinite.any())
    if term.shaping and reason in ("constant", "collinear"):
        samples, matrix = fit.design("a message")
        if term.levels:
            failures = level_totals(term, matrix[:, k], samples.failed())
            if not failures.all():
                name = f"{term.parameter}:{term.name}[{term.levels[int(np.argmin(failures))]}]"
        return (
            f"the failures do not vary in {name!r} beyond the {term.parameter}'s other covariates, "
            f"and only failures can show a {term.parameter}: merge any level that has none with "
            "another, or leave the covariate out"
        )
    fewer = "Use fewer covariates" + (", or fix the shape" if not plan.varied else " for the shape")
    return {
        "infinite_coefficient": f"the coefficient of {name!r} is infinite: the failures do not "
        "vary in it beyond the other covariates, and the censored units all pull one way. Fix it "
        "or leave it out",
        "constant": f"covariate {name!r} is constant{among}, so its coefficient cannot be told "
        "from the intercept",
        "collinear": f"covariate {name!r} is collinear with the intercept and the other "
        f"covariates{among}: leave one of them out",
        "too_few": f"too few observations: {fit.n} unit(s), or too few distinct inspection "
        f"times, for {len(fit.unknowns)} unknown parameter(s)",
        "unbounded": "the likelihood has no maximum: it keeps rising as the distribution "
        f"degenerates, as it does when the covariates explain the failures exactly. {fewer}",
    }.get(reason)


def regression_message(fit: Regressed) -> str:
    reason, sample = core.REASONS[int(fit.fields[REASON])], fit.samples
    if fit.plan.terms and not fit.usable and (refusal := _refusal(fit, reason)):
        return refusal
    omitted = fit.known.get("omitted", ())
    rows = ", ".join(map(str, omitted[:_MOST_ROWS])) + ", ..." * (len(omitted) > _MOST_ROWS)
    message = describe(
        fit.request,
        fit.fields,
        sample,
        regression=True,
        omitted=f"{len(omitted):,} row(s) with a missing value were left out: at position {rows}",
    )
    if fit.usable and (levels := ". ".join(_infinite_levels(fit))):
        message = f"{levels}. For the other levels: {message}"
    truncated = sample and not sample._replace(event=None, upper=None).is_complete()
    if fit.finite.status == "boundary" and fit.plan.terms and truncated:
        message += (
            ". With truncation, simulation cannot settle its bounds from there: they are left "
            "open unless failures are ample"
        )
    return message
