"""Builds for every system, and runs what can be run: under Wine, qemu or natively.

With --binary it builds nothing, and checks that binary on this system, with no need for a peer.
"""

import argparse
import tempfile
from pathlib import Path

from redloop_tools.binaries import cargo_build, executable
from redloop_tools.packaging.build import add_build_options, build
from redloop_tools.packaging.systems import SYSTEMS, this_system
from redloop_tools.systems import behaviour, distances, linux, persistence, replies, windows
from redloop_tools.systems.emulators import Runnable, can_run, runnable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_build_options(parser, default_profile="unoptimised")
    add = parser.add_argument
    add("--quick", action="store_true", help="skip the persistence tests and most transcripts")
    add("--recorder", type=executable, help="the `record` example (default: a fresh build)")


def check_without_peers(program: Runnable) -> None:
    for check in (*behaviour.CHECKS, *(windows.CHECKS if program.system.os == "win32" else ())):
        with tempfile.TemporaryDirectory(prefix="redloop données ") as folder:
            check(program, Path(folder).resolve())
    distances.check_distances(program)


def run(arguments: argparse.Namespace) -> None:
    if arguments.binary:
        check_without_peers(Runnable(this_system(), arguments.binary, arguments.binary))
        return
    recorder = arguments.recorder or cargo_build("--example", "record", release=False)
    for system in map(SYSTEMS.__getitem__, arguments.system):
        print(f"== {system.name}", flush=True)
        binary = build(system, arguments.profile)
        if not can_run(system):
            print("ok: built and linked. It cannot be run here.")
            continue
        with runnable(system, binary) as program:
            check_without_peers(program)
            replies.check_float_increments(program, 500 if arguments.quick else 5000)
            replies.check_kernels(program)
            replies.check_transcripts(program, recorder, quick=arguments.quick)
            if system == this_system() and system.os == "linux":
                linux.check_bare_system(program)
            if not arguments.quick:
                persistence.check_rust_tests(program)
