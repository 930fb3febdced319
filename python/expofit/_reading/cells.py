"""From the text of cells to numbers and event flags."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from expofit._arrays import Floats

_EMPTY = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."))
_FAILED = frozenset(
    ("true", "t", "yes", "y", "f", "fail", "failed", "failure", "dead", "died", "event")
)
_RUNNING = frozenset(
    (
        "false",
        "no",
        "n",
        "s",
        "c",
        "susp",
        "suspended",
        "suspension",
        "censored",
        "running",
        "survived",
        "alive",
    )
)

# Spaces and apostrophes between groups of three digits can only be thousands separators.
_SPACED_THOUSANDS = re.compile("(?<=[0-9])[ '\u2019\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_NUMBER = re.compile(
    r"[+-]?(?:(?:[0-9]+(?:[.,][0-9]+)*[.,]?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
# The minus sign, and full-width digits and signs.
_PLAIN = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}
_OTHER_MARK = {".": ",", ",": "."}


class BadCell(Exception):
    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.strip().strip("\"'").strip().translate(_PLAIN))


def is_empty(cell: str) -> bool:
    return cell.strip().casefold() in _EMPTY


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(tidy(cell)) is not None


def is_event_word(cell: str) -> bool:
    return cell.strip().casefold() in _FAILED | _RUNNING


def decimal_shown(cell: str) -> str | None:
    """The decimal mark that a tidy number proves. `1,234` proves none."""
    marks = [mark for mark in ".," if mark in cell]
    if len(marks) == 2:
        return max(marks, key=cell.rfind)
    if not marks:
        return None
    if not _GROUPED[marks[0]].fullmatch(cell):
        return marks[0]
    return _OTHER_MARK[marks[0]] if cell.count(marks[0]) > 1 else None


class NumberReader:
    """Reads one file's numbers. ``decimal`` is None until the file or the user has settled it."""

    def __init__(self, decimal: str | None, *, points_may_group: bool) -> None:
        self.decimal, self._points_may_group = decimal, points_may_group

    def learn(self, cells: Sequence[str]) -> None:
        if self.decimal is None:
            shown = (
                decimal_shown(tidy(cell))
                for cell in cells
                if ("." in cell or "," in cell) and is_number(cell)
            )
            self.decimal = next(filter(None, shown), None)

    def read(self, cells: Sequence[str]) -> Floats:
        """NaN for an empty cell."""
        joined = "".join(cells)
        if "," in joined or "." in joined:
            self.learn(cells)
        plain = joined.isascii() and "_" not in joined
        point_is_decimal = self.decimal == "." or (
            self.decimal is None and not self._points_may_group
        )
        try:
            if plain and "," not in joined and (point_is_decimal or "." not in joined):
                return np.array([cell or "nan" for cell in cells], dtype=np.float64)
            if plain and self.decimal == "," and "." not in joined:
                return np.array(
                    [cell.replace(",", ".") or "nan" for cell in cells], dtype=np.float64
                )
        except ValueError:
            pass
        return np.array([self._one(index, cell) for index, cell in enumerate(cells)])

    def _one(self, index: int, cell: str) -> float:
        text = tidy(cell)
        if is_empty(text):
            return np.nan
        if not _NUMBER.fullmatch(text):
            raise BadCell(index, f"{cell.strip()!r:.60} is not a number")
        if self.decimal is None and ("," in text or ("." in text and self._points_may_group)):
            raise BadCell(
                index,
                f"{text!r} is ambiguous, since its mark may be decimal or separate thousands: "
                "pass --decimal , or --decimal .",
            )
        decimal = self.decimal or "."
        whole, mark, fraction = text.partition(decimal)
        grouping = _OTHER_MARK[decimal]
        if (
            decimal in fraction
            or grouping in fraction
            or (grouping in whole and not _GROUPED[grouping].fullmatch(whole))
        ):
            raise BadCell(
                index,
                f"{text!r:.60} is not a number with the decimal mark {decimal!r} that the file "
                "uses elsewhere or --decimal gives",
            )
        return float(whole.replace(grouping, "") + ("." if mark else "") + fraction)


def _as_number(word: str) -> float | None:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return None


def event_values(words: Sequence[str], failed: str | None) -> list[float]:
    """1, 0 or NaN for each of a column's distinct cells."""
    keys = [word.strip().strip("\"'").casefold() for word in words]
    present = {key for key in keys if not is_empty(key)}
    if failed is not None:
        wanted = failed.strip().casefold()
        hits = {
            key
            for key in present
            if key == wanted
            or (_as_number(key) is not None and _as_number(key) == _as_number(wanted))
        }
        if not hits:
            raise BadCell(0, f"no cell of the column is the --failed value {failed!r}")
        return [np.nan if key not in present else float(key in hits) for key in keys]
    # F is "false" beside T, and "failed" beside S or alone.
    f_is_false = bool(present & {"t", "true"})
    values = []
    for index, key in enumerate(keys):
        if key not in present:
            values.append(np.nan)
        elif _as_number(key) in (0, 1):
            values.append(float(_as_number(key) == 1))
        elif key in _FAILED | _RUNNING and not (key == "f" and f_is_false and present & {"s", "c"}):
            values.append(float(key in _FAILED and not (key == "f" and f_is_false)))
        else:
            raise BadCell(
                index,
                f"the event value {words[index].strip()!r:.60} is ambiguous: use 1/0, "
                "true/false, yes/no or F/S, or name the value that means a failure with --failed",
            )
    return values
