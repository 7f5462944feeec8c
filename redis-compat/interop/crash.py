"""Kills redloop under load, again and again, and checks what `appendfsync always` has kept.

    PYTHONPATH=redis-compat python3 -m interop.crash

Each client adds to a counter and a list in one transaction or script. After every restart the two
must agree, and hold at least as many writes as that client saw acknowledged.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from differential.api import Word, cmd
from differential.server import Server, build_redloop
from differential.wire import CLOSED, Connection, Many, Reply

CLIENTS = 4
PIPELINE = 5
SCRIPT = "redis.call('RPUSH', KEYS[2], 'x') return {redis.call('INCR', KEYS[1])}"
# Enough keys that a rewrite takes a while.
BALLAST = 5_000


def ask(connection: Connection, *words: Word) -> Reply:
    return connection.ask(*cmd(*words).words)


def integer(reply: Reply) -> int:
    assert isinstance(reply, str) and reply.startswith(":"), reply
    return int(reply[1:])


def write_until_killed(connection: Connection, client: int) -> int:
    """Gives the last value of the counter that was acknowledged, or 0."""
    counter, log = f"counter{client}", f"list{client}"
    unit = [cmd("MULTI"), cmd("INCR", counter), cmd("RPUSH", log, "x"), cmd("EXEC")]
    if client % 2:
        unit = [cmd("EVAL", SCRIPT, 2, counter, log)]
    batch, acknowledged = [step.words for step in unit] * PIPELINE, 0
    try:
        while True:
            connection.send(batch)
            for _ in batch:
                if (reply := connection.read()) == CLOSED:
                    return acknowledged
                if isinstance(reply, Many):
                    acknowledged = integer(reply.items[0])
    except ConnectionError:
        return acknowledged
    finally:
        connection.close()


def check(control: Connection, acknowledged: list[int]) -> None:
    while "\\nloading:0" not in str(ask(control, "INFO", "persistence")):
        time.sleep(0.001)
    for client, least in enumerate(acknowledged):
        count = integer(ask(control, "INCRBY", f"counter{client}", 0))
        length = integer(ask(control, "LLEN", f"list{client}"))
        if count < least or count != length:
            raise SystemExit(
                f"client {client}: {least} acknowledged, counter {count}, list {length}"
            )
    if any(acknowledged) and integer(ask(control, "DBSIZE")) < BALLAST + CLIENTS:
        raise SystemExit("keys are missing")


def kill_under_load(server: Server, rng: random.Random) -> tuple[list[int], bool]:
    """Gives what each client saw acknowledged, and whether a rewrite was running at the end."""
    connections = [Connection(server.port) for _ in range(CLIENTS)]
    with ThreadPoolExecutor(CLIENTS) as pool:
        counts = pool.map(write_until_killed, connections, range(CLIENTS))
        try:
            time.sleep(rng.uniform(0.005, 0.05))
            if rng.random() < 0.6:
                ask(
                    server.control,
                    "CONFIG",
                    "SET",
                    "aof-use-rdb-preamble",
                    rng.choice(("yes", "no")),
                )
                ask(server.control, "BGREWRITEAOF")
            time.sleep(rng.uniform(0, 0.3) ** 2)
            rewriting = "aof_rewrite_in_progress:1" in str(ask(server.control, "INFO"))
            time.sleep(rng.uniform(0, 0.001))
        finally:
            server.process.kill()
        return list(counts), rewriting


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--binary", type=Path, help="the server to test (default: a debug build)")
    arguments = parser.parse_args()
    binary = arguments.binary.resolve() if arguments.binary else build_redloop(release=False)

    rng, acknowledged, during_rewrite = random.Random(), [0] * CLIENTS, 0
    with tempfile.TemporaryDirectory() as folder:
        settings = ["--dir", folder, "--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        for done in range(arguments.rounds + 1):
            server = Server([binary, *settings])
            try:
                check(server.control, acknowledged)
                if done == 0:
                    ask(server.control, "MSET", [(f"key{n}", n) for n in range(BALLAST)])
                if done < arguments.rounds:
                    counts, rewriting = kill_under_load(server, rng)
                    acknowledged = list(map(max, acknowledged, counts))
                    during_rewrite += rewriting
            finally:
                server.stop()
    if not all(acknowledged):
        raise SystemExit("a client had no write acknowledged, so nothing was shown")
    print(
        f"{arguments.rounds} kills, {during_rewrite} during a rewrite: "
        f"all {sum(acknowledged)} acknowledged transactions are there, and none is half done"
    )


if __name__ == "__main__":
    main()
