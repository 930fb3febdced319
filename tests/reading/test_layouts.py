"""A known sample in a random layout reads as that sample or is refused, never as another."""

import os
import sys

import numpy as np
import pytest
from layouts import random_file
from reader import read, units

from expofit._reading.formats import delimited
from expofit._reading.options import ReadError

FILES = int(os.environ.get("EXPOFIT_FUZZ", 500))


def test_the_sample_or_a_refusal():
    refused = 0
    for seed in range(FILES):
        file = random_file(np.random.default_rng(seed))
        try:
            assert units(read(file.content, file.flags)) == file.units, seed
        except ReadError:
            refused += 1
        # Told everything, it reads everything, and accounts for every row.
        sample = read(file.content, file.flags + file.remedies)
        assert units(sample) == file.units, seed
        rows = [*sample.rows, *(row for rows in sample.left_out.values() for row in rows)]
        assert len(rows) == len(set(rows)) == file.rows, seed
    assert refused < 0.4 * FILES


def outcome(file, flags):
    try:
        sample = read(file.content, flags)
    except ReadError as error:
        return str(error).partition("data: ")[2]
    return units(sample), sample.rows.tolist(), sample.notes


@pytest.mark.parametrize("seed", range(12))
def test_large_files_read_alike_with_and_without_arrow(seed, monkeypatch):
    file = random_file(np.random.default_rng(seed), size=2500)
    monkeypatch.setattr(delimited, "_WORTH_ARROW", 0)
    with_arrow = [outcome(file, file.flags), outcome(file, file.flags + file.remedies)]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert with_arrow == [outcome(file, file.flags), outcome(file, file.flags + file.remedies)]
    assert with_arrow[1][0] == file.units


@pytest.mark.parametrize("row", [3, 600, 39_000, 39_998])
@pytest.mark.parametrize(
    ("spoilt", "problem"),
    [
        ('7,"seal worn', "opens a quote"),
        ("7,200,ok", "has 3 cells"),
        ("seven,ok", "is not a number"),
        ("7 d,ok", "mixed units"),
    ],
)
def test_one_bad_row_among_many_is_named(row, spoilt, problem):
    rows = ["hours,note", *(f"{k}.25,in order at inspection" for k in range(40_000))]
    rows[row - 1] = spoilt
    with pytest.raises(ReadError, match=f"row {row}\\b.*{problem}"):
        read("\n".join(rows), "--column hours")


@pytest.mark.parametrize(
    "odd", ["\u22121\u202f200,5", "\uff11\u2019200,5", "+1.200,5", " '1200,5'"]
)
def test_rare_characters_in_a_large_file(odd, monkeypatch):
    monkeypatch.setattr(delimited, "_WORTH_ARROW", 0)
    cells = ["12\u00a0345,25"] * 3000
    cells[1000] = odd
    x = read("u;t\n" + "".join(f"a;{cell}\n" for cell in cells)).columns["x"]
    assert abs(x[1000]) == 1200.5 and np.all(np.delete(x, 1000) == 12345.25)
