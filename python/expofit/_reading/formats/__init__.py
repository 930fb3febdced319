"""The first stage: from the bytes of any format to a grid of typed cells."""

from __future__ import annotations

from typing import BinaryIO

from expofit._reading.formats.delimited import text_grid
from expofit._reading.formats.packing import unpacked
from expofit._reading.grid import Grid
from expofit._reading.options import ReadOptions

_ZIP, _OLE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def read_grid(stream: BinaryIO, options: ReadOptions, notes: list[str]) -> Grid:
    """The content decides the format, not the name."""
    stream = unpacked(stream, (_ZIP, _OLE, _PARQUET))
    magic = stream.read(4)
    stream.seek(0)
    if magic == _PARQUET:
        from expofit._reading.formats.parquet import parquet_grid

        return parquet_grid(stream)
    if magic in (_ZIP, _OLE):
        from expofit._reading.formats.workbook import workbook_grid

        return workbook_grid(stream, options, notes, zipped=magic == _ZIP)
    return text_grid(stream.read(), options, notes)
