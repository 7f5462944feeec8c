"""Builds an archive, a wheel and an npm package for each system, with checksums.

With --binary it builds nothing, and packages that binary for this system alone.
"""

import argparse
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.options import some_of
from redloop_tools.packaging import formats
from redloop_tools.packaging.build import PROFILES, build
from redloop_tools.packaging.systems import SYSTEMS, this_system


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--system", type=some_of(SYSTEMS), default=list(SYSTEMS), help=", ".join(SYSTEMS))
    add("--profile", choices=PROFILES, default="release", help="`systems` builds the unoptimised")
    add("--out", type=Path, default=ROOT / "target" / "packages", help="the folder to fill")


def run(arguments: argparse.Namespace) -> int:
    folder: Path = arguments.out
    folder.mkdir(parents=True, exist_ok=True)
    packages = [formats.npm_package(folder)]
    for system in (
        [this_system()] if arguments.binary else map(SYSTEMS.__getitem__, arguments.system)
    ):
        binary = (arguments.binary or build(system, arguments.profile)).read_bytes()
        for wrap in (formats.archive, formats.wheel, formats.npm_binary_package):
            packages.append(wrap(system, binary, folder))
    print(*packages, formats.write_checksums(packages, folder), sep="\n")
    return 0
