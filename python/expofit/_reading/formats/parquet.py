"""Parquet files. A column is read only when it is used; the file's statistics describe the rest."""

from __future__ import annotations

from functools import partial
from typing import Any, BinaryIO

import numpy as np

from expofit._base.errors import optional_import
from expofit._reading.cells import Cell, Form, Kind, cell_of
from expofit._reading.formats.packing import damage_named
from expofit._reading.grid import Column, Grid
from expofit._reading.limits import check_size
from expofit._reading.texts import ArrowTexts, ListTexts

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def _kind(dtype: Any) -> Kind:
    from pyarrow import types

    dtype = dtype.value_type if types.is_dictionary(dtype) else dtype
    if types.is_integer(dtype) or types.is_floating(dtype) or types.is_decimal(dtype):
        return Kind.NUMBER
    if types.is_duration(dtype) or types.is_time(dtype):
        return Kind.DURATION
    return Kind.DATE if types.is_date(dtype) or types.is_timestamp(dtype) else Kind.TEXT


def _values(array: Any, kind: Kind) -> Any:
    import pyarrow as pa

    if kind == Kind.NUMBER:
        # Arrow's own cast of a decimal is not correctly rounded.
        exact = array.cast(pa.string()) if pa.types.is_decimal(array.type) else array
        return exact.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("ms"))
    ticks = array.cast(pa.int32() if array.type.bit_width == 32 else pa.int64())
    seconds = (
        ticks.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        / _PER_SECOND[array.type.unit]
    )
    return seconds / (3600 if kind == Kind.DURATION else 86400)


def _column(file: Any, name: str) -> Column:
    import pyarrow as pa

    with damage_named("Parquet"):
        meta = file.metadata
        groups = (meta.row_group(g) for g in range(meta.num_row_groups))
        parts = [group.column(k) for group in groups for k in range(meta.num_columns)]
        own = [part for part in parts if part.path_in_schema.startswith(name)]
        check_size(
            unpacked=sum(p.total_uncompressed_size for p in own),
            cells=sum(p.num_values for p in own),
        )
        array = file.read(columns=[name]).column(name).combine_chunks()
        if pa.types.is_dictionary(array.type):
            array = array.dictionary_decode()
        try:
            texts = ArrowTexts(array.cast(pa.string()).fill_null(""))
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            return Column(
                ListTexts(["" if value is None else str(value) for value in array.to_pylist()])
            )
        if (kind := _kind(array.type)) == Kind.TEXT:
            return Column(texts)
        values = _values(array, kind)
        return Column(texts, values, np.where(np.isnan(values), Kind.BLANK, kind).astype(np.uint8))


def _described(file: Any, name: str) -> tuple[str, Kind, list[Cell]]:
    kind, meta = _kind(file.schema_arrow.field(name).type), file.metadata
    paths = [meta.schema.column(k).path for k in range(meta.num_columns)]
    group = meta.row_group(0) if meta.num_row_groups and name in paths else None
    statistics = group and group.column(paths.index(name)).statistics
    if kind in (Kind.DURATION, Kind.DATE) or not (statistics and statistics.has_min_max):
        return name, kind, [Cell("", Form(kind))]
    ends = (statistics.min, statistics.max)
    if kind == Kind.TEXT:
        return name, kind, [cell_of(str(end)) for end in ends]
    return name, kind, [Cell(f"{float(end) + 0:.15g}", Form(kind)) for end in ends]


def parquet_grid(stream: BinaryIO) -> Grid:
    parquet = optional_import("pyarrow.parquet", "reading Parquet", "files")
    with damage_named("Parquet"):
        file = parquet.ParquetFile(stream)
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        check_size(rows=file.metadata.num_rows, columns=len(names))
        schema = {k: _described(file, name) for k, name in enumerate(names)}
    loaders = {k: partial(_column, file, name) for k, name in enumerate(names)}
    return Grid(np.arange(1, file.metadata.num_rows + 1), loaders, [], schema=schema)
