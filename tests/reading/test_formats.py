"""Spreadsheets, Parquet, compression, and the limits on size."""

import bz2
import datetime as dt
import gzip
import importlib.util
import io
import lzma
import re
import struct
import subprocess
import sys
import warnings
import zipfile
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from odf import opendocument, table, text
from reader import read, units

import expofit as xf
from expofit._reading.options import ReadError

ROWS = [["unit", "hours"], ["A", 100.25], ["B", 250.125], ["C", 400]]
TIMES = [100.25, 250.125, 400]


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsx(rows, merged=None, **sheets):
    book = openpyxl.Workbook()
    for sheet, content in [
        (book.active, rows),
        *((book.create_sheet(k), v) for k, v in sheets.items()),
    ]:
        for row in content:
            sheet.append(row)
    if merged:
        for top, bottom in merged:
            book.active.merge_cells(f"A{top}:A{bottom}")
    return saved(book)


def xls(rows, merged=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a", cell_overwrite_ok=True)
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    for top, bottom in merged or ():
        sheet.merge(top - 1, bottom - 1, 0, 0)
    return saved(book)


def ods(rows, merged=None):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="a")
    spans = {top: bottom - top + 1 for top, bottom in merged or ()}
    for r, values in enumerate(rows, 1):
        sheet.addElement(
            row := values if isinstance(values, opendocument.element.Element) else table.TableRow()
        )
        for c, value in enumerate([] if row is values else values):
            stored = (
                {}
                if value is None
                else {"valuetype": "string"}
                if isinstance(value, str)
                else {"valuetype": "float", "value": value}
            )
            span = {"numberrowsspanned": spans[r]} if c == 0 and r in spans else {}
            row.addElement(cell := table.TableCell(**stored, **span))
            cell.addElement(text.P(text=value or ""))
    book.spreadsheet.addElement(sheet)
    return saved(book)


def parquet(**columns):
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


def edited(content, member, old, new):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            part = source.read(name)
            if member in name:
                part, count = re.subn(old, new, part)
                assert count
            copy.writestr(name, part)
    return buffer.getvalue()


def times(content, flags=""):
    return read(content, flags).columns["x"].tolist()


@pytest.fixture(params=["calamine", "openpyxl"])
def either_library(request, monkeypatch):
    if request.param == "openpyxl":
        find = importlib.util.find_spec
        monkeypatch.setattr(
            importlib.util,
            "find_spec",
            lambda name, *rest: None if name == "python_calamine" else find(name, *rest),
        )


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_sheets(write):
    assert times(write(ROWS)) == times(write(ROWS), "--decimal ,") == TIMES
    assert times(write([TIMES])) == TIMES
    aside = [[*ROWS[0]], [*ROWS[1], None, "Mean", 250.125], [*ROWS[2], None, "check"], ROWS[3]]
    assert times(write(aside), "--column 2") == TIMES
    lots = [["lot", "t"], ["A", 1], [None, 5], ["B", 3], [None, 8], ["A", 4], [None, 7]]
    sample = read(write(lots, merged=[(2, 3), (4, 5)]), "--by lot")
    assert [(t, lot) for t, _, _, lot in units(sample)] == [
        (1, "A"),
        (5, "A"),
        (3, "B"),
        (8, "B"),
        (4, "A"),
    ]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed(compress):
    assert times(compress(b"t\n1\n5\n")) == [1, 5]
    assert times(compress(xlsx(ROWS))) == TIMES
    with pytest.raises(ReadError, match="damaged"):
        read(compress(b"t\n1\n5\n" * 50)[:-9])


@pytest.mark.usefixtures("either_library")
class TestXlsx:
    def test_stored_kinds(self):
        day = dt.datetime(2020, 1, 5)
        rows = [
            ["unit", "life", "in", "out", "failed"],
            [1, dt.timedelta(hours=12.5), day.date(), day + dt.timedelta(1.5), True],
            [2, dt.timedelta(hours=100), day.date(), day + dt.timedelta(421), False],
        ]
        assert units(read(xlsx(rows), "--column life --event 5")) == [
            (12.5, True, 1, None),
            (100, False, 1, None),
        ]
        assert times(xlsx(rows), "--start in --column out --event 5") == [1.5, 421]
        with pytest.raises(ReadError, match="--column"):
            read(xlsx([row[:2] for row in rows]))

    def test_formulas(self):
        book = xlsx([["hours"], [100], [250], ["=A2*4"], ["=AVERAGE(A2:A4)"]])
        for flags in ("", "--column 1"):
            with pytest.raises(ReadError, match="saved without their values"):
                read(book, flags)
        book = edited(book, "sheet1", rb"(\*4</f>)<v ?/?>(</v>)?", rb"\1<v>400</v>")
        book = edited(book, "sheet1", rb"(A4\)</f>)<v ?/?>(</v>)?", rb"\1<v>250</v>")
        with pytest.raises(ReadError, match="row 5 looks like a summary"):
            read(book)
        assert times(book, "--summaries drop") == [100, 250, 400]

    def test_errors_in_cells(self):
        with pytest.raises(ReadError, match="row 3.*#DIV/0!"):
            read(xlsx([["hours"], [100], ["#DIV/0!"], [400]]))
        assert times(xlsx([["hours"], [100], ["#N/A"], [400]])) == [100, 400]

    def test_choosing_a_sheet(self):
        book = xlsx([[name, str(value)] for name, value in ROWS], Info=[["rig", 3], ["volts", 230]])
        with pytest.raises(ReadError, match="Sheet, Info with --sheet"):
            read(book)
        assert times(book, "--sheet 1 --decimal .") == times(book, "--column hours") == TIMES
        assert "not Info" in read(book, "--column hours").notes[0]

    def test_no_warning_leaks(self):
        extension = (
            b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
        )
        with warnings.catch_warnings(action="error"):
            assert times(edited(xlsx(ROWS), "sheet1", b"</worksheet>", extension)) == TIMES


def test_durations_and_dates_in_xls():
    sheet = (book := xlwt.Workbook()).add_sheet("a")
    for c, (value, pattern) in enumerate(
        [(1.5, "[h]:mm"), (43835, "dd/mm/yyyy"), (43840, "yyyy-mm-dd")]
    ):
        sheet.write(0, c, "tab"[c])
        sheet.write(1, c, value, xlwt.easyxf(num_format_str=pattern))
    assert (times(saved(book), "--column t"), times(saved(book), "--start a")) == ([36], [5])


def test_parquet_values_never_pass_through_the_decimal_mark():
    book = parquet(t=[Decimal("100.250"), Decimal("250.125"), None, Decimal(400)], note=["1,5"] * 4)
    assert times(book, "--column t") == times(book, "--column t --decimal ,") == TIMES
    assert times(parquet(unit=["a", "b"], t=[dt.timedelta(hours=1.5), dt.timedelta(2)])) == [
        1.5,
        48,
    ]
    assert times(
        parquet(a=[dt.date(2020, 1, 5)], b=[dt.datetime(2020, 1, 7, 12)]), "--start a"
    ) == [2.5]
    assert times(parquet(unit=["a", "b", "c"], t=["100.25", "NA", "9+"])) == [100.25, 9]
    with pytest.raises(ReadError, match="'Mean'.*summary"):
        read(parquet(unit=["a", "b", "Mean"], t=[1, 5, 3]))


def test_parquet_reads_only_the_columns_in_use(monkeypatch):
    asked, original = [], pq.ParquetFile.read
    monkeypatch.setattr(
        pq.ParquetFile,
        "read",
        lambda file, columns: asked.extend(columns) or original(file, columns),
    )
    lot = pa.array(["b", "a", "b"]).dictionary_encode()
    book = parquet(
        t=TIMES, lot=lot, n=[1, 2, 7], load=[0.5, 2, 1], id=[1, 2, 3], blob=[[1], [2], []]
    )
    sample = read(book, "--column t --by lot")
    assert (sorted(asked), sample.labels) == (["lot", "t"], ["a", "b"])
    assert "column 3 (n) looks like counts" in sample.notes[0]
    with pytest.raises(ReadError, match="row 2.*--event state"):
        read(parquet(t=TIMES, state=["Broken", "Running", "Worn"]))


def test_a_folder_of_partitions(tmp_path):
    lots = ["007", "a/b", "007", None]
    pq.write_to_dataset(pa.table({"t": [*TIMES, 5], "lot": lots}), tmp_path, ["lot"])
    (tmp_path / "_SUCCESS").touch()
    data = xf.read(tmp_path, by="lot")
    assert (data["x"].tolist(), data["by"].tolist()) == ([100.25, 400, 250.125], sorted(lots[:3]))
    assert "skipped 1 row" in data.notes[1]
    pq.write_table(pa.table({"t": [9]}), tmp_path / "lot=007" / "whole numbers.parquet")
    assert 9 in xf.read(tmp_path, column="t")["x"]
    for name, content, problem in (
        ("z.parquet", parquet(u=[1]), "parquet .* other columns"),
        ("z.parquet", b"t\n1\n", "z.parquet .* damaged"),
        ("_delta_log", b"", "Delta"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(xf.DataError, match=problem):
            xf.read(tmp_path)


def xlsb(cells, hidden=()):
    """The least that [MS-XLSB] asks of a workbook. ``cells`` is by row and by column, from 0."""

    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(column, value):
        kinds = {str: (6, wide), float: (5, struct.Struct("<d").pack), bytes: (3, bytes)}
        kind, pack = kinds[type(value)]
        return record(kind, struct.pack("<II", column, 0) + pack(value))

    def links(kind, target):
        schemas = "http://schemas.openxmlformats.org"
        return (
            f'<Relationships xmlns="{schemas}/package/2006/relationships"><Relationship Id="rId1" '
            f'Type="{schemas}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
            "</Relationships>"
        )

    rows = (
        record(0, struct.pack("<IIHBBBI", k, 0, 300, 0, 16 * (k in hidden), 0, 0))
        + b"".join(cell(*item) for item in own.items())
        for k, own in cells.items()
    )
    extent = record(148, struct.pack("<4I", 0, 3, 0, 1))
    sheet = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Data"))
    parts = {
        "_rels/.rels": links("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": links("worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": b"".join([record(131), record(143), sheet, record(144), record(132)]),
        "xl/worksheets/sheet1.bin": b"".join(
            [record(129), extent, record(145), *rows, record(146), record(130)]
        ),
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_xlsb():
    cells = {k: {0: name, 1: t if k == 0 else float(t)} for k, (name, t) in enumerate(ROWS)}
    sample = read(xlsb(cells, hidden=[2]))
    assert (
        sample.columns["x"].tolist() == TIMES and "1 row(s) that the sheet hides" in sample.notes[0]
    )
    with pytest.raises(ReadError, match="row 5.*#VALUE!"):
        read(xlsb(cells | {4: {0: "D", 1: b"\x07"}}))
    with pytest.raises(ReadError, match="too far apart"):
        read(xlsb(cells | {1_000_000: {16_000: "end"}}))


def test_hidden_rows_count_with_a_note():
    sheet = (book := xlwt.Workbook()).add_sheet("a")
    for k, time in enumerate(TIMES):
        sheet.write(k, 0, time)
    sheet.row(1).hidden = True
    filtered = edited(
        ods(ROWS), "content", rb"<table:table-row", rb'\g<0> table:visibility="filter"'
    )
    for content, count in ((saved(book), 1), (filtered, 3)):
        assert f"{count} row(s) that the sheet hides" in read(content).notes[0]


@pytest.mark.usefixtures("either_library")
def test_clock_formats_hold_any_number_of_hours():
    """Day 60 is the 29 February 1900 that never was."""
    hours, book = [12, 1430, 1450, 90_000], openpyxl.Workbook()
    for k, value in enumerate(hours, 1):
        book.active.cell(k, 1, value / 24).number_format = ["h:mm", "hh:mm:ss.0"][k % 2]
    assert times(saved(book)) == pytest.approx(hours, rel=1e-12)


def capped(tmp_path, content, *flags):
    """The command line as a process with 1 GB of memory."""
    (tmp_path / "data").write_bytes(content)
    code = (
        "import os, resource, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1'\n"
        "resource.setrlimit(resource.RLIMIT_DATA, (1_000_000_000,) * 2)\n"
        "from expofit._cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", code, "fit", tmp_path / "data", *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stderr


def bomb(piece, times):
    return gzip.compress(piece * (4_000_000 // len(piece))) * times


def declared_size(size):
    content = bytearray(xlsx(ROWS))
    place = content.index(b"PK\x01\x02") + 24
    content[place : place + 4] = size.to_bytes(4, "little")
    return bytes(content)


def repeated_ods_row(rows, columns):
    row = table.TableRow(numberrowsrepeated=rows)
    row.addElement(table.TableCell(valuetype="float", value=5, numbercolumnsrepeated=columns))
    return ods([row])


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: bomb(b"1" * 999 + b"\n", 2000), "2,000,000,000 bytes"),
        (lambda: bomb(b"1 ", 2000), "100,000,000 bytes in one line"),
        (lambda: bomb(b"1\n", 2000), "50,000,000 rows"),
        (lambda: bomb(b"," * 999 + b"\n", 400), "250,000,000 cells"),
        (lambda: b"t,u\n" + b"1,2\n" * 20_000 + b"2," * 20_000, "250,000,000 cells"),
        (lambda: (b"1," * 200_000 + b"\n") * 2, "100,000 columns"),
        (lambda: declared_size(4_000_000_000), "2,000,000,000 bytes"),
        (lambda: repeated_ods_row(1_000_000, 1000), "cells"),
    ],
)
def test_limits_hold_under_a_memory_cap(tmp_path, make, limit):
    assert re.search(f"above the limit of .*{limit}", capped(tmp_path, make()))


def far_xlsx():
    book = openpyxl.load_workbook(io.BytesIO(xlsx(ROWS)))
    book.active["XFD1048576"] = "end"
    return saved(book)


def far_xls():
    return xls([*ROWS, *[[]] * 65_000, [*[None] * 255, "end"]])


def far_ods():
    last = table.TableRow()
    last.addElement(table.TableCell(numbercolumnsrepeated=16_000))
    last.addElement(cell := table.TableCell(valuetype="string"))
    cell.addElement(text.P(text="end"))
    return ods([*ROWS, table.TableRow(numberrowsrepeated=1_000_000), last])


@pytest.mark.parametrize("make", [far_xlsx, far_xls, far_ods])
def test_one_far_cell_costs_no_memory(tmp_path, make):
    assert "hours: 3 units" in capped(tmp_path, make())


def test_a_long_line_of_values(tmp_path):
    content = ", ".join(f"{k}.5" for k in range(300_000)).encode()
    assert "300000 units" in capped(tmp_path, content)


def test_other_archives_are_named():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("lives.csv", "1\n2\n")
    with pytest.raises(ReadError, match="zip archive of lives.csv"):
        read(buffer.getvalue())
    with pytest.raises(ReadError, match="damaged"):
        read(xls(ROWS)[:900])
