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
from expofit._request import METHODS, make_request
from expofit._samples import given_columns, one_sample
from expofit._tables import data_frame, html_table, text_table

_DEFAULT_FAMILIES = tuple(name for name, family in FAMILIES.items() if not family.located)
_NESTED = (
    ("ge", "ew"),
    ("weibull", "ew"),
    ("ge", "ge3"),
    ("weibull", "weibull3"),
    ("gamma", "gamma3"),
)
_NUMBERS = ("loglik", "aic", "aicc", "bic", "weight", *DISTANCES)
_SHOWN = ("family", "method", "status", *_NUMBERS)


class Comparison:
    """The result of :func:`compare`: a table with the best family first.

    Attributes
    ----------
    rows : list of dict
        family, method, status, loglik, aic, aicc, bic, weight (Akaike's), ks, cvm, ad, params and
        message. A number that does not exist is None. Iterating or indexing gives these rows.
    fits : dict
        The :class:`Fit` of each family that has an estimate, in the same order.
    tests : list of dict
        Likelihood-ratio tests of nested pairs: null, alternative, statistic, df and pvalue.
    """

    def __init__(
        self, rows: list[dict[str, Any]], fits: dict[str, Fit], tests: list[dict[str, Any]]
    ) -> None:
        self.rows, self.fits, self.tests = rows, fits, tests

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC."""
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
        return data_frame(self.rows)

    def _notes(self) -> list[str]:
        tests = [
            f"{t['null']} within {t['alternative']}: likelihood ratio {t['statistic']:.4g}, p = "
            f"{t['pvalue']:.3g}"
            for t in self.tests
        ]
        return tests + [
            f"{row['family']}: {row['message']}" for row in self.rows if row["status"] != "ok"
        ]

    def __repr__(self) -> str:
        return "\n".join([text_table(self.rows, _SHOWN), *self._notes()])

    def _repr_html_(self) -> str:
        return html_table(self.rows, _SHOWN, "Families by AIC", self._notes())


def _likelihood_ratio_tests(fits: dict[str, Fit]) -> list[dict[str, Any]]:
    tests = []
    for null, alternative in _NESTED:
        small, large = fits.get(null), fits.get(alternative)
        if (
            small is None
            or large is None
            or {small.method, large.method} != {"mle"}
            or small.status != "ok"
        ):
            continue
        if FAMILIES[alternative].located and not large._has_covariance():
            continue  # the chi-square law needs a regular location
        best = large.limit.loglik if large.limit else large.loglik
        statistic = max(2 * (best - small.loglik), 0.0)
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
    }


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
    :func:`fit`. A family that fails stays in the table, at the bottom, with its reason. Data that
    no family can take raise :class:`DataError`.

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

    ranked = sorted((fit for fit in attempts if fit._usable), key=lambda fit: fit.aic)
    support = [math.exp((ranked[0].aic - fit.aic) / 2) for fit in ranked]
    rows = [
        _row(fit.family, fit.method, fit.status, fit.message)
        | {name: getattr(fit, name) for name in ("loglik", "aic", "aicc", "bic", "params")}
        | {"weight": weight / sum(support)}
        | (observed_distances(fit) or {})
        for fit, weight in zip(ranked, support, strict=True)
    ]
    rows += [
        _row(fit.family, fit.method, fit.status, fit.message) for fit in attempts if not fit._usable
    ]
    rows += [_row(name, method, "no_solution", str(refusal)) for name, refusal in refusals.items()]
    fits = {fit.family: fit for fit in ranked}
    return Comparison(rows, fits, _likelihood_ratio_tests(fits))
