"""Sizes beyond which a file is refused before it is held in memory."""

from expofit._reading.options import ReadError

MAX_BYTES = 2_000_000_000  # unpacked; also within the 32-bit offsets of Arrow's strings
MAX_LINE_BYTES = 100_000_000
MAX_ROWS = 50_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 250_000_000


def check_size(
    *, unpacked: int = 0, line: int = 0, rows: int = 0, columns: int = 0, cells: int = 0
) -> None:
    for amount, limit, what in (
        (unpacked, MAX_BYTES, "bytes, unpacked"),
        (line, MAX_LINE_BYTES, "bytes in one line"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if amount > limit:
            raise ReadError(
                f"the file is above the limit of {limit:,} {what}: split it, or load it yourself "
                "and use the Python API"
            )
