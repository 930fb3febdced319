"""Parquet files. A column is read only when it is used; the file's statistics describe the rest."""

import re
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np

from expofit._base.errors import optional_import
from expofit._reading.cells import Cell, Form, Kind, cell_of
from expofit._reading.formats.packing import damage_named
from expofit._reading.grid import Column, Grid
from expofit._reading.limits import check_size
from expofit._reading.options import ReadError
from expofit._reading.texts import ArrowTexts, ListTexts

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_INDEX = "__index_level_|__null_dask_index__"  # how pandas and Dask name theirs
Parts = list[tuple[BinaryIO | Path, dict[str, str]]]  # each with the keys that its folders give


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
    counts = ticks.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return counts / _PER_SECOND[array.type.unit] / (3600 if kind == Kind.DURATION else 86400)


def _decoded(table: Any, logical: str) -> Any:
    """The table's one column, in a type whose text and values Arrow can give."""
    import pyarrow as pa

    array, field = table.column(0).combine_chunks(), table.schema.field(0)
    extension = getattr(field.type, "extension_name", field.metadata or "")
    if "pandas." in str(extension):  # periods and intervals, which are stored as whole numbers
        optional_import("pandas", f"the column {field.name}")
        return pa.array(table.to_pandas()[field.name].astype("string"), pa.string())
    if logical == "INTERVAL":  # months, days and milliseconds. A month has no one length.
        parts = [own and np.frombuffer(own, "<u4").tolist() for own in array.to_pylist()]
        if any(own and own[0] for own in parts):
            raise ReadError(f"the intervals of {field.name} have months: convert them to days")
        return pa.array([own and 86_400_000 * own[1] + own[2] for own in parts], pa.duration("ms"))
    if pa.types.is_float16(array.type):
        return pa.array(array.to_numpy(zero_copy_only=False).astype(np.float64), from_pandas=True)
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _leaf(file: Any, name: str) -> Any:
    """Its index among the stored columns, or None for one that is nested."""
    return next((k for k, own in enumerate(file.schema) if own.path == name), None)


def _column(parts: Parts, name: str) -> Column:
    import pyarrow as pa
    from pyarrow import parquet

    arrays, size, cells = [], 0, 0
    with damage_named("Parquet"):
        for source, keys in parts:
            meta = (file := parquet.ParquetFile(source)).metadata
            if name not in file.schema_arrow.names:
                arrays.append(pa.repeat(keys[name], meta.num_rows))
                continue
            groups = map(meta.row_group, range(meta.num_row_groups))
            for own in (group.column(k) for group in groups for k in range(meta.num_columns)):
                if own.path_in_schema.startswith(name):
                    size, cells = size + own.total_uncompressed_size, cells + own.num_values
            check_size(unpacked=size, cells=cells)
            logical = "" if (k := _leaf(file, name)) is None else file.schema[k].converted_type
            arrays.append(_decoded(file.read(columns=[name]), logical))
        tables = [pa.table([own], [name]) for own in arrays]
        array = pa.concat_tables(tables, promote_options="permissive").column(0).combine_chunks()
        try:
            texts = ArrowTexts(array.cast(pa.string()).fill_null(""))
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            return Column(ListTexts(["" if v is None else str(v) for v in array.to_pylist()]))
        if (kind := _kind(array.type)) == Kind.TEXT:
            return Column(texts)
        values = _values(array, kind)
        return Column(texts, values, np.where(np.isnan(values), Kind.BLANK, kind).astype(np.uint8))


def _described(file: Any, name: str) -> tuple[str, Kind, list[Cell]]:
    kind, meta, k = _kind(file.schema_arrow.field(name).type), file.metadata, _leaf(file, name)
    kind = Kind.DURATION if k is not None and file.schema[k].converted_type == "INTERVAL" else kind
    known = k is not None and meta.num_row_groups and meta.row_group(0).column(k).statistics
    ends = (known.min, known.max) if known and known.has_min_max else (b"",)
    if kind in (Kind.DURATION, Kind.DATE) or isinstance(ends[0], bytes):
        return name, kind, [Cell("", Form(Kind.MISSING if k is None else kind))]
    if kind == Kind.TEXT:
        return name, kind, [cell_of(str(end)) for end in ends]
    return name, kind, [Cell(f"{float(end) + 0:.15g}", Form(kind)) for end in ends]


def partitions(folder: Path) -> Parts:
    """Names that start with _ or a point are a writer's own records, and lot=A gives a column."""
    parts: Parts = []
    for path in sorted(folder.rglob("*"), key=lambda own: (own.parent, len(own.name), own)):
        name = f"/{path.relative_to(folder).as_posix()}".replace("__HIVE_DEFAULT_PARTITION__", "")
        if name == "/_delta_log":
            raise ReadError("the files of a Delta table hold deleted rows too: export it first")
        if path.is_file() and not re.search("/[._][^=/]*(/|$)", name):
            pairs = re.findall("([^/=]+)=([^/]*)/", name)
            parts.append((path, {unquote(key): unquote(value) for key, value in pairs}))
    return parts


def parquet_grid(parts: Parts) -> Grid:
    parquet = optional_import("pyarrow.parquet", "reading Parquet", "files")
    schema, rows = dict[str, tuple[str, Kind, list[Cell]]](), 0
    for source, keys in parts:
        kind = f"{source.name} Parquet" if isinstance(source, Path) else "Parquet"
        with damage_named(kind):
            file = parquet.ParquetFile(source)
            names = [name for name in file.schema_arrow.names if not re.match(_INDEX, name)]
            if schema and schema.keys() != {*names, *keys}:
                raise ReadError(f"the {kind} file has other columns than those before it")
            check_size(rows=rows + file.metadata.num_rows, columns=len(names))
            if not rows:
                schema = {name: _described(file, name) for name in names}
                schema |= {key: (key, Kind.TEXT, []) for key in keys if key not in names}
            rows += file.metadata.num_rows
    loaders = {k: partial(_column, parts, name) for k, name in enumerate(schema)}
    return Grid(np.arange(1, rows + 1), loaders, [], schema=dict(enumerate(schema.values())))
