"""Families side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from expofit._checks import check_choice
from expofit._errors import FitError
from expofit._families import FAMILIES
from expofit._fit import Fit
from expofit._fitting import fit_sample
from expofit._inference.goodness import DISTANCES, observed_distances
from expofit._messages import LIMIT_NAMES, joined
from expofit._request import METHODS, make_request
from expofit._samples import given_columns, one_sample
from expofit._tables import Decimals, data_frame, html_table, text_table

_DEFAULT_FAMILIES = tuple(name for name, family in FAMILIES.items() if not family.located)
_NESTED = (
    ("ge", "ew"),
    ("weibull", "ew"),
    ("ge", "ge3"),
    ("weibull", "weibull3"),
    ("gamma", "gamma3"),
)
_NUMBERS = ("loglik", "aic", "aicc", "bic", "weight", *DISTANCES)
_SHOWN = ("family", "method", "status", *_NUMBERS, "notes")
# In decimals, not significant digits, since only their differences mean anything.
_LIKELIHOODS = ("loglik", "aic", "aicc", "bic")
_LIMIT_PARAMETERS = 2


class Comparison:
    """The result of :func:`compare`: a table with the best family first.

    Attributes
    ----------
    rows : list of dict
        family, method, status, loglik, aic, aicc, bic, weight (Akaike's), ks, cvm, ad, params,
        message, failures and notes. A number that does not exist is None. Iterating or indexing
        gives these rows. A ``boundary`` fit comes after every ``ok`` one, with a weight of 0.
    fits : dict
        The :class:`Fit` of each family that has an estimate, in the same order.
    tests : list of dict
        Likelihood-ratio tests of nested ``ok`` fits: null, alternative, statistic, df and pvalue.
    """

    def __init__(
        self, rows: list[dict[str, Any]], fits: dict[str, Fit], tests: list[dict[str, Any]]
    ) -> None:
        self.rows, self.fits, self.tests = rows, fits, tests

    @property
    def best(self) -> Fit:
        """The ``ok`` fit with the lowest AIC; a ``boundary`` fit only if none is ``ok``."""
        if not self.fits:
            raise FitError(f"no family could be fitted: {self.rows[0]['message']}")
        return next(iter(self.fits.values()))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return self.rows[index]

    def to_pandas(self) -> Any:
        return data_frame(self._flat_rows())

    def _flat_rows(self) -> list[dict[str, Any]]:
        return [row | {"notes": joined(row.get("notes", ()))} for row in self.rows]

    def _shown_rows(self) -> list[dict[str, Any]]:
        return [
            row | {name: Decimals(row[name]) for name in _LIKELIHOODS if row.get(name) is not None}
            for row in self._flat_rows()
        ]

    def _notes(self) -> list[str]:
        tests = [
            f"{t['null']} within {t['alternative']}: likelihood ratio {Decimals(t['statistic'])}, "
            f"p = {t['pvalue']:.3g}"
            for t in self.tests
        ]
        return tests + [
            f"{row['family']}: {row['message']}"
            for row in self.rows
            if row["status"] != "ok" or row.get("notes")
        ]

    def __repr__(self) -> str:
        return "\n".join([text_table(self._shown_rows(), _SHOWN), *self._notes()])

    def _repr_html_(self) -> str:
        return html_table(self._shown_rows(), _SHOWN, "Families by AIC", self._notes())


def _likelihood_ratio_tests(fits: dict[str, Fit]) -> list[dict[str, Any]]:
    tests = []
    for null, alternative in _NESTED:
        small, large = fits.get(null), fits.get(alternative)
        if (
            small is None
            or large is None
            or {small.method, large.method} != {"mle"}
            or {small.status, large.status} != {"ok"}
        ):
            continue
        if FAMILIES[alternative].located and not large._has_covariance():
            continue  # the chi-square law needs a regular location
        if large.loglik < small.loglik - 1e-9 * small.n:
            continue  # a local maximum, below a member of its own family
        statistic = max(2 * (large.loglik - small.loglik), 0.0)
        tests.append(
            {
                "null": null,
                "alternative": alternative,
                "statistic": statistic,
                "df": 1,
                "pvalue": math.erfc(math.sqrt(statistic / 2)),
            }
        )
    return tests


def _row(family: str, method: str | None, status: str, message: str) -> dict[str, Any]:
    return {
        "family": family,
        "method": method,
        "status": status,
        **dict.fromkeys(_NUMBERS),
        "params": None,
        "message": message,
        "failures": None,
        "notes": (),
    }


def _fit_row(fit: Fit) -> dict[str, Any]:
    row = _row(fit.family, fit.method, fit.status, fit.message)
    row |= {"failures": fit.failures, "notes": fit.notes}
    if fit._usable:
        row |= {name: getattr(fit, name) for name in (*_LIKELIHOODS, "params")}
        row |= observed_distances(fit) or {}
    return row


def _mention_limit(row: dict[str, Any], fit: Fit, best_aic: float) -> None:
    """Says so where a boundary fit's limit law beats every ``ok`` fit."""
    law = fit.limit
    # mmle1 leaves a value out of its log-likelihood, and the limit law does not.
    if law is None or fit.method == "mmle1":
        return
    if (aic := 2 * _LIMIT_PARAMETERS - 2 * law.loglik) < best_aic < math.inf:
        end = law.params["loc"] + law.params["scale"]
        caution = f", but allows no life beyond {end:.6g}" if law.name == "power_function" else ""
        row["notes"] += ("limit_fits_better",)
        row["message"] += (
            f". The {LIMIT_NAMES[law.name]} limit law itself fits better than any ok family "
            f"(log-likelihood {Decimals(law.loglik)}, AIC {Decimals(aic)}){caution}"
        )


def _ranked_rows(ranked: list[Fit]) -> list[dict[str, Any]]:
    # AIC and its weights suppose an interior maximum.
    aics = [fit.aic if fit.status == "ok" else math.inf for fit in ranked]
    best = min(aics, default=math.inf)
    support = [math.exp((best - aic) / 2) if aic < math.inf else 0.0 for aic in aics]
    rows = [
        _fit_row(fit) | {"weight": weight and weight / sum(support)}
        for fit, weight in zip(ranked, support, strict=True)
    ]
    for row, fit in zip(rows, ranked, strict=True):
        _mention_limit(row, fit, best)
    return rows


def compare(
    x: Any,
    families: Sequence[str] | None = None,
    *,
    method: str | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    nan_policy: str = "raise",
) -> Comparison:
    """Fit several families to one sample and order them by AIC.

    ``families`` defaults to ge, eg, ew, weibull and gamma; the other arguments are as for
    :func:`fit`. A fit at a boundary ranks below every ``ok`` fit. A family that fails stays in the
    table, at the bottom, with its reason. Data that no family can take raise :class:`DataError`.

    >>> import expofit as xf
    >>> xf.compare(xf.datasets.bearings()).best.family
    'ge'
    """
    names = (
        _DEFAULT_FAMILIES
        if families is None
        else (families,)
        if isinstance(families, str)
        else tuple(dict.fromkeys(families))
    )
    if not names:
        raise ValueError("families is empty")
    for name in names:
        check_choice("family", name, FAMILIES)
    if method is not None:
        check_choice("method", method, METHODS)
    sample = one_sample(x, given_columns(event, upper, entry, counts))
    attempts, refusals = [], {}
    for name in names:
        try:
            attempts.append(
                fit_sample(
                    make_request(name, method, None, None, nan_policy, sample.is_complete()), sample
                )
            )
        except ValueError as refusal:
            refusals[name] = refusal
    if not attempts:
        raise refusals[names[0]]
    if all(fit.status == "invalid_data" for fit in attempts):
        attempts[0]._require_estimate()

    usable = [fit for fit in attempts if fit._usable]
    ranked = sorted(usable, key=lambda fit: (fit.status != "ok", fit.aic))
    rows = _ranked_rows(ranked) + [_fit_row(fit) for fit in attempts if not fit._usable]
    rows += [_row(name, method, "no_solution", str(refusal)) for name, refusal in refusals.items()]
    fits = {fit.family: fit for fit in ranked}
    return Comparison(rows, fits, _likelihood_ratio_tests(fits))
