"""Scores redloop on the tests of Redis's Tcl suite that Redis itself passes.

It builds a release binary unless given one. redis-compat/tcl/README.md has the details.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from redloop_tools.binaries import ROOT, peer_binary, redloop_binary, require_programs
from redloop_tools.options import positive
from redloop_tools.tcl.harness import TOOLS, Harness, Outcome
from redloop_tools.tcl.score import Score, read_known_failures, skipped_tests
from redloop_tools.tcl.units import expand

LOGS = ROOT / "target/tcl-suite"
REFERENCE_SIDES = ("reference", "reference-retry")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("checkout", type=Path, help="a checkout of Redis at tag 7.4.1")
    add("--units", nargs="+", default=["unit"], help="unit, integration, or names like unit/scan")
    add("--jobs", type=positive, default=4, help="how many units run at once (default: 4)")
    add("--stall", type=positive, default=180, help="seconds that a test may take (default: 180)")
    add("--score-only", action="store_true", help="score the logs of earlier runs")


def log_of(side: str, unit: str) -> Path:
    return LOGS / side / f"{unit}.log"


def run_units(harness: Harness, side: str, units: list[str], jobs: int) -> None:
    def run_unit(unit: str) -> None:
        harness.run(unit, log_of(side, unit))
        print(f"ran {unit} on {harness.binary.name}", file=sys.stderr)

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(run_unit, units))


def record_reference(harness: Harness, units: list[str], jobs: int) -> None:
    """Runs the units that have no log yet. Some tests are timed, so a failure gets a second try."""
    for side in REFERENCE_SIDES:
        run_units(harness, side, [unit for unit in units if not log_of(side, unit).exists()], jobs)
        units = [unit for unit in units if Outcome.read(log_of(side, unit)).failed]


def passed_by_reference(unit: str) -> set[str]:
    return {test for side in REFERENCE_SIDES for test in Outcome.read(log_of(side, unit)).passed}


def run(arguments: argparse.Namespace) -> int:
    units = expand(arguments.units)
    for name in [*(f"tests/{unit}.tcl" for unit in units), "runtest"]:
        if not (file := arguments.checkout / name).is_file():
            arguments.usage_error(f"there is no file {file}")
    reference = peer_binary("redis")
    require_programs("tclsh", "unshare", "ip", *TOOLS)
    known = read_known_failures()
    if not arguments.score_only:
        harness = Harness(arguments.checkout, reference, arguments.stall)
        record_reference(harness, units, arguments.jobs)
        binary = redloop_binary(arguments, release=True)
        harness = Harness(arguments.checkout, binary, arguments.stall, skipped_tests(known))
        run_units(harness, "subject", units, arguments.jobs)

    score = Score(known)
    for unit in units:
        score.add(unit, passed_by_reference(unit), Outcome.read(log_of("subject", unit)))
    print(f"\n{score.summary()}\nThe logs are in {LOGS}.")
    return 1 if score.unexpected else 0
