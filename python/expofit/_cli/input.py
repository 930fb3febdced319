"""From the command line's options to a sample."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from expofit import datasets
from expofit._reading.options import FLAGS, ReadError, ReadOptions, flag_of
from expofit._reading.sample import FileSample, read_sample

_ANSWERS = {"yes": True, "no": False, None: None}


def load(arguments: Namespace, covariates: dict[str, str]) -> FileSample:
    named = {
        role: name for role in FLAGS if (name := getattr(arguments, role)) is not None
    } | covariates
    if arguments.example:
        if named:
            raise ValueError(
                f"{flag_of(next(iter(named)))} cannot be used with --example, which has one column"
            )
        x = getattr(datasets, arguments.example)()
        return FileSample(arguments.example, {"x": x}, np.arange(1, len(x) + 1))
    options = ReadOptions(
        named,
        delimiter=arguments.delimiter,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        sheet=arguments.sheet,
        skip_rows=arguments.skip_rows,
        failed=arguments.failed,
        missing=tuple(arguments.missing),
        header=arguments.header,
        row_names=_ANSWERS[arguments.row_names],
        multiline=_ANSWERS[arguments.multiline],
        summaries=arguments.summaries,
        date_order=arguments.date_order,
        as_of=arguments.as_of,
    )
    piped = arguments.file == "-"
    with open(sys.stdin.fileno() if piped else arguments.file, "rb", closefd=not piped) as stream:
        try:
            return read_sample(stream, options)
        except ReadError as error:
            raise ReadError(f"{'standard input' if piped else arguments.file}: {error}") from None


def groups_of(sample: FileSample) -> Iterator[tuple[str | None, dict[str, Any], Any]]:
    """Each group's label, columns and row numbers."""
    if "by" not in sample.columns:
        yield None, sample.columns, sample.rows
        return
    codes = sample.columns["by"]
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes, minlength=len(sample.labels)))
    for label, picked in zip(sample.labels, np.split(order, ends), strict=False):
        columns = {role: values[picked] for role, values in sample.columns.items() if role != "by"}
        yield label, columns, sample.rows[picked]
