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

# Lua leaves these to the processor: the sign of a NaN, and a number too large for an integer.
# Each row is a piece of x86-64's reply, and what ARM gives instead.
ON_ARM = (
    (r"\xcb\xff\xf8", r"\xcb\x7f\xf8"),
    ("""1e30)" 0  =>  "-9223372036854775808""", """1e30)" 0  =>  "9223372036854775807"""),
)


def expected_of(program: Runnable, transcript: Path) -> list[str]:
    text = transcript.read_text()
    if program.system.cpu == "arm64" and transcript.stem == "script_libraries":
        for recorded, on_arm in ON_ARM:
            text = text.replace(recorded, on_arm)
    return text.splitlines()


def check_transcripts(program: Runnable, recorder: Path, *, quick: bool) -> None:
    """Records a copy of each transcript from the program, and expects the same text."""
    originals = sorted((COMPAT / "transcripts").glob("*.txt"))
    originals = [path for path in originals if not quick or path.stem in QUICK_TRANSCRIPTS]
    differences: list[str] = []
    with tempfile.TemporaryDirectory(prefix="redloop-") as scratch:
        for original in originals:
            copy = Path(shutil.copy(original, scratch))
            subprocess.run([recorder, "--binary", program.launcher, copy], check=True)
            expected, played = expected_of(program, original), copy.read_text().splitlines()
            differences += difflib.unified_diff(expected, played, original.name, "played", n=0)
    check(f"{len(originals)} transcripts", not differences, "\n".join(differences))


def check_float_increments(program: Runnable, count: int) -> None:
    rng = random.Random(1)
    commands = []
    for _ in range(count):
        digits = rng.randrange(10 ** rng.randrange(1, 22))
        amount = f"{rng.choice('+-')}{digits}e{rng.randrange(-30, 10)}"
        name = rng.randrange(count // 5)
        command = rng.choice((("INCRBYFLOAT", name), ("HINCRBYFLOAT", "hash", name)))
        commands.append(flatten((*command, amount)))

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
    check(f"{count} float increments equal Redis's to the byte", not unequal, unequal[:3])
