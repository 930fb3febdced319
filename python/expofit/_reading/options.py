"""What the user can tell the reader, and how it answers."""

from __future__ import annotations

from dataclasses import dataclass, field


class ReadError(ValueError):
    """The file is unreadable or ambiguous. The message says why, and which flag settles it."""


@dataclass
class ReadOptions:
    # By role (x, event, upper, entry, counts, by): a column's name, or its number from 1.
    columns: dict[str, str] = field(default_factory=dict)
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    failed: str | None = None  # the event value that means a failure


FLAGS = {
    "x": "--column",
    "event": "--event",
    "upper": "--upper",
    "entry": "--entry",
    "counts": "--counts",
    "by": "--by",
}
