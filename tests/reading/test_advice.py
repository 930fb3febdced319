"""No advice leads to a wrong fit.

A user who knows the sample starts with few flags, and follows each piece of advice that is true of
the file. Every refusal must offer one, and every way must end at the known sample.
"""

import csv
import datetime as dt
import io
import os
import re
import shlex
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from layouts import chance, pick
from reader import read

from expofit._reading.options import ReadError

FILES = int(os.environ.get("EXPOFIT_FUZZ", 600))
STATUSES = [  # the heading, the words for failures, and those for units still running
    ("status", ["F"], ["S"]),
    ("Result", ["Fail"], ["Pass"]),
    ("condition", ["Failed"], ["OK", "In service"]),
    ("failed", ["1"], ["0"]),
    ("failed", ["x"], [""]),
    ("Run-out", ["no"], ["yes"]),
    ("Survived", [""], ["x"]),
    ("not failed", ["FALSE"], ["TRUE"]),
    ("mode", ["wear", "seal leak"], ["none"]),
    ("failure mode", ["wear", "crack"], [""]),
    ("cause", ["A", "B"], ["-"]),
    ("why", ["wear", "Failed"], ["suspended", "still running"]),
    ("removal", ["cracked", "worn"], ["censored", "NA"]),
]
FIRST_DAY, AS_OF = dt.date(2021, 3, 1), dt.date(2024, 6, 30)
DATE_FORMATS = {"%Y-%m-%d": "ymd", "%d.%m.%Y": "dmy", "%m/%d/%Y": "mdy", "%A, %B %d, %Y": "mdy"}


@dataclass
class File:
    units: Counter = field(default_factory=Counter)  # by their two ends
    columns: dict = field(default_factory=dict)
    flags: list = field(default_factory=list)
    truths: dict = field(default_factory=dict)  # by flag: every value that is true of the file


def add_status(rng, file, failed):
    heading, failures, survivals = pick(rng, STATUSES)
    cells = file.columns[heading] = [pick(rng, failures if f else survivals) for f in failed]
    file.truths["--event"] = [heading]
    for flag, words in (("--failed", failures), ("--running-value", survivals)):
        file.truths[flag] = [word or "blank" for word in words if word in cells]
    file.flags += ["--event", heading] * chance(rng, 0.5)


def timed(rng, file, times, failed):
    file.columns["hours"], file.truths["--column"] = times, ["hours"]
    file.units.update((t, t if f else np.inf) for t, f in zip(times, failed, strict=True))
    add_status(rng, file, failed)


def inspected(rng, file, times, failed):
    ends = [t + 50 * f for t, f in zip(times, failed, strict=True)]
    file.columns |= {"from": times, "to": ends}
    file.flags += ["--column", "from", "--upper", "to"]
    file.units.update((t, end if end > t else np.inf) for t, end in zip(times, ends, strict=True))
    add_status(rng, file, failed)


def dated(rng, file, times, failed):
    form, no_end = pick(rng, list(DATE_FORMATS)), pick(rng, [None, dt.date(9999, 12, 31)])
    starts = [FIRST_DAY + dt.timedelta(int(k)) for k in rng.integers(60, size=len(times))]
    rows = list(zip(starts, times, failed, strict=True))
    ends = [start + dt.timedelta(t) if f else no_end for start, t, f in rows]
    for name, days in (("installed", starts), ("removed on", ends)):
        file.columns[name] = [day.strftime(form) if day else "" for day in days]
    file.units.update((t, t) if f else ((AS_OF - start).days, np.inf) for start, t, f in rows)
    file.truths |= {"--start": ["installed"], "--column": ["removed on"], "--as-of": [str(AS_OF)]}
    file.truths["--date-order"] = [DATE_FORMATS[form]]
    file.flags += ["--column", "removed on"]


def shipped(rng, file, times, failed):
    form, months = pick(rng, ["%b-%y", "%Y-%m", "%B %Y"]), len(times[:6])
    names = [dt.date(2023 + (9 + k) // 12, (9 + k) % 12 + 1, 1).strftime(form) for k in range(7)]
    returns, sizes = np.triu(rng.integers(1, 9, (months, months))), 100 + np.array(times[:months])
    file.columns |= {"Ship month": names[:months], "Shipped": sizes}
    for j in range(months):
        file.columns[names[j + 1]] = [count or "" for count in returns[:, j]]
        file.units.update({(j - i, j - i + 1): returns[i, j] for i in range(j + 1)})
        file.units[months - j, np.inf] += sizes[j] - returns[j].sum()
    file.truths["--warranty"] = []


def random_file(rng):
    n, file = pick(rng, [4, 6, 12, 40]), File(truths={"--summaries": ["keep"]})
    failed = rng.permutation([True, True, False, *(rng.random(n - 3) < 0.5)]).tolist()
    pick(rng, [timed, timed, inspected, dated, shipped])(
        rng, file, rng.integers(1, 900, n).tolist(), failed
    )
    delimiter = pick(rng, ",;\t")
    rows = [file.columns, *zip(*file.columns.values(), strict=True)]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return file, text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"]))


def true_advice(message, truths):
    """A flag with a value is advice only if that is true. The user fills in one without."""
    for flag, rest in re.findall(r"(--[a-z-]+)(?=[ =]?('[^']*'|[^\s,;]*))", message):
        value = shlex.split(rest)[0] if rest else ""
        if value in truths.get(flag, ()):
            yield [f"{flag}={value}"]
        elif flag in truths and value in ("", "or", "DATE"):
            yield [f"{flag}={each}" for each in truths[flag]] or [flag]


def follow(file, content, flags):
    """The number of refusals met."""
    try:
        columns = read(content, flags).columns
    except ReadError as refusal:
        ways = [way for way in true_advice(str(refusal), file.truths) if way[0] not in flags]
        assert ways, (str(refusal), flags, content)
        return 1 + sum(follow(file, content, flags + way) for way in ways)
    x, units = columns["x"], Counter()
    upper = columns.get("upper", np.where(columns.get("event", 1), x, np.inf))
    for *ends, count in zip(x, upper, columns.get("counts", 1 + 0 * x), strict=True):
        units[tuple(ends)] += count
    assert units == file.units, (flags, content)
    return 0


def test_every_refusal_leads_to_the_known_sample():
    files = (random_file(np.random.default_rng(seed)) for seed in range(FILES))
    assert sum(follow(file, content, file.flags) for file, content in files) > FILES
