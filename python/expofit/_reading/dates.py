"""Durations and dates written as text."""

import datetime as dt
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from expofit._reading.cells import MONTHS, PADDING, WEEKDAY

Readings = dict[str, dict[str, float]]  # by order and by text
ORDERS = ("dmy", "mdy", "ymd")
_HOURS = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_TIME_OF_DAY = re.compile(
    rf",?[ T]{_CLOCK.pattern} ?([ap]m)? ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?$", re.IGNORECASE
)
_EPOCH = dt.date(1970, 1, 1).toordinal()
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969


def _clock_hours(hours: str, minutes: str, seconds: str | None) -> float:
    return int(hours) + (60 * int(minutes) + float((seconds or "0").replace(",", "."))) / 3600


def hours_of(text: str) -> float:
    """Of a cell of kind DURATION, taking 12:30 as hours and minutes. Raises ValueError."""
    text = text.strip(PADDING).lower()
    hours = sum(float(n) * _HOURS[unit] for n, unit in re.findall(r"([\d.]+) ?([dhms])", text))
    if ":" not in text:
        return -hours if text[0] == "-" else hours
    if not (clock := _CLOCK.search(text)):
        raise ValueError(text)
    return hours + _clock_hours(*clock.groups())


def _share_of_day(time: re.Match[str]) -> float:
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = time.groups()
    if int(hours) > (12 if half else 24):
        raise ValueError(hours)
    clock = _clock_hours(hours, minutes, seconds)
    if half:
        clock = clock % 12 + 12 * (half.lower() == "pm")
    if sign:
        clock -= float(f"{sign}1") * _clock_hours(zone_hours, zone_minutes or "0", None)
    return clock / 24


def _parts(text: str) -> tuple[list[str], re.Match[str] | None]:
    text = re.sub(f"^{WEEKDAY}", "", text.strip(PADDING))
    time = _TIME_OF_DAY.search(text)
    date = re.sub(r"(?<=\d)(st|nd|rd|th)", "", text[: time.start() if time else None].lower())
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", date)), time


def is_month(text: str) -> bool:
    return len(_parts(text)[0]) == 2


def days_of(text: str, order: str) -> float:
    """Days from 1970, of a cell of kind DATE or of yyyymmdd. Raises ValueError.

    ``order`` matters only where the text does not show it. A month stands for its first day.
    """
    parts, time = _parts(text)
    if len(parts) == 2 and (4 in map(len, parts) or parts[0].isalpha()):
        parts.insert(2 if len(parts[0]) == 4 and parts[0].isdecimal() else 0, "1")
        order = "dmy"
    if len(parts) != 3:
        raise ValueError(text)
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif not (parts[0] + parts[1]).isdecimal():
        order = "dmy" if parts[0].isdecimal() else "mdy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(day) > 2 or len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_PIVOT else 2000
    names = [bool(re.match(name, month)) for name in MONTHS]
    number = int(month) if month.isdecimal() else names.index(True) + 1
    days = dt.date(century + int(year), number, int(day)).toordinal() - _EPOCH
    return days + (_share_of_day(time) if time else 0)


def iso(days: float) -> str:
    return str(np.datetime64(round(days * 86400), "s")).removesuffix("T00:00:00")


def readings(texts: Collection[str], orders: Collection[str]) -> Readings:
    """The days of every text, under each order that makes dates of them all."""
    found: Readings = {}
    for order in orders:
        if found and not any(re.match(r"\D*\d\d?[-/.] ?\d", text) for text in texts):
            return dict.fromkeys(orders, next(iter(found.values())))  # the order plays no part
        with suppress(ValueError):
            found[order] = {text: days_of(text, order) for text in texts}
    return found
