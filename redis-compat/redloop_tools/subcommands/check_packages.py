"""Installs this system's packages into empty folders, with no Rust on the PATH, and tests them."""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.packaging.formats import NPM_SOURCE, PYTHON_SOURCE, VERSION
from redloop_tools.packaging.systems import this_system


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = ROOT / "target" / "packages"
    parser.add_argument("folder", type=Path, nargs="?", default=default, help="of `package`")


def run(arguments: argparse.Namespace) -> int:
    packages: Path = arguments.folder.resolve()
    for digest, name in map(str.split, (packages / "SHA256SUMS").read_text().splitlines()):
        if hashlib.sha256((packages / name).read_bytes()).hexdigest() != digest:
            raise SystemExit(f"{name} does not match its checksum")
    for check in (check_archive, check_wheel, check_npm):
        with tempfile.TemporaryDirectory(prefix="redloop é ") as scratch:
            check(packages, Path(scratch))
        print(f"ok: {check.__name__.removeprefix('check_')}", flush=True)
    return 0


def check_archive(packages: Path, scratch: Path) -> None:
    system = this_system()
    name = f"redloop-{VERSION}-{system.name}"
    shutil.unpack_archive(next(packages.glob(f"{name}.*")), scratch)
    binary = scratch / name / system.program
    _expect_pong(scratch, binary, "run", "--", binary, "cli", "ping")


def check_wheel(packages: Path, scratch: Path) -> None:
    _run(scratch, sys.executable, "-m", "venv", "venv")
    python = scratch / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    shutil.copytree(PYTHON_SOURCE / "tests", scratch / "tests")
    install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    _run(scratch, *install, "--requirement", "tests/requirements.txt")
    _run(scratch, *install, "--no-index", "--find-links", packages, "redloop")
    _run(scratch, python, "-m", "pytest", "--quiet", "--numprocesses", "2", "tests")


def check_npm(packages: Path, scratch: Path) -> None:
    shutil.copytree(NPM_SOURCE / "tests", scratch, dirs_exist_ok=True)
    npm, npx = (shutil.which(name) or name for name in ("npm", "npx"))
    ours = [packages / f"redloop{it}-{VERSION}.tgz" for it in ("", f"-{this_system().name}")]
    _run(scratch, npm, "install", "--silent", "--ignore-scripts", "--no-audit", "--no-fund", *ours)
    binary = scratch / "node_modules" / f"redloop-{this_system().name}" / this_system().program
    _expect_pong(scratch, npx, "--no", "--", "redloop", "run", "--", binary, "cli", "ping")
    _run(scratch, npm, "test", "--silent")


def _environment() -> dict[str, str]:
    folders = os.environ["PATH"].split(os.pathsep)
    kept = [folder for folder in folders if not shutil.which("cargo", path=folder)]
    inherited = {name: value for name, value in os.environ.items() if name != "REDLOOP_BINARY"}
    return inherited | {"PATH": os.pathsep.join(kept)}


def _run(folder: Path, *command: str | Path) -> None:
    subprocess.run(command, cwd=folder, env=_environment(), check=True)


def _expect_pong(folder: Path, *command: str | Path) -> None:
    reply = subprocess.check_output(command, cwd=folder, env=_environment(), text=True)
    if reply != "PONG\n":
        raise SystemExit(f"{command[0]} answered {reply!r}")
