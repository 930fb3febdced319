"""The reader as the command line calls it, without the fit."""

import shlex
import tempfile
from pathlib import Path

import numpy as np

from expofit._cli.arguments import build_parser
from expofit._cli.input import load

PARSER = build_parser()


def read(content, flags=()):
    flags = shlex.split(flags) if isinstance(flags, str) else flags
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(PARSER.parse_args(["fit", str(path), *flags]))[0]


def units(sample):
    """Each row as (time, failed, count, group)."""
    columns = sample.columns
    ones = np.ones(len(sample.rows))
    failed = columns["upper"] == columns["x"] if "upper" in columns else columns.get("event", ones)
    groups = [sample.labels[k] for k in columns["by"]] if "by" in columns else [None] * len(ones)
    rows = (
        columns["x"].tolist(),
        failed.astype(bool).tolist(),
        columns.get("counts", ones).tolist(),
    )
    return list(zip(*rows, groups, strict=True))
