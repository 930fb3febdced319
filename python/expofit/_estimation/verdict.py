"""What the core's fields say of one fit, plain or with covariates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from expofit._base.engine import BOUNDARY, LOGLIK, NOTES, POSITION, STATUS, UNITS, core
from expofit._base.errors import DataError, FitError
from expofit._estimation.messages import note_names


class Verdict:
    __slots__ = ()
    if TYPE_CHECKING:
        fields: list[float]

    @property
    def message(self) -> str:
        raise NotImplementedError

    @property
    def status(self) -> str:
        return core.STATUSES[int(self.fields[STATUS])]

    @property
    def usable(self) -> bool:
        return self.fields[STATUS] <= BOUNDARY

    @property
    def notes(self) -> tuple[str, ...]:
        return note_names(self.fields[NOTES])

    @property
    def n(self) -> int:
        return int(self.fields[UNITS])

    @property
    def loglik(self) -> float:
        return self.fields[LOGLIK]

    def require_estimate(self) -> None:
        if self.status == "invalid_data":
            position = int(self.fields[POSITION])
            raise DataError(self.message, position if position >= 0 else None)
        if not self.usable:
            raise FitError(self.message, self.status)
