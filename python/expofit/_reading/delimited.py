"""Text files: their encoding, their delimiter, and their rows through the csv module."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO

from expofit._reading.cells import is_number
from expofit._reading.options import ReadError, ReadOptions
from expofit._reading.source import HEAD_ROWS, Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\S+)')


def _decodes(stream: BinaryIO, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    stream.seek(0)
    try:
        while block := stream.read(1 << 20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _encoding(stream: BinaryIO, notes: list[str]) -> str:
    start = stream.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    if b"\0" in start:
        raise ReadError("this is not a text, xlsx or Parquet file")
    if _decodes(stream, "utf-8"):
        return "utf-8"
    stream.seek(0)
    text = stream.read(1 << 20).decode("utf-8", "replace")
    if text.count("\ufffd") < sum(c > "\x7f" for c in text) / 2:
        raise ReadError(
            "the file is mostly UTF-8 but has stray bytes: repair it, or pass --encoding latin-1"
        )
    # Digits are the same in every legacy code page, so only names and labels rest on this guess.
    guess = "cp1252" if _decodes(stream, "cp1252") else "latin-1"
    notes.append(
        f"the file is not UTF-8 and was read as {guess}: if names look wrong, pass --encoding"
    )
    return guess


def _split(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (
            [quoted or bare for quoted, bare in _SPACED_FIELD.findall(line)]
            if '"' in line
            else line.split()
            for line in lines
        )
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _comma_separates(lines: list[str], data: list[str], decimal: str | None) -> bool:
    """Commas between digits, and nothing else to go by: do they divide columns or numbers?"""
    tokens = [token for line in data for token in line.split() if "," in token]
    if not all(
        re.fullmatch(r"[+-]?[0-9]*(\.[0-9]{3})*,[0-9]+([eE][+-]?[0-9]+)?", token)
        for token in tokens
    ):
        return True
    if decimal is not None:
        return decimal == "."
    above = lines[: lines.index(data[0])]
    if above:
        return "," in above[-1] and all("," in line for line in data)
    if len({len(line.split()) for line in data} - {1}) > 0 or not all("," in line for line in data):
        return False
    raise ReadError(
        f"{data[0].strip()!r:.60} is ambiguous, since it may be one number or two columns: "
        "pass --decimal , for one number, or --delimiter , for two columns"
    )


def _delimiter(lines: list[str], decimal: str | None) -> str:
    lines = [line for line in lines if line.strip(' \t\r\n,;|"')]
    data = [
        line for line in lines if any(is_number(token) for token in re.split(r'[\s,;|"]+', line))
    ]
    # The last lines are surely data: the first may be titles with a year in them.
    body = [re.sub(r'"[^"]*"', '""', line).rstrip("\r\n") for line in data[len(data) // 2 :]]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in body) > len(body):
            return delimiter
    if 2 * sum("," in line for line in body) > len(body):
        numeric = [line for line in data if all(map(is_number, line.split()))]
        if len(numeric) < len(body) or _comma_separates(lines, numeric, decimal):
            return ","
    if 2 * sum(len(line.split()) > 1 and not is_number(line) for line in body) > len(body):
        return " "
    grouped = [line for line in body if len(line.split(" ")) > 1 and line == line.strip()]
    # One column, unless every line has the same gap: "12 345" alone could be either.
    return " " if body and len(grouped) == len(body) else "\t"


def open_text(stream: BinaryIO, options: ReadOptions, notes: list[str]) -> Source:
    encoding = options.encoding or _encoding(stream, notes)
    stream.seek(0)
    try:
        text = io.TextIOWrapper(stream, encoding=encoding, newline=None)
    except LookupError:
        raise ReadError(f"unknown --encoding {encoding!r}") from None
    head = [line.lstrip("\ufeff") for line in islice(text, options.skip_rows + HEAD_ROWS)]
    head[: options.skip_rows] = ["\n"] * len(head[: options.skip_rows])
    delimiter = options.delimiter
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)):
        delimiter, head[0] = delimiter or declared[1], "\n"
    delimiter = (
        _delimiter(head, options.decimal) if delimiter is None else _NAMED.get(delimiter, delimiter)
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ReadError("--delimiter must be one character, or the word tab or space")
    # Semicolons are what spreadsheets use where the point separates thousands.
    return Source(
        _split(chain(head, text), delimiter),
        points_may_group=delimiter == ";",
        spaced=delimiter == " ",
    )
