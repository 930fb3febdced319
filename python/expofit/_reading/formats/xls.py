"""Excel's old binary format, by xlrd: calamine takes half a gigabyte for one far cell."""

import datetime as dt
import io
from functools import partial
from typing import Any, BinaryIO

from expofit._base.errors import optional_import
from expofit._reading.formats.sheet import Sheet, Sheets, is_clock


def _value(xlrd: Any, book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    pattern = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "d"
    if is_clock(pattern):
        return dt.timedelta(days=cell.value)
    return xlrd.xldate_as_datetime(cell.value, book.datemode)


def xls_sheets(stream: BinaryIO) -> Sheets:
    xlrd = optional_import("xlrd", "reading xls", "files")
    settings = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO(), **settings)

    def load(name: str) -> Sheet:
        sheet, source = Sheet(name), book.sheet_by_name(name)
        for row in range(source.nrows):
            sheet.put_row(row + 1, (_value(xlrd, book, cell) for cell in source.row(row)))
        for top, bottom, left, right in source.merged_cells:
            sheet.merged.append((range(top + 1, bottom + 1), range(left, right)))
        sheet.hidden = [row + 1 for row, own in source.rowinfo_map.items() if own.hidden]
        return sheet

    return {name: partial(load, name) for name in book.sheet_names()}
