"""The second stage: from a grid to a table."""

import numpy as np

from expofit._reading import vocabulary
from expofit._reading.cells import Kind, is_value
from expofit._reading.grid import Grid, Lines, Row
from expofit._reading.header import Top, find_top, is_comment
from expofit._reading.options import FLAGS, ReadError, ReadOptions, listing, quoted
from expofit._reading.roles import find_times, name_roles
from expofit._reading.table import Table
from expofit._reading.texts import Indices
from expofit._reading.warranty import locate_warranty, refuse_warranty
from expofit._reading.widths import check_widths, has_row_names


def _spaced_names(row: Row) -> list[str]:
    """A unit in brackets belongs to the heading before it."""
    names: list[str] = []
    for cell in row.values():
        if names and cell.text[0] in "([":
            names[-1] += f" {cell.text}"
        elif names or cell.text != "#":
            names.append(cell.text)
    return names


def _name_columns(table: Table, header: int, lines: Lines) -> int | None:
    """Lines the headings up with the cells. Returns the table's width, or None for a mere title."""
    row, spaced = table.grid.head[header], lines.delimiter == " "
    headings = int(lines.lengths[header])
    if spaced:
        table.names = dict(enumerate(_spaced_names(row)))
        headings = len(table.names)
    usual = int(np.bincount(lines.lengths[table.rows[:500]]).argmax())
    if has_row_names(table, lines, headings):
        table.names, table.ignored = {k + 1: name for k, name in table.names.items()}, {0}
        table.notes.append("the first column has no heading, and was read as row names")
        return headings + 1
    stated = table.options.names or table.options.header or table.options.row_names is not None
    known = any(map(vocabulary.is_usual_heading, table.names.values()))
    if spaced and headings > usual:  # the headings hold spaces of their own
        table.names = {0: " ".join(table.names.values())} if usual == 1 else {}
        return usual
    if headings < usual and (spaced or len(row) == 1) and not (stated or known):
        table.names = {}
        return None
    return headings


def _leave_out_comments(table: Table) -> None:
    found = table.column(0).texts.matching("#", "#")
    comments = np.zeros(len(table.rows), bool)
    comments[found] = [is_comment({0: cell}) for cell in table.column(0).cells(found)]
    if 2 * comments.sum() <= len(comments):  # or the labels start that way
        table.leave_out(comments, "of comment")


def _keep_first_table(table: Table, top: Top, repeats: Indices) -> None:
    """A title of its own above a repeated header starts another table."""
    known = {cell.text for row in table.grid.head[: top.start] for cell in row.values()}
    for position in repeats[repeats > 0]:
        above = (table.column(k).cells(np.array([position - 1]))[0] for k in table.grid.loaders)
        title, *others = [cell for cell in above if cell.kind]
        if others or title.kind != Kind.TEXT or title.text in known:
            continue
        if table.options.header is None:
            number, first = table.numbers[position - 1], table.grid.numbers[top.header]
            raise ReadError(
                f"there are two tables, or more: {quoted(title.text)} in row {number} starts one. "
                f"Pass --header {first} to read the first, or --skip-rows {number - 1} for the next"
            )
        table.leave_out(np.arange(len(table.rows)) >= position - 1, "of later tables")
        return


def _leave_out_blanks_and_repeats(table: Table, top: Top) -> None:
    """Joined files repeat their header."""
    grid, x = table.grid, table.roles["x"]
    column = table.column(x)
    blank = column.kinds == Kind.BLANK
    for other in grid.loaders:
        if (rows := np.flatnonzero(blank)).size:
            blank[rows] = table.column(other).take(rows).kinds == Kind.BLANK
    repeats = np.zeros(len(table.rows), bool)
    worded = np.flatnonzero(column.kinds == Kind.TEXT)
    for heading in grid.head[top.header : top.start] if top.header is not None else ():
        same = np.ones(len(worded), bool)
        for k in {*table.roles.values(), *heading}:
            texts = map(str.strip, table.column(k).take(worded).texts.tolist())
            same &= np.array(list(texts), object) == (heading[k].text if k in heading else "")
        repeats[worded[same]] = True
    table.leave_out(blank, None)
    _keep_first_table(table, top, np.flatnonzero(repeats := repeats[~blank]))
    table.leave_out(repeats[: len(table.rows)], "that repeat the header")


def _account_for_top(table: Table, top: Top) -> None:
    """Tells of every row above the data, and of any number that is lost with it."""
    head, numbers = table.grid.head, table.grid.numbers
    used = {k for role, k in table.roles.items() if role in FLAGS and role != "by"}

    def with_values(positions: range) -> str:
        lost = [
            f"{quoted(cell.text)} in row {numbers[k]}"
            for k in positions
            for column, cell in head[k].items()
            if column in used and (cell.kind > Kind.TEXT or cell.text.split()[0].isdecimal())
        ]
        return f" (and so not fitted: {listing(lost, 40)})" if lost else ""

    titles = range(top.start if top.header is None else top.header)
    place = "the data" if top.header is None else f"the header in row {numbers[top.header]}"
    table.record(numbers[titles].tolist(), f"as titles above {place}{with_values(titles)}")
    if top.header is not None:
        table.left_out["the header"] = [int(numbers[top.header])]
        if lost := with_values(range(top.header, top.header + 1)):
            table.notes.append(f"row {numbers[top.header]} was read as the header{lost}")
        below = range(top.header + 1, top.start)
        texts = (quoted(head[k][j].text) for k in below for j in sorted(used) if j in head[k])
        table.record(numbers[below].tolist(), f"of units or subheadings ({listing(texts)})")


def _refuse_doubtful_first_row(table: Table, top: Top) -> None:
    """Headings that are numbers, as in "hours,25,85", pass for data in their own columns."""
    row = table.grid.head[top.start]
    if (own := row.get(table.roles["x"])) is None or not is_value(own):
        return
    for k, cell in row.items():
        over_values = k in top.numeric and cell.kind == Kind.TEXT and k in table.unused
        repeated = sum(other.text == cell.text for other in table.examples(k)) > 1
        word = k == 0 and len(cell.text) > 1 and cell.text.isalpha()
        if (over_values or (word and vocabulary.names_identifiers(cell.text))) and not repeated:
            number = table.grid.numbers[top.start]
            raise ReadError(
                f"row {number} may be a header or data, since it has both {quoted(cell.text)} and "
                f"{quoted(own.text)}: pass --header {number}, or --header none"
            )


def _assign_roles(table: Table) -> None:
    name_roles(table)
    if not table.options.warranty:
        refuse_warranty(table)
    if "x" not in table.roles:
        table.roles["x"] = (locate_warranty if table.options.warranty else find_times)(table)


def make_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Table:
    top = Top(None, 0, frozenset()) if grid.schema is not None else find_top(grid, options)
    table = Table(grid, options, {}, np.arange(top.start, len(grid.numbers)), notes)
    if not table.rows.size:
        raise ReadError("the file has a header but no data" if grid.width else "there are no files")
    if grid.schema is not None:
        table.names = {k: name for k, (name, *_) in grid.schema.items()}
        _assign_roles(table)
        return table
    if top.header is not None:
        first, *below = grid.head[top.header : top.start]
        table.names = {k: cell.text for k, cell in first.items()}
        table.subheadings = {k: cell.text for row in below[::-1] for k, cell in row.items()}
    _leave_out_comments(table)
    width = None
    if grid.lines and top.header is not None:
        width = _name_columns(table, top.header, grid.lines)
        top = top if width else top._replace(header=None)
    if grid.lines and width:
        check_widths(table, grid.lines, width + (options.row_names is False))
    _assign_roles(table)
    if top.header is None and options.header is None:
        _refuse_doubtful_first_row(table, top)
    _account_for_top(table, top)
    _leave_out_blanks_and_repeats(table, top)
    if grid.lines and not width:
        _check_headerless_lines(table, grid.lines)
    return table


def _check_headerless_lines(table: Table, lines: Lines) -> None:
    lengths = lines.lengths[table.rows]
    usual = int(np.bincount(lengths, minlength=1).argmax())
    if lines.delimiter == " ":
        check_widths(table, lines, usual)
    elif (odd := lengths != usual).any():
        table.notes.append(
            f"there is no header, and {odd.sum()} row(s) differ from the usual {usual} cells: see "
            f"that no number is split in row {listing(table.numbers[odd])}"
        )
