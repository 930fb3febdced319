"""What kind of thing a cell's text is.

That depends on its shape alone, the text with every digit written as 9. A column of a million
numbers has a few dozen shapes, so one grammar in Python serves for any size of file.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from expofit._reading import vocabulary


class Kind(IntEnum):
    BLANK = 0
    MISSING = 1  # NA and its like
    TEXT = 2
    NUMBER = 3
    DURATION = 4
    DATE = 5
    MALFORMED = 6  # meant as a number, but none: 1.2.3, <50, #DIV/0!
    UNSAVED = 7  # a formula without its value


class Form(NamedTuple):
    kind: Kind
    lead: int = 0  # characters before the number itself
    trail: int = 0  # and after it
    marks: str = ".,"  # the decimal marks under which it is a number
    separators: str = ""  # the points, commas and spaces among its digits
    unit: str = ""
    running: bool = False  # written as 900+


class Cell(NamedTuple):
    text: str
    form: Form

    @property
    def kind(self) -> Kind:
        return self.form.kind


UNSAVED_FORMULAS = "the formulas were saved without their values: open the file, and save it again"
OTHER_MARK = {".": ",", ",": "."}
SHAPE = str.maketrans("012345678", "9" * 9)
# The minus sign, and full-width digits and signs.
ASCII = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}
# Between groups of three digits these can only be thousands separators.
SPACERS = " '\u2019\u00a0\u202f\u2009"
PADDING = " \t\n\"'\u00a0\u202f\u2009\u200b\u3000\ufeff"


def _number(decimal: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    # One separator of thousands throughout, though its spaces may be of any width.
    grouped = "|".join(f"9{{1,3}}(?:[{marks}]999)+" for marks in (OTHER_MARK[decimal], SPACERS))
    whole = f"(?:{grouped}|9+)(?:{point}9*)?|{point}9+"
    return re.compile(f"[+-]?(?:(?:{whole})(?:[eE][+-]?9+)?|(?i:infinity|inf))")


_NUMBERS = {mark: _number(mark) for mark in ".,"}
_NUMBER_AND_REST = re.compile(
    rf"(?P<number>[+-]?(?:[9.,]+(?:[{SPACERS}]999[9.,]*)*(?:[eE][+-]?9+)?|(?i:infinity|inf)$))\s*"
    r"(?P<early>\+?)\s*(?P<unit>(?:°?[^\W\d_]+(?:/[^\W\d_]+)?\.?|%)?)\s*(?P<late>\+?)"
)
_MALFORMED = re.compile(r"(?:[<>~≤≥]=?\s*)?[+-]?9[\w.,+*%]*|#\S+[!?]")
_CLOCK = r"9+:99(?::99(?:[.,]9+)?)?"
_PART = r"9+(?:\.9+)?"
_DURATION = re.compile(
    rf"(?:9+ ?(?:d|days?),? )?{_CLOCK}"
    rf"|P(?=.*9)(?:{_PART}D)?(?:T(?:{_PART}H)?(?:{_PART}M)?(?:{_PART}S)?)?"
    rf"|(?=.*[a-z] ?9)(?:9+ ?d ?)?(?:9+ ?h ?)?(?:9+ ?m(?:in)? ?)?(?:{_PART} ?s)?"
)
MONTHS = (
    "jan|ene", "feb|f[ée]v", "mar|mär|mrz", "apr|avr|abr", "ma[yi]", "jun|juin", "jul|juil",
    "aug|ao[ûu]|ago", "sep", "o[ck]t", "nov", "d[eé][cz]|dic",
)  # fmt: skip
MONTH = rf"(?i:{'|'.join(MONTHS)})[^\W\d_]*\.?"
WEEKDAY = r"(?i:mon|tue|wed|thu|fri|sat|sun)[a-zA-Z]*\.?,? "
_DAY, _YEAR = r"99?(?:st|nd|rd|th|\.)?", "(?:99){1,2}"
_DATE = re.compile(
    rf"(?:{WEEKDAY})?(?:9999([-/.] ?)99?\1(?:99?)\.?|99?([-/.] ?)99?\2{_YEAR}|"
    rf"{_DAY}[-/ ]?{MONTH}[-/ ]?{_YEAR}|{MONTH} {_DAY},? 9999|9999[- ]{MONTH}[- ]99?)"
    rf"(?:,?[ T]{_CLOCK}(?: ?(?i:am|pm))?(?: ?(?:Z|UTC|[+-]99(?::?99)?))?)?"
    rf"|9999[-/]99|99?[-/]9999|{MONTH}[-/ ]{_YEAR}"
)
_LONGEST_VALUE = 400


def _number_form(shape: str, core: str) -> Form | None:
    if not (found := _NUMBER_AND_REST.fullmatch(core)):
        return None
    number = found["number"]
    if not (marks := "".join(mark for mark in ".," if _NUMBERS[mark].fullmatch(number))):
        return None
    lead = len(shape) - len(shape.lstrip(PADDING))
    separators = "".join(mark for mark in number if mark in f".,{SPACERS}")
    unit, plus = vocabulary.unit_of(found["unit"]), bool(found["early"] or found["late"])
    return Form(Kind.NUMBER, lead, len(shape) - lead - len(number), marks, separators, unit, plus)


@lru_cache(maxsize=1 << 14)
def form_of(shape: str) -> Form:
    core = shape.strip(PADDING)
    if not shape.strip(PADDING.replace("\"'", "")):
        return Form(Kind.BLANK)
    if core.casefold() in vocabulary.MISSING:
        return Form(Kind.MISSING)
    if len(core) > _LONGEST_VALUE:
        return Form(Kind.TEXT)
    if not core.isascii():
        core = core.translate(ASCII).translate(SHAPE)
    if number := _number_form(shape, core):
        return number
    patterns = {Kind.DATE: _DATE, Kind.DURATION: _DURATION, Kind.MALFORMED: _MALFORMED}
    return Form(next((k for k, own in patterns.items() if core and own.fullmatch(core)), Kind.TEXT))


def cell_of(text: str) -> Cell:
    return Cell(text.strip(), form_of(text.translate(SHAPE)))


def outline(text: str) -> str:
    """What labels of one series have in common: "aa-9" for both AB-7 and CD-120."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]", "a", text))


def is_value(cell: Cell) -> bool:
    """A number, duration or date. "2024 results" is not, though a column may be in such units."""
    if cell.kind == Kind.NUMBER:
        return not cell.form.unit or vocabulary.is_unit(cell.form.unit)
    return cell.kind in (Kind.DURATION, Kind.DATE, Kind.UNSAVED)


@lru_cache
def to_plain(decimal: str) -> dict[int, str | None]:
    """The translation of a number with this decimal mark into what ``float`` reads."""
    marks = {decimal: ".", **dict.fromkeys(OTHER_MARK[decimal] + SPACERS)}
    table: dict[int, str | None] = {ord(mark): plain for mark, plain in marks.items()}
    return table | {code: marks.get(sign, sign) for code, sign in ASCII.items()}
