"""Builds the binary for a system."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.options import some_of
from redloop_tools.packaging import toolchain
from redloop_tools.packaging.executable import OLDEST_MACOS
from redloop_tools.packaging.systems import SYSTEMS, System

TARGET_FOLDER = ROOT / "target/systems"
BUILD_STD = "-Zbuild-std=std,panic_unwind"


def add_build_options(parser: argparse.ArgumentParser, default_profile: str) -> None:
    add = parser.add_argument
    add("--system", type=some_of(SYSTEMS), default=list(SYSTEMS), help=", ".join(SYSTEMS))
    profiles = ("release", "unoptimised")
    add("--profile", choices=profiles, default=default_profile, help="default: %(default)s")


def build(system: System, profile: str) -> Path:
    """Linux builds for every system. macOS and Windows build for themselves, with rustup's target.

    An unoptimised build is a check, so its compiler is clippy, and a warning fails it.
    """
    environment = dict(os.environ)
    if system.os == "darwin":
        environment["MACOSX_DEPLOYMENT_TARGET"] = f"{OLDEST_MACOS}.0"
    if profile == "unoptimised":
        environment["RUSTC_WORKSPACE_WRAPPER"] = "clippy-driver"
        environment.setdefault("CLIPPY_ARGS", "-Dwarnings")
    command = _cross(system, environment) if sys.platform == "linux" else ["cargo", "build"]
    command += ["--locked", "--profile", profile, "--target", system.rust_target]
    subprocess.run([*command, "--target-dir", TARGET_FOLDER], cwd=ROOT, env=environment, check=True)
    return TARGET_FOLDER / system.rust_target / profile / system.program


def _cross(system: System, environment: dict[str, str]) -> list[str]:
    """The command that builds for `system`. Adds what it needs to `environment`."""
    environment["PATH"] = f"{toolchain.rust()}:{toolchain.zig()}:{environment['PATH']}"
    # Building the standard library from source is an unstable feature of Cargo.
    environment["RUSTC_BOOTSTRAP"] = "1"
    target = system.rust_target.replace("-", "_")
    if system.os == "win32":
        toolchain.mingw()
        return ["cargo", "build", BUILD_STD]
    # Zig would otherwise make unoptimised C trap on what it takes for undefined behaviour.
    environment[f"CFLAGS_{target}"] = "-fno-sanitize=undefined"
    if system.os == "darwin":
        environment[f"CFLAGS_{target}"] += f" -I{toolchain.apple_headers().resolve()}"
    else:
        # Zig brings musl and its start-up files.
        environment[f"CARGO_TARGET_{target.upper()}_RUSTFLAGS"] = "-Clink-self-contained=no"
    return ["cargo-zigbuild", "zigbuild", BUILD_STD]
