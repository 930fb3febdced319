"""The entry point: runs a command, and turns any failure into one line on stderr."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence

from expofit._base.errors import FitError
from expofit._base.tables import printable
from expofit._cli.arguments import build_parser
from expofit._cli.compare_command import run_compare
from expofit._cli.fit_command import run_fit
from expofit._cli.output import check_destinations, write_files
from expofit._cli.regress_command import run_regress
from expofit._cli.study_commands import run_reproduce, run_simulate
from expofit._cli.weibayes_command import run_weibayes
from expofit._cli.wording import reworded

_COMMANDS = {
    "fit": run_fit,
    "compare": run_compare,
    "regress": run_regress,
    "weibayes": run_weibayes,
    "simulate": run_simulate,
    "reproduce": run_reproduce,
}


def _tell(kind: str, message: str) -> None:
    print(f"expofit: {kind}: {printable(' '.join(message.split()))}", file=sys.stderr)


def _run(argv: Sequence[str] | None) -> int:
    arguments = build_parser().parse_args(argv)
    plot = getattr(arguments, "plot", None)
    check_destinations(arguments.output, plot, getattr(arguments, "file", None))
    notes: list[str] = []
    report = _COMMANDS[arguments.command](arguments, notes)
    shown = report.json() if arguments.json else report.text()
    try:
        for note in notes:
            _tell("note", note)
        print(shown, flush=True)
    finally:
        for note in write_files(report, arguments.output, plot):
            _tell("note", note)
    if report.failure:
        raise FitError(report.failure)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except KeyboardInterrupt:
        _tell("error", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone. Without this, the final flush would complain of it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _tell("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _tell("error", "out of memory")
    except (ValueError, FitError, ImportError) as error:
        _tell("error", reworded(str(error)))
    return 1
