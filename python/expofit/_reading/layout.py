"""Where the header and the data are in a table's first rows, and which column plays which role."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from expofit._reading.cells import is_empty, is_event_word, is_number
from expofit._reading.options import FLAGS, ReadError, ReadOptions
from expofit._reading.source import Source

Row = list[str]


class Layout(NamedTuple):
    start: int  # the index of the first data row
    names: list[str]  # empty where there is no header
    width: int
    columns: dict[str, int]  # by role

    def label(self, column: int) -> str:
        name = self.names[column] if column < len(self.names) else ""
        return f"column {column + 1}" + (f" ({name})" if name else "")


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip(' "#')


def _cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def used_width(row: Row) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)


def _columns_mostly(rows: list[Row], test: Callable[[str], bool]) -> list[int]:
    found = []
    for column in range(max(map(len, rows), default=0)):
        cells = [cell for row in rows if not is_empty(cell := _cell(row, column))]
        if 2 * sum(map(test, cells)) > len(cells):
            found.append(column)
    return found


def _is_data(row: Row, numeric: list[int], width: int) -> bool:
    """Generous, so that a bad cell in the first row is reported rather than taken for a heading."""
    cells = [_cell(row, column) for column in numeric]
    if used_width(row) > width or (not is_number(cells[0]) and used_width(row) < width - 1):
        return False
    return any(
        is_number(cell) or re.fullmatch(r"[<>~]?[+-]?[0-9][\w.,+*%]*|#\S+[!?]", cell)
        for cell in cells
    ) or (used_width(row) > 0 and all(is_empty(cell) for cell in cells) and any(cells))


def _find_start(
    head: list[Row], source: Source, wanted: list[str]
) -> tuple[int | None, int, list[int]]:
    """The header's index, the first data row's, and the numeric columns."""
    filled = [k for k, row in enumerate(head) if used_width(row)]
    with_numbers = [head[k] for k in filled[source.has_header :] if any(map(is_number, head[k]))]
    body = with_numbers[len(with_numbers) // 2 :]
    numeric = _columns_mostly(body, is_number)
    if not numeric:
        raise ReadError("the file holds no column of numbers" if filled else "the file is empty")
    if source.has_header:
        return 0, 1, numeric
    names = {_key(name) for name in wanted if not name.isdecimal()}
    for k in filled if names else ():
        if names <= set(map(_key, head[k])):
            return k, k + 1, numeric
    width = max(map(used_width, body))
    rows = [k for k in filled if not head[k][0].lstrip().startswith("# ")]
    start = next((k for k in rows if _is_data(head[k], numeric, width)), filled[0])
    # "Temperature,25" may pass for data, but then a full row of headings follows it.
    for k in [k for k in rows if k > start][:8] if width > 1 else ():
        if used_width(head[k]) >= width and not any(
            is_number(cell) or is_empty(cell) for cell in head[k][numeric[0] : width]
        ):
            earlier = [head[j] for j in rows if start <= j < k]
            if (
                not any(is_number(row[0]) for row in earlier)
                and all(used_width(row) <= 2 for row in earlier)
                and (width > 2 or 0 in numeric)
            ):
                return k, k + 1, numeric
    above = [k for k in filled if k < start]
    if width == 1 and above[-2:-1] == [above[-1] - 1 if above else None]:
        # Two lines of text: a title and a heading, or a heading and a bad cell. Titles have several
        # words, and headings do not end in a number.
        first, second = (" ".join(head[k]).split() for k in above[-2:])
        if (len(first) == 1 and first[0][0] != "#") or (
            is_number(second[-1]) and not any(map(is_number, first))
        ):
            return above[-2], above[-1], numeric
    if above and (len(head[above[-1]]) > numeric[-1] or source.spaced):
        return above[-1], above[-1] + 1, numeric
    return None, start, numeric


def _resolve(role: str, wanted: str, layout: Layout) -> int:
    for same in (lambda name: name == wanted, lambda name: _key(name) == _key(wanted)):
        matches = [k for k, name in enumerate(layout.names) if same(name)]
        if len(matches) == 1:
            return matches[0]
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= layout.width:
        return int(wanted) - 1
    problem = "several columns are named" if matches else "there is no column"
    listing = ", ".join(layout.label(k) for k in range(min(layout.width, 30)))
    raise ReadError(f"{FLAGS[role]}: {problem} {wanted!r}. Give a name or a number from: {listing}")


def find_layout(head: list[Row], source: Source, options: ReadOptions, notes: list[str]) -> Layout:
    header, start, numeric = _find_start(head, source, list(options.columns.values()))
    names = (
        []
        if header is None
        else [name.strip() for name in head[header][: used_width(head[header])]]
    )
    if source.spaced and names[:1] == ["#"]:
        names = names[1:]
    data = [row for row in head[start:] if used_width(row)]
    widths = sorted(map(used_width, data)) or [0]
    width = widths[len(widths) // 2]
    if source.spaced and names and len(names) != width:
        names = [" ".join(names)] if width == 1 else []  # the headings hold spaces of their own
    layout = Layout(
        start, names, max(len(names), width if names or source.spaced else widths[-1]), {}
    )
    if titles := sum(used_width(row) > 0 for row in head[: start if header is None else header]):
        notes.append(
            f"skipped {titles} title row(s) above the "
            f"{'data' if header is None else f'header in row {header + 1}'}"
        )

    layout.columns.update(
        {role: _resolve(role, wanted, layout) for role, wanted in options.columns.items()}
    )
    taken = set(layout.columns.values())
    if len(taken) < len(layout.columns) and layout.columns.get("x") != layout.columns.get("upper"):
        raise ReadError("two options name the same column")
    flags = [k for k in _columns_mostly(data, is_event_word) if k not in taken]
    if flags and not layout.columns.keys() & {"event", "upper"}:
        warning = f"{layout.label(flags[0])} looks like failure flags"
        if "x" not in layout.columns:
            raise ReadError(
                f"{warning}: pass it as --event, or name the times with --column to ignore it"
            )
        notes.append(f"{warning}, but every row counts as a failure without --event")
    if "x" not in layout.columns:
        candidates = [k for k in numeric if k not in taken]
        if len(candidates) != 1:
            listing = ", ".join(layout.label(k) for k in candidates[:30])
            raise ReadError(
                f"there are several numeric columns: {listing}. Choose one with --column"
                if candidates
                else "no numeric column is left for the times: name it with --column"
            )
        layout.columns["x"] = candidates[0]
    return layout
