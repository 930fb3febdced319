"""Small invented files in the layouts of textbooks, other programs and maintenance systems."""

import json
import re
import shlex
from pathlib import Path

import pytest

from expofit._cli.main import main

FILES = Path(__file__).parent / "files"
DATED = "--start 2 --column 3 --as-of"
FLAGGED = "--column hours --event failed"
LIFE = "--column life --event failed"
FIVE_OF_EIGHT = {"n": 8, "failures": 5, "shape": "1.8595", "b10": "358.83"}
FOUR_OF_TWELVE = {"n": 12, "failures": 4, "b10": "788.475"}
GEARS = {"n": 20, "failures": 3, "shape": "2.1561", "b10": "536.57"}


@pytest.fixture
def call(capsys, monkeypatch):
    monkeypatch.chdir(FILES)

    def run(line, command="fit"):
        more = ["--family", "weibull", "--json", "--interval", "wald"]
        return main([command, *shlex.split(line), *more]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("line", "expected", "account"),
    [
        (
            "inspections.tsv --column 2 --upper 4 --counts 1 --event 3",
            {"n": 100, "failures": 14, "shape": "2.2120", "b10": "424.23"},
            "F taken as failed; S taken as still running",
        ),
        (
            "state_and_ends.csv --column from --upper to --counts n --event state",
            {"shape": "1.59006", "scale": "1236.17"},
            "10 failed, 90 running",
        ),
        (
            "left_right.csv --column hours --event status --counts units",
            {"shape": "2.17360", "scale": "39.3200"},
            "Left taken as failed by that time",
        ),
        (
            "left_right.csv --column hours --event status --counts units --failed Left",
            {"shape": "2.17360"},
            "Left taken as failed by that time",
        ),
        (f"valid_to_9999.csv {DATED} 2023-06-30", FIVE_OF_EIGHT, "3 row.* after 2023-06-30"),
        (f"dates_dmy.csv {DATED} 2021-06-30", {"failures": 3, "b10": "383.65"}, "2 row.* after"),
        (f"dates_dmy.csv {DATED} 30.06.23", FIVE_OF_EIGHT, "stood on 2023-06-30"),
        ("mode_none.csv --event mode --failed gear", GEARS, "seal, none taken as still running"),
        ("mode_blank.csv --event mode --failed gear --running-value blank", GEARS, "seal, blank"),
        ("modes.csv --event mode --failed fatigue --failed wear", {"b10": "552.16"}, "10 failed"),
        ("modes.csv --event mode --running-value censored", {"b10": "552.16"}, "10 failed"),
        ("long_codes.csv --event code --failed 10000231", {"b10": "638.85"}, "5 failed"),
        ("run_out.csv --event Run-out --failed no", FOUR_OF_TWELVE, "Run-out = no taken as failed"),
        (f"stacked.xlsx {FLAGGED} --header 2", {"shape": "2.0807", "n": 12}, "of later tables"),
        (f"stacked.xlsx {FLAGGED} --skip-rows 15", {"shape": "2.0807", "b10": "2365.4"}, ""),
        ("nevada.csv --warranty", {"shape": "1.71017", "scale": "36.7457"}, r"\(k - 1, k\]"),
        (
            "nevada.csv --warranty --returns exact",
            {"shape": "2.56825", "scale": "16.2144"},
            "exactly k",
        ),
        (f"filtered.xlsx {FLAGGED}", FOUR_OF_TWELVE, "6 row.* hides"),
        (
            "first_day.csv --start in --column out --event failed",
            {"shape": "0.489453", "scale": "119.037"},
            r"\(0, 1\] day",
        ),
        ("serials.csv --column days --event failed", {"n": 5}, r"\A.*\n\Z"),
        (f"months.tsv {DATED} 2023-06-30", {"n": 8, "failures": 5}, "month"),
        *((f"dates_{k}.tsv {DATED} 2023-06-30", FIVE_OF_EIGHT, "") for k in ("spaced", "long")),
        (f"hours_h_mm.xlsx {LIFE}", FOUR_OF_TWELVE, "in hours"),
        (f"float16.parquet {LIFE}", FOUR_OF_TWELVE, ""),
        (f"duckdb_interval.parquet {LIFE}", FOUR_OF_TWELVE, "in hours"),
        ("two_header_rows.xlsx --column Hours --event Failed", FOUR_OF_TWELVE, ""),
        *((f"{name} {FLAGGED}", FOUR_OF_TWELVE, "") for name in ("sqlcmd.csv", "psql.txt")),
    ],
)
def test_read_rightly(call, line, expected, account):
    code, out, err = call(line)
    assert code == 0 and re.search(account, err)
    fit = json.loads(out)
    found = fit | fit["params"] | {"b10": fit["bounds"]["b10"]["estimate"]}
    for name, value in expected.items():
        decimals = len(str(value).partition(".")[2])
        assert found[name] == pytest.approx(float(value), abs=0.6 * 10**-decimals), name


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("inspections.tsv --column 2 --upper 4 --counts 1", "row 6.*--event 'State F or S'"),
        ("state_and_ends.csv --column from --upper to --counts n", "--event state.*--ignore state"),
        ("valid_to_9999.csv --start 2 --column 3", "row 4.*future.*--as-of"),
        ("mode_blank.csv --event mode --failed gear", "row 8.*--running-value blank"),
        *((f"{name}.csv", "--event mode") for name in ("modes", "mode_none", "mode_blank")),
        ("run_out.csv --event Run-out", "either value.*--failed no"),
        ("run_out.csv --column cycles", "--event Run-out"),
        (f"stacked.xlsx {FLAGGED}", "two tables"),
        (f"stacked.xlsx {FLAGGED} --missing 'Design B'", "two tables"),
        ("nevada.csv", "--warranty"),
        ("nevada.csv --column May-24", "--warranty"),
        ("html_export.xls", "HTML.*save it as xlsx"),
        ("xml2003_export.xls", "XML Spreadsheet 2003.*save it as xlsx"),
    ],
)
def test_refused(call, line, problem):
    code, out, err = call(line)
    assert (code, out) == (1, "") and re.search(problem, err)


def test_periods_as_groups(call):
    _, out, _ = call(f"period_key.parquet {LIFE} --by m")
    assert [fit["group"] for fit in json.loads(out)] == ["2024-01", "2024-02"]


def test_kelvin_in_a_heading(call):
    _, out, err = call("kelvin.csv --column hours --covariate 'arrhenius:Temp (K)'", "regress")
    assert json.loads(out)["estimates"][1]["estimate"] == pytest.approx(0.56060, abs=5e-6)
    assert "taken as in K" in err
