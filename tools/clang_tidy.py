"""Run clang-tidy on every unit of a build, taking the kernels for one instruction set only."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


def main(build: str) -> int:
    commands = json.loads(Path(build, "compile_commands.json").read_text())
    units = {command["file"]: command for command in reversed(commands)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "compile_commands.json").write_text(json.dumps(list(units.values())))
        return subprocess.run(["clang-tidy", "--quiet", "-p", folder, *units]).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
