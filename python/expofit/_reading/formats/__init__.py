"""The first stage: from the bytes of any format to a grid of typed cells."""

from pathlib import Path
from typing import BinaryIO

from expofit._reading.formats.delimited import text_grid
from expofit._reading.formats.packing import unpacked
from expofit._reading.formats.parquet import parquet_grid, partitions
from expofit._reading.grid import Grid
from expofit._reading.options import ReadOptions

_ZIP, _OLE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def read_grid(source: BinaryIO | Path, options: ReadOptions, notes: list[str]) -> Grid:
    """The content decides the format, not the name. A path is that of a folder."""
    if isinstance(source, Path):
        return parquet_grid(partitions(source))
    stream = unpacked(source, (_ZIP, _OLE, _PARQUET))
    magic = stream.read(4)
    stream.seek(0)
    if magic == _PARQUET:
        return parquet_grid([(stream, {})])
    if magic in (_ZIP, _OLE):
        from expofit._reading.formats.workbook import workbook_grid

        return workbook_grid(stream, magic == _ZIP, options, notes)
    return text_grid(stream.read(), options, notes)
