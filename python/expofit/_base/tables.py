"""Rows of values as plain text and as HTML."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from typing import Any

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


def text_table(rows: Rows, columns: Sequence[str] | None = None) -> str:
    """Numbers are aligned right and words left; a dash stands for no value."""
    names = list(columns or (rows[0] if rows else ()))
    lines = [
        [printable(name) for name in names],
        *([format_cell(row.get(name)) for name in names] for row in rows),
    ]
    for k, name in enumerate(names):
        width = max(len(line[k]) for line in lines)
        words = any(isinstance(row.get(name), str) for row in rows)
        for line in lines:
            line[k] = line[k].ljust(width) if words else line[k].rjust(width)
    return "\n".join("  ".join(line).rstrip() for line in lines)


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
