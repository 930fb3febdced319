"""The result of fitting many samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit import _core
from expofit._arrays import Floats, read_only
from expofit._distribution import Distribution
from expofit._engine import FAILURES, LOGLIK, METHOD, NOTES, STATUS, UNITS
from expofit._errors import DataError
from expofit._families import FAMILIES
from expofit._fit import Fit
from expofit._inference import covariance
from expofit._messages import joined, note_names
from expofit._request import AUTOMATIC, METHOD_CODES, Request
from expofit._samples import Layout, Samples
from expofit._tables import data_frame, html_table, text_table

# A batch up to this many values keeps its own copy of them. A larger one refers to the caller's.
_COPIED_VALUES = 1 << 17
_SHOWN_ROWS = 8


def status_names(codes: NDArray[Any]) -> NDArray[np.str_]:
    return np.asarray(np.array(_core.STATUSES)[codes.astype(np.intp)])


def _decoded(codes: NDArray[Any], decode: Callable[[int], object]) -> NDArray[np.object_]:
    """Rows share one object for each distinct code, so that a large batch stays small."""
    indices = np.asarray(codes).astype(np.intp)
    values = np.empty(indices.max(initial=0) + 1, dtype=object)
    for code in np.flatnonzero(np.bincount(indices.ravel())).tolist():
        values[code] = decode(code)
    return values[indices.ravel()].reshape(indices.shape)


def note_tuples(bits: NDArray[Any]) -> NDArray[np.object_]:
    return _decoded(bits, note_names)


def _settled(request: Request, table: Floats) -> Request:
    """The default for an unknown location, named outright if every sample took the same."""
    if request.method != AUTOMATIC:
        return request
    valid = table[STATUS] != _core.STATUSES.index("invalid_data")
    used = np.unique(table[METHOD, valid] if valid.any() else table[METHOD])
    if len(used) > 1:
        return request
    return request.by(METHOD_CODES[int(used[0])] if len(used) else "lspf-mps")


def _fingerprints(samples: Samples) -> NDArray[np.uint64]:
    """The wrapping sum of the bits of each sample: enough to notice a buffer being reused."""
    total = np.zeros(samples.number, dtype=np.uint64)
    for column in samples.columns().values():
        total += np.einsum("ij->i", column.view(np.uint64).reshape(samples.number, -1))
    return total


class FitBatch:
    """Many fits, from :func:`fit_many`. Its arrays are read-only and have the batch's ``shape``.

    Where ``status`` is neither ``ok`` nor ``boundary`` the numbers are NaN, and
    ``batch[i].message`` says why.

    Attributes
    ----------
    shape : tuple
        That of the samples array without its sample axis.
    groups : ndarray or None
        The labels of ``by``, sorted or in their categories' order; or those of a data frame.
    """

    shape: tuple[int, ...]
    groups: NDArray[Any] | None
    _request: Request
    _table: Floats
    _samples: Samples | None
    _fingerprints: NDArray[np.uint64] | None
    _workers: int

    def __init__(self) -> None:
        raise TypeError("a FitBatch comes from fit_many()")

    @classmethod
    def _of(cls, request: Request, table: Floats, layout: Layout, workers: int) -> FitBatch:
        batch = cls.__new__(cls)
        batch._request = _settled(request, table)
        batch._table, batch._workers = read_only(table), workers
        samples, batch.shape, batch.groups = layout
        borrowed = samples is not None and samples.offsets is None
        large = samples is not None and samples.x.size > _COPIED_VALUES
        batch._samples = samples.copy() if samples and borrowed and not large else samples
        batch._fingerprints = _fingerprints(samples) if samples and borrowed and large else None
        return batch

    def __reduce__(self) -> tuple[Any, ...]:
        from expofit._storage import batch_from_state, batch_to_state

        return batch_from_state, (batch_to_state(self),)

    @property
    def family(self) -> str:
        return self._request.family

    @property
    def method(self) -> str:
        """``"lspf-mps or mle"`` where the default differs between samples: tables show each."""
        return self._request.method

    @property
    def params(self) -> dict[str, Floats]:
        return {
            name: self._table[row].reshape(self.shape) for name, row in self._request.rows.items()
        }

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """Strings, so that ``batch.status == "ok"`` selects."""
        return read_only(status_names(self._table[STATUS]).reshape(self.shape))

    @property
    def loglik(self) -> Floats:
        return self._table[LOGLIK].reshape(self.shape)  # type: ignore[no-any-return]

    @property
    def n(self) -> NDArray[np.int64]:
        """The number of units in each sample; 0 where a bad value stopped the count."""
        return self._table[UNITS].astype(np.int64).reshape(self.shape)  # type: ignore[no-any-return]

    @property
    def failures(self) -> NDArray[np.int64]:
        """How many units failed in each sample; -1 where ``Fit.failures`` is None."""
        return self._table[FAILURES].astype(np.int64).reshape(self.shape)  # type: ignore[no-any-return]

    @cached_property
    def notes(self) -> NDArray[np.object_]:
        """Each sample's tuple of notes, so that ``batch.notes.astype(bool)`` selects."""
        return read_only(note_tuples(self._table[NOTES].reshape(self.shape)))

    @property
    def dist(self) -> Distribution:
        """One distribution object that broadcasts over the whole batch."""
        return FAMILIES[self.family].distribution._of(self._table[:4].reshape(4, *self.shape))

    @property
    def stderr(self) -> dict[str, Floats]:
        """NaN where the status is not ``ok``, or no formula holds for that sample."""
        errors = covariance.standard_errors(self._request, self._table, self._covariance)
        return {name: error.reshape(self.shape) for name, error in errors.items()}

    @property
    def cov(self) -> Floats:
        """One matrix for each sample, in the last two axes."""
        cov = covariance.absolute_covariance(self._request, self._table, self._covariance)
        return cov.reshape(*self.shape, *cov.shape[1:])

    @cached_property
    def _covariance(self) -> Floats:
        covariance.require_formula(self._request)
        if self._samples is None:
            raise self._changed()
        self._check_unchanged(self._samples, slice(None))
        return covariance.relative_covariance(
            self._request, self._samples, self._table, self._workers
        )

    @staticmethod
    def _changed() -> DataError:
        return DataError(
            "the samples were changed after the fit. A large batch is not copied: read stderr and "
            "batch[i] before reusing its array, or pass a copy"
        )

    def _unchanged(self, samples: Samples, which: slice) -> bool:
        return self._fingerprints is None or np.array_equal(
            _fingerprints(samples), self._fingerprints[which]
        )

    def _check_unchanged(self, samples: Samples, which: slice) -> None:
        if not self._unchanged(samples, which):
            raise self._changed()

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a batch of one unbatched sample has no length: use batch[()]")
        return self.shape[0]

    def __iter__(self) -> Iterator[Fit]:
        """Every fit, in row-major order."""
        return map(self._fit_at, range(self._table.shape[1]))

    def __getitem__(self, index: int | tuple[int, ...]) -> Fit:
        """One sample's :class:`Fit`, whatever its status."""
        indices = index if isinstance(index, tuple) else (index,)
        if len(indices) != len(self.shape) or not all(
            isinstance(i, int | np.integer) for i in indices
        ):
            raise IndexError(
                f"a batch of shape {self.shape} takes {len(self.shape)} integer index(es)"
            )
        flat = 0
        for i, length in zip(indices, self.shape, strict=True):
            flat = flat * length + range(length)[i]
        return self._fit_at(flat)

    def _fit_at(self, flat: int) -> Fit:
        fields = self._table[:, flat].tolist()
        if self._samples is None:
            known = (
                {"covariance": self._covariance[flat : flat + 1]}
                if "_covariance" in vars(self)
                else {}
            )
            return Fit._of(self._request, fields, None, **known)
        sample = self._samples.take(flat)
        self._check_unchanged(sample, slice(flat, flat + 1))
        return Fit._of(self._request, fields, sample)

    def _columns(self, *, errors: bool, rows: slice = slice(None)) -> dict[str, NDArray[Any]]:
        columns = {name: self._table[row, rows] for name, row in self._request.rows.items()}
        if errors and self.method in covariance.METHODS_WITH_FORMULA:
            columns |= {
                f"{name}_stderr": error.ravel()[rows] for name, error in self.stderr.items()
            }
        table = self._table[:, rows]
        return columns | {
            "loglik": table[LOGLIK],
            "n": table[UNITS].astype(np.int64),
            "status": status_names(table[STATUS]),
            "method": _decoded(table[METHOD], METHOD_CODES.__getitem__),
            "failures": table[FAILURES].astype(np.int64),
            "notes": _decoded(table[NOTES], lambda bits: joined(note_names(bits))),
        }

    def to_pandas(self) -> Any:
        """One row for each sample, indexed by its group or position."""
        index: Any = self.groups
        if len(self.shape) > 1:
            index = list(np.indices(self.shape).reshape(len(self.shape), -1))
        return data_frame(self._columns(errors=True), index)

    def _headline(self) -> str:
        tally = np.bincount(self._table[STATUS].astype(np.intp), minlength=len(_core.STATUSES))
        statuses = ", ".join(
            f"{count} {name}" for name, count in zip(_core.STATUSES, tally, strict=True) if count
        )
        if noted := np.count_nonzero(self._table[NOTES]):
            statuses += f"; {noted} with notes"
        return f"{self.family} by {self.method}, shape {self.shape}: {statuses or 'no samples'}"

    def _head(self) -> list[dict[str, Any]]:
        columns = self._columns(errors=False, rows=slice(_SHOWN_ROWS))
        if self.groups is not None:
            columns = {"group": np.array([str(g) for g in self.groups[:_SHOWN_ROWS]]), **columns}
        return [
            dict(zip(columns, row, strict=True))
            for row in zip(*(column.tolist() for column in columns.values()), strict=True)
        ]

    def _rest(self) -> list[str]:
        hidden = self._table.shape[1] - _SHOWN_ROWS
        return [f"and {hidden} more"] if hidden > 0 else []

    def __repr__(self) -> str:
        return "\n".join([f"FitBatch: {self._headline()}", text_table(self._head()), *self._rest()])

    def _repr_html_(self) -> str:
        return html_table(self._head(), caption=self._headline(), notes=self._rest())
