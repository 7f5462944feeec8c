"""Runs real client libraries and job queues on redloop and on Redis.

redis-compat/clients/README.md has the details.
"""

import argparse
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from redloop_tools.binaries import peer_binary, redloop_binary
from redloop_tools.clients import install, isolated
from redloop_tools.clients.isolated import FINISHED, Outcomes
from redloop_tools.clients.suites import SUITES, Suite
from redloop_tools.options import some_of

LOGS = install.INSTALLED / "logs"
KNOWN_FAILURES = install.FOLDER / "known-failures.toml"


@dataclass
class Comparison:
    suite: Suite
    on_redis: Outcomes
    on_redloop: Outcomes

    def failures(self) -> list[str]:
        """The checks that redloop should have passed and did not."""
        # The peer's modules are older than 8.8's, so a failure there excuses nothing.
        is_peer_behind = self.suite.peer == "modules" and not self.suite.trusts_peer
        are_all_due = not self.suite.upstream or is_peer_behind
        due = [name for name, passed in self.on_redis.items() if passed or are_all_due]
        failed = [name for name in due if not self.on_redloop.get(name)]
        return failed + [FINISHED] * (FINISHED in self.on_redloop and FINISHED not in failed)

    def failures_on_redis(self) -> list[str]:
        """The checks whose failure on Redis means that the comparison itself is broken."""
        failed = [name for name, passed in self.on_redis.items() if not passed]
        return [name for name in failed if name == FINISHED or not self.suite.upstream]


def log_of(suite: Suite, side: str) -> Path:
    return LOGS / f"{suite.name}.{side}.log"


def compare(suite: Suite, binary: Path, *, again: bool) -> Comparison:
    theirs, ours = log_of(suite, "redis"), log_of(suite, "redloop")
    if not (again and theirs.exists()):
        isolated.run(suite, peer_binary(suite.peer), theirs)
    if not (again and ours.exists()):
        isolated.run(suite, binary, ours)
    elif failed := Comparison(suite, *map(isolated.outcomes, (theirs, ours))).failures():
        if suite.upstream and FINISHED not in failed:
            # A later outcome in a log overrides an earlier one.
            earlier = ours.read_bytes()
            isolated.run(suite, binary, ours, failed)
            ours.write_bytes(earlier + ours.read_bytes())
        else:
            isolated.run(suite, binary, ours)
    print(f"Ran {suite.name}", file=sys.stderr)
    return Comparison(suite, isolated.outcomes(theirs), isolated.outcomes(ours))


def report(comparisons: list[Comparison], versions: list[str]) -> bool:
    """Prints the table and each failure. True if every failure is a listed one."""
    reasons = {
        test: entry["reason"]
        for entry in tomllib.loads(KNOWN_FAILURES.read_text()).get("failure", [])
        for test in entry["tests"]
    }
    notes, clean = [], True
    print("| Software | Version | Pass on Redis 8.8 | Of those, pass on redloop | Known failures |")
    print("|---|---|--:|--:|--:|")
    for comparison, version in zip(comparisons, versions, strict=True):
        suite, failures = comparison.suite, comparison.failures()
        passed = [name for name, passed in comparison.on_redis.items() if passed]
        known = [name for name in failures if name in reasons]
        cells = (
            suite.title,
            version,
            f"{len(passed):,} of {len(comparison.on_redis):,}",
            f"{sum(name not in failures for name in passed):,}",
            str(len(known)),
        )
        print(f"| {' | '.join(cells)} |")
        notes += [f"- Known, in {suite.name}: `{name}`. {reasons[name]}" for name in known]
        unknown = [name for name in failures if name not in reasons]
        for side, names in (("redloop", unknown), ("redis", comparison.failures_on_redis())):
            notes += [f"- FAILED on {side}, in {suite.name}: `{name}`" for name in names]
            if names:
                notes.append(f"  See {log_of(suite, side)}")
                clean = False
    print("", *notes, sep="\n")
    return clean


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = [suite.name for suite in SUITES]
    add = parser.add_argument
    add("--quick", action="store_true", help="leave out the slow suites")
    add("--only", type=some_of(names), default=names, metavar="A,B", help=", ".join(names))
    add("--again", action="store_true", help="keep the last outcomes; rerun what redloop failed")


def run(arguments: argparse.Namespace) -> int:
    suites = [
        it for it in SUITES if it.name in arguments.only and (it.quick or not arguments.quick)
    ]
    if not suites:
        arguments.usage_error("--quick leaves out every suite that --only names")
    binary = redloop_binary(arguments)
    install.system_program("ip", "iproute2")
    versions = [suite.install() for suite in suites]
    LOGS.mkdir(exist_ok=True)
    # The programs mostly wait, for workers and for delays.
    with ThreadPoolExecutor(3) as pool:
        comparisons = list(pool.map(lambda it: compare(it, binary, again=arguments.again), suites))
    return 0 if report(comparisons, versions) else 1
