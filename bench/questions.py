"""Zeros, weights, cured units, right truncation and design waves, beside SurPyval and virocon.

    python bench/questions.py

Everything runs on one thread, and each peer must reach the same estimate or a worse one.
"""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import surpyval
import virocon

import expofit as xf
from measure import header, in_turns, ratio_row

LAW = xf.Weibull(1.5, 10)
SAMPLES, PEER_SAMPLES, N = 2000, 6, 50


def models() -> dict[str, tuple[dict[str, Any], dict[str, Any], Any]]:
    """Our columns and options, and SurPyval's arguments for one row of them."""
    rng = np.random.default_rng(0)
    lives = LAW.rvs((SAMPLES, N), rng)
    cured, limits = (
        np.where(rng.random(lives.shape) < 0.5, np.inf, lives),
        rng.uniform(10, 40, lives.shape),
    )
    return {
        "`zeros`": (
            {"samples": lives * (rng.random(lives.shape) > 0.2)},
            {"zeros": "share"},
            lambda samples: {"x": samples, "zi": True},
        ),
        # SurPyval has whole counts alone, which give the same estimate.
        "`weights`": (
            {"samples": lives, "weights": rng.integers(1, 9, lives.shape)},
            {},
            lambda samples, weights: {"x": samples, "n": weights},
        ),
        "`cure`": (
            {"samples": np.minimum(cured, limits), "event": cured <= limits},
            {"cure": True},
            lambda samples, event: {"x": samples, "c": 1 - event, "lfp": True},
        ),
        "`until`": (
            {"samples": LAW.ppf(LAW.cdf(18) * rng.random(lives.shape))},
            {"until": 18},
            lambda samples: {"x": samples, "tr": 18},
        ),
    }


def likelihoods() -> None:
    for name, (columns, options, translated) in models().items():
        ours = partial(xf.fit_many, family="weibull", workers=1, **columns, **options)
        rows = [
            translated(**{key: column[i] for key, column in columns.items()})
            for i in range(PEER_SAMPLES)
        ]

        def theirs(rows: Any = rows) -> Any:
            return [surpyval.Weibull.fit(**arguments) for arguments in rows]

        found = np.column_stack([ours().params[key][:PEER_SAMPLES] for key in ("scale", "shape")])
        assert np.median(np.abs([model.params for model in theirs()] / found - 1)) < 1e-3, name
        own, peer = in_turns(ours, theirs, repeats=3)
        ratio_row(
            f"{name}, weibull, n = {N}, in a batch", own / SAMPLES, "SurPyval", peer / PEER_SAMPLES
        )


def waves() -> None:
    heights = np.round(xf.ExponentiatedWeibull(6, 0.7, 0.25).rvs(8760, 0), 4)

    def theirs() -> float:
        law = virocon.ExponentiatedWeibullDistribution()
        law.fit(heights, method="wlsq", weights="quadratic")
        return law.delta

    ours = partial(xf.fit, heights, "ew", method="tail-wls")
    np.testing.assert_allclose(ours().params["power"], theirs(), rtol=1e-3)
    own, peer = in_turns(ours, theirs, repeats=15)
    ratio_row("`tail-wls`, a year of hourly waves", own, "virocon", peer)


def grids() -> None:
    for family, n in (("weibull", 744), ("gamma", 30)):
        wet = LAW.rvs((2_000_000 // n, n), 0)
        dry = wet * (np.random.default_rng(1).random(wet.shape) > 0.07)
        fit = partial(xf.fit_many, family=family, workers=1)
        own, plain = in_turns(partial(fit, dry, zeros="share"), partial(fit, wet))
        ratio_row(
            f"a grid with 7% zeros, {family}, n = {n}",
            own / len(wet),
            "one with none",
            plain / len(wet),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers' own
    header("Work", "expofit", "Peer", "Times as fast")
    likelihoods()
    waves()
    grids()
