"""A sample's bounds are the same alone, in a batch, in a frame, under Dask and from a file."""

import csv
import json

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest

import expofit as xf
from expofit._cli.main import main

LIVES = xf.Weibull(1.5, 100).rvs((2, 3, 14), 0)
X, EVENT = np.minimum(LIVES, 150), LIVES <= 150
EVENT[0, 1], X[1, 2, 0] = True, -1  # a complete sample, and one that cannot be fitted


@pytest.mark.parametrize(
    ("family", "options", "method"),
    [
        *(
            ("weibull", {"event": EVENT}, method)
            for method in (None, "profile", "wald", "bootstrap")
        ),
        ("ge", {"event": EVENT, "fixed": {"scale": 60}}, None),
        ("gamma", {"method": "lme"}, None),
        ("ew", {"event": EVENT, "fixed": {"shape": 2}}, "wald-linear"),
    ],
)
def test_a_batch_has_each_fits_intervals(family, options, method):
    asked = {"level": 0.9, "method": method, "replications": 59, "rng": 3}

    def answers(fit):
        parameters = [end for ends in fit.ci(**asked).values() for end in ends]
        return [
            *parameters,
            *fit.quantile_ci([[0.1, 0.5]], **asked),
            *fit.sf_ci(40, side="lower", **asked),
        ]

    batch = xf.fit_many(X, family, workers=2, **options)
    together = answers(batch)
    assert [end.shape for end in together[-4:]] == [(2, 3, 1, 2)] * 2 + [(2, 3)] * 2
    assert all(np.isnan(end[1, 2]).all() for end in together)
    for index in [*np.ndindex(2, 3)][:-1]:
        for end, alone in zip(together, answers(batch[index]), strict=True):
            np.testing.assert_array_equal(end[index], alone)
        for name in ("aic", "aicc", "bic"):
            assert getattr(batch, name)[index] == getattr(batch[index], name)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = xf.fit_many(da.from_array(X, chunks=(1, 2, 14)), family, **options)
        graphs = [*answers(lazy), lazy.aicc, lazy.bic]
    for end, late in zip([*together, batch.aicc, batch.bic], dask.compute(*graphs), strict=True):
        np.testing.assert_array_equal(end, late)


def test_shared_simulations_leave_each_sample_its_own_bound():
    x = xf.Weibull(1, 1, 5).rvs((12, 15), 0)
    low, _ = xf.fit_many(x, "weibull3", workers=2).quantile_ci(0.1, side="lower")
    assert low[7] == xf.fit_many(x[7], "weibull3")[()].quantile_ci(0.1, side="lower")[0]


def test_bad_questions_are_refused_at_once():
    for batch in (
        xf.fit_many(X, "weibull", method="lse"),
        xf.fit_many(da.from_array(X), "weibull", method="lse"),
    ):
        with pytest.raises(ValueError, match="between 0 and 1"):
            batch.quantile_ci(10)
        with pytest.raises(xf.FitError, match="for method 'lse'"):
            batch.ci(method="profile")
    with pytest.raises(xf.FitError, match="before computing"):
        xf.fit_many(da.from_array(X), "weibull").compute().ci(method="profile")


TABLE = {"lot": np.repeat(list("abcdef"), 14), "hours": X.ravel(), "failed": EVENT.ravel() * 1}
EXPECTED = xf.fit_many(X.reshape(6, 14), "weibull", event=EVENT.reshape(6, 14))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_have_lives_and_reliabilities(frame):
    result = xf.fit_frame(
        frame(TABLE),
        "weibull",
        time="hours",
        event="failed",
        by="lot",
        quantiles=[0.001, 0.1],
        times=40,
        level=0.9,
        side="lower",
    )
    assert list(result.columns)[-9::3] == ["b0.1", "b10", "sf_40"]
    np.testing.assert_array_equal(result["b10"], EXPECTED.dist.ppf(0.1))
    np.testing.assert_array_equal(
        result["b10_lower"], EXPECTED.quantile_ci(0.1, 0.9, side="lower")[0]
    )
    np.testing.assert_array_equal(result["sf_40_lower"], EXPECTED.sf_ci(40, 0.9, side="lower")[0])


def test_the_command_line_has_them_too(tmp_path, capsys):
    source, output = tmp_path / "lives.csv", tmp_path / "fits.csv"
    pd.DataFrame(TABLE).to_csv(source, index=False)
    command = ["fit", str(source), "--family", "weibull", "--column", "hours", "--event", "failed"]
    asked = ["--quantile", "0.01", "--time", "40,80", "--side", "lower", "--interval", "profile"]
    assert main([*command, "--by", "lot", *asked, "--output", str(output)]) == 0
    rows = list(csv.DictReader(output.read_text().splitlines()))[:5]
    for name, expected in {
        "b1_lower": EXPECTED.quantile_ci(0.01, method="profile", side="lower")[0],
        "sf_80_lower": EXPECTED.sf_ci(80, method="profile", side="lower")[0],
        "b50": EXPECTED.dist.median(),
        "mean": EXPECTED.dist.mean(),
    }.items():
        np.testing.assert_allclose([float(row[name]) for row in rows], expected[:5], rtol=1e-9)

    pd.DataFrame(TABLE)[:14].to_csv(source, index=False)
    capsys.readouterr()
    assert main(command) == 0
    text, (low, high) = capsys.readouterr().out, EXPECTED[0].quantile_ci(0.1)
    [line] = [line for line in text.splitlines() if line.startswith("B10 life")]
    assert line.split()[-2:] == [f"{low:.6g}", f"{high:.6g}"]
    assert all(words in text for words in ("median life", "mean life", "95% intervals: calibrated"))
    assert main([*command, "--json", "--time", "40"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["bounds"]["b10"]["lower"] == pytest.approx(low)
    assert xf.Fit.from_dict(document).params == pytest.approx(EXPECTED[0].params)
    assert main([*command, "--quantile", "10"]) == 1
    assert "such as 0.1 for B10" in capsys.readouterr().err
