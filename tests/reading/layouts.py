"""Writes a known sample in a random mix of the layouts that people use."""

import csv
import datetime as dt
import gzip
import io
from dataclasses import dataclass, field

import openpyxl

TIME_HEADINGS = ["hours", "Life (h)", "Zyklen", "t", "Durée", "value", "time to failure"]
FLAGS = [  # the heading, the words for running and failed, and what --failed must say
    ("failed", "0", "1", None),
    ("status", "S", "F", None),
    ("event", "FALSE", "TRUE", None),
    ("State", "suspended", "failed", None),
    ("failed", "", "x", None),
    ("censored", "1", "0", "0"),
    ("Suspended?", "yes", "no", "no"),
    ("censored", "x", "", "blank"),
    ("status", "1", "2", "2"),
]
REMARKS = ["ok", "seal worn", "leak; minor", "worn, cracked", '5" pipe', "", "see 12", "two\nlines"]


@dataclass
class File:
    units: list  # (time, failed, count, group), as written
    content: bytes = b""
    flags: list = field(default_factory=list)  # those that a user would give at first
    remedies: list = field(default_factory=list)  # and those that settle any doubt
    rows: int = 0  # not blank


def chance(rng, share):
    return rng.random() < share


def pick(rng, options):
    return options[rng.integers(len(options))]


def _number_writer(rng, file, decimals, delimiter):
    mark = pick(rng, ".,")
    grouping = pick(rng, ["", "", "", {".": ",", ",": "."}[mark], "\u00a0", "'"])
    trim = chance(rng, 0.5)
    unit = pick(rng, ["", "", "", "", " h", "km"])
    # Nothing in a column of numbers such as 12.407 tells thousands from decimals.
    hidden = grouping == "." and not decimals and delimiter != ";"
    (file.flags if hidden else file.remedies).extend(["--decimal", mark])

    def write(value):
        text = f"{value:,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if trim and decimals else text
        return text.translate({ord(","): grouping, ord("."): mark}) + unit

    return write


def _columns(rng, file, write, headed, spaced):
    """As (heading, cells, flag), the times first."""
    times, failed, counts, groups = zip(*file.units, strict=True)
    heading, cells = pick(rng, TIME_HEADINGS), [write(time) for time in times]
    style = pick(rng, ["flags", "flags", "plus", "intervals"]) if not all(failed) else None
    if style == "plus":
        file.remedies += ["--decimal", "."] * (write is float)
        cells = [cell if f else f"{cell}+" for cell, f in zip(cells, failed, strict=True)]
    columns = [(heading, cells, "--column")]
    if style == "flags":
        name, *words, stated = pick(rng, FLAGS[: 4 if spaced else None if headed else 5])
        columns.append((name, [words[f] for f in failed], "--event"))
        file.remedies += ["--failed", stated or words[1]]
    if style == "intervals":
        empty = pick(rng, ["", "*", "NA"][spaced:])
        columns.append(
            ("end", [c if f else empty for c, f in zip(cells, failed, strict=True)], "--upper")
        )
    if max(counts) > 1:
        columns.append(("n", [str(count) for count in counts], "--counts"))
    if groups[0]:
        columns.append(("lot", list(groups), "--by"))
    return columns


def _bystanders(rng, n, spaced):
    day = dt.date(2021, 3, 1)
    options = [
        ("unit", [str(k + 1) for k in range(n)]),
        ("serial", [f"A-{rng.integers(1000)}" for _ in range(n)]),
        ("month", [f"{rng.integers(1, 13):02}.2021" for _ in range(n)]),
        ("date", [str(day + dt.timedelta(int(rng.integers(900)))) for _ in range(n)]),
        ("load", [pick(rng, ["low", "high", "average"]) for _ in range(n)]),
        ("note", [pick(rng, REMARKS[: 1 if spaced else None]) for _ in range(n)]),
    ]
    return [(name, cells, None) for name, cells in options if chance(rng, 0.25)]


def _text(rng, file, rows, delimiter):
    text = io.StringIO()
    quoting = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = pick(rng, ["\n", "\r\n"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    file.remedies += ["--delimiter", {"\t": "tab", " ": "space"}.get(delimiter, delimiter)]
    file.remedies += ["--multiline", "yes"]
    content = text.getvalue().encode(pick(rng, ["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(content) if chance(rng, 0.1) else content


def _workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([cell if cell != "" else None for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def random_file(rng, size=None):
    n = size or pick(rng, [3, 4, 5, 8, 20, 60])
    decimals, scale = pick(rng, [0, 0, 1, 2, 3]), pick(rng, [30, 900, 20_000, 3e6])
    times = (1 + scale * rng.weibull(1.5, n)).round(decimals).tolist()
    failed = [True, True, *(rng.random(n - 2) < pick(rng, [1, 0.6])).tolist()]
    counts = rng.integers(1, pick(rng, [2, 2, 6]), n).tolist()
    groups = [pick(rng, ["A", "B"]) for _ in range(n)] if chance(rng, 0.2) else [None] * n
    file = File(list(zip(times, failed, counts, groups, strict=True)))
    delimiter = pick(rng, [",", ",", ";", "\t", "|", " ", *["sheet"] * (size is None)])
    headed = chance(rng, 0.85)
    stored = delimiter == "sheet" and chance(rng, 0.7)
    write = float if stored else _number_writer(rng, file, decimals, delimiter)
    columns = _columns(rng, file, write, headed, delimiter == " ")
    used = len(columns)
    columns += _bystanders(rng, n, delimiter == " ")
    columns = [columns[k] for k in rng.permutation(len(columns))]
    flags = [flag for _, _, flag in columns]
    x = flags.index("--column")
    body = [list(row) for row in zip(*(cells for _, cells, _ in columns), strict=True)]

    def row_with(label, time):
        row = [""] * len(columns)
        row[0], row[x] = label, time
        return row

    if x > 0 and flags[0] is None and delimiter != " " and chance(rng, 0.3):
        label = pick(rng, ["Total", "Summe", "Итого", "Összesen", ""])
        body.append(row_with(label, write(round(sum(times), decimals))))
    file.remedies += ["--summaries", "drop" if len(body) > n else "keep"]
    if chance(rng, 0.2):
        body.insert(rng.integers(1, n), [])
    top = [[heading for heading, _, _ in columns]] * headed
    if headed and delimiter != " " and chance(rng, 0.15):
        top.append(row_with("", "[h]"))
    titles = [["Bearing test 2024"], ["Temperature", "25"], [], ["# exported 12 May"]]
    titles = [title for title in titles if chance(rng, 0.15)] if headed else []
    file.remedies += ["--header", str(len(titles) + 1) if headed else "none"]
    by_name = headed and chance(rng, 0.7)
    for k, (heading, _, flag) in enumerate(columns):
        named = [flag, heading if by_name else str(k + 1)] if flag else []
        # The times may be left to the reader where a heading or their being alone shows them.
        optional = flag == "--column" and (headed or len(columns) == used) and chance(rng, 0.4)
        (file.remedies if optional else file.flags).extend(named)
    rows = titles + top + body
    file.rows = sum(any(cell != "" for cell in row) for row in rows)
    file.content = _workbook(rows) if delimiter == "sheet" else _text(rng, file, rows, delimiter)
    return file
