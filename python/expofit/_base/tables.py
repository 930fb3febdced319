"""Rows of values as plain text and as HTML."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, repeat, starmap
from typing import Any

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.engine import core
from expofit._base.errors import optional_import

Rows = Sequence[Mapping[str, Any]]


class Decimals(float):
    """A number shown to four decimals, however large it is."""

    def __str__(self) -> str:
        return f"{self:.4f}" if abs(self) < 1e12 else f"{self:.6g}"


def printable(text: str) -> str:
    """Labels come from users' files, and must not steer the terminal."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def format_cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and value != value):
        return "-"
    rounded = isinstance(value, float) and not isinstance(value, Decimals)
    return f"{value:.6g}" if rounded else printable(str(value))


def _aligned(name: str, values: Sequence[Any]) -> list[str]:
    """Numbers go right and words left; a dash stands for no value."""
    kinds = set(map(type, values))
    pad = str.ljust if any(issubclass(kind, str) for kind in kinds) else str.rjust
    # Among these, equal values read alike.
    distinct = list(set(values)) if kinds <= {str, int, type(None)} else values
    cells = [printable(name), *map(format_cell, distinct)]
    cells = list(map(pad, cells, repeat(max(map(len, cells)))))
    if distinct is values:
        return cells
    return [cells[0], *map(dict(zip(distinct, cells[1:], strict=True)).__getitem__, values)]


def _aligned_arrays(columns: Iterable[tuple[str, Floats]]) -> list[str]:
    """Several columns of numbers as one, without an object for each cell."""
    names, blocks = [], []
    for name, values in columns:
        characters = core.figures(values)
        used = characters[:, characters.max(axis=0, initial=0) > ord(" ")]
        names.append(printable(name).rjust(used.shape[1]))
        blocks += [
            np.full((len(used), 2 + len(names[-1]) - used.shape[1]), ord(" "), np.uint8),
            used,
        ]
    lines = np.ascontiguousarray(np.hstack(blocks)[:, 2:])
    return ["  ".join(names), *map(bytes.decode, lines.view(f"S{lines.shape[1]}").ravel().tolist())]


def text_columns(columns: Mapping[str, Any]) -> str:
    """Each column is a list, or an array of floats."""
    parts: list[list[str]] = []
    for arrays, run in groupby(columns.items(), lambda item: isinstance(item[1], np.ndarray)):
        named = list(run)
        parts += [_aligned_arrays(named)] if arrays else starmap(_aligned, named)
    return "\n".join(map(str.rstrip, map("  ".join, zip(*parts, strict=True))))


def text_table(rows: Rows, columns: Sequence[str] | None = None) -> str:
    names = columns or (rows[0] if rows else ())
    return text_columns({name: [row.get(name) for row in rows] for name in names})


def html_table(
    rows: Rows, columns: Sequence[str] | None = None, caption: str = "", notes: Sequence[str] = ()
) -> str:
    names = list(columns or (rows[0] if rows else ()))

    def line(tag: str, cells: Sequence[Any]) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}>{html.escape(format_cell(cell))}</{tag}>" for cell in cells)
            + "</tr>"
        )

    body = "".join(line("td", [row.get(name) for name in names]) for row in rows)
    paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    # The classes keep a notebook from typesetting dollar signs in labels.
    return (
        '<div class="tex2jax_ignore mathjax_ignore"><table>'
        f"<caption>{html.escape(caption)}</caption><thead>{line('th', names)}</thead>"
        f"<tbody>{body}</tbody></table>{paragraphs}</div>"
    )


def data_frame(data: Any, index: Any = None) -> Any:
    return optional_import("pandas", "to_pandas()").DataFrame(data, index=index)
