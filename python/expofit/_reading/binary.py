"""Spreadsheets and Parquet files."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

from expofit._errors import optional_import
from expofit._reading.options import ReadError, ReadOptions
from expofit._reading.source import Source


def _guarded(rows: Iterator[list[str]], kind: str) -> Iterator[list[str]]:
    try:
        yield from rows
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any kind of error
        raise ReadError(f"the {kind} file is damaged or of another kind: {error}") from None


def _text(value: Any) -> str:
    if value is None:
        return ""
    # A stored number has no ambiguous mark, and must not acquire one on the way through text.
    text = str(value)
    return (
        f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )


def open_xlsx(stream: BinaryIO, options: ReadOptions, notes: list[str]) -> Source:
    openpyxl = optional_import("openpyxl", "reading xlsx", "files")

    def rows() -> Iterator[list[str]]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = book.worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers record them wrongly, which would drop rows
        if options.sheet is not None:
            chosen = [
                s
                for k, s in enumerate(sheets, 1)
                if options.sheet.casefold() in (s.title.casefold(), str(k))
            ]
        else:
            chosen = [
                s
                for s in sheets
                if any(
                    isinstance(value, int | float)
                    for row in s.iter_rows(max_row=500, values_only=True)
                    for value in row
                )
            ] or sheets[:1]
        if len(chosen) != 1:
            problem = (
                "several sheets hold numbers" if chosen else f"there is no sheet {options.sheet!r}"
            )
            raise ReadError(
                f"{problem}: choose from {', '.join(s.title for s in chosen or sheets)} with "
                "--sheet"
            )
        for number, row in enumerate(chosen[0].iter_rows(values_only=True)):
            yield [_text(value) for value in row] if number >= options.skip_rows else []

    return Source(_guarded(rows(), "xlsx"))


def open_parquet(stream: BinaryIO) -> Source:
    parquet = optional_import("pyarrow.parquet", "reading Parquet", "files")

    def rows() -> Iterator[list[str]]:
        file = parquet.ParquetFile(stream)
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        yield names
        for batch in file.iter_batches(columns=names):
            yield from map(
                list,
                zip(
                    *([_text(value) for value in column.to_pylist()] for column in batch.columns),
                    strict=True,
                ),
            )

    return Source(_guarded(rows(), "Parquet"), has_header=True)
