"""Kills redloop under load, and checks what `appendfsync always` has kept.

Each client adds to a counter and a list in one transaction or script. After every restart the two
must agree, and hold at least as many writes as that client saw acknowledged.
"""

import argparse
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from redloop_tools.binaries import redloop_binary
from redloop_tools.differential.api import cmd
from redloop_tools.options import positive
from redloop_tools.server import Server, wait_until
from redloop_tools.wire import CLOSED, Aggregate, Connection, integer

CLIENTS = 4
PIPELINE = 5
SCRIPT = "redis.call('RPUSH', KEYS[2], 'x') return {redis.call('INCR', KEYS[1])}"
# Enough keys that a rewrite takes a while.
PRELOADED_KEYS = 5_000


def write_until_killed(connection: Connection, client: int, acknowledged: list[int]) -> None:
    """Keeps the highest acknowledged value of the counter in `acknowledged[client]`."""
    counter, log = f"counter{client}", f"list{client}"
    unit = [cmd("MULTI"), cmd("INCR", counter), cmd("RPUSH", log, "x"), cmd("EXEC")]
    if client % 2:
        unit = [cmd("EVAL", SCRIPT, 2, counter, log)]
    batch = [step.words for step in unit] * PIPELINE
    try:
        while True:
            connection.send(batch)
            for _ in batch:
                if (reply := connection.read()) == CLOSED:
                    return
                if isinstance(reply, Aggregate):
                    acknowledged[client] = max(acknowledged[client], integer(reply.items[0]))
    except ConnectionError:
        return
    finally:
        connection.close()


def check(server: Server, acknowledged: list[int]) -> None:
    server.wait_until_over("loading")
    for client, least in enumerate(acknowledged):
        count = integer(server.ask("INCRBY", f"counter{client}", 0))
        length = integer(server.ask("LLEN", f"list{client}"))
        if count < least or count != length:
            raise SystemExit(
                f"client {client}: {least} acknowledged, counter {count}, list {length}"
            )
    if any(acknowledged) and integer(server.ask("DBSIZE")) < PRELOADED_KEYS + CLIENTS:
        raise SystemExit("keys are missing")


def kill_under_load(server: Server, rng: random.Random, acknowledged: list[int]) -> bool:
    """Gives whether a rewrite was running at the end."""
    connections = [Connection(server.port) for _ in range(CLIENTS)]
    with ThreadPoolExecutor(CLIENTS) as pool:
        writers = [
            pool.submit(write_until_killed, connection, client, acknowledged)
            for client, connection in enumerate(connections)
        ]
        try:
            # Without an acknowledged write from each client, a run would show nothing.
            wait_until("every client has a write acknowledged", lambda: all(acknowledged), server)
            time.sleep(rng.uniform(0.005, 0.05))
            if rng.random() < 0.6:
                server.ask(
                    "CONFIG",
                    "SET",
                    "aof-use-rdb-preamble",
                    rng.choice(("yes", "no")),
                )
                server.ask("BGREWRITEAOF")
            time.sleep(rng.uniform(0, 0.3) ** 2)
            rewriting = server.info("persistence")["aof_rewrite_in_progress"] == "1"
            time.sleep(rng.uniform(0, 0.001))
        finally:
            server.process.kill()
        for writer in writers:
            writer.result()
        return rewriting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rounds", type=positive, default=200, help="how many kills (default: 200)"
    )


def run(arguments: argparse.Namespace) -> None:
    binary = redloop_binary(arguments)
    rng, acknowledged, during_rewrite = random.Random(), [0] * CLIENTS, 0
    with tempfile.TemporaryDirectory() as folder:
        settings = ["--dir", folder, "--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        for done in range(arguments.rounds + 1):
            with Server([binary, *settings]) as server:
                check(server, acknowledged)
                if done == 0:
                    server.ask("MSET", [(f"key{n}", n) for n in range(PRELOADED_KEYS)])
                if done < arguments.rounds:
                    during_rewrite += kill_under_load(server, rng, acknowledged)
    print(
        f"{arguments.rounds} kills, {during_rewrite} during a rewrite: "
        f"all {sum(acknowledged)} acknowledged transactions are there, and none is half done"
    )
