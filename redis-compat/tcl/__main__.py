"""The command line of scripts/tcl-suite."""

import argparse
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .harness import TOOLS, Harness, Outcome
from .score import Score, read_known_failures, skipped_tests
from .units import expand

PURPOSE = "Scores a server on the tests of the Tcl suite that Redis 8.2.3 passes."
ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / ".peers/redis-server"
LOGS = ROOT / "target/tcl-suite"
REFERENCE_SIDES = ("reference", "reference-retry")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/tcl-suite", description=PURPOSE)
    add = parser.add_argument
    add("checkout", type=Path, help="a checkout of Redis at tag 7.4.1")
    add("--binary", type=Path, help="the server to test (default: a fresh release build)")
    add("--units", nargs="+", default=["unit"], help="unit, integration, or names like unit/scan")
    add("--jobs", type=int, default=4, help="how many units run at once (default: 4)")
    add("--stall", type=int, default=180, help="seconds that a test may take (default: 180)")
    add("--score-only", action="store_true", help="score the logs of earlier runs")
    options = parser.parse_args()

    options.units = expand(options.units)
    files = [options.checkout / f"tests/{unit}.tcl" for unit in options.units]
    for file in [*files, options.checkout / "runtest", *filter(None, [options.binary])]:
        if not file.is_file():
            parser.error(f"there is no file {file}")
    if not REFERENCE.is_file():
        parser.error("the reference is missing: run scripts/install-peers")
    for program in ("tclsh", "unshare", "ip", *TOOLS):
        if not shutil.which(program):
            parser.error(f"{program} is not on PATH")
    if options.jobs < 1 or options.stall < 1:
        parser.error("--jobs and --stall must be at least 1")
    return options


def log_of(side: str, unit: str) -> Path:
    return LOGS / side / f"{unit}.log"


def build() -> Path:
    subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    return ROOT / "target/release/redloop"


def run(harness: Harness, side: str, units: list[str], jobs: int) -> None:
    def run_unit(unit: str) -> None:
        harness.run(unit, log_of(side, unit))
        print(f"ran {unit} on {harness.binary.name}", file=sys.stderr)

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(run_unit, units))


def record_reference(harness: Harness, units: list[str], jobs: int) -> None:
    """Runs the units that have no log yet. Some tests are timed, so a failure gets a second try."""
    for side in REFERENCE_SIDES:
        run(harness, side, [unit for unit in units if not log_of(side, unit).exists()], jobs)
        units = [unit for unit in units if Outcome.read(log_of(side, unit)).failed]


def passed_by_reference(unit: str) -> set[str]:
    return {test for side in REFERENCE_SIDES for test in Outcome.read(log_of(side, unit)).passed}


def main() -> int:
    options, known = parse_arguments(), read_known_failures()
    if not options.score_only:
        harness = Harness(options.checkout, REFERENCE, options.stall)
        record_reference(harness, options.units, options.jobs)
        binary = (options.binary or build()).resolve()
        harness = Harness(options.checkout, binary, options.stall, skipped_tests(known))
        run(harness, "subject", options.units, options.jobs)

    score = Score(known)
    for unit in options.units:
        score.add(unit, passed_by_reference(unit), Outcome.read(log_of("subject", unit)))
    print(f"\n{score.summary()}\nThe logs are in {LOGS}.")
    return 1 if score.surprises else 0


sys.exit(main())
