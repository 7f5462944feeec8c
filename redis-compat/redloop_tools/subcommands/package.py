"""Builds an archive, a wheel and an npm package for each system, with checksums.

With --binary it builds nothing, and packages that binary for the systems that can run it.
"""

import argparse
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.packaging import formats
from redloop_tools.packaging.build import add_build_options, build
from redloop_tools.packaging.executable import read_executable
from redloop_tools.packaging.systems import SYSTEMS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_build_options(parser, default_profile="release")
    default = ROOT / "target" / "packages"
    parser.add_argument("--out", type=Path, default=default, help="the folder to fill")


def run(arguments: argparse.Namespace) -> None:
    if arguments.binary:
        binaries = [arguments.binary]
    else:
        binaries = [build(SYSTEMS[name], arguments.profile) for name in arguments.system]
    folder: Path = arguments.out
    folder.mkdir(parents=True, exist_ok=True)
    packages = []
    for executable in map(read_executable, binaries):
        for wrap in (formats.archive, formats.wheel, formats.npm_binary_package):
            packages.append(wrap(executable, folder))
    packages.append(formats.npm_package(folder))
    print(*packages, formats.write_checksums(packages, folder), sep="\n")
