"""Prajapat, Mitra and Kundu (2021)."""

from __future__ import annotations

from collections.abc import Iterator

from expofit import datasets
from expofit._api.fitting import fit
from expofit._papers.cells import Cell, Rerun, by_key, design_of, grouped, published, share_error

_NAMES = ("power", "scale", "loc")
# Table 3: the three estimates, the Cramér-von Mises statistic and its p-value.
_ESTIMATES = {
    "lspf": "1.0799 91.2659 -2.7673 0.0415 0.9252",
    "mmle1": "1.0786 90.8277 0.1500 0.0489 0.8826",
    "mmle2": "0.8919 99.2703 -1.4062 0.0739 0.7277",
    "mmle3": "1.0408 92.1752 -1.4577 0.0419 0.9229",
}
# Table 4: the two ends for each parameter, at 95% and at 99%.
_INTERVALS = {
    "lspf": (
        "0.7462 2.3137 56.7866 130.8569 -12.8434 4.5948",
        "0.6765 3.7231 48.3591 147.1999 -19.4118 8.3977",
    ),
    "mmle1": (
        "0.7415 1.7730 57.3981 131.9950 0.2530 10.3114",
        "0.6630 2.0775 50.3146 147.2998 0.1764 14.9580",
    ),
    "mmle2": (
        "0.4676 1.5387 63.1960 166.0368 -7.1885 4.3296",
        "0.4075 2.3868 53.7078 193.6294 -15.4015 7.6560",
    ),
    "mmle3": (
        "0.6568 2.1126 57.0883 137.9524 -8.8587 6.7738",
        "0.5831 3.1162 48.3295 157.8311 -17.9056 10.3762",
    ),
}


def _cause(method: str, power: float, n: int) -> str:
    if method == "lspf" and (power <= 1 or (power <= 1.5 and n <= 20)):
        return "the printed powers run high near 1 and below, as in Table 3"
    if method == "mle" or (method == "mmle2" and (n <= 20 or power < 1)):
        return "the paper keeps samples that have no local maximum"
    return ""


def _simulations(rerun: Rerun) -> Iterator[Cell]:
    for (power, max_power), rows in grouped(published(rerun.paper), "power", "max_power").items():
        results = by_key(
            rerun.study(
                "ge3", {"power": float(power)}, *design_of(rows), max_power=float(max_power)
            )
        )
        for row in rows:
            n, method = int(row["n"]), row["method"]
            where = ("Table 1" if float(power) <= 1 else "Table 2", f"power {power}, n {n}", method)
            note = _cause(method, float(power), n)
            for name in _NAMES:
                own = results[n, method, name]
                for statistic in ("bias", "rmse"):
                    yield rerun.cell(
                        *where,
                        f"{name} {statistic}",
                        own[statistic],
                        row[f"{name}_{statistic}"],
                        own[f"{statistic}_se"],
                        note,
                    )
            yield rerun.cell(
                *where,
                "share discarded",
                1 - own["ok"],
                row["rejected"],
                share_error(own["ok"], rerun.replications),
                note,
            )


def _data_analysis(rerun: Rerun) -> Iterator[Cell]:
    for method, printed in _ESTIMATES.items():
        result = fit(datasets.electrical(), "ge3", method=method)
        test = result.gof(known_parameters=True)["cvm"]
        note = (
            "the printed power is not the maximum"
            if method == "lspf"
            else "the printed fit is not fully converged"
        )
        computed = result.params | {"CvM statistic": test.statistic, "CvM p-value": test.pvalue}
        for (quantity, value), text in zip(computed.items(), printed.split(), strict=True):
            yield rerun.cell("Table 3", "electrical", method, quantity, value, text, note=note)

        replicates = result.bootstrap(
            rerun.replications, max_power=12, rng=rerun.seed, workers=rerun.workers
        )
        for level, ends in zip((0.95, 0.99), _INTERVALS[method], strict=True):
            # A percentile's error is how far it moves for one standard error in its rank.
            shift = min(2 * share_error((1 - level) / 2, rerun.replications), (1 - level) / 2)
            own, narrow, wide = (replicates.ci(level + change) for change in (0, -shift, shift))
            for k, text in enumerate(ends.split()):
                name, end = _NAMES[k // 2], k % 2
                error = abs(wide[name][end] - narrow[name][end]) / 2
                yield rerun.cell(
                    "Table 4",
                    f"electrical, {level:.0%}",
                    method,
                    f"{name} {('lower', 'upper')[end]}",
                    own[name][end],
                    text,
                    error,
                    _cause(method, 1, result.n),
                )


def ge3_lspf(rerun: Rerun) -> Iterator[Cell]:
    yield from _simulations(rerun)
    yield from _data_analysis(rerun)
