"""Which column plays which role, and which of the others might have been meant to."""

from __future__ import annotations

from collections.abc import Callable

from expofit._reading import vocabulary
from expofit._reading.cells import Cell, Kind
from expofit._reading.options import (
    COVARIATE,
    FLAGS,
    UNSAVED_FORMULAS,
    ReadError,
    ReadOptions,
    flag_of,
    listing,
)
from expofit._reading.table import Table
from expofit._reading.widths import is_numbering

_FLAG_WORDS = (
    vocabulary.FAILED | vocabulary.RUNNING | vocabulary.YES | vocabulary.NO | vocabulary.TICKS
)


def _resolve(table: Table, role: str, wanted: str) -> int:
    width = max(table.grid.width, max(table.names, default=-1) + 1)
    for form in (str, vocabulary.key):
        matches = [k for k, name in table.names.items() if form(name) == form(wanted)]
        if len(matches) == 1:
            return matches[0]
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    problem = "several columns are named" if matches else "there is no column"
    columns = listing(map(table.label, sorted({*table.grid.loaders, *table.names})), 30)
    raise ReadError(
        f"{flag_of(role)}: {problem} {wanted!r}. Give a name or a number from: {columns}"
    )


def _mostly(cells: list[Cell], test: Callable[[Cell], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _has_flag_words(cells: list[Cell]) -> bool:
    return _mostly(cells, lambda cell: cell.text.casefold() in _FLAG_WORDS)


def _has_flag_numbers(cells: list[Cell]) -> bool:
    return bool(cells) and all(
        cell.text in ("0", "1", "0.0", "1.0", "0,0", "1,0") for cell in cells
    )


def _are_whole(cells: list[Cell]) -> bool:
    return bool(cells) and all(cell.text.isdecimal() for cell in cells)


class _Chooser:
    """Finds the times when they were not named. Anything short of one clear column is refused."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table = table
        missing = {value.strip().casefold() for value in options.missing}
        self._cells = {k: self._examples(k, missing) for k in table.unused}

    def _examples(self, column: int, missing: set[str]) -> list[Cell]:
        cells = self._table.examples(column, read_text=True)
        return [c for c in cells if c.kind != Kind.TEXT or c.text.casefold() not in missing]

    def _of(self, test: Callable[[Cell], object]) -> list[int]:
        return [k for k, cells in self._cells.items() if _mostly(cells, test)]

    def _name(self, column: int) -> str:
        return self._table.names.get(column, "")

    def _is_identifier(self, column: int) -> bool:
        cells, name = self._cells[column], self._name(column)
        counts_rows = is_numbering([cell.text for cell in cells]) and not vocabulary.names_times(
            name
        )
        return _are_whole(cells) and (vocabulary.names_identifiers(name) or counts_rows)

    def _of_kind(self, *kinds: Kind) -> list[int]:
        return self._of(lambda cell: cell.kind in kinds)

    def _candidates(self) -> list[int]:
        plain = self._of(
            lambda cell: cell.kind in (Kind.NUMBER, Kind.UNSAVED) and not cell.form.unit
        )
        durations = self._of_kind(Kind.DURATION)
        timed = durations + self._of(lambda cell: cell.form.unit in vocabulary.LIFE_UNITS.values())
        named = vocabulary.names_lives if timed == durations else vocabulary.names_times
        lives = [k for k in timed if named(self._name(k))]
        if len(plain) == 1 and not lives:
            # Beside a date, a clock tells the time of day.
            clocks = (
                timed == durations
                and self._of_kind(Kind.DATE)
                and not self._is_identifier(plain[0])
            )
            if clocks or vocabulary.names_times(self._name(plain[0])):
                return plain
        return sorted({*plain, *timed}) or self._of_kind(Kind.NUMBER, Kind.MALFORMED)

    def _has_rival(self, column: int) -> bool:
        """Whether the times may rather be in a column that could not be read as numbers."""
        name = self._name(column)
        if vocabulary.names_times(name):
            return False
        others = self._cells.keys() - {column}
        digits = others.intersection(
            self._of(lambda cell: cell.text[:1].isdigit() or cell.kind > Kind.TEXT)
        )
        worded = self._of(lambda cell: any(map(str.isdigit, cell.text)))
        if self._is_identifier(column):
            named = any(vocabulary.names_times(self._name(k)) for k in others)
            return bool(digits or named or (others and vocabulary.names_identifiers(name)))
        return len(self._of_kind(Kind.DATE)) > 1 or any(
            vocabulary.names_lives(self._name(k)) for k in others.intersection(worded)
        )

    def choose(self) -> int:
        table, dates = self._table, self._of_kind(Kind.DATE)
        if unsaved := self._of_kind(Kind.UNSAVED):
            raise ReadError(f"{table.label(unsaved[0])}: {UNSAVED_FORMULAS}")
        candidates = dates if "start" in table.roles else self._candidates()
        if len(candidates) > 1:
            names = listing(map(table.label, candidates), 30)
            raise ReadError(f"there are several numeric columns: {names}. Choose one with --column")
        if not candidates:
            problem = "no numeric column is left for the times"
        elif "start" not in table.roles and self._has_rival(candidates[0]):
            problem = (
                f"the only column of numbers, {table.label(candidates[0])}, may not be the times"
            )
        else:
            return candidates[0]
        from_dates = ". For the days between two dates, add --start" * (len(dates) > 1)
        raise ReadError(f"{problem}: name their column with --column{from_dates}")


def assign_roles(table: Table, options: ReadOptions) -> None:
    roles = table.roles
    roles.update({role: _resolve(table, role, name) for role, name in options.columns.items()})
    distinct = [k for role, k in roles.items() if role != "upper" or k != roles.get("x")]
    if len(set(distinct)) < len(distinct):
        raise ReadError("two options name the same column")
    if "x" in roles:
        return
    flags = [k for k in table.unused if _has_flag_words(table.examples(k))]
    if flags and not roles.keys() & {"event", "upper", "running"}:
        raise ReadError(
            f"{table.label(flags[0])} looks like failure flags: pass it as --event, or name the "
            "times with --column to ignore it"
        )
    roles["x"] = _Chooser(table, options).choose()


def is_numeric_covariate(table: Table, role: str) -> bool:
    """If most of its cells are numbers, the others are slips, and are refused as such."""
    return role.startswith(COVARIATE) and _mostly(
        table.examples(table.roles[role], read_text=True),
        lambda cell: cell.kind in (Kind.NUMBER, Kind.MALFORMED, Kind.UNSAVED),
    )


def _hint(table: Table, column: int) -> str | None:
    """What the unused column looks like, and what follows from leaving it so."""
    roles, name, cells = table.roles, table.names.get(column, ""), table.examples(column)
    uncensored = not roles.keys() & {"event", "upper", "running"}
    numeric = _mostly(cells, lambda cell: cell.kind in (Kind.NUMBER, Kind.DURATION, Kind.DATE))
    few_values = len({cell.text for cell in cells}) <= 3 and all(
        len(cell.text) < 3 for cell in cells
    )
    flags = _has_flag_words(cells) or _has_flag_numbers(cells)
    counted = vocabulary.names_counts(name) and (_are_whole(cells) or not cells)
    if counted and "weights" not in roles and not (flags and vocabulary.names_flags(name)):
        role = "running_counts" if vocabulary.names_survivors(name) else "counts"
        role = "running_counts" if "running" in roles and "counts" in roles else role
        return None if role in roles else f"counts, but each row is one unit without {FLAGS[role]}"
    if uncensored and (flags or (vocabulary.names_flags(name) and (few_values or not numeric))):
        return "failure flags, but every row counts as a failure without --event"
    if numeric and not flags and vocabulary.names_survivors(name) and "running" not in roles:
        return "the times of survivors, which are left out without --running"
    for role, meaning in (("upper", "the upper ends of intervals"), ("entry", "ages at entry")):
        if numeric and role not in roles and vocabulary.names_role(name, role):
            return f"{meaning}, which need {FLAGS[role]}"
    ones = sum(cell.text == "1" for cell in cells)
    if (
        "counts" not in roles
        and not flags
        and _are_whole(cells)
        and ones > 1
        and 2 * ones >= len(cells)
    ):
        return "counts or flags, but was not used as --counts or --event"
    return None


def note_unused(table: Table) -> None:
    hints = ((k, _hint(table, k)) for k in table.unused)
    found = [f"the unused {table.label(k)} looks like {hint}" for k, hint in hints if hint]
    table.notes += found[:10] + [f"and so do {len(found) - 10} more columns"] * (len(found) > 10)
