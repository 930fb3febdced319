"""A column of strings, held by Python or, for a large file, by Arrow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expofit._base.arrays import Floats
from expofit._reading.cells import OTHER_MARK, SHAPE, SPACERS, to_plain

Indices = NDArray[np.intp]
Distinct = tuple[list[str], NDArray[np.int32]]  # the different strings, and which each row has


def _distinct(cells: Sequence[str]) -> Distinct:
    codes = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    return list(codes), np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))


def _is_run(rows: Indices) -> bool:
    return len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1 and bool(np.all(np.diff(rows) > 0))


def _translated(cells: list[str], table: Any) -> list[str]:
    """As one string, which is several times quicker, unless a cell holds the separator."""
    pieces = "\0".join(cells).translate(table).split("\0")
    return pieces if len(pieces) == len(cells) else [cell.translate(table) for cell in cells]


class ListTexts:
    def __init__(self, cells: list[str]) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Indices) -> ListTexts:
        if _is_run(rows):
            return ListTexts(self._cells[rows[0] : rows[-1] + 1])
        return ListTexts(list(map(self._cells.__getitem__, rows.tolist())))

    def tolist(self) -> list[str]:
        return self._cells

    def distinct(self) -> Distinct:
        return _distinct(self._cells)

    def shapes(self) -> Distinct:
        return _distinct(_translated(self._cells, SHAPE))

    def matching(self, pattern: str, clue: str = "") -> Indices:
        """The rows in which a pattern is found. Each holds the ``clue``, or else a letter."""
        if not re.search(clue or "[^\0-@]", "".join(self._cells)):
            return np.empty(0, np.intp)
        shapes, codes = self.shapes()
        search = re.compile(pattern).search
        return np.flatnonzero(np.array([bool(search(shape)) for shape in shapes], bool)[codes])

    def floats(self, lead: int, trail: int, decimal: str, grouping: Indices) -> Floats:
        """Of cells known to be numbers, with so many other characters before and after, and
        in each so many bytes of separators of thousands.
        """
        bare = [c[lead : -trail or None] for c in self._cells] if lead or trail else self._cells
        return np.fromiter(map(float, _translated(bare, to_plain(decimal))), np.float64, len(self))


_SHAPE_BYTES = bytes.maketrans(b"012345678", b"9" * 9)


class ArrowTexts:
    """Arrays are made from buffers and read as buffers: any other way imports pandas, which takes
    longer than reading the file.
    """

    def __init__(self, array: Any) -> None:
        self._array = array

    @classmethod
    def joined(cls, *parts: Any) -> ArrowTexts:
        """From Arrow arrays and lists, end to end."""
        import pyarrow as pa

        def converted(cells: list[str]) -> Any:
            encoded = [cell.encode() for cell in cells]
            offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
            return _strings(offsets, b"".join(encoded))

        return cls(pa.concat_arrays([converted(p) if isinstance(p, list) else p for p in parts]))

    def __len__(self) -> int:
        return len(self._array)

    def _buffers(self) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
        """The offsets of the cells in their bytes, and those bytes."""
        _, offsets, data = self._array.buffers()
        ends = np.frombuffer(offsets, np.int32, len(self) + 1, 4 * self._array.offset)
        return ends - ends[0], np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]

    def take(self, rows: Indices) -> ArrowTexts:
        import pyarrow as pa

        if _is_run(rows):
            return ArrowTexts(self._array.slice(int(rows[0]), len(rows)))
        buffer = pa.py_buffer(np.ascontiguousarray(rows, dtype=np.int64))
        indices = pa.Array.from_buffers(pa.int64(), len(rows), [None, buffer])
        return ArrowTexts(self._array.take(indices))

    def tolist(self) -> list[str]:
        return list(self._array.to_pylist())

    def distinct(self) -> Distinct:
        offsets, data = self._buffers()
        if len(data) == len(self) and np.all(np.diff(offsets) == 1):
            # Flags are mostly one character each, and need no hashing.
            present = np.bincount(data, minlength=1) > 0
            codes = (np.cumsum(present) - 1).astype(np.int32)
            return [chr(byte) for byte in np.flatnonzero(present)], codes[data]
        encoded = self._array.dictionary_encode()
        return encoded.dictionary.to_pylist(), _values(encoded.indices, np.int32)

    def shapes(self) -> Distinct:
        shapes, codes = self._encoded_shapes()
        return shapes.to_pylist(), codes

    def matching(self, pattern: str, clue: str = "") -> Indices:
        from pyarrow import compute

        data = self._buffers()[1]
        if not (ord(clue) in data if clue else data.max(initial=0) >= ord("A")):
            return np.empty(0, np.intp)
        shapes, codes = self._encoded_shapes()
        hits = compute.match_substring_regex(shapes, pattern)
        bits = np.unpackbits(np.frombuffer(hits.buffers()[1], np.uint8), bitorder="little")
        return np.flatnonzero(bits[hits.offset :][codes])

    def _encoded_shapes(self) -> tuple[Any, NDArray[np.int32]]:
        offsets, data = self._buffers()
        encoded = _strings(offsets, data.tobytes().translate(_SHAPE_BYTES)).dictionary_encode()
        return encoded.dictionary, _values(encoded.indices, np.int32)

    def floats(self, lead: int, trail: int, decimal: str, grouping: Indices) -> Floats:
        import pyarrow as pa
        from pyarrow import compute

        bare = self
        if lead or trail:
            bare = ArrowTexts(compute.utf8_slice_codeunits(self._array, lead, -trail or 2**31))
        array = bare._array
        if decimal == "," or grouping.any():
            # On the bytes themselves this takes a fraction of the time of Arrow's replacement.
            offsets, data = bare._buffers()
            offsets[1:] -= np.cumsum(grouping, dtype=np.int32)
            deleted = (OTHER_MARK[decimal] + SPACERS).encode()
            plain = data.tobytes().translate(bytes.maketrans(b",", b"."), deleted)
            if len(plain) != offsets[-1]:  # another character lost a byte
                return ListTexts(self.tolist()).floats(lead, trail, decimal, grouping)
            array = _strings(offsets, plain)
        try:
            return np.asarray(_values(array.cast(pa.float64()), np.float64))
        except pa.ArrowInvalid:  # such as full-width digits
            return ListTexts(self.tolist()).floats(lead, trail, decimal, grouping)


Texts = ListTexts | ArrowTexts


def _strings(offsets: NDArray[np.int32], data: Any) -> Any:
    import pyarrow as pa

    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def _values(array: Any, dtype: Any) -> Any:
    whole = np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))
    return whole[array.offset :]
