"""Totals, means and the like, which are no lifetimes.

A label raises the doubt, in the languages that are known, and arithmetic settles it in any.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from expofit._base.arrays import Floats
from expofit._base.caching import cached
from expofit._reading import vocabulary
from expofit._reading.cells import Kind, outline
from expofit._reading.grid import Mask
from expofit._reading.options import FLAGS, ReadError, ReadOptions, listing, quoted
from expofit._reading.table import Table
from expofit._reading.widths import is_numbering

_TAIL = 12  # the last rows, where a block of statistics may stand
_SEARCHED_WHOLE = 2000  # in a longer table, only labelled rows and the tail are examined
_TRIES = 3  # a label that so often fails to add up is a category, such as an "average" load
_MOST_LABELS_TRIED = 300

_STATISTICS: dict[str, Callable[[Floats], list[float]]] = {
    "sum": lambda x: [x.sum(), len(x)],
    "mean": lambda x: [x.mean()],
    "median": lambda x: [float(np.median(x))],
    "deviation": lambda x: [x.std(ddof=k) for k in range(min(len(x), 2))],
    "variance": lambda x: [x.var(ddof=k) for k in range(min(len(x), 2))],
    "min": lambda x: [x.min()],
    "max": lambda x: [x.max()],
    "count": lambda x: [len(x)],
}


@dataclass
class _Label:
    text: str
    column: int
    statistic: str

    @cached
    def key(self) -> str:
        return re.sub(r"\d+", "", self.text.casefold())

    @cached
    def is_total(self) -> bool:
        return vocabulary.is_total(self.text)

    @property
    def is_partial(self) -> bool:
        return bool(re.search("sub|zwischen|teil|sous|小", self.key))


def _agrees(value: float, statistic: str, block: Floats, slack: float = 1e-3) -> bool:
    """To the digits that the value shows, or within a relative ``slack``."""
    if not len(block):
        return False
    decimals = len(repr(float(value)).partition(".")[2].rstrip("0"))
    tolerance = max(min(0.5001 * 10.0**-decimals, 0.05 * abs(value)), slack * abs(value))
    with np.errstate(all="ignore"):
        return any(abs(value - true) <= tolerance for true in _STATISTICS[statistic](block))


def _labels(table: Table) -> dict[int, _Label]:
    """By row. A label beside the table, past its last heading, belongs to something else."""
    reach = max([*table.names, *table.roles.values()]) if table.names else table.grid.width
    numeric = {k for role, k in table.roles.items() if role not in ("by", "event")}
    found: dict[int, _Label] = {}
    for k in (k for k in table.grid.loaders if k <= reach and k not in numeric):
        texts = table.column(k).texts
        rows = texts.matching(vocabulary.SUMMARY_PATTERN)
        words, which = texts.take(rows).distinct()
        statistics = [vocabulary.statistic(word) for word in words]
        labels = [
            s and _Label(word.strip(), k, s) for word, s in zip(words, statistics, strict=True)
        ]
        for row, code in zip(rows.tolist(), which.tolist(), strict=True):
            if label := labels[code]:
                found.setdefault(row, label)
    return found


def _ends_with_statistic(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    ends = range(len(values))[-3:]
    return any(_agrees(values[k], name, values[:k], 1e-9) for k in ends for name in ("sum", "mean"))


class _Search:
    """Of one column of times. Rows are positions among the table's data rows."""

    def __init__(
        self, table: Table, column: int, values: Floats, labels: dict[int, _Label]
    ) -> None:
        self._table, self._column, self._values = table, column, values
        self._valued = np.isfinite(values)
        self._labels = {row: label for row, label in labels.items() if self._valued[row]}
        self._uses = Counter(label.key for label in self._labels.values())
        self._misses: Counter[str] = Counter()
        self._tail = np.flatnonzero(self._valued)[-_TAIL:].tolist()

    @cached
    def _plain(self) -> Floats:
        plain = self._valued.copy()
        plain[list(self._labels)] = False
        return self._values[plain]

    def _block(self, rows: slice) -> Floats:
        values, valued = self._values[rows], self._valued[rows]
        return values if valued.all() else values[valued]

    def _formulas(self) -> set[int]:
        numbers = [row for row, column in self._table.grid.totals if column == self._column]
        if not numbers:
            return set()
        return set(np.flatnonzero(np.isin(self._table.numbers, numbers) & self._valued).tolist())

    def _likeness(self, row: int, start: int) -> int:
        """Below 0 if the row's other cells are unlike those above it, and above 0 if they match."""
        table = self._table
        rows = np.arange(max(start, row - _TAIL), row + 1)
        # In these columns a blank means something.
        open_ended = {
            k
            for role, k in table.roles.items()
            if role in FLAGS and role not in ("by", "counts", "weights")
        }
        matches = blanks = 0
        for k in table.grid.loaders if table.grid.schema is None else table.roles.values():
            *others, own = table.column(k).cells(rows)
            texts, kinds = [cell.text for cell in others], {cell.kind for cell in others}
            odd = len(kinds) == 1 and own.kind not in kinds and k not in open_ended
            long_label = (
                k == 0 and own.kind == Kind.TEXT and len(own.text) > max(map(len, texts)) + 2
            )
            if k < self._column and (odd or long_label):
                return -1
            blanks += odd and own.kind == Kind.BLANK
            if k != self._column and own.kind > Kind.MISSING:
                same_series = own.kind == Kind.TEXT and outline(own.text) in map(outline, texts)
                matches += same_series or own.text in texts or is_numbering([*texts, own.text])
        steps = np.diff(table.grid.numbers[table.rows[rows]])
        return matches or -int(blanks > 0 or (steps[-1] > 1 and np.all(steps[:-1] == 1)))

    def _label_adds_up(self, row: int, above: slice) -> bool:
        label = self._labels[row]
        if self._misses[label.key] >= _TRIES or len(self._misses) > _MOST_LABELS_TRIED:
            return False
        blocks = (self._block(above), self._plain)
        if any(_agrees(self._values[row], label.statistic, block) for block in blocks):
            return True
        self._misses[label.key] += 1
        return False

    def _after_unknown_statistics(self) -> set[int]:
        """A mean that adds up once a few rows above it, such as "N", are set aside; and those."""
        for row in set(self._tail).intersection(self._labels):
            label = self._labels[row]
            if (
                label.statistic not in ("sum", "mean")
                or self._uses[label.key] > 1
                or label.column > self._column
            ):
                continue
            for first in range(row - 1, max(row - 5, 1), -1):
                if _agrees(self._values[row], label.statistic, self._block(slice(first))):
                    return set(range(first, row + 1))
        return set()

    def _adds_up_unlabelled(self, row: int, start: int) -> bool:
        value, block = self._values[row], self._block(slice(start, row))
        if len(block) < 2 or not value:
            return False
        # A spreadsheet adds up the values before they are rounded.
        tolerance = (1e-4 if value % 1 else 1e-12) * abs(value)
        total = block.sum()
        is_sum = abs(value - total) <= tolerance
        last = row == self._tail[-1] and len(block) > 2
        is_mean = last and abs(value - total / len(block)) <= tolerance and np.ptp(block) > 0
        if not (is_sum or is_mean):
            return False
        # Inspection times, such as 10, 20, 30 and 60, add up too easily for that alone to tell.
        telling = is_sum and last and start == 0 and "upper" not in self._table.roles
        return self._likeness(row, start) < int(telling)

    def _adding_up(self) -> set[int]:
        formulas = self._formulas()
        searched = range(len(self._values)) if len(self._values) <= _SEARCHED_WHOLE else self._tail
        found: set[int] = set()
        above, previous = slice(0, 0), -1
        for row in sorted({*self._labels, *formulas, *searched}):
            if row - 1 not in found:  # summaries in a run are of the same block
                above = slice(previous + 1, row)
            if self._valued[row] and (
                row in formulas
                or (row in self._labels and self._label_adds_up(row, above))
                or (row - 1 not in found and self._adds_up_unlabelled(row, above.start))
            ):
                found.add(previous := row)
        categories = {key for key in self._misses if self._uses[key] > 1}
        return formulas | {
            row
            for row in found
            if not (label := self._labels.get(row)) or label.is_total or label.key not in categories
        }

    def _placed_like_summaries(self, found: set[int]) -> set[int]:
        """Labelled rows that do not add up, as a weighted or an outdated total would not."""
        confirmed = {self._labels[row].key for row in found if row in self._labels}
        apart = self._set_apart()
        return {
            row
            for row, label in self._labels.items()
            if (label.is_total and label.key in confirmed)
            or (
                self._uses[label.key] == 1
                and (
                    (label.is_total and row in self._tail[-3:])
                    or (
                        row in apart
                        and label.column < self._column
                        and self._are_foreign(apart, label.column)
                    )
                )
            )
        }

    def _are_foreign(self, rows: list[int], column: int, found: Collection[int] = ()) -> bool:
        """Whether the rows' labels all differ, in outline too, from those of the units above."""
        if not rows:
            return True
        above = [k for k in range(max(rows[0] - 4 * _TAIL, 0), rows[0]) if k not in found]
        flags = {k for role, k in self._table.roles.items() if role in ("by", "event")} - {column}
        if not above or any(self._table.column(k).take(np.array(rows)).kinds.any() for k in flags):
            return False
        cells = self._table.column(column).cells
        usual = {outline(cell.text) for cell in cells(np.array(above, np.intp))}
        own = cells(np.array(rows))
        return len(set(own)) == len(own) and all(
            cell.kind == Kind.TEXT and outline(cell.text) not in usual for cell in own
        )

    def _set_apart(self) -> list[int]:
        """The last rows, if one blank row parts them from the rest."""
        numbers = self._table.numbers
        gaps = [k for k in self._tail[1:] if numbers[k] > numbers[k - 1] + 1]
        return [row for row in self._tail if row >= gaps[0]] if len(gaps) == 1 else []

    def _closing_block(self, found: set[int]) -> list[int]:
        """A block of statistics at the end has more of them, under names that are not known."""
        for first in sorted(found.intersection(self._tail, self._labels)):
            label, apart = self._labels[first], self._set_apart()
            after = [row for row in self._tail if row >= first]
            for block in (apart, after) if first in apart and not label.is_total else (after,):
                unknown = [row for row in block if row not in found]
                if not label.is_partial and self._are_foreign(unknown, label.column, found):
                    return block
        return []

    def summaries(self) -> set[int]:
        found = self._adding_up()
        found = found or self._after_unknown_statistics()
        found |= self._placed_like_summaries(found)
        return found.union(self._closing_block(found))

    def lookalikes(self) -> set[int]:
        return {row for row, label in self._labels.items() if self._uses[label.key] == 1}


def leave_out_labels(table: Table) -> None:
    """Rows with "Total" in place of a time, as beside a sum of counts."""
    if len(table.grid.loaders) == 1:
        return  # the label's own number would be in the next row, and pass for a time
    cells = table.column(table.roles["x"])
    worded = np.flatnonzero(cells.kinds == Kind.TEXT)
    words, which = cells.take(worded).texts.distinct()
    labelled = np.zeros(len(cells), bool)
    labelled[worded] = np.array([vocabulary.is_total(word) for word in words], bool)[which]
    if labelled.any():
        beside = np.any([table.column(k).kinds == Kind.NUMBER for k in table.grid.loaders], axis=0)
        table.leave_out(labelled & beside, "with a total's label in place of a time")


def _all_incomplete(table: Table, rows: set[int]) -> bool:
    """Whether each lacks an event, a count or a group, and so could be no unit in any case."""
    chosen = np.array(sorted(rows), np.intp)
    roles = ("event", "counts", "weights", "by") if "running" not in table.roles else ("by",)
    blanks = [
        table.column(k).take(chosen).kinds == Kind.BLANK
        for role, k in table.roles.items()
        if role in roles
    ]
    return not rows or (bool(blanks) and bool(np.any(blanks, axis=0).all()))


def find_summaries(table: Table, values: dict[str, Floats], options: ReadOptions) -> Mask:
    """The rows to leave out. The user decides that: some lifetimes do add up by chance."""
    chosen = np.zeros(len(table.rows), bool)
    if options.summaries == "keep" or "start" in table.roles:
        return chosen
    # Parquet's other columns stay unread unless the last values add up.
    labelled = table.grid.schema is None or _ends_with_statistic(values["x"])
    labels = _labels(table) if labelled else {}
    found: set[int] = set()
    lookalikes: set[int] = set()
    for role in values.keys() & {"x", "running", "upper"}:
        search = _Search(table, table.roles[role], values[role], labels)
        found |= search.summaries()
        lookalikes |= search.lookalikes()

    def described(rows: set[int]) -> str:
        numbers = table.numbers
        return listing(
            f"{numbers[row]}" + (f" ({quoted(labels[row].text)})" if row in labels else "")
            for row in sorted(rows)
        )

    if options.summaries is None and not _all_incomplete(table, found):
        raise ReadError(
            f"row {described(found)} looks like a summary of other rows, not a unit: pass "
            "--summaries drop, or --summaries keep to fit every row"
        )
    if lookalikes - found:
        table.notes.append(
            f"row {described(lookalikes - found)} is labelled like a summary but does not add up "
            "as one, and counts as a unit"
        )
    chosen[list(found)] = True
    return chosen
