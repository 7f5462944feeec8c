"""Installs the packages into empty folders, with no Rust on the PATH, and tests them.

This system's packages run their own tests. For every system, pip and npm must pick the right
binary, and it must answer if an emulator can run it here.
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.checks import check
from redloop_tools.packaging.executable import read_executable
from redloop_tools.packaging.formats import NPM_SOURCE, PYTHON_SOURCE, VERSION
from redloop_tools.packaging.systems import SYSTEMS, System, this_system
from redloop_tools.systems.emulators import can_run, runnable

PIP_INSTALL = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = ROOT / "target" / "packages"
    parser.add_argument("folder", type=Path, nargs="?", default=default, help="of `package`")


def run(arguments: argparse.Namespace) -> None:
    packages: Path = arguments.folder.resolve()
    checksums = (packages / "SHA256SUMS").read_text()
    for digest, name in map(str.split, checksums.splitlines()):
        if hashlib.sha256((packages / name).read_bytes()).hexdigest() != digest:
            raise SystemExit(f"{name} does not match its checksum")
    systems = [system for system in SYSTEMS.values() if system.name in checksums]
    check("some system has packages", systems)
    for system in systems:
        with tempfile.TemporaryDirectory(prefix="redloop é ") as scratch:
            check_binaries(system, packages, Path(scratch))
    if this_system() in systems:
        for name, test in (("wheel", check_wheel), ("npm package", check_npm)):
            with tempfile.TemporaryDirectory(prefix="redloop é ") as scratch:
                test(packages, Path(scratch))
            print(f"ok: the tests of the {name}", flush=True)


def check_binaries(system: System, packages: Path, scratch: Path) -> None:
    """Installs as that system would, and expects the same program from each kind of package."""
    name = f"redloop-{VERSION}-{system.name}"
    shutil.unpack_archive(next(packages.glob(f"{name}.*")), scratch)
    binaries = [scratch / name / system.program]
    executable = read_executable(binaries[0])
    check(f"{system.name}: the archive's binary is for that system", executable.system == system)
    for platform in executable.wheel_platforms:
        choice = ["--platform", platform, "--only-binary", ":all:", "--target", platform]
        _run(scratch, sys.executable, *PIP_INSTALL, *choice, *_from(packages))
        binaries += (scratch / platform).glob(f"*/{system.program}")
    # npm passes over an optional package whose fields do not suit the system.
    optional = {f"redloop-{system.name}": str(_npm_binary_package(system, packages))}
    (scratch / "package.json").write_text(json.dumps({"optionalDependencies": optional}))
    libc = executable.libc or "musl"
    choice = ["--offline", "--os", system.os, "--cpu", system.cpu, "--libc", libc]
    _run(scratch, *_npm_install(), *choice)
    binaries.append(scratch / "node_modules" / f"redloop-{system.name}" / system.program)

    contents = {binary.read_bytes() for binary in binaries}
    holds = len(binaries) == 2 + len(executable.wheel_platforms) and len(contents) == 1
    holds &= system.os == "win32" or all(os.access(binary, os.X_OK) for binary in binaries)
    check(f"{system.name}: each package installs the same executable", holds, binaries)
    if can_run(system):
        with runnable(system, binaries[0]) as program:
            client = [str(program.launcher), "cli", "ping"]
            if system.os == "win32":
                client[0] = program.path(program.binary)
            _expect_pong(scratch, program.launcher, "run", "--", *client)
        print(f"ok: {system.name}: it serves, and its client gets an answer", flush=True)


def check_wheel(packages: Path, scratch: Path) -> None:
    _run(scratch, sys.executable, "-m", "venv", "venv")
    python = scratch / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    shutil.copytree(PYTHON_SOURCE / "tests", scratch / "tests")
    _run(scratch, python, *PIP_INSTALL, "--requirement", "tests/requirements.txt")
    _run(scratch, python, *PIP_INSTALL, *_from(packages))
    _run(scratch, python, "-m", "pytest", "--quiet", "--numprocesses", "2", "tests")


def check_npm(packages: Path, scratch: Path) -> None:
    shutil.copytree(NPM_SOURCE / "tests", scratch, dirs_exist_ok=True)
    npm, npx = (shutil.which(name) or name for name in ("npm", "npx"))
    ours = [packages / f"redloop-{VERSION}.tgz", _npm_binary_package(this_system(), packages)]
    _run(scratch, *_npm_install(), *ours)
    binary = scratch / "node_modules" / f"redloop-{this_system().name}" / this_system().program
    _expect_pong(scratch, npx, "--no", "--", "redloop", "run", "--", binary, "cli", "ping")
    _run(scratch, npm, "test", "--silent")


def _from(packages: Path) -> list[str]:
    return ["--no-index", "--find-links", str(packages), "redloop"]


@cache
def _npm_install() -> list[str]:
    npm = [shutil.which("npm") or "npm"]
    # Debian has npm 9, which cannot install as another system would.
    if int(subprocess.check_output([*npm, "--version"], text=True).split(".")[0]) < 10:
        npm += ["exec", "--yes", "--", "npm@10"]
    return [*npm, "install", "--silent", "--ignore-scripts", "--no-audit", "--no-fund"]


def _npm_binary_package(system: System, packages: Path) -> Path:
    return packages / f"redloop-{system.name}-{VERSION}.tgz"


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
