"""OpenDocument spreadsheets.

calamine would expand their repeated rows into a full rectangle, and shows neither formulas nor
merged cells, so the XML is read here.
"""

import datetime as dt
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

from expofit._reading.dates import hours_of
from expofit._reading.formats.sheet import UNSAVED, Sheet
from expofit._reading.limits import check_size

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_LAST_ROW, _LAST_COLUMN = 1 << 24, 1 << 14  # LibreOffice's own limits
_COST_OF_A_CELL = 20  # against the limit on cells: a few bytes can repeat one without end


def _value(cell: ElementTree.Element) -> Any:
    kind, attributes = cell.get(f"{_OFFICE}value-type"), cell.attrib
    text = " ".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
    if kind in ("float", "percentage", "currency") and not text.startswith(("#", "Err:")):
        return float(attributes[f"{_OFFICE}value"])
    if kind == "date":
        return dt.datetime.fromisoformat(attributes[f"{_OFFICE}date-value"])
    if kind == "time":
        return dt.timedelta(hours=hours_of(attributes[f"{_OFFICE}time-value"]))
    if kind == "boolean":
        return attributes[f"{_OFFICE}boolean-value"] == "true"
    unsaved = kind is None and not len(cell) and f"{_TABLE}formula" in attributes
    return UNSAVED if unsaved else text


def _count(element: ElementTree.Element, name: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)


def _filled(row: ElementTree.Element) -> Iterator[tuple[range, ElementTree.Element, Any]]:
    column = 0
    for cell in row:
        stop = column + _count(cell, "columns-repeated")
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) != "":
            yield range(column, min(stop, _LAST_COLUMN)), cell, value
        column = stop


def ods_sheets(content: IO[bytes]) -> list[Sheet]:
    sheets: list[Sheet] = []
    row, cells = 1, 0
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            sheets.append(Sheet(element.get(f"{_TABLE}name", "")))
            row = 1
        if event == "start" or element.tag != f"{_TABLE}table-row":
            continue
        rows = range(row, min(row + _count(element, "rows-repeated"), _LAST_ROW))
        filled, sheet = list(_filled(element)), sheets[-1]
        cells += len(rows) * sum(len(columns) for columns, _, _ in filled)
        check_size(cells=_COST_OF_A_CELL * cells)
        if filled and element.get(f"{_TABLE}visibility", "visible") != "visible":
            sheet.hidden += rows
        for columns, cell, value in filled:
            sheet.note_formula(row, columns.start, cell.get(f"{_TABLE}formula", ""))
            if (height := _count(cell, "rows-spanned")) > 1:
                across = range(columns.start, columns.start + _count(cell, "columns-spanned"))
                sheet.merged.append((range(row, row + height), across))
            for each in rows:
                sheet.put_row(each, [value] * len(columns), columns.start)
        row = max(rows.stop, row)
        element.clear()
    return sheets
