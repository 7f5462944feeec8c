"""Runs one unit of the suite, apart from the rest of the machine, and reads its log."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from redloop_tools.namespaces import UNSHARE

TOOLS = ("redis-cli", "redis-benchmark", "redis-check-aof", "redis-check-rdb")
MOST_STALLS = 5
LONGEST_RUN_SECONDS = 1800

# The suite's servers write /var/run/redis.pid. The shell stays, to reap orphans.
INSIDE = 'ip link set lo up && mount -t tmpfs tmpfs /var/run && sh runtest "$@"; exit'

PASSED = re.compile(r"^\[ok\]: (.*) \(\d+ ms\)$", re.MULTILINE)
FAILED = re.compile(r"^\[err\]: (.*) in tests/\S+\.tcl$", re.MULTILINE)
STALLED = re.compile(r"^sock\w+ => \(IN PROGRESS\) (.*)$", re.MULTILINE)
# The harness names a stalled test only if it started no server. The servers' logs always do.
STARTED = re.compile(r"^### Starting (?:server for )?test (.*) in tests/\S+$", re.MULTILINE)


@dataclass(frozen=True)
class Outcome:
    """Test names. One that runs several times has passed only if it never failed."""

    passed: set[str]
    failed: set[str]

    @staticmethod
    def read(log: Path) -> "Outcome":
        text = log.read_text(errors="replace") if log.exists() else ""
        # These tests put random numbers in their names.
        text = re.sub(
            r"(?<=PSYNC2: ).*?(?= \(\d+ ms\)$| in tests/|$)",
            without_numbers,
            text,
            flags=re.MULTILINE,
        )
        failed = {*FAILED.findall(text), *STALLED.findall(text)}
        return Outcome(set(PASSED.findall(text)) - failed, failed)


@dataclass(frozen=True)
class Harness:
    checkout: Path
    binary: Path
    stall_seconds: int
    skipped: Mapping[str, list[str]] = field(default_factory=dict)

    def run(self, unit: str, log: Path) -> None:
        """Runs `unit`. After a stall it runs again without that test, to reach the later ones."""
        text, stalled = "", list[str]()
        while True:
            output = self.run_once(unit, self.skipped.get(unit, []) + stalled)
            stall = STALLED.search(output)
            if not stall or stall[1] in stalled or len(stalled) == MOST_STALLS:
                break
            stalled.append(stall[1])
            text += f"{stall[0]}\n"
        log.parent.mkdir(parents=True, exist_ok=True)
        log.write_text(text + output)

    def run_once(self, unit: str, skipped: list[str]) -> str:
        options = ["--single", unit, "--durable", "--no-latency", "--clients", "1"]
        options += ["--dont-clean", "--timeout", str(self.stall_seconds)]
        for name in skipped:
            options += ["--skiptest", name]
        with tempfile.TemporaryDirectory(prefix="tcl-") as folder:
            scratch = Path(folder)
            self.fill(scratch)
            with (scratch / "log").open("wb") as log:
                try:
                    subprocess.run(
                        [*UNSHARE, "sh", "-c", INSIDE, "sh", *options],
                        cwd=scratch,
                        env={**os.environ, "TERM": "dumb"},
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                        timeout=LONGEST_RUN_SECONDS,
                    )
                except subprocess.TimeoutExpired:
                    log.write(f"\nStopped after {LONGEST_RUN_SECONDS} seconds.\n".encode())
            output = (scratch / "log").read_text(errors="replace")
            if "[TIMEOUT]" in output and not STALLED.search(output):
                output += "".join(f"sock0 => (IN PROGRESS) {test}\n" for test in last_test(scratch))
            return output

    def fill(self, scratch: Path) -> None:
        shutil.copytree(self.checkout / "tests", scratch / "tests")
        (scratch / "tests/tmp").mkdir(exist_ok=True)
        for name in ("runtest", "redis.conf"):
            shutil.copy(self.checkout / name, scratch)
        (scratch / "src").mkdir()
        (scratch / "src/redis-server").symlink_to(self.binary)
        for tool in TOOLS:
            (scratch / "src" / tool).symlink_to(shutil.which(tool) or tool)


def without_numbers(name: re.Match[str]) -> str:
    return re.sub(r"\d+", "N", name[0])


def last_test(scratch: Path) -> list[str]:
    """The test that the newest server's log names last, if it names any."""
    logs = scratch.glob("tests/tmp/server.*/stdout")
    newest = sorted(logs, key=lambda log: log.stat().st_mtime)[-1:]
    return [
        name for log in newest for name in STARTED.findall(log.read_text(errors="replace"))[-1:]
    ]
