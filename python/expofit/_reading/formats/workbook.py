"""Spreadsheets: opening one of any format, and choosing its sheet."""

from collections import Counter
from functools import partial
from typing import BinaryIO
from zipfile import ZipFile

from expofit._reading.cells import is_value
from expofit._reading.formats.ods import ods_sheets
from expofit._reading.formats.packing import damage_named
from expofit._reading.formats.sheet import Sheets
from expofit._reading.formats.xls import xls_sheets
from expofit._reading.formats.xlsx import xlsx_sheets
from expofit._reading.grid import Grid
from expofit._reading.limits import check_size
from expofit._reading.options import ReadError, ReadOptions, listing
from expofit._reading.vocabulary import key


def _sheets(stream: BinaryIO, *, zipped: bool) -> Sheets:
    if not zipped:
        return xls_sheets(stream)
    archive = ZipFile(stream)
    check_size(unpacked=sum(member.file_size for member in archive.infolist()))
    # calamine would unpack a member beyond the size that it declares.
    if archive.testzip() is not None:
        raise ReadError("the spreadsheet is damaged: a checksum is wrong")
    names = archive.namelist()
    if "content.xml" in names:
        with archive.open("content.xml") as content:
            return {sheet.name: partial(lambda s: s, sheet) for sheet in ods_sheets(content)}
    if "_rels/.rels" not in names:
        raise ReadError(f"this is a zip archive of {listing(names)}, not a spreadsheet: unpack it")
    return xlsx_sheets(stream, archive)


def _holds_numbers(grid: Grid) -> bool:
    """In a column of two or more, whether they are stored as numbers or as text."""
    columns = Counter(k for row in grid.head for k, cell in row.items() if is_value(cell))
    return max(columns.values(), default=0) > 1


def _has_headings(grid: Grid, names: list[str]) -> bool:
    wanted = set(map(key, names))
    return any(wanted <= {key(cell.text) for cell in row.values()} for row in grid.head)


def _choose(sheets: Sheets, options: ReadOptions, notes: list[str]) -> Grid:
    if options.sheet is not None:
        numbered = {str(k): name for k, name in enumerate(sheets, 1)}
        named = numbered | {name.casefold(): name for name in sheets}
        if options.sheet.casefold() not in named:
            problem = f"there is no sheet {options.sheet!r}"
            raise ReadError(f"{problem}: choose from {listing(sheets, 30)} with --sheet")
        return sheets[named[options.sheet.casefold()]]().grid(options)
    grids = {name: load().grid(options) for name, load in sheets.items()}
    chosen = [name for name, grid in grids.items() if _holds_numbers(grid)]
    chosen = [name for name in chosen if _has_headings(grids[name], options.names)] or chosen
    if len(chosen) > 1:
        raise ReadError(f"several sheets hold numbers: choose from {listing(chosen)} with --sheet")
    filled = [name for name, grid in grids.items() if grid.head]
    if not filled:
        raise ReadError("the file is empty")
    name = (chosen or filled)[0]
    if others := [other for other in filled if other != name]:
        notes.append(f"read the sheet {name}, and not {listing(others)}: --sheet chooses another")
    return grids[name]


def workbook_grid(stream: BinaryIO, zipped: bool, options: ReadOptions, notes: list[str]) -> Grid:
    with damage_named("spreadsheet" if zipped else "xls (or password-protected Excel)"):
        return _choose(_sheets(stream, zipped=zipped), options, notes)
