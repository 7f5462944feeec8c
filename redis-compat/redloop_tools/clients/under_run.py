"""Runs a program that uses redis-py or ioredis, with a server of its own from `redloop run`."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from redloop_tools.clients import install


def passes(binary: Path, settings: Sequence[str], program: Path) -> bool:
    interpreter: str | Path
    if program.suffix == ".py":
        install.python_package("redis")
        interpreter = install.PYTHON
    else:
        install.node_package("ioredis")
        interpreter = "node"
    environment = {**os.environ, "NODE_PATH": str(install.NODE / "node_modules")}
    command: list[str | Path] = [binary, "run", *settings, "--", interpreter, program]
    return subprocess.run(command, env=environment, check=False).returncode == 0
