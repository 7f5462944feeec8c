"""Runs the Rust tests of snapshots and of the append-only file against another system's binary."""

import os
import subprocess

from redloop_tools.binaries import ROOT
from redloop_tools.checks import check
from redloop_tools.systems.emulators import Runnable

# These would test this machine's own build: they embed the server, or start it through a shell.
NATIVE_ONLY = ("a_dump_falls_back", "a_full_disk", "a_mutated_payload", "migrate_removes")
# These need /dev/null and SIGTERM.
NOT_ON_WINDOWS = ("a_failed_sync", "a_signal_saves")


def check_rust_tests(program: Runnable) -> None:
    skipped = NATIVE_ONLY + (NOT_ON_WINDOWS if program.system.os == "win32" else ())
    command = ["cargo", "test", "--locked", "--no-fail-fast", "--test=aof", "--test=snapshots"]
    command += ["--", *(f"--skip={name}" for name in skipped)]
    environment = os.environ | {"REDLOOP_LAUNCHER": str(program.launcher)}
    ended = subprocess.run(command, cwd=ROOT, env=environment, check=False)
    check("the persistence tests", ended.returncode == 0)
