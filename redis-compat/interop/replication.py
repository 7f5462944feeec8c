"""Checks replication in both roles against Redis and Valkey, and against redis-cli.

    PYTHONPATH=redis-compat python3 -m interop.replication

Episodes of the differential tester's generators are played on a primary that has two replicas, a
redloop and a peer. Links are cut along the way, and all three datasets are compared after each.
"""

import argparse
import itertools
import os
import random
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from differential.__main__ import discover
from differential.api import Step, cmd
from differential.episode import FILLERS, Episode, draw_episode
from differential.player import Client, Player
from differential.server import Server, build_redloop, peer_binary
from differential.wire import PATIENCE_SECONDS, Many, Reply, show_command, show_reply
from interop.aof import Dataset, ask, read_dataset
from interop.links import catch_up, check, follow, info, wait_until

LIBRARY = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"
CUT = cmd("CLIENT", "KILL", "TYPE", "replica")
# Valkey has none of these commands and options.
REDIS_ONLY = frozenset(b"XDELEX XACKDEL KEEPREF DELREF ACKED DIFF DIFF1 ANDOR ONE".split())
# Nor does it take a score in hexadecimal.
HEXADECIMAL = frozenset((b"0X10", b"0X1P-2"))
# Valkey reads no snapshot that holds Redis's form of field TTLs.
FIELD_TTLS = frozenset(b"HEXPIRE HPEXPIRE HEXPIREAT HPEXPIREAT HSETEX HGETEX".split())


@contextmanager
def running(binary: Path, *arguments: str) -> Iterator[Server]:
    server = Server([binary, "--save", "", *arguments])
    try:
        yield server
    finally:
        server.stop()


def without_lag(reply: Reply) -> Reply:
    """Valkey has rules of its own for how many entries a consumer group has read."""
    if not isinstance(reply, Many):
        return reply
    labelled = zip([None, *reply.items], reply.items, strict=False)
    kept = (it for label, it in labelled if label not in (b"entries-read", b"lag"))
    return Many(reply.kind, list(map(without_lag, kept)))


class Primary(Player):
    """Plays episodes, and compares its replicas with itself before it clears each one away."""

    def __init__(self, binary: Path, ours: Server, theirs: Server, peer: str, leads: bool) -> None:
        super().__init__(binary)
        self._replicas, self._peer, self._is_redloop = (ours, theirs), peer, leads
        self._difference: str | None = None
        for replica in self._replicas:
            follow(replica, self._server)

    def difference(self, episode: Episode) -> str | None:
        self._difference = "# The primary failed."
        cleanup = [step for family in episode.families for step in family.cleanup]
        self.play(episode.steps, episode.protocol, cleanup, dump=False)
        return self._difference

    def resyncs(self) -> str:
        stats = info(self._server)
        return f"{stats['sync_full']} full and {stats['sync_partial_ok']} partial resyncs"

    def _run(self, steps: Sequence[Step]) -> None:
        self._catch_up()
        super()._run(steps)
        self._close_clients()
        self._catch_up()
        servers = (self._server, *self._replicas)
        self._difference = self._compare(*(read_dataset(server.control) for server in servers))

    def _send_alone(self, client: Client, step: Step) -> None:
        super()._send_alone(client, step)
        # A peer's snapshot holds things that its stream does not, such as a consumer that has read
        # nothing. So its two replicas are alike only if their snapshots are of one instant.
        if step.words == CUT.words and not self._is_redloop:
            ids = {info(server)["master_replid"] for server in (self._server, *self._replicas)}
            if len(ids) > 1:
                self._catch_up()

    def _catch_up(self) -> None:
        for replica in self._replicas:
            catch_up(replica, self._server)

    def _compare(self, *datasets: Dataset) -> str | None:
        for name in sorted({name for dataset in datasets for name in dataset}):
            views = [dataset.get(name, "(none)") for dataset in datasets]
            was, ours, theirs = map(without_lag, views) if self._peer == "valkey" else views
            # What a peer does not send its own replica is not redloop's to restore.
            if not (ours == was == theirs if self._is_redloop else ours in (was, theirs)):
                titles = ("primary", "redloop replica", "peer replica")
                shown = zip(titles, map(show_reply, views), strict=True)
                return "\n".join([f"# {name}", *(f"# {a}: {b[:2000]}" for a, b in shown)])
        return None

    def report(self, episode: Episode, difference: str) -> str:
        """Shrinks the episode for as long as a difference remains."""
        run = len(episode.groups)
        while run := run // 2:
            for start in reversed(range(0, len(episode.groups), run)):
                groups = episode.groups[:start] + episode.groups[start + run :]
                if found := self.difference(shorter := replace(episode, groups=groups)):
                    episode, difference = shorter, found
        steps = (f"@{step.client} {show_command(step.words)}" for step in episode.steps)
        return "\n".join([*steps, difference])


def is_withheld(step: Step, peer: str, leads: bool) -> bool:
    """Whether the primary and its replicas are known to disagree after this step."""
    words = [word.upper() for word in step.words]
    # This setting changes a HyperLogLog's bytes, and the replicas would not have it.
    if b"HLL-SPARSE-MAX-BYTES" in words:
        return True
    if peer != "valkey":
        return False
    if leads:
        return not (REDIS_ONLY | HEXADECIMAL | FIELD_TTLS).isdisjoint(words)
    # Valkey 9.1.0 runs such an HGETDEL and sends it on as it is. Redis and redloop refuse it.
    return words[:1] == [b"HGETDEL"] and words[2:3] != [b"FIELDS"]


def with_cuts(rng: random.Random, episode: Episode, peer: str, leads: bool) -> Episode:
    """Adds dropped links, a few of which cannot be resumed, and leaves out what is withheld."""
    groups = [
        group
        for group in episode.groups
        if not any(is_withheld(step, peer, leads) for step in group)
    ]
    for _ in range(rng.choice((0, 1, 2))):
        cut = [CUT]
        if rng.random() < 0.15:
            framing = cmd("CONFIG", "SET", "repl-diskless-sync", rng.choice(("yes", "no")))
            cut = [framing, cmd("DEBUG", "CHANGE-REPL-ID"), *cut]
        groups.insert(rng.randint(0, len(groups)), [step.on("z") for step in cut])
    return replace(episode, groups=groups)


def random_writes(redloop: Path, peer: str, leads: bool, arguments: argparse.Namespace) -> None:
    """`leads` says whether redloop is the primary."""
    known = discover()
    chosen = [known[name] for name in arguments.family]
    lenders = [family for family in known.values() if family.data and family.peer == "redis"]
    rng = random.Random(arguments.seed)
    with ExitStack() as stack:
        ours, theirs = (stack.enter_context(running(it)) for it in (redloop, peer_binary(peer)))
        primary = Primary(redloop if leads else peer_binary(peer), ours, theirs, peer, leads)
        stack.callback(primary.stop)
        title = f"redloop to {peer}" if leads else f"{peer} to redloop"
        sent, loads = 0, itertools.cycle(("disabled", "swapdb"))
        while sent < arguments.commands:
            # A load may be under way, and refuses this. The next episode then tries again.
            ask(ours.control, "CONFIG", "SET", "repl-diskless-load", next(loads))
            episode = with_cuts(rng, draw_episode(rng, chosen, lenders, FILLERS), peer, leads)
            sent += len(episode.steps)
            if found := primary.difference(episode):
                raise SystemExit(f"## {title}\n{primary.report(episode, found)}")
        errors = info(ours)["unexpected_error_replies"]
        if errors != "0":
            print(ours.log_tail())
        check(errors == "0", f"{title}: {sent} commands, {primary.resyncs()}")


def failovers(redloop: Path) -> None:
    with running(redloop) as ours, running(peer_binary("redis")) as theirs:
        follow(theirs, ours)
        turns = [("redloop to redis", ours, theirs), ("redis to redloop", theirs, ours)]
        for count, (title, old, new) in enumerate(turns * 2, 1):
            ask(old.control, "INCR", "n")
            acknowledged = ask(old.control, "WAIT", 1, 0) == ":1"
            ask(old.control, "RPUSH", "last", count)
            started = ask(old.control, "FAILOVER", "TO", "127.0.0.1", new.port) == "+OK"
            catch_up(old, new)
            kept = ask(new.control, "LLEN", "last") == f":{count}"
            same = read_dataset(old.control) == read_dataset(new.control)
            snapshots = sum(int(info(server)["sync_full"]) for server in (old, new))
            check(
                acknowledged and started and kept and same and snapshots == 1, f"FAILOVER, {title}"
            )


def command_line(redloop: Path) -> None:
    with running(redloop, "--repl-diskless-sync-delay", "0") as server:
        ask(server.control, "FUNCTION", "LOAD", LIBRARY)
        ask(server.control, "HSET", "hash", "field", "value")
        everything = read_dataset(server.control)
        functions = {name: it for name, it in everything.items() if name.startswith("library")}
        cli = ["redis-cli", "-h", "127.0.0.1", "-p", str(server.port)]
        for option, expected in (("--rdb", everything), ("--functions-rdb", functions)):
            with tempfile.TemporaryDirectory() as folder:
                command = [*cli, option, f"{folder}/dump.rdb"]
                subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE_SECONDS)
                with running(peer_binary("redis"), "--dir", folder) as redis:
                    wait_until("Redis loads", lambda: ask(redis.control, "PING") == "+PONG")
                    check(read_dataset(redis.control) == expected, f"redis-cli {option}")

        # redis-cli buffers its output unless that is a terminal.
        command = ["stdbuf", "-oL", *cli, "--replica"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as tail:
            try:
                wait_until("it is online", lambda: "online" in info(server).get("slave0", ""))
                ask(server.control, "INCRBYFLOAT", "n", 0.5)
                shown = b""
                while b"KEEPTTL" not in shown and tail.stdout:
                    ready = select.select([tail.stdout], [], [], PATIENCE_SECONDS)[0]
                    if not ready or not (more := os.read(tail.stdout.fileno(), 4096)):
                        break
                    shown += more
                check(b'"SET","n","0.5","KEEPTTL"' in shown, "redis-cli --replica")
            finally:
                tail.kill()


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    known = discover()
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    mixable = [name for name, family in known.items() if not family.alone]
    add("--family", type=lambda text: text.split(","), default=mixable)
    add("--peer", type=lambda text: text.split(","), default=["redis", "valkey"])
    add("--commands", type=int, default=30_000, help="for each role and peer (default: 30000)")
    add("--seed", type=int, default=random.randrange(10**6))
    add("--binary", type=Path, help="the server to test (default: a fresh debug build)")
    arguments = parser.parse_args()
    redloop = arguments.binary.resolve() if arguments.binary else build_redloop(release=False)
    print(f"seed {arguments.seed}", flush=True)
    command_line(redloop)
    failovers(redloop)
    for peer in arguments.peer:
        for leads in (True, False):
            random_writes(redloop, peer, leads, arguments)


if __name__ == "__main__":
    main()
