"""The column that says whether each unit failed."""

from __future__ import annotations

import numpy as np

from expofit._base.arrays import Floats
from expofit._reading import vocabulary
from expofit._reading.cells import PADDING, Kind, cell_of
from expofit._reading.fields import plain_number
from expofit._reading.grid import Column, Mask
from expofit._reading.options import ReadError, ReadOptions, listing, quoted
from expofit._reading.table import Table

_BLANK = "blank"  # as --failed names it


class _Unclear(Exception):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _key(word: str) -> str:
    """Blank is "", and a number is the same however it is written."""
    text = word.strip(PADDING).casefold().removesuffix("\ufe0f")
    return text if (number := plain_number(text)) is None or number != number else f"{number:g}"


def _as_stated(keys: list[str], failed: str, blanks: bool, notes: list[str]) -> dict[str, float]:
    wanted = "" if _key(failed) == _BLANK and _BLANK not in keys else _key(failed)
    if wanted not in (*keys, *[""] * blanks):
        raise _Unclear(
            next(iter(keys), ""), f"no cell of the column is the --failed value {failed!r}"
        )
    others = [key for key in keys if key != wanted]
    meaning = dict.fromkeys(others, 0.0) | {wanted: 1.0}
    if len(others) > 1:
        notes.append(f"the event values {listing(map(quoted, others))} all count as still running")
    if not others and blanks and wanted:
        meaning[""] = 0.0
        notes.append("a blank event counts as still running")
    return meaning


def _as_written(keys: list[str], heading: str, blanks: bool, notes: list[str]) -> dict[str, float]:
    # F is "false" beside T, and "failed" beside S or alone.
    f_is_false = not {"t", "true"}.isdisjoint(keys)
    said = dict.fromkeys(vocabulary.FAILED, 1.0) | dict.fromkeys(vocabulary.RUNNING, 0.0)
    answers = dict.fromkeys((*vocabulary.YES, "1"), 1.0) | dict.fromkeys((*vocabulary.NO, "0"), 0.0)
    if f_is_false:
        del said["f"]
        answers |= {} if {"s", "c"} & set(keys) else {"f": 0.0}
    inverted = vocabulary.names_survivors(heading)
    if len(keys) == 1 and blanks:
        ticked = keys[0] in vocabulary.TICKS and vocabulary.names_failures(heading) and not inverted
        if ticked or said.get(keys[0]) == 1:
            return _as_stated(keys, keys[0], blanks, notes)
        raise _Unclear(
            keys[0],
            f"the column holds only {quoted(keys[0])} and blanks: pass --failed {keys[0]} if that "
            f"marks the failures, or --failed {_BLANK} if it marks the units still running",
        )
    for key in keys:
        if key not in said and key not in answers:
            raise _Unclear(
                key,
                f"the event value {quoted(key)} is ambiguous: use 1/0, true/false, yes/no or F/S, "
                "or name the value that means a failure with --failed",
            )
    if inverted and (asked := [key for key in keys if key in answers]):
        no, yes = (next((key for key in asked if answers[key] == v), str(v)) for v in (0, 1))
        raise _Unclear(
            asked[0],
            f"under such a heading either value may mean a failure: pass --failed {no} if {yes} "
            f"marks the units still running, or --failed {yes} if it marks the failures",
        )
    return said | answers


def read_events(table: Table, column: Column, timed: Mask, options: ReadOptions) -> Floats:
    """1, 0 or NaN for each row. Only the ``timed`` rows can be units, so only they are judged."""
    index = table.roles["event"]
    words, codes = column.texts.distinct()
    keys = [_key(word) for word in words]
    missing = set(map(_key, options.missing)) - {"0", "1"}
    present = np.bincount(codes[timed], minlength=len(words)) > 0
    seen = [key for key, there in zip(keys, present, strict=True) if there]
    ticks = {_key(options.failed or "")}
    values = [
        key
        for key in dict.fromkeys(seen)
        if key and key not in missing and (key in ticks or cell_of(key).kind != Kind.MISSING)
    ]
    try:
        if options.failed is not None:
            meaning = _as_stated(values, options.failed, "" in seen, table.notes)
        else:
            meaning = _as_written(values, table.names.get(index, ""), "" in seen, table.notes)
    except _Unclear as unclear:
        rows = np.array([key == unclear.key for key in keys], bool)[codes] & timed
        if not rows.any():
            raise ReadError(f"{table.label(index)}: {unclear}") from None
        raise table.refusal(int(np.argmax(rows)), index, str(unclear)) from None
    known = {*values, ""}
    return np.array([meaning.get(key, np.nan) if key in known else np.nan for key in keys])[codes]
