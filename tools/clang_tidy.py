"""Run clang-tidy on a build: the bindings, the kernels for one instruction set, and the core.

The core's units are checked as one, since most of the time goes on the headers that they share.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

# GCC's precompiled header means nothing to Clang.
PRECOMPILED = re.compile(r" (-Winvalid-pch|-include \S*cmake_pch\S*)")


def main(build: str) -> int:
    commands = json.loads(Path(build, "compile_commands.json").read_text())
    units = {unit["file"]: unit for unit in reversed(commands) if "cmake_pch" not in unit["file"]}
    core = [units.pop(name) for name in sorted(units) if "/core.dir/" in units[name]["command"]]
    with tempfile.TemporaryDirectory() as folder:
        whole = str(Path(folder, "core.cpp"))
        Path(whole).write_text("".join(f'#include "{unit["file"]}" // NOLINT\n' for unit in core))
        command = PRECOMPILED.sub("", core[0]["command"]).replace(core[0]["file"], whole)
        # One unit's private names do not really shadow another's, and the build checks each alone.
        units[whole] = core[0] | {"file": whole, "command": command + " -Wno-shadow"}
        Path(folder, "compile_commands.json").write_text(json.dumps(list(units.values())))
        options = ["--quiet", "--config-file=.clang-tidy", "-p", folder]
        return subprocess.run(["clang-tidy", *options, *units]).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
