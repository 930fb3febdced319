"""From the command line's options to a sample."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from expofit import datasets
from expofit._api.reading import COVARIATE_OPTIONS, ROLES, SETTINGS, Covariate, sample_in
from expofit._reading.sample import FileSample


def load(arguments: Namespace) -> tuple[FileSample, list[Covariate]]:
    names = (*ROLES, *SETTINGS, *COVARIATE_OPTIONS, "temperature_unit")
    options = {name: getattr(arguments, name, None) for name in names}
    if arguments.example:
        if named := [name for name in (*ROLES, *COVARIATE_OPTIONS, "warranty") if options[name]]:
            flag = named[0].replace("_", "-")
            raise ValueError(f"--{flag} cannot be used with --example, which has one column")
        x = getattr(datasets, arguments.example)()
        columns, rule = {"x": x}, "every time taken as failed"
        if options["all_running"]:
            columns["event"], rule = 0 * x, "every time taken as still running"
        return FileSample(arguments.example, columns, np.arange(1, len(x) + 1), rule), []
    if arguments.file != "-":
        return sample_in(arguments.file, arguments.file, options)
    with open(sys.stdin.fileno(), "rb", closefd=False) as stream:
        return sample_in(stream, "standard input", options)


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
