"""Excel's xlsx. Values come from calamine, or from the slower openpyxl where calamine cannot."""

from __future__ import annotations

import html
import importlib.util
import posixpath
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import IO, Any, BinaryIO
from xml.etree import ElementTree
from zipfile import ZipFile

from expofit._base.errors import optional_import
from expofit._reading.formats.sheet import UNSAVED, Sheet, Sheets, column_index
from expofit._reading.limits import check_size

_CELL_END = re.compile(rb"</((?:\w+:)?c)>")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.DOTALL)


@dataclass
class _Survey:
    """What neither library tells: the extent, the formulas beside their values, and the errors."""

    cells: int = 0
    rows: int = 0
    letters: set[bytes] = field(default_factory=set)
    placed: bool = True  # whether the cells say where they are
    overrides: list[tuple[int, int, Any]] = field(default_factory=list)

    @property
    def dense(self) -> bool:
        """calamine allocates the whole rectangle, and aborts if one far cell makes that vast."""
        width = max((column_index(letters.decode()) + 1 for letters in self.letters), default=0)
        return self.placed and self.rows * width <= 4 * self.cells + 1_000_000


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


def _survey(stream: IO[bytes], sheet: Sheet) -> _Survey:
    survey = _Survey()
    for xml in _whole_rows(stream):
        for attributes, content in _filled(xml):
            survey.cells += 1
            if not (place := _PLACE.search(attributes)):
                survey.placed = False
                continue
            survey.letters.add(place[1])
            survey.rows = max(survey.rows, row := int(place[2]))
            formula = b"f" in content and _FORMULA.search(content)
            if not formula and b't="e"' not in attributes:
                continue
            column, value = column_index(place[1].decode()), _VALUE.search(content)
            if formula:
                sheet.note_formula(row, column, html.unescape(formula[1].decode()))
            if value and b't="e"' in attributes:
                survey.overrides.append((row, column, value[1].decode()))
            elif not value and b't="str"' not in attributes:
                survey.overrides.append((row, column, UNSAVED))
        for left, top, right, bottom in _MERGED.findall(xml):
            columns = range(column_index(left.decode()), column_index(right.decode()) + 1)
            sheet.merged.append((range(int(top), int(bottom) + 1), columns))
    survey.placed &= survey.cells > 0
    return survey


def _worksheet_paths(archive: ZipFile) -> dict[str, str]:
    def relations(part: str) -> Iterator[tuple[str, str, str]]:
        folder, name = posixpath.split(part)
        for link in ElementTree.fromstring(
            archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        ):
            target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))
            yield link.attrib["Id"], link.attrib["Type"].rpartition("/")[2], target.lstrip("/")

    book = next(path for _, kind, path in relations("") if kind == "officeDocument")
    paths = {key: path for key, kind, path in relations(book) if kind == "worksheet"}
    return {
        sheet.attrib["name"]: paths[key]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
        for attribute, key in sheet.attrib.items()
        if attribute.endswith("}id") and key in paths
    }


def _calamine_book(stream: BinaryIO) -> Any:
    from python_calamine import CalamineWorkbook

    stream.seek(0)
    return CalamineWorkbook.from_filelike(stream)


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
    book = cache(partial(_calamine_book, stream))

    def load(name: str, path: str) -> Sheet:
        sheet = Sheet(name)
        with archive.open(path) as xml:
            survey = _survey(xml, sheet)
        if survey.dense and importlib.util.find_spec("python_calamine"):
            _fill_by_calamine(sheet, book())
        else:
            _fill_by_openpyxl(sheet, stream)
        for override in survey.overrides:
            sheet.put(*override)
        return sheet

    return {name: partial(load, name, path) for name, path in _worksheet_paths(archive).items()}
