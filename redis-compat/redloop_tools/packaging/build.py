"""Builds the binary for a system."""

import subprocess
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.packaging.systems import System


def build(system: System, *, release: bool) -> Path:
    """It needs the target's standard library and C compiler."""
    profile = ["--release"] if release else []
    command = ["cargo", "build", "--locked", "--target", system.rust_target, *profile]
    subprocess.run(command, cwd=ROOT, check=True)
    folder = "release" if release else "debug"
    return ROOT / "target" / system.rust_target / folder / system.program
