import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import expofit as xf
from expofit._inference.study_summary import pearson
from expofit._papers.report import PAPERS, reproduce

SMALL = {
    "family": "ge",
    "params": {"power": 2, "scale": 3},
    "n": [10, 60],
    "methods": ["mle", "pce-hazard"],
    "replications": 3000,
    "seed": 4,
}


@pytest.fixture(scope="module")
def study():
    return xf.simulate(**SMALL, max_power=8, rate=True, workers=1)


def test_rows_summarise_the_estimates(study):
    assert len(study.rows) == 12
    for row in study.rows:
        replicates = study.estimates(row["n"], row["method"])
        used = replicates["outcome"] == "ok"
        values = (1 / replicates["scale"] if row["param"] == "rate" else replicates[row["param"]])[
            used
        ]
        errors = values - row["true"]
        expected = {
            "mean": values.mean(),
            "bias": errors.mean(),
            "variance": values.var(),
            "mse": np.mean(errors**2),
            "median": np.median(values),
            "q975": np.quantile(values, 0.975),
            "bias_se": stats.sem(values),
            "mse_se": stats.sem(errors**2),
            "skewness": stats.skew(values),
            "kurtosis": stats.kurtosis(values),
            "relative_risk": np.mean(errors**2) / row["true"],
            "used": used.sum(),
            "rejected": np.mean(replicates["power"] > 8),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-9)
        assert sum(
            row[name]
            for name in (
                "ok",
                "boundary",
                "no_solution",
                "not_converged",
                "invalid_data",
                "rejected",
            )
        ) == pytest.approx(1)
    assert study.rows[0]["rejected"] > 0 < study.rows[3]["no_solution"]


def test_ranking(study):
    first = next(
        row for row in study.ranking("total_deviation") if (row["n"], row["method"]) == (60, "mle")
    )
    rows = [
        row
        for row in study.rows
        if (row["n"], row["method"]) == (60, "mle") and row["param"] != "rate"
    ]
    assert (
        first["total_deviation"]
        == study.total_deviation()[60, "mle"]
        == pytest.approx(sum(abs(row["relative_bias"]) for row in rows))
    )
    assert [(row["rank"], row["method"]) for row in study.ranking() if row["n"] == 60] == [
        (1, "mle"),
        (2, "pce-hazard"),
    ]


def test_one_seed_one_result(study):
    options = SMALL | {"max_power": 8, "rate": True}
    assert xf.simulate(**options, workers=3).rows == study.rows
    for pool in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with pool:
            assert xf.simulate(**options, executor=pool).rows == study.rows
    assert xf.simulate(**options | {"n": [60], "methods": ["mle"]}).rows == study.rows[6:9]
    assert xf.simulate(**options | {"seed": 5}).rows != study.rows


@pytest.mark.parametrize("family", ["ge", "eg"])
def test_exact_known_scale_results(family):
    study = xf.simulate(
        family,
        {"power": 2},
        n=[15],
        methods=["mle", "ube"],
        replications=40_000,
        seed=0,
        fixed=["scale"],
        coverage=True,
    )
    for row, bias, mse in zip(study.rows, (2 / 14, 0), (4 * 17 / (14 * 13), 4 / 13), strict=True):
        assert abs(row["bias"] - bias) < 3 * row["bias_se"]
        assert abs(row["mse"] - mse) < 3 * row["mse_se"]
        assert abs(row["coverage"] - 0.95) < 3 * row["coverage_se"]
    np.testing.assert_allclose(
        study.estimates(15, "ube")["power"], study.estimates(15, "mle")["power"] * 14 / 15
    )


@pytest.mark.parametrize(
    ("censoring", "failures"),
    [
        ({"time": np.log(4)}, 300),
        ({"failures": 100}, 100),
        ({"fraction": 0.3}, 280),
        ({"removals": [1] * 200}, 200),
        ({"distribution": stats.expon(scale=3)}, 300),
    ],
)
def test_censoring_designs(censoring, failures):
    # For an exponential, the relative variance of the scale is one over the number of failures.
    [row] = xf.simulate(
        "weibull",
        {"shape": 1},
        n=400,
        methods="mle",
        replications=4000,
        seed=0,
        fixed="shape",
        censoring=censoring,
    ).rows
    assert row["variance"] * failures == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("law", "kind"),
    [
        (stats.beta(2, 5), "I"),
        (stats.uniform(), "II"),
        (stats.expon(), "III"),
        (stats.lognorm(0.5), "VI"),
        (stats.t(9), "VII"),
        (stats.nct(9, 0.5), "IV"),
    ],
)
def test_pearson_types(law, kind):
    assert pearson(*map(float, law.stats("sk")))[1] == kind


def test_progress(capsys):
    calls = []
    xf.simulate(**SMALL, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls) and calls[-1] == (6000, 6000) and len(calls) > 2
    xf.simulate(**SMALL)
    assert capsys.readouterr() == ("", "")
    xf.simulate(**SMALL, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replications": 10**12}, "limit"),
        ({"replications": 0}, "at least 1"),
        ({"n": [10**12]}, "limit"),
        ({"n": [10**7], "replications": 10**7}, "limits"),
        ({"params": {}}, "true power"),
        ({"params": {"power": -1}}, "positive"),
        ({"fixed": ["shape"]}, "unknown ge parameter"),
        ({"censoring": {"time": 1}}, "method='mle'"),
        ({"censoring": 0.3, "methods": ["mle"]}, "Type I"),
        ({"methods": []}, "empty"),
    ],
)
def test_bad_studies(change, message):
    with pytest.raises(ValueError, match=message):
        xf.simulate(**SMALL | change)


@pytest.mark.parametrize("paper", PAPERS)
def test_papers_agree_apart_from_the_errata(paper):
    cells = reproduce([paper], 40 if paper == "ew-estimation" else 400, 0, None)
    compared = [
        cell for cell in cells if cell["verdict"] and cell["quantity"].endswith(("mean", "bias"))
    ]
    unexplained = [cell for cell in compared if cell["verdict"] == "differs" and not cell["note"]]
    assert len(cells) > 200
    assert len(unexplained) <= 0.01 * len(compared)
    assert compared or paper == "ew-estimation"


def test_the_default_method_is_named():
    for censoring, method in ((None, "lspf-mps"), ({"failures": 15}, "mle")):
        options = {"n": 20, "methods": [None], "replications": 5, "seed": 0, "censoring": censoring}
        assert xf.simulate("weibull3", {"shape": 3}, **options).rows[0]["method"] == method
