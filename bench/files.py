"""The command line on large files, as whole processes beside pandas.read_csv on the same file."""

from __future__ import annotations

import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import expofit as xf
from measure import duration, header, row

ROWS = 1_000_000
TIMES = xf.Weibull(1.5, 9000).rvs(ROWS, 0) + 1
FAILED = (np.random.default_rng(1).random(ROWS) < 0.7).astype(int)
GERMAN = str.maketrans(",.", ".,")
FLAGS = ["--column", "hours", "--event", "failed"]

# The delimiter, how a time is written, whether all is quoted, and what pandas must be told.
LAYOUTS: dict[str, tuple[str, Callable[[float], str], bool, str]] = {
    "clean": (",", "{:.2f}".format, False, ""),
    "clean, 17 digits": (",", repr, False, ""),
    "decimal commas": (";", lambda t: f"{t:.2f}".translate(GERMAN), False, "sep=';', decimal=','"),
    "quotes": (",", "{:.2f}".format, True, ""),
    "thousands separators": (",", '"{:,.2f}"'.format, False, "thousands=','"),
    "both marks, as in German": (
        ";",
        lambda t: f"{t:,.2f}".translate(GERMAN),
        False,
        "sep=';', decimal=',', thousands='.'",
    ),
}


def seconds(*commands: list[str], repeats: int = 11) -> list[float]:
    """The best time of each, taken in turns so that they share the machine's moods."""
    best = [np.inf] * len(commands)
    for _ in range(repeats):
        for k, command in enumerate(commands):
            start = time.perf_counter()
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def fit(path: Path, *flags: str) -> list[str]:
    return ["-m", "expofit", "fit", str(path), "--family", "weibull", *flags]


def tables(path: Path) -> None:
    for name, (delimiter, write, quoted, options) in LAYOUTS.items():
        line = delimiter.join(['"{}"' if quoted else "{}"] * 3) + "\n"
        units = zip(range(ROWS), map(write, TIMES.tolist()), FAILED.tolist(), strict=True)
        path.write_text(
            line.format("unit", "hours", "failed") + "".join(line.format(*u) for u in units)
        )
        peer = ["-c", f"import pandas; pandas.read_csv({str(path)!r}, {options})"]
        own, theirs = seconds(fit(path, *FLAGS), peer)
        row(f"a million rows, {name}", duration(own), duration(theirs), f"{own / theirs:.2f}x")


def groups(path: Path) -> None:
    for number, flags in ((100_000, []), (20_000, ["--forecast", "365"])):
        lots = np.random.default_rng(2).permutation(ROWS) % number
        units = zip(lots.tolist(), TIMES.tolist(), FAILED.tolist(), strict=True)
        lines = "".join("lot-{},{:.2f},{}\n".format(*u) for u in units)
        path.write_text("lot,hours,failed\n" + lines)
        peer = ["-c", f"import pandas; pandas.read_csv({str(path)!r})"]
        own, theirs = seconds(fit(path, *FLAGS, "--by", "lot", *flags), peer, repeats=5)
        name = f"a million rows in {number:,} groups{', with forecasts' * bool(flags)}"
        row(name, duration(own), duration(theirs), f"{own / theirs:.2f}x")


def awkward(path: Path) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    for k, value in enumerate(TIMES[:500].tolist(), 1):
        book.active.cell(k, 1, value)
        book.active.cell(k, 16_384).number_format = "0.00"
    book.save(sheet := io.BytesIO())
    for name, content in {
        "500 xlsx rows, formatted out to column XFD": sheet.getvalue(),
        "a million values on one line": ",".join(f"{t:.2f}" for t in TIMES.tolist()).encode(),
    }.items():
        path.write_bytes(content)
        row(name, duration(seconds(fit(path), repeats=3)[0]), "", "")


if __name__ == "__main__":
    header("File", "`expofit fit`", "`pandas.read_csv`", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        tables(Path(folder, "data"))
        groups(Path(folder, "data"))
        awkward(Path(folder, "data"))
