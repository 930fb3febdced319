"""Totals, means and the like, which are no lifetimes.

A formula, a label or a row unlike the others raises the doubt, and the row's value settles it.
"""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from expofit._base.arrays import Floats
from expofit._reading.cells import Kind, outline
from expofit._reading.options import TIME_ROLES, ReadError, listing, quoted
from expofit._reading.table import Table
from expofit._reading.texts import Indices
from expofit._reading.vocabulary import SUMMARY_PATTERN, is_total, statistic
from expofit._reading.widths import is_numbering

Labels = dict[int, tuple[str, int]]  # by row: the text and its column
_TAIL = 12  # the last rows, where a block of statistics may stand
_SEARCHED_WHOLE = 2000  # in a longer table, only labelled rows and the tail are examined
_MOST_TRIED = 300  # labels
_TRIES = 3  # a label that so often fails to add up is a category, such as an "average" load

_STATISTICS: dict[str | None, Callable[[Floats], list[float]]] = {
    "sum": lambda x: [x.sum(), len(x)],
    "mean": lambda x: [x.mean()],
    "median": lambda x: [float(np.median(x))],
    "deviation": lambda x: [x.std(ddof=k) for k in range(min(len(x), 2))],
    "variance": lambda x: [x.var(ddof=k) for k in range(min(len(x), 2))],
    "min": lambda x: [x.min()],
    "max": lambda x: [x.max()],
    "count": lambda x: [len(x)],
}


def _agrees(value: float, name: str | None, block: Floats, slack: float = 1e-3) -> bool:
    """To the digits that the value shows, or within a relative ``slack``."""
    decimals = len(repr(float(value)).partition(".")[2].rstrip("0"))
    near = max(min(0.5001 * 10.0**-decimals, 0.05 * abs(value)), slack * abs(value))
    with np.errstate(all="ignore"):
        return len(block) > 0 and any(abs(value - own) <= near for own in _STATISTICS[name](block))


def _labels(table: Table) -> Labels:
    """A label beside the table, past its last heading, belongs to something else."""
    reach = max([*table.names, *table.roles.values()]) if table.names else table.grid.width
    numeric = {k for role, k in table.roles.items() if role not in ("by", "event")}
    found: Labels = {}
    for k in (k for k in table.grid.loaders if k <= reach and k not in numeric):
        rows = table.column(k).texts.matching(SUMMARY_PATTERN)
        words, which = table.column(k).texts.take(rows).distinct()
        labels = [statistic(word) and (word.strip(), k) for word in words]
        found = {row: own for row, j in zip(rows, which, strict=True) if (own := labels[j])} | found
    return found


def _likeness(table: Table, column: int, rows: Indices) -> int:
    """Below 0 if the last row's other cells are unlike those above, and above 0 if they match."""
    open_ended = [k for role, k in table.roles.items() if role in (*TIME_ROLES, "event")]
    matches = blanks = 0
    for k in table.grid.loaders if table.grid.schema is None else table.roles.values():
        *others, own = table.column(k).cells(rows)
        texts, kinds = [cell.text for cell in others], {cell.kind for cell in others}
        odd = len(kinds) == 1 and own.kind not in kinds and k not in open_ended
        long_label = k == 0 and own.kind == Kind.TEXT and len(own.text) > max(map(len, texts)) + 2
        if k < column and (odd or long_label):
            return -1
        blanks += odd and own.kind == Kind.BLANK
        if k != column and own.kind > Kind.MISSING:
            same_series = own.kind == Kind.TEXT and outline(own.text) in map(outline, texts)
            matches += same_series or own.text in texts or is_numbering([*texts, own.text])
    steps = np.diff(table.grid.numbers[table.rows[rows]])
    return matches or -int(blanks > 0 or (steps[-1] > 1 and np.all(steps[:-1] == 1)))


class _Search:
    """Of one column of times. A row is a place among those that have one."""

    def __init__(self, table: Table, role: str, labels: Labels) -> None:
        self._table, self._column = table, table.roles[role]
        self.rows = rows = np.flatnonzero(np.isfinite(table.values[role]))
        self._x, self._size = table.values[role][rows], len(rows)
        labelled = np.flatnonzero(np.isin(rows, list(labels))).tolist()
        self._labels: Labels = {k: labels[rows[k]] for k in labelled}
        self._keys = {k: re.sub(r"\d+", "", labels[rows[k]][0].casefold()) for k in labelled}
        uses, self._misses = Counter(self._keys.values()), Counter[str]()
        self.lone = {k for k in labelled if uses[self._keys[k]] == 1}
        self._totals = {k for k in labelled if is_total(self._labels[k][0])}
        self._plain = np.delete(self._x, labelled)

    def _label_adds_up(self, k: int, above: slice) -> bool:
        misses = self._misses
        if k not in self._keys or misses[self._keys[k]] >= _TRIES or len(misses) > _MOST_TRIED:
            return False
        name, blocks = statistic(self._labels[k][0]), (self._x[above], self._plain)
        missed = not any(_agrees(self._x[k], name, block) for block in blocks)
        misses.update([self._keys[k]] * missed)
        return not missed

    def _adds_up(self, k: int, start: int) -> bool:
        value, block, last = self._x[k], self._x[start:k], k == self._size - 1 and k - start > 2
        slack = (1e-4 if value % 1 else 1e-12) * abs(value)  # a sheet adds up before it rounds
        is_sum = len(block) > 1 and abs(value - block.sum()) < slack
        if not (is_sum or (last and abs(value - block.mean()) < slack and np.ptp(block))):
            return False
        # Inspection times, such as 10, 20, 30 and 60, add up too easily for that alone to tell.
        telling = bool(is_sum and last and not start and "upper" not in self._table.roles)
        rows = self.rows[max(start, k - _TAIL) : k + 1]
        return _likeness(self._table, self._column, rows) < telling

    def _close_block(self, found: set[int]) -> None:
        """A block of statistics at the end has more of them, under names that are not known."""
        x, size, steps = self._x, self._size, np.diff(self._table.numbers, prepend=0)
        gaps = [k for k in range(size)[-_TAIL:][1:] if steps[self.rows[k]] > 1]
        for k in sorted(k for k in self.lone | found & self._labels.keys() if k >= size - _TAIL):
            name, column = statistic(self._labels[k][0]), self._labels[k][1]
            if not found and column < self._column and name in ("sum", "mean"):  # after such as N
                firsts = (j for j in range(2, k)[:-5:-1] if _agrees(x[k], name, x[:j]))
                found.update(range(next(firsts, k + 1), k + 1))
            apart = len(gaps) == 1 and gaps[0] <= k and k not in self._totals
            closing = k in found and not re.search("sub|zwischen|teil|sous|小", self._keys[k])
            for first in gaps * (apart and (closing or column < self._column)) + [k] * closing:
                if self._are_foreign(first, column, found):
                    found.update(range(first, size))

    def _are_foreign(self, first: int, column: int, found: set[int]) -> bool:
        """Whether the labels from there on all differ, in outline too, from those of the units."""
        table, parts = self._table, (range(first)[-4 * _TAIL :], range(first, self._size))
        units, rest = (self.rows[[k for k in part if k not in found]] for part in parts)
        cells = table.column(column).cells
        usual = {outline(cell.text) for cell in cells(units)}
        flags = {k for role, k in table.roles.items() if role in ("by", "event")} - {column}
        odd = {c for c in cells(rest) if c.kind == Kind.TEXT and outline(c.text) not in usual}
        flagged = any(table.column(k).take(rest).kinds.any() for k in flags)
        return bool(usual) and len(odd) == len(rest) and not flagged

    def summaries(self) -> set[int]:
        numbers = [row for row, k in self._table.grid.totals if k == self._column]
        formulas = set(np.flatnonzero(np.isin(self._table.numbers[self.rows], numbers)).tolist())
        searched = range(self._size)[-_TAIL * (self._size > _SEARCHED_WHOLE) :]
        found, above, start = set[int](), slice(0), 0
        for k in sorted({*self._labels, *formulas, *searched}):
            above = above if k - 1 in found else slice(start, k)  # a run of them has one block
            if k in formulas or self._label_adds_up(k, above) or self._adds_up(k, start):
                found.add(k)
                start = k + 1
        keys, totals = self._keys, self._totals
        found -= {k for k in keys.keys() - totals - formulas - self.lone if self._misses[keys[k]]}
        confirmed = {keys.get(k) for k in found}
        if not found:
            self._close_block(found)
        # A weighted or an outdated total does not add up.
        last = self.lone.intersection(searched[-3:])
        found |= {k for k in totals if keys[k] in confirmed or k in last}
        self._close_block(found)
        return found


def leave_out_labels(table: Table) -> None:
    """Rows with "Total" in place of a time, as beside a sum of counts."""
    cells = table.column(table.roles["x"])
    worded = np.flatnonzero(cells.kinds == Kind.TEXT)
    words, which = cells.take(worded).texts.distinct()
    labelled = np.zeros(len(cells), bool)
    labelled[worded] = np.array([is_total(word) for word in words], bool)[which]
    if labelled.any():  # alone, its number would be in the next row, and pass for a time
        beside = np.any([table.column(k).kinds == Kind.NUMBER for k in table.grid.loaders], axis=0)
        table.leave_out(labelled & beside, "with a total's label in place of a time")


def leave_out_summaries(table: Table) -> None:
    """The user decides that, unless the rows could be no units: some lifetimes add up by chance."""
    if table.options.summaries == "keep":
        return
    # Parquet's other columns stay unread unless the last values add up.
    x = table.values["x"][np.isfinite(table.values["x"])]
    ends = ((k, name) for k in range(len(x))[-3:] for name in ("sum", "mean"))
    wanted = table.grid.schema is None or any(_agrees(x[k], name, x[:k], 1e-9) for k, name in ends)
    labels = _labels(table) if wanted else {}
    found, lookalikes = set[int](), set[int]()
    for role in table.values.keys() & {"x", "running", "upper"}:
        search = _Search(table, role, labels)
        found.update(search.rows[list(search.summaries())].tolist())
        lookalikes.update(search.rows[list(search.lone)].tolist())

    def described(rows: set[int]) -> str:
        named = {row: f" ({quoted(labels[row][0])})" for row in rows & labels.keys()}
        return listing(f"{table.numbers[row]}{named.get(row, '')}" for row in sorted(rows))

    chosen = np.array(sorted(found), np.intp)
    needed = {"by"} if "running" in table.roles else {"event", "counts", "weights", "by"}
    kinds = [table.column(k).take(chosen).kinds for r, k in table.roles.items() if r in needed]
    if table.options.summaries is None and found and np.all(kinds, axis=0).any():
        raise ReadError(
            f"row {described(found)} looks like a summary of other rows, not a unit: pass "
            "--summaries drop, or --summaries keep to fit every row"
        )
    if lookalikes - found:
        table.notes.append(
            f"row {described(lookalikes - found)} is labelled like a summary but does not add up "
            "as one, and counts as a unit"
        )
    table.leave_out(np.isin(np.arange(len(table.rows)), chosen), "that sum up the others")
