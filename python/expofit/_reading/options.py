"""What the user can tell the reader, and how it answers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice


class ReadError(ValueError):
    """The file is unreadable or ambiguous. The message says why, and which flag settles it."""


FLAGS = {
    "x": "--column",
    "event": "--event",
    "upper": "--upper",
    "entry": "--entry",
    "counts": "--counts",
    "weights": "--weights",
    "until": "--until",
    "by": "--by",
    "start": "--start",
    "running": "--running",
    "running_counts": "--running-counts",
}
TIME_ROLES = ("x", "upper", "entry", "until", "running")
COUNT_ROLES = ("counts", "running_counts", "weights")
# A covariate's role starts with one of these. The reader settles whether the first is a number.
COVARIATE, FACTOR = "covariate ", "factor "


def flag_of(role: str) -> str:
    return FLAGS.get(role, "--covariate")


UNSAVED_FORMULAS = (
    "the formulas were saved without their values: open the file in a spreadsheet program and save "
    "it again"
)


@dataclass
class ReadOptions:
    """None leaves a matter to the file."""

    # By role, as in FLAGS: a column's name, or its number from 1.
    columns: dict[str, str] = field(default_factory=dict)
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    failed: str | None = None  # the event value that means a failure
    missing: tuple[str, ...] = ()
    header: int | None = None  # its row, or 0 for none
    row_names: bool | None = None
    multiline: bool | None = None
    summaries: str | None = None  # keep or drop
    date_order: str | None = None
    as_of: str | None = None

    @property
    def names(self) -> list[str]:
        """The columns that were not given by number."""
        return [name for name in self.columns.values() if not name.isdecimal()]


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def listing(items: Iterable[object], most: int = 8) -> str:
    shown = [str(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))
