"""Installs the pinned software into an ignored folder. What is already there is left alone."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib
from collections.abc import Callable
from pathlib import Path

from redloop_tools.binaries import COMPAT

FOLDER = COMPAT / "clients"
PROGRAMS = FOLDER / "programs"
INSTALLED = FOLDER / ".installed"
REQUIREMENTS = FOLDER / "requirements.txt"

PYTHON = INSTALLED / "python" / "bin" / "python"
# The libraries that are built on search need much that the quick suites do not.
SEARCH_PYTHON = INSTALLED / "search-python" / "bin" / "python"
REDIS_PY_TESTS = INSTALLED / "redis-py"
NODE = INSTALLED / "node"
DEBIAN = INSTALLED / "debian"
CRATE_PROGRAM = INSTALLED / "rust" / "debug" / "uses-redis-crate"

# A Debian release fixes the upstream version of each.
DEBIAN_PACKAGES = (
    "prometheus-redis-exporter",
    "ruby-connection-pool",
    "ruby-rack",
    "ruby-redis",
    "ruby-sidekiq",
)


def _run(*command: str | Path, cwd: Path = FOLDER) -> str:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def _fill(folder: Path, pins: str, fill: Callable[[], object]) -> None:
    """Fills a folder afresh, unless it was last filled from the same pins."""
    stamp, digest = folder / ".pins", hashlib.sha256(pins.encode()).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing {folder.name}", file=sys.stderr)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    fill()
    stamp.write_text(digest)


def _apt_get(*arguments: str) -> None:
    _run(*(["sudo"] if os.geteuid() else []), "apt-get", "-qq", *arguments)


def system_program(name: str, package: str) -> None:
    """Installs a Debian package, one with no service, unless its program is on the path."""
    if not shutil.which(name):
        _apt_get("update")
        _apt_get("install", "--no-install-recommends", package)


def _python_environment(python: Path, requirements: Path) -> dict[str, str]:
    """Installs every package of a list, and gives their versions."""

    def fill() -> None:
        _run(sys.executable, "-m", "venv", python.parents[1])
        _run(python, "-m", "pip", "install", "--no-deps", "--no-compile", "-r", requirements)

    pins = requirements.read_text()
    _fill(python.parents[1], pins, fill)
    return dict(line.split("==") for line in pins.splitlines())


def python_package(name: str) -> str:
    return _python_environment(PYTHON, REQUIREMENTS)[name]


def _python_source(python: Path, folder: Path, name: str, version: str) -> str:
    """Unpacks a package's source distribution, which has its tests, as `source` in the folder."""

    def fill() -> None:
        source = ["--no-deps", "--no-binary", name, f"{name}=={version}"]
        _run(python, "-m", "pip", "download", *source, cwd=folder)
        (download,) = folder.glob("*.tar.gz")
        with tarfile.open(download) as archive:
            archive.extractall(folder, filter="data")
        (folder / download.name.removesuffix(".tar.gz")).rename(folder / "source")

    _fill(folder, version, fill)
    return version


def redis_py_tests() -> str:
    return _python_source(PYTHON, REDIS_PY_TESTS, "redis", python_package("redis"))


def search_library_tests(name: str) -> str:
    version = _python_environment(SEARCH_PYTHON, FOLDER / "search-requirements.txt")[name]
    return _python_source(SEARCH_PYTHON, INSTALLED / name, name, version)


def node_package(name: str) -> str:
    def fill() -> None:
        for file in ("package.json", "package-lock.json"):
            shutil.copy(PROGRAMS / "node" / file, NODE)
        _run("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", cwd=NODE)

    system_program("npm", "npm")
    lock = (PROGRAMS / "node" / "package-lock.json").read_text()
    _fill(NODE, lock, fill)
    return str(json.loads(lock)["packages"][f"node_modules/{name}"]["version"])


def debian_package(name: str) -> str:
    """Unpacks the packages without installing them, so that none can start its service."""

    def fill() -> None:
        _apt_get("update")
        _run("apt-get", "download", *DEBIAN_PACKAGES, cwd=DEBIAN)
        for package in DEBIAN.glob("*.deb"):
            _run("dpkg-deb", "--extract", package, DEBIAN)

    _fill(DEBIAN, " ".join(DEBIAN_PACKAGES), fill)
    return _run("dpkg-deb", "--field", next(DEBIAN.glob(f"{name}_*.deb")), "Version").strip()


def sidekiq() -> str:
    system_program("ruby", "ruby")
    return debian_package("ruby-sidekiq")


def redis_crate() -> str:
    package = shutil.copytree(PROGRAMS / "rust", INSTALLED / "rust-package", dirs_exist_ok=True)
    (package / "manifest.toml").replace(package / "Cargo.toml")
    _run("cargo", "build", "--locked", "--target-dir", CRATE_PROGRAM.parents[1], cwd=package)
    locked = tomllib.loads((package / "Cargo.lock").read_text())["package"]
    return next(str(crate["version"]) for crate in locked if crate["name"] == "redis")


def redis_tools() -> str:
    system_program("redis-cli", "redis-tools")
    return _run("redis-cli", "--version").split()[1]
