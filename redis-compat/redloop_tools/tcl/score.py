"""Compares a server's outcomes with the reference's, and with the list of known failures."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

from redloop_tools.binaries import COMPAT
from redloop_tools.tcl.harness import Outcome

KNOWN_FAILURES = COMPAT / "tcl" / "known-failures.txt"


@dataclass(frozen=True)
class KnownFailure:
    unit: str
    pattern: str
    reason: str
    is_skipped: bool

    def covers(self, unit: str, test: str) -> bool:
        return unit == self.unit and fnmatchcase(test, self.pattern.replace("[", "[[]"))


def read_known_failures() -> list[KnownFailure]:
    """A line that is not indented gives the reason for the `unit: test` lines under it."""
    known, reason = [], ""
    for line in KNOWN_FAILURES.read_text().splitlines():
        if line.startswith(" "):
            head, pattern = line.strip().split(": ", 1)
            unit = head.removeprefix("skip ")
            known.append(KnownFailure(unit, pattern, reason, is_skipped=unit != head))
        elif line:
            reason = line
    return known


def skipped_tests(known: list[KnownFailure]) -> dict[str, list[str]]:
    skipped: dict[str, list[str]] = {}
    for failure in known:
        if failure.is_skipped:
            skipped.setdefault(failure.unit, []).append(failure.pattern)
    return skipped


@dataclass
class Score:
    known: list[KnownFailure]
    wanted: int = 0
    missed: int = 0
    unexpected: int = 0

    def add(self, unit: str, wanted: set[str], outcome: Outcome) -> None:
        """Counts a unit, and prints each test that the reference passes and the server does not."""
        missed = wanted - outcome.passed
        self.wanted += len(wanted)
        self.missed += len(missed)
        print(f"{unit}: {len(wanted) - len(missed)} of {len(wanted)}")
        if not wanted:
            self.unexpected += 1
            print("  UNEXPECTED: the reference passed nothing; see its log")
        for test in sorted(missed):
            reason = next((known.reason for known in self.known if known.covers(unit, test)), None)
            self.unexpected += reason is None
            how = "failed" if test in outcome.failed else "not reached"
            print(f"  known: {test}\n      {reason}" if reason else f"  UNEXPECTED, {how}: {test}")

    def summary(self) -> str:
        passed, wanted = self.wanted - self.missed, self.wanted
        return (
            f"{passed} of the {wanted} distinct tests that the reference passes "
            f"({passed / max(wanted, 1):.1%}); {self.unexpected} unexpected"
        )
