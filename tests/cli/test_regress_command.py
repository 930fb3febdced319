import json

import numpy as np
import pandas as pd
import pytest

import expofit as xf

TEMPERATURES, VOLTS = np.repeat([150, 180, 210], 8), np.tile([10, 10, 20, 20], 6)
MAKERS = ["north", "east"] * 12
LIVES = xf.Weibull(3, 2e-5).rvs(24, 0) * np.exp(0.8 * xf.arrhenius(TEMPERATURES)) / VOLTS
HOURS, FAILED = np.minimum(LIVES, 4000).round(), LIVES < 4000
TABLE = pd.DataFrame(
    {"hours": HOURS, "failed": 1 * FAILED, "temp": TEMPERATURES, "volts": VOLTS, "maker": MAKERS}
)
COMMON = ["--column", "hours", "--event", "failed", "--family", "weibull"]
TERMS = "--covariate arrhenius:temp --covariate log:volts --covariate maker"


@pytest.fixture
def regress(run):
    def call(flags, table=TABLE, **layout):
        text = table.to_csv(index=False, **layout)
        return run(text, *COMMON, *flags.split(), command="regress")

    return call


@pytest.mark.parametrize("layout", [{}, {"sep": ";", "decimal": ","}])
def test_it_gives_the_librarys_numbers(regress, layout):
    flags = f"{TERMS} --at temp=100 --at volts=5 --at maker=east --side lower"
    code, out, _ = regress(f"{flags} --json", **layout)
    columns = {
        "arrhenius(temp)": xf.arrhenius(TEMPERATURES),
        "log(volts)": np.log(VOLTS),
        "maker": MAKERS,
    }
    fit, document = xf.regress(HOURS, "weibull", columns, event=FAILED), json.loads(out)
    assert code == 0 and xf.Regression.from_dict(document).coef == fit.coef
    bound, _ = fit.quantile_ci(0.1, at=[xf.arrhenius(100), np.log(5), "east"], side="lower")
    assert document["lives"][0]["lower"] == pytest.approx(bound)
    code, out, err = regress(flags, **layout)
    assert "maker[north]" in out and "B10" in out and "maker is a factor with 2 levels" in err


def test_groups_factors_and_files(regress, tmp_path):
    code, _, _ = regress("--covariate factor:volts --by maker --output out.csv")
    rows = pd.read_csv(tmp_path / "out.csv").set_index(["group", "quantity"])
    fit = xf.regress(HOURS[::2], "weibull", VOLTS[::2] == 20, event=FAILED[::2])
    assert code == 0
    assert rows.loc[("north", "volts[20]"), "estimate"] == pytest.approx(fit.coef["x1"])
    assert regress("--covariate temp --plot out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_covariate_is_accounted_for(regress):
    code, out, err = regress("--covariate temp", TABLE.assign(temp=[np.nan, *TEMPERATURES[1:]]))
    assert code == 0 and "n = 23" in out and "row 2" in err


@pytest.mark.parametrize(
    ("flags", "table", "words"),
    [
        ("--covariate load", TABLE, "load"),
        ("--covariate log:maker", TABLE, "needs numbers"),
        ("--covariate log:volts", TABLE.assign(volts=VOLTS - 10), "positive"),
        (
            "--covariate arrhenius:temp",
            TABLE.assign(temp=[f"{t} V" for t in TEMPERATURES]),
            "Celsius",
        ),
        ("--covariate temp", TABLE.assign(temp=["15O", *TEMPERATURES[1:]]), "15O"),
        ("--covariate temp --at volts=3", TABLE, "NAME=VALUE"),
        ("--covariate temp --covariate volts --at volts=3", TABLE, "temp too"),
        ("--covariate maker --at maker=west", TABLE, "'west'"),
        ("--covariate temp --quantile 0.01", TABLE, "--at"),
    ],
)
def test_refusals(regress, flags, table, words):
    code, out, err = regress(flags, table)
    assert code == 1 and not out and words in err.splitlines()[-1]


def test_it_prints_the_summary_with_the_new_options(regress):
    table = TABLE.assign(hours=np.where(np.arange(24) == 20, 0, HOURS))
    flags = "--covariate temp --shape-covariate volts --zeros share --forecast 500 --side upper"
    code, out, _ = regress(f"{flags} --at temp=160 --at volts=15 --time 900", table)
    fit = xf.regress(
        table["hours"],
        "weibull",
        table[["temp"]],
        event=FAILED,
        shape_covariates=table[["volts"]],
        zeros="share",
    )
    summary = fit.summary(times=900, side="upper", at={"temp": 160, "volts": 15}, horizons=500)
    assert code == 0 and summary in out and "shape:volts" in summary and "further 500" in summary
    code, out, _ = regress(
        "--covariate arrhenius:temp --cure --interval bootstrap --json --fix cured_share=0.01"
    )
    assert code == 0 and json.loads(out)["params"]["cured_share"] == 0.01


def test_a_level_without_failures_and_a_slip_are_reported(regress):
    table = TABLE.assign(maker=np.where(FAILED, MAKERS, "west"))
    code, out, err = regress(
        "--covariate temp --covariate maker --at temp=2000 --at maker=west", table
    )
    assert code == 0 and "level 'west' of 'maker' has no failures" in out
    assert "'temp' is 2000, far outside the data's 150 to 210" in err


@pytest.mark.parametrize("written", ["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"])
def test_dates_give_a_trend(regress, written):
    built = pd.date_range("2023-01-20", periods=24, freq="9D")
    table = TABLE.assign(built=built.strftime(written))
    code, out, err = regress("--covariate built --at built=2023-12-31 --json", table)
    fit, document = xf.regress(HOURS, "weibull", {"built": built}, event=FAILED), json.loads(out)
    assert code == 0 and document["coef"] == pytest.approx(fit.coef) and "for one day" in err
    assert document["lives"][0]["estimate"] == pytest.approx(fit.at("2023-12-31").ppf(0.1))


def test_the_starting_date_may_be_a_covariate_too(regress):
    built = pd.date_range("2010-01-20", periods=24, freq="9D")
    table = TABLE.assign(built=built, hours=built + pd.to_timedelta(HOURS, "D"))
    code, out, _ = regress("--start built --covariate built --json", table)
    wanted = xf.regress(HOURS, "weibull", {"built": built}, event=FAILED).coef
    assert code == 0 and json.loads(out)["coef"] == pytest.approx(wanted)


def test_a_stress_above_blank_cells_is_carried_down(regress):
    table = TABLE.assign(
        temp=TABLE["temp"].where(TABLE["temp"].diff() != 0),
        volts=TABLE["volts"].where(TABLE["volts"].diff() != 0),
    )
    code, out, err = regress(f"{TERMS} --json", table)
    assert (
        code == 0 and json.loads(out)["coef"] == json.loads(regress(f"{TERMS} --json")[1])["coef"]
    )
    assert err.count("carried down") == 2
    assert "carried" not in regress(f"{TERMS} --json --missing=", table)[2]


@pytest.mark.parametrize("read", [np.delete(range(24), [3, 10, 17]), [0, 2, 3, 5, 9, 13, 14, 20]])
def test_a_measurement_with_gaps_is_not(regress, read):
    table = TABLE.assign(gauge=np.where(np.isin(range(24), read), np.arange(24) * 1.5, np.nan))
    code, out, err = regress("--covariate gauge --json", table)
    assert code == 0 and json.loads(out)["n"] == len(read) and "carried" not in err
