"""What every file format is reduced to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

HEAD_ROWS = 500  # the layout is worked out from these


class Source(NamedTuple):
    """Rows of text cells, blank ones included so that rows keep their numbers."""

    rows: Iterator[list[str]]
    points_may_group: bool = False  # "1.234" might mean 1234
    spaced: bool = False  # divided by spaces, so an empty cell leaves no trace
    has_header: bool = False  # the first row is known to be one
