"""Pipes and compressed files, measured a block at a time before anything large is held."""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from expofit._reading.limits import MAX_ROWS, check_size
from expofit._reading.options import ReadError

_BLOCK = 1 << 22
_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\0": "lzma"}
_UNCOUNTED = 1 << 26  # so few bytes cannot hold too many cells, and counting them takes time
_SAMPLED = 16  # beyond them, one part in so many is counted
_BEST_DEFLATION = 1032


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """A damaged archive surfaces as almost any kind of error, or as a panic in compiled code."""
    try:
        yield
    except (ReadError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise ReadError(f"the {kind} file is damaged or of another kind: {error}") from None


def count_bytes(data: bytes, byte: bytes) -> int:
    """As ``data.count(byte)``, several times faster. The pieces stay within the cache."""
    values, piece = np.frombuffer(data, np.uint8), 1 << 16
    starts = range(0, len(values), piece)
    return sum(int(np.count_nonzero(values[k : k + piece] == byte[0])) for k in starts)


def _blocks(stream: BinaryIO, binary: tuple[bytes, ...]) -> Iterator[bytes]:
    size = line = rows = separators = 0
    text = True
    while block := stream.read(_BLOCK):
        text = text and (size > 0 or not block.startswith(binary))
        size += len(block)
        if text:
            ending = b"\n" if b"\n" in block else b"\r"
            first = block.find(ending)
            check_size(line=line + (len(block) if first < 0 else first))
            line = line + len(block) if first < 0 else len(block) - block.rfind(ending) - 1
            rows += count_bytes(block, ending)
            if size > _UNCOUNTED:
                part = block[: len(block) // _SAMPLED]
                separators += _SAMPLED * max(map(part.count, (b",", b";", b"\t", b"|")))
        check_size(unpacked=size, rows=rows, cells=rows + separators)
        yield block


def _seekable(stream: BinaryIO, binary: tuple[bytes, ...]) -> BinaryIO:
    import tempfile

    copy = tempfile.SpooledTemporaryFile(_UNCOUNTED)  # noqa: SIM115
    for block in _blocks(stream, binary + tuple(_COMPRESSED)):
        copy.write(block)
    copy.seek(0)
    return copy  # type: ignore[return-value]


def _measure(stream: BinaryIO, binary: tuple[bytes, ...]) -> None:
    for _ in _blocks(stream, binary):
        pass
    stream.seek(0)


def unpacked(stream: BinaryIO, binary: tuple[bytes, ...]) -> BinaryIO:
    """A seekable stream within the limits. Formats that start as in ``binary`` have no lines."""
    if not stream.seekable() or stream.tell() != 0:
        stream = _seekable(stream, binary)
    start = stream.read(8)
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if start.startswith(binary):
        return stream  # these record their own sizes
    check_size(unpacked=size)
    if start.startswith(b"\x1f\x8b") and size > 4:
        # gzip ends with its unpacked size, modulo 4 GiB, unless the file was cut short.
        stream.seek(-4, io.SEEK_END)
        declared = int.from_bytes(stream.read(4), "little")
        stream.seek(0)
        check_size(unpacked=declared if declared <= _BEST_DEFLATION * size else 0)
    for magic, module in _COMPRESSED.items():
        if start.startswith(magic):
            with damage_named("compressed"), importlib.import_module(module).open(stream) as inner:
                _measure(inner, binary)
                return io.BytesIO(inner.read())
    if size > MAX_ROWS:  # or it is too small to reach any limit
        _measure(stream, binary)
    return stream
