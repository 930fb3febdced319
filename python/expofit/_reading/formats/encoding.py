"""From text in any encoding to UTF-8 with plain line ends."""

import codecs

from expofit._reading.options import ReadError

_MARKS = {  # that of UTF-32 starts with that of UTF-16
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _encoding(data: bytes, notes: list[str]) -> str:
    start = data[:4096]
    for encoding, marks in _MARKS.items():
        if start.startswith(marks):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    if b"\0" in start:
        raise ReadError("this is not a text, spreadsheet or Parquet file")
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    text = data[: 1 << 20].decode("utf-8", "replace")
    if text.count("\ufffd") < sum(c > "\x7f" for c in text) / 2:
        raise ReadError(
            "the file is mostly UTF-8 but has stray bytes: repair it, or pass --encoding latin-1"
        )
    # Digits are the same in every legacy code page, so only names and labels rest on this guess.
    guess = "cp1252" if _decodes(data, "cp1252") else "latin-1"
    notes.append(f"the text is not UTF-8: read as {guess}. If names look wrong, pass --encoding")
    return guess


def as_utf8(data: bytes, stated: str | None, notes: list[str]) -> bytes:
    encoding = stated or _encoding(data, notes)
    if encoding != "utf-8" or not data.isascii():
        try:
            # Joined files have byte-order marks in the middle too.
            data = data.decode(encoding).replace("\ufeff", "").encode()
        except LookupError:
            raise ReadError(f"unknown --encoding {encoding!r}") from None
        except UnicodeError as error:
            raise ReadError(
                f"the text cannot be decoded ({error}): name its encoding with --encoding"
            ) from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")
