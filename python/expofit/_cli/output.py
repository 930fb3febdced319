"""Writing results: whole or not at all, and never as live spreadsheet formulas."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from expofit._base.errors import optional_import
from expofit._base.tables import printable
from expofit._results.storage import strict

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_LACKS_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"


@dataclass
class Report:
    """One result in each of its forms, made only when asked for."""

    text: Callable[[], str]
    rows: Callable[[], list[dict[str, Any]]]
    document: Callable[[], Any]
    figure: Callable[[], Any] | None = None
    failure: str | None = None  # set if nothing could be fitted

    def json(self) -> str:
        return json.dumps(strict(self.document()), indent=2, allow_nan=False)


def _grid(report: Report) -> list[list[Any]]:
    rows = report.rows()
    names = list(dict.fromkeys(name for row in rows for name in row))
    return [
        names,
        *(
            [None if row.get(name) != row.get(name) else row.get(name) for name in names]
            for row in rows
        ),
    ]


def _defused(value: Any) -> Any:
    """A leading apostrophe makes a spreadsheet show the cell as text."""
    risky = (
        isinstance(value, str)
        and (value[:1] in "\t\r" or value.lstrip().startswith(("=", "+", "-", "@")))
        and value
    )
    return f"'{value}" if risky else value


def _delimited(report: Report, delimiter: str) -> bytes:
    text = io.StringIO()
    # Quoting all text keeps a label with a semicolon in one cell wherever semicolons divide cells.
    csv.writer(
        text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    ).writerows(map(_defused, row) for row in _grid(report))
    return text.getvalue().encode()


def _xlsx(report: Report) -> bytes:
    book = optional_import("openpyxl", "writing xlsx", "files").Workbook()
    for r, row in enumerate(_grid(report), 1):
        for c, value in enumerate(strict(row), 1):
            cell = book.active.cell(r, c, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                cell.data_type, cell.quotePrefix = "s", _defused(value) != value
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _parquet(report: Report) -> bytes:
    names, *rows = _grid(report)
    table = optional_import("pyarrow", "writing Parquet", "files").table(
        {name: [row[k] for row in rows] for k, name in enumerate(names)}
    )
    optional_import("pyarrow.parquet", "writing Parquet", "files").write_table(
        table, buffer := io.BytesIO()
    )
    return buffer.getvalue()


_FORMATS: dict[str, Callable[[Report], bytes]] = {
    ".csv": lambda report: _delimited(report, ","),
    ".tsv": lambda report: _delimited(report, "\t"),
    ".xlsx": _xlsx,
    ".parquet": _parquet,
    ".json": lambda report: f"{report.json()}\n".encode(),
    ".txt": lambda report: f"{report.text()}\n".encode(),
}


def check_destinations(output: str | None, plot: str | None, source: str | None) -> None:
    """Before the work, so that none is wasted."""
    for flag, name, suffixes in (
        ("--output", output, tuple(_FORMATS)),
        ("--plot", plot, _PICTURES),
    ):
        if name is None:
            continue
        path = Path(name)
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{flag} must end in one of {', '.join(suffixes)}")
        if not path.parent.is_dir() or path.is_dir():
            raise ValueError(
                f"{flag}: cannot write {name}: "
                + ("it is a folder" if path.is_dir() else "its folder does not exist")
            )
        if source and os.path.exists(source) and path.exists() and path.samefile(source):
            raise ValueError(f"{flag} would overwrite the input file")
    if plot is not None:
        optional_import("matplotlib", "--plot", "plot").use("Agg")


def write_atomically(name: str, content: bytes) -> None:
    path = Path(name).resolve()
    temporary = path.with_name(f".expofit-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None
    finally:
        temporary.unlink(missing_ok=True)


def _picture(draw: Callable[[], Any], kind: str, notes: list[str]) -> bytes:
    """matplotlib warns once for each character that its font lacks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _LACKS_GLYPH)
        draw().savefig(buffer := io.BytesIO(), format=kind, dpi=110)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    others = [message for message in messages if not re.match(_LACKS_GLYPH, message)]
    if len(others) < len(messages):
        notes.append(
            "the plot's font lacks some characters of the labels, which are drawn as boxes: set "
            "font.family in matplotlibrc to one that has them"
        )
    notes += others
    return buffer.getvalue()


def write_files(report: Report, output: str | None, plot: str | None) -> list[str]:
    """Returns what the user should know of them."""
    notes: list[str] = []
    if output is not None:
        write_atomically(output, _FORMATS[Path(output).suffix.lower()](report))
    if plot is not None and report.figure is not None and report.failure is None:
        write_atomically(plot, _picture(report.figure, Path(plot).suffix[1:].lower(), notes))
    return notes
