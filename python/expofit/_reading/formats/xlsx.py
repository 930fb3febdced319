"""Excel's xlsx and xlsb. Values come from calamine, or where it cannot, from openpyxl."""

import datetime as dt
import html
import importlib.util
import posixpath
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import IO, Any, BinaryIO
from xml.etree import ElementTree
from zipfile import ZipFile

from expofit._base.errors import optional_import
from expofit._reading.formats.sheet import UNSAVED, Sheet, Sheets, column_index, is_clock
from expofit._reading.limits import check_size
from expofit._reading.options import ReadError

_CELL_END = re.compile(rb"</((?:\w+:)?c)>")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row (?=[^>]*hidden=["'][1t])[^>]*?\br=["'](\d+)""")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_CLOCK_FORMATS = ("18", "19", "20", "21", "45", "46", "47")  # built in
_RECORD = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.DOTALL)


@dataclass
class _Survey:
    """What neither library tells: the extent, the formulas beside their values, and the errors."""

    cells: int = 0
    rows: int = 0
    width: int = 0
    placed: bool = True  # whether the cells say where they are
    overrides: list[tuple[int, int, Any]] = field(default_factory=list)

    @property
    def dense(self) -> bool:
        """calamine allocates the whole rectangle, and aborts if one far cell makes that vast."""
        return self.placed and self.rows * self.width <= 4 * self.cells + 1_000_000


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(1 << 22):
        rest += block
        check_size(line=len(rest))
        if found := _ROW_END.match(rest):
            yield rest[: found.end()]
            rest = rest[found.end() :]
    yield rest


def _filled(xml: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The attributes and content of cells, found by their closing tags: blank ones have none."""
    if closing := _CELL_END.search(xml):
        opening = b"<%s " % closing[1]
        for piece in xml.split(closing[0])[:-1]:
            attributes, _, content = piece[max(piece.rfind(opening), 0) :].partition(b">")
            if content:
                yield attributes, content


def _survey(stream: IO[bytes], sheet: Sheet, clocks: set[bytes]) -> _Survey:
    survey, letters = _Survey(), set()
    for xml in _whole_rows(stream):
        for attributes, content in _filled(xml):
            survey.cells += 1
            if not (place := _PLACE.search(attributes)):
                survey.placed = False
                continue
            letters.add(place[1])
            survey.rows = max(survey.rows, row := int(place[2]))
            formula = b"f" in content and _FORMULA.search(content)
            clock = clocks and (style := _STYLE.search(attributes)) and style[1] in clocks
            if not (formula or clock or b't="e"' in attributes):
                continue
            column, value = column_index(place[1].decode()), _VALUE.search(content)
            if formula:
                sheet.note_formula(row, column, html.unescape(formula[1].decode()))
            if value and b't="e"' in attributes:
                survey.overrides.append((row, column, value[1].decode()))
            elif value and clock and not re.search(b't="[^n]', attributes):
                survey.overrides.append((row, column, dt.timedelta(float(value[1]))))
            elif formula and not value and b't="str"' not in attributes:
                survey.overrides.append((row, column, UNSAVED))
        sheet.hidden += map(int, _HIDDEN.findall(xml) if b"hidden" in xml else ())
        for left, top, right, bottom in _MERGED.findall(xml):
            columns = range(column_index(left.decode()), column_index(right.decode()) + 1)
            sheet.merged.append((range(int(top), int(bottom) + 1), columns))
    survey.width = max((column_index(own.decode()) + 1 for own in letters), default=0)
    survey.placed &= survey.cells > 0
    return survey


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Of an xlsb part. Each starts with its kind and its size, in groups of seven bits."""
    end = 0
    while head := _RECORD.match(data, end):
        kind, size = (sum((b & 127) << 7 * k for k, b in enumerate(own)) for own in head.groups())
        yield kind, data[head.end() : (end := head.end() + size)]


def _survey_binary(data: bytes, sheet: Sheet) -> _Survey:
    """The kinds of record are those of [MS-XLSB] 2.3: a row, its cells, and merged cells."""
    survey, row = _Survey(), 0
    for kind, record in _records(data):
        number = int.from_bytes(record[:4], "little")
        if kind == 0:
            sheet.hidden += [row := number + 1] * bool(record[11] & 16)
        elif 2 <= kind <= 11:
            survey.cells, survey.rows = survey.cells + 1, max(survey.rows, row)
            survey.width = max(survey.width, number + 1)
            if kind in (3, 11):
                survey.overrides.append((row, number, "#N/A" if record[8] == 42 else "#VALUE!"))
        elif kind == 176:
            top, bottom, left, right = struct.unpack("<4I", record)
            sheet.merged.append((range(top + 1, bottom + 2), range(left, right + 1)))
    if not survey.dense:
        raise ReadError(f"the sheet {sheet.name} has cells too far apart for xlsb: save it as xlsx")
    return survey


def _relations(archive: ZipFile, part: str, kind: str) -> dict[str, str]:
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    own = (link.attrib for link in links if link.attrib["Type"].endswith(f"/{kind}"))
    return {a["Id"]: posixpath.normpath(posixpath.join("/", folder, a["Target"]))[1:] for a in own}


def _sheet_names(book: str, content: bytes) -> Iterator[tuple[str, str]]:
    """With the key of each one's part."""
    if book.endswith(".bin"):
        for record in (record for kind, record in _records(content) if kind == 156):
            end = 12 + 2 * int.from_bytes(record[8:12], "little")
            yield record[end + 4 :].decode("utf-16-le"), record[12:end].decode("utf-16-le")
        return
    for sheet in ElementTree.fromstring(content).iterfind(".//{*}sheet"):
        yield sheet.attrib["name"], next((v for k, v in sheet.items() if k.endswith("}id")), "")


def _clock_styles(archive: ZipFile, book: str) -> set[bytes]:
    """Both libraries would make a date in 1900 of a day or more in such a format."""
    for path in set(_relations(archive, book, "styles").values()) & set(archive.namelist()):
        root = ElementTree.fromstring(archive.read(path))
        own = (f for f in root.iterfind("{*}numFmts/*") if is_clock(f.get("formatCode", "")))
        clocks = {*_CLOCK_FORMATS, *(each.get("numFmtId") for each in own)}
        styles = enumerate(root.iterfind("{*}cellXfs/*"))
        return {b"%d" % k for k, style in styles if style.get("numFmtId") in clocks}
    return set()


def _fill_by_calamine(sheet: Sheet, book: Any) -> None:
    source = book.get_sheet_by_name(sheet.name)
    top, left = source.start or (0, 0)
    for row, values in enumerate(source.to_python(), top + 1):
        sheet.put_row(row, values, left)


def _fill_by_openpyxl(sheet: Sheet, stream: BinaryIO) -> None:
    openpyxl = optional_import("openpyxl", "reading xlsx", "files")
    # They are about styles and extensions, which do not matter here.
    with warnings.catch_warnings(action="ignore"):
        source = openpyxl.load_workbook(stream, read_only=True, data_only=True)[sheet.name]
        source.reset_dimensions()  # some writers record them wrongly, which would drop rows
        for row, values in enumerate(source.iter_rows(values_only=True), 1):
            check_size(rows=row)
            sheet.put_row(row, values)


def xlsx_sheets(stream: BinaryIO, archive: ZipFile) -> Sheets:
    [book] = _relations(archive, "", "officeDocument").values()
    paths, binary = _relations(archive, book, "worksheet"), book.endswith(".bin")

    @cache
    def opened() -> Any:
        stream.seek(0)
        return optional_import("python_calamine", "reading xlsb", "files").load_workbook(stream)

    def load(name: str, path: str) -> Sheet:
        sheet = Sheet(name)
        with archive.open(path) as part:
            if binary:
                survey = _survey_binary(part.read(), sheet)
            else:
                survey = _survey(part, sheet, _clock_styles(archive, book))
        if binary or (survey.dense and importlib.util.find_spec("python_calamine")):
            _fill_by_calamine(sheet, opened())
        else:
            _fill_by_openpyxl(sheet, stream)
        for override in survey.overrides:
            sheet.put(*override)
        return sheet

    names = _sheet_names(book, archive.read(book))
    return {name: partial(load, name, paths[key]) for name, key in names if key in paths}
