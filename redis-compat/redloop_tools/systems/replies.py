"""Checks that a binary replies as Redis does on x86-64 Linux."""

import difflib
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

from redloop_tools.binaries import COMPAT, peer_binary
from redloop_tools.checks import check
from redloop_tools.server import Server
from redloop_tools.systems.emulators import Runnable
from redloop_tools.wire import Connection, Reply, flatten, is_error

# The transcripts that lean most on the processor and the C library.
QUICK_TRANSCRIPTS = ("counters", "geo", "script_libraries", "vectors")


def check_transcripts(program: Runnable, recorder: Path, *, quick: bool) -> None:
    """Records a copy of each transcript from the program, and expects the same text."""
    originals = sorted((COMPAT / "transcripts").glob("*.txt"))
    originals = [path for path in originals if not quick or path.stem in QUICK_TRANSCRIPTS]
    differences: list[str] = []
    for original in originals:
        # A case may notice that its server has been used, so only new servers prove a difference.
        if _differences(original, [recorder, "--binary", program.launcher, "--reuse"]):
            differences += _differences(original, [recorder, "--binary", program.launcher])
    check(f"{len(originals)} transcripts", not differences, "\n".join(differences))


def _differences(original: Path, record: list[str | Path]) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="redloop-") as scratch:
        copy = Path(shutil.copy(original, scratch))
        subprocess.run([*record, copy], check=True)
        expected, played = (path.read_text().splitlines() for path in (original, copy))
    return list(difflib.unified_diff(expected, played, original.name, "played", n=0))


def check_float_increments(program: Runnable, count: int) -> None:
    rng = random.Random(1)
    commands = []
    for _ in range(count):
        digits = rng.randrange(10 ** rng.randrange(1, 22))
        amount = f"{rng.choice('+-')}{digits}e{rng.randrange(-30, 10)}"
        name = rng.randrange(count // 5)
        command = rng.choice((("INCRBYFLOAT", name), ("HINCRBYFLOAT", "hash", name)))
        commands.append(flatten((*command, amount)))
    _compare_with_redis(program, f"{count} float increments", commands)


def check_kernels(program: Runnable) -> None:
    """The values are long enough for the loops that work on many bytes at a time."""
    rng = random.Random(1)
    commands = []
    for size in (511, 4096, 10_001):
        commands += [
            flatten(("MSET", "a", rng.randbytes(size), "b", rng.randbytes(size + 77))),
            flatten(("BITCOUNT", "a")),
            flatten(("SET", "late", bytes(size) + b"\1")),
            flatten(("BITPOS", "late", 1)),
            flatten(("PFADD", f"log{size}", *(rng.randbytes(8) for _ in range(size)))),
            flatten(("PFMERGE", "merged", f"log{size}")),
            flatten(("PFCOUNT", "merged", f"log{size}")),
        ]
        for operation in ("AND", "OR", "XOR", "DIFF", "DIFF1", "ANDOR", "ONE"):
            commands += [flatten(("BITOP", operation, "c", "a", "b")), flatten(("GET", "c"))]
    commands.append(flatten(("GET", "merged")))
    _compare_with_redis(program, "bitmaps and HyperLogLogs", commands)


def _compare_with_redis(program: Runnable, what: str, commands: list[list[bytes]]) -> None:
    def replies_of(binary: Path) -> list[Reply]:
        with Server([binary, "--save", ""]) as server:
            connection = Connection(server.port)
            connection.send(commands)
            replies = [connection.read() for _ in commands]
            connection.close()
            return replies

    pairs = zip(
        commands, replies_of(peer_binary("redis")), replies_of(program.launcher), strict=True
    )
    unequal = [row for row in pairs if row[1] != row[2] or is_error(row[1])]
    check(f"{what} equal Redis's to the byte", not unequal, str(unequal[:3])[:1000])
