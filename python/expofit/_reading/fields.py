"""A numeric column in use, with its missing cells known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from expofit._reading.cells import PADDING, UNSAVED_FORMULAS, Kind
from expofit._reading.grid import Column, Mask
from expofit._reading.options import ReadError, quoted
from expofit._reading.table import Table
from expofit._reading.texts import Distinct


def plain_number(text: str) -> float | None:
    try:
        return float(text.strip(PADDING).replace(",", "."))
    except ValueError:
        return None


class Field(NamedTuple):
    table: Table
    role: str
    column: Column
    filled: Mask

    @classmethod
    def of(cls, table: Table, role: str) -> Field:
        column = table.column(table.roles[role])
        field = cls(table, role, column, column.kinds > Kind.MISSING)
        if codes := {code.strip().casefold() for code in table.options.missing}:
            worded = field.filled & (column.kinds != Kind.NUMBER)
            texts, which = field.distinct(worded)
            known = [text.strip(PADDING).casefold() not in codes for text in texts]
            field.filled[worded] = np.array(known, bool)[which]
        table.refuse(field.filled & (column.kinds == Kind.UNSAVED), role, UNSAVED_FORMULAS)
        return field

    def distinct(self, rows: Mask) -> Distinct:
        return self.column.texts.take(np.flatnonzero(rows)).distinct()

    def refusal(self, rows: Mask, problem: str) -> ReadError:
        """About the first of the rows."""
        text = quoted(self.column.text(int(np.argmax(rows))))
        return self.table.refusal(rows, self.table.roles[self.role], f"{text} {problem}")

    def refusal_of(self, text: str, problem: str) -> ReadError:
        texts, which = self.column.texts.distinct()
        return self.refusal(which == texts.index(text), problem)
