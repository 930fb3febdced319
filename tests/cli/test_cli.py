import csv
import json
import os
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import expofit as xf
from expofit._cli.main import main
from known import BEARINGS

TIMES = [f"{value:g}" for value in BEARINGS]
COMMAS = [time.replace(".", ",") for time in TIMES]
EVENT = BEARINGS < 120


def lines(*rows):
    return "\n".join(rows) + "\n"


def table(template, times=TIMES, words=("0", "1")):
    return [
        template.format(t=t, e=words[int(e)], i=i)
        for i, (t, e) in enumerate(zip(times, EVENT, strict=True))
    ]


PLAIN = lines("Durée", *TIMES)


@pytest.mark.parametrize(
    "content",
    [
        lines(*TIMES),
        " ".join(TIMES),
        ", ".join(TIMES),
        "\r\n".join(TIMES),
        "\r".join(TIMES),
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ),
        lines("time", *COMMAS),
        lines("time", "\uff11\uff17\uff0e88", *TIMES[1:]),
        lines("Bearing test", "time", *TIMES),
        lines(*COMMAS),
        lines("time", *(f'"{time}"' for time in COMMAS)),
        lines("Bearing test 2024", "", "life in hours", "", *TIMES[:9], "", *TIMES[9:], "", ""),
        lines("# exported 12 May", *(f"{value:.6e}" for value in BEARINGS)),
        lines("sep=;", "unit;time", *table("u{i};{t}", COMMAS)),
        lines("Report,,", ",,", "unit,time,", *table("u{i},{t},"), ",,"),
        lines("unit time", *table("  u{i}   {t}")),
        lines(*table("u{i}\t{t}", COMMAS)),
        lines("unit|time", *table("u{i}|{t}")),
    ],
    ids=lambda content: repr(content[:12]),
)
def test_forms_of_one_column(run, content):
    code, out, _ = run(content, "--json")
    assert (code, json.loads(out)) == (0, xf.fit(BEARINGS, "ge").to_dict())


@pytest.mark.parametrize(
    "words",
    [
        ("0", "1"),
        ("0.0", "1.0"),
        ("FALSE", "True"),
        ("no", "Yes"),
        ("S", "F"),
        ("F", "T"),
        ("suspended", " Failed"),
    ],
)
def test_event_words(run, words):
    _, out, _ = run(
        lines("Time,STATUS", *table("{t},{e}", words=words)), "--event", "status", "--json"
    )
    assert json.loads(out)["params"] == xf.fit(BEARINGS, "ge", event=EVENT).params


@pytest.mark.parametrize(
    ("content", "arguments", "message", "remedy", "expected"),
    [
        (
            lines("t", "1,234", "2,500", "900"),
            [],
            "row 2.*'1,234' is ambiguous.*--decimal",
            ["--decimal", "."],
            [1234, 2500, 900],
        ),
        (
            lines("u;t", "a;1.234", "b;2.500"),
            [],
            "ambiguous.*--decimal",
            ["--decimal", ","],
            [1234, 2500],
        ),
        (lines("1,5", "2,25"), [], "one number or two columns", ["--decimal", ","], [1.5, 2.25]),
        (
            lines("a,b", "1,2", "3,5"),
            [],
            r"column 1 \(a\), column 2 \(b\).*--column",
            ["--column", "2"],
            [2, 5],
        ),
        (
            lines("t,e", "1,1", "2,2", "3,2"),
            ["--event", "e"],
            r"row 3, column 2 \(e\).*--failed",
            ["--failed", "2"],
            [1, 2, 3],
        ),
        (lines("t,e", "1,F", "2,S"), [], "failure flags.*--event", ["--ignore", "E"], [1, 2]),
    ],
)
def test_ambiguity_names_its_flag(run, content, arguments, message, remedy, expected):
    code, out, err = run(content, *arguments)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert re.search(message, err)
    assert json.loads(run(content, *arguments, *remedy, "--json")[1])["data"]["x"] == expected


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", [], "empty"),
        ("time\n", [], "no column of numbers"),
        (b"\x89PNG\0\0\0\1" * 9, [], "not a text"),
        (b"PK\3\4junk", [], "damaged"),
        (b"PAR1junk", [], "damaged"),
        (lines("time", "1", "2", "abc", "4", "5"), [], r"row 4, column 1 \(time\): 'abc'"),
        (lines("time", "oops", "2", "3", "4"), [], "row 2, column 1.*--skip-rows"),
        (lines("life in hours", "about 7", "2", "3"), [], "row 2, column 1"),
        ("é,t\né,1\né,2\n".encode() + b"\xff,3", [], "stray bytes"),
        (lines("time", "1.2x", "2", "3", "4"), [], "row 2, column 1"),
        (lines("id,time", "1,oops", "2,3", "3,4", "4,6"), ["--column", "2"], "row 2, column 2"),
        (lines("time", "1", "", "-2", "4"), [], "-2 in row 4"),
        (lines("time", "1.5", "2,5", "4", "6"), [], "row 3"),
        (lines("u,time", "a,1", "b,2,5", "c,4", "d,5"), [], "row 3 has 3 cells"),
        (lines("u,time", "a,1", "b,2", "Total,3"), [], "row 4.*summary"),
        (PLAIN, ["--column", "age"], "no column 'age'.*Durée"),
        (PLAIN, ["--level", "95"], "between 0 and 1"),
        (PLAIN, ["--fix", "scale"], "NAME=VALUE"),
        (PLAIN, ["--family", "x"], "invalid choice"),
        (PLAIN, ["--output", "nowhere/out.csv"], "does not exist"),
        (PLAIN, ["--encoding", "ascii"], "--encoding"),
        (lines("1", "2", "9", "50"), ["--family", "ge3", "--method", "mle"], "--method lspf"),
    ],
)
def test_errors_are_one_line(run, content, arguments, message):
    code, out, err = run(content, *arguments)
    assert code and not out and err.count("\n") == 1
    assert re.search(message, err)


def test_skipped_cells_are_counted(run):
    code, out, err = run(lines("u,t", "a,1", "b,", "c,NA", "d,4"))
    assert code == 0 and "n = 2" in out
    assert "skipped 2 row(s)" in err and "row 3" in err


def test_interval_columns(run):
    _, out, _ = run(
        lines("from,to,n,seen", "0,40,3,0", "40,60,8,10", "60,,7,10"),
        "--column",
        "from",
        "--upper",
        "to",
        "--counts",
        "n",
        "--entry",
        "seen",
        "--fix",
        "power=3",
        "--json",
    )
    expected = xf.fit(
        [0, 40, 60],
        "ge",
        upper=[40, 60, np.inf],
        counts=[3, 8, 7],
        entry=[0, 10, 10],
        fixed={"power": 3},
    )
    assert json.loads(out) == expected.to_dict()


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_binary_formats(run, tmp_path, writer):
    path = tmp_path / ("in.xlsx" if writer == "to_excel" else "in.parquet")
    getattr(pd.DataFrame({"Hours": BEARINGS + 0.001, "failed": EVENT}), writer)(path, index=False)
    _, out, _ = run(path.read_bytes(), "--event", "failed", "--json")
    assert json.loads(out)["params"] == pytest.approx(
        xf.fit(BEARINGS + 0.001, "ge", event=EVENT).params, rel=1e-12
    )


def test_groups_and_output_files(run, tmp_path):
    content = lines("g,t", *table("=1+1,{t}"), "lone,3")
    fits = json.loads(
        run(content, "--by", "g", "--json", "--output", "out.csv", "--plot", "out.png")[1]
    )
    assert [(fit["group"], fit["status"]) for fit in fits] == [
        ("=1+1", "ok"),
        ("lone", "invalid_data"),
    ]
    assert xf.Fit.from_dict(fits[0]).params == xf.fit(BEARINGS, "ge").params
    row = next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (row["group"], float(row["power_upper"])) == (
        "'=1+1",
        xf.fit(BEARINGS, "ge").ci()["power"][1],
    )
    assert "lone: too few" in run(content, "--by", "g", "--output", "out.xlsx")[1]
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert (
        run(
            content, "--by", "g", "--output", "out.parquet", "--plot", "out.svg", command="compare"
        )[0]
        == 0
    )
    assert list(pd.read_parquet(tmp_path / "out.parquet")["family"][:2]) == ["ge", "eg"]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_methods_failures_and_notes_are_shown(run, tmp_path):
    tied = [f"a,{t},1" for t in (1, 1, 2, 3, 5, 8, 13, 30)]
    content = lines("g,t,e", *tied, *table("b,{t},{e}"))
    flags = ["--column", "t", "--event", "e", "--family", "weibull3"]
    out = run(content, *flags, "--by", "g", "--output", "out.csv")[1]
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [(row["method"], row["failures"], row["notes"]) for row in rows] == [
        ("lspf-mps", "8", "tied_minima"),
        ("mle", "20", ""),
    ]
    assert re.search(r"a +lspf-mps +8 +8 .* tied_minima", out) and "a: converged" in out
    out = run(lines("g,t,e", *tied), *flags)[1]
    assert "failures = 8" in out and "notes: tied_minima" in out


def test_what_was_read_is_always_said(run, capsys):
    content = lines("hours,failed,n", "100,1,4", "250,1,8", "900,0,58")
    flags = ["--column", "hours", "--event", "failed", "--counts", "n"]
    for command, more in (("fit", []), ("fit", ["--json"]), ("compare", [])):
        err = run(content, *flags, *more, command=command)[2]
        assert err == (
            "expofit: note: hours: 70 units, 12 failed, 58 running "
            "(failed = 1 taken as failed; 0 taken as still running)\n"
        )
    assert "(read hours: 3 units, 0 failed, 3 running)" in run("hours\n1+\n2+\n3+")[2]
    assert main(["fit", "--example", "aircon"]) == 0
    assert "aircon: 30 units, 30 failed, 0 running" in capsys.readouterr().err


def test_labels_that_the_font_lacks_give_one_note(tmp_path):
    (tmp_path / "data").write_text(lines("g,t", *table("東京,{t}"), *table("दिल्ली,{t}")))
    command = [sys.executable, "-m", "expofit", "fit", "data", "--by", "g", "--plot", "out.png"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    _, note = [line for line in done.stderr.splitlines() if "font cache" not in line]
    assert note.startswith("expofit: note: the plot's font lacks")


def test_a_failed_write_keeps_the_old_file(run, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    code, _, err = run(PLAIN, "--output", "out.json")
    assert (code, err.splitlines()[-1]) == (1, "expofit: error: out.json: No space left on device")
    assert (tmp_path / "out.json").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "out.json"]


def test_standard_input():
    done = subprocess.run(
        [sys.executable, "-m", "expofit", "compare", "-"],
        input=PLAIN.encode(),
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode().splitlines()[1].startswith("ge ")


def test_simulate_and_reproduce(capsys, tmp_path):
    arguments = [
        "simulate",
        "--param",
        "power=2",
        "--fix",
        "scale=3",
        "--n",
        "10,20",
        "--method",
        "mle,ube",
        "--replications",
        "50",
    ]
    assert main([*arguments, "--json", "--plot", str(tmp_path / "study.png")]) == 0
    study = xf.simulate(
        "ge",
        {"power": 2, "scale": 3},
        n=[10, 20],
        methods=["mle", "ube"],
        replications=50,
        seed=0,
        fixed=["scale"],
    )
    assert json.loads(capsys.readouterr().out)["rows"] == study.rows
    assert main(["reproduce", "ge-family", "--replications", "50"]) == 0
    assert re.search(r"bearings +ge +power +5\.28321 +- +5\.2589 +\*", capsys.readouterr().out)


PIECES = [
    *'0123456789.,,;;\t\n\n\n\r  "-e#|',
    "time",
    "F",
    "NA",
    "é",
    "\0",
    "\ufeff",
    "sep=;",
    "inf",
    "1,234",
    "2.5\n",
    "7\n",
]


@settings(
    max_examples=int(os.environ.get("EXPOFIT_FUZZ", 500)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.one_of(st.binary(max_size=60), st.lists(st.sampled_from(PIECES), max_size=60).map("".join)),
    st.sampled_from(
        [
            [],
            ["--column", "1"],
            ["--column", "time"],
            ["--event", "2"],
            ["--by", "1"],
            ["--upper", "2"],
            ["--skip-rows", "1"],
        ]
    ),
)
def test_fuzzed_files_never_raise(run, content, arguments):
    code, out, err = run(content, "--json", *arguments)
    assert (code == 0 and json.loads(out)) or err.splitlines()[-1].startswith("expofit: error: ")
