"""Checks replication in both roles against Redis and Valkey, and against redis-cli.

Episodes of the differential tester's generators are played on a primary that has two replicas, a
redloop and a peer. Links are dropped along the way, and all three datasets are compared after each.
--commands counts for each role and peer. If a family needs the modules, they are the only peer.
"""

import argparse
import itertools
import os
import random
import select
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from redloop_tools.binaries import peer_binary, redloop_binary, require_programs
from redloop_tools.checks import check
from redloop_tools.dataset import ONLY_IN_REDIS, Dataset, read_dataset
from redloop_tools.differential.api import Step, cmd
from redloop_tools.differential.episode import Episode, shrunk_report
from redloop_tools.differential.families.sketches import is_crowded_top_k
from redloop_tools.differential.options import add_episode_options, random_episodes, reference_for
from redloop_tools.differential.player import Client, Player
from redloop_tools.differential.replies import without_fields
from redloop_tools.links import catch_up, follow
from redloop_tools.options import some_of
from redloop_tools.server import Server, wait_until
from redloop_tools.wire import TIMEOUT_SECONDS, Reply, show_reply

PEERS = ("redis", "valkey")
LIBRARY = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"
DROP_LINKS = cmd("CLIENT", "KILL", "TYPE", "replica")
# Valkey has none of these commands and options.
REDIS_ONLY = frozenset(
    b"XDELEX XACKDEL KEEPREF DELREF ACKED DIFF DIFF1 ANDOR ONE".split()
    + b"XNACK XCFGSET XIDMPRECORD IDMP IDMPAUTO".split()
)
# Nor does it take a score in hexadecimal.
HEXADECIMAL = frozenset((b"0X10", b"0X1P-2"))
# Valkey reads no snapshot that holds Redis's form of field TTLs.
FIELD_TTLS = frozenset(b"HEXPIRE HPEXPIRE HEXPIREAT HPEXPIREAT HSETEX HGETEX".split())


def running(binary: Path, *arguments: str) -> Server:
    return Server([binary, "--save", "", *arguments])


def shared_with_valkey(reply: Reply) -> Reply:
    """Valkey has rules of its own for how many entries a consumer group has read."""
    return without_fields(reply, (b"entries-read", b"lag", *ONLY_IN_REDIS))


class Primary(Player):
    """Plays episodes, and compares its replicas with itself before it clears each one away."""

    def __init__(
        self, binary: Path, ours: Server, theirs: Server, peer: str, is_primary: bool
    ) -> None:
        super().__init__(binary)
        self._replicas, self._peer, self._is_redloop = (ours, theirs), peer, is_primary
        self._difference: str | None = None
        for replica in self._replicas:
            follow(replica, self._server)

    def difference(self, episode: Episode) -> str | None:
        self._difference = "# The primary failed."
        self.play(episode.steps, episode.protocol, episode.cleanup, dump=False)
        return self._difference

    def resyncs(self) -> str:
        stats = self._server.info()
        return f"{stats['sync_full']} full and {stats['sync_partial_ok']} partial resyncs"

    def _run(self, steps: Sequence[Step]) -> None:
        self._catch_up()
        super()._run(steps)
        self._close_clients()
        self._catch_up()
        servers = (self._server, *self._replicas)
        self._difference = self._compare(*(read_dataset(server) for server in servers))

    def _send_alone(self, client: Client, step: Step) -> None:
        super()._send_alone(client, step)
        # A peer's snapshot holds things that its stream does not, such as a consumer that has read
        # nothing. So its two replicas are alike only if their snapshots are of one instant.
        if step.words == DROP_LINKS.words and not self._is_redloop:
            ids = {server.info()["master_replid"] for server in (self._server, *self._replicas)}
            if len(ids) > 1:
                self._catch_up()

    def _catch_up(self) -> None:
        for replica in self._replicas:
            catch_up(replica, self._server)

    def _compare(self, *datasets: Dataset) -> str | None:
        for name in sorted({name for dataset in datasets for name in dataset}):
            views = [dataset.get(name, "(none)") for dataset in datasets]
            was, ours, theirs = map(shared_with_valkey, views) if self._peer == "valkey" else views
            # What a peer does not send its own replica is not redloop's to restore.
            if not (ours == was == theirs if self._is_redloop else ours in (was, theirs)):
                titles = ("primary", "redloop replica", "peer replica")
                shown = zip(titles, map(show_reply, views), strict=True)
                return "\n".join([f"# {name}", *(f"# {a}: {b[:2000]}" for a, b in shown)])
        return None


def is_excluded(step: Step, peer: str, is_primary: bool) -> bool:
    """Whether the primary and its replicas are known to disagree after this step."""
    words = [word.upper() for word in step.words]
    # This setting changes a HyperLogLog's bytes, and the replicas would not have it.
    if b"HLL-SPARSE-MAX-BYTES" in words:
        return True
    if peer != "valkey":
        return is_crowded_top_k(step)
    if is_primary:
        counts = {b"AGGREGATE", b"COUNT"}.issubset(words)
        is_about_arrays = any(name.startswith(b"AR") for name in words[:1])
        return (
            counts
            or is_about_arrays
            or not (REDIS_ONLY | HEXADECIMAL | FIELD_TTLS).isdisjoint(words)
        )
    # Valkey 9.1.0 runs such an HGETDEL and sends it on as it is. Redis and redloop refuse it.
    return words[:1] == [b"HGETDEL"] and words[2:3] != [b"FIELDS"]


def with_disconnections(
    rng: random.Random, episode: Episode, peer: str, is_primary: bool
) -> Episode:
    """Adds dropped links, a few of which cannot be resumed, and leaves out what is excluded."""
    groups = [
        group
        for group in episode.groups
        if not any(is_excluded(step, peer, is_primary) for step in group)
    ]
    for _ in range(rng.choice((0, 1, 2))):
        cut = [DROP_LINKS]
        if rng.random() < 0.15:
            framing = cmd("CONFIG", "SET", "repl-diskless-sync", rng.choice(("yes", "no")))
            cut = [framing, cmd("DEBUG", "CHANGE-REPL-ID"), *cut]
        groups.insert(rng.randint(0, len(groups)), [step.on("z") for step in cut])
    return replace(episode, groups=groups)


def random_writes(
    redloop: Path, peer: str, is_primary: bool, arguments: argparse.Namespace
) -> None:
    """`is_primary` says whether redloop is the primary."""
    rng = random.Random(arguments.seed)
    source = random_episodes(rng, arguments.family)
    with ExitStack() as stack:
        ours, theirs = (stack.enter_context(running(it)) for it in (redloop, peer_binary(peer)))
        primary = Primary(
            redloop if is_primary else peer_binary(peer), ours, theirs, peer, is_primary
        )
        stack.callback(primary.stop)
        title = f"redloop to {peer}" if is_primary else f"{peer} to redloop"
        sent, loads = 0, itertools.cycle(("disabled", "swapdb"))
        while sent < arguments.commands:
            # A load may be under way, and refuses this. The next episode then tries again.
            ours.ask("CONFIG", "SET", "repl-diskless-load", next(loads))
            episode = with_disconnections(rng, next(source), peer, is_primary)
            sent += len(episode.steps)
            if found := primary.difference(episode):
                raise SystemExit(f"## {title}\n{shrunk_report(episode, found, primary.difference)}")
        errors = ours.info()["unexpected_error_replies"]
        if errors != "0":
            print(*(it for it in ours.log_lines() if "CRITICAL" in it), sep="\n")
        check(f"{title}: {sent} commands, {primary.resyncs()}", errors == "0")


def failovers(redloop: Path) -> None:
    with running(redloop) as ours, running(peer_binary("redis")) as theirs:
        follow(theirs, ours)
        turns = [("redloop to redis", ours, theirs), ("redis to redloop", theirs, ours)]
        for count, (title, old, new) in enumerate(turns * 2, 1):
            old.ask("INCR", "n")
            acknowledged = old.ask("WAIT", 1, 0) == ":1"
            old.ask("RPUSH", "last", count)
            started = old.ask("FAILOVER", "TO", "127.0.0.1", new.port) == "+OK"
            catch_up(old, new)
            kept = new.ask("LLEN", "last") == f":{count}"
            same = read_dataset(old) == read_dataset(new)
            snapshots = sum(int(server.info()["sync_full"]) for server in (old, new))
            check(
                f"FAILOVER, {title}", acknowledged and started and kept and same and snapshots == 1
            )


def command_line(redloop: Path) -> None:
    with running(redloop, "--repl-diskless-sync-delay", "0") as server:
        server.ask("FUNCTION", "LOAD", LIBRARY)
        server.ask("HSET", "hash", "field", "value")
        everything = read_dataset(server)
        functions = {name: it for name, it in everything.items() if name.startswith("library")}
        cli = server.tool_command("redis-cli")
        for option, expected in (("--rdb", everything), ("--functions-rdb", functions)):
            with tempfile.TemporaryDirectory() as folder:
                command = [*cli, option, f"{folder}/dump.rdb"]
                subprocess.run(command, check=True, capture_output=True, timeout=TIMEOUT_SECONDS)
                with running(peer_binary("redis"), "--dir", folder) as redis:
                    wait_until("Redis loads", lambda: redis.ask("PING") == "+PONG")
                    check(f"redis-cli {option}", read_dataset(redis) == expected)

        # redis-cli buffers its output unless that is a terminal.
        command = ["stdbuf", "-oL", *cli, "--replica"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as tail:
            try:
                wait_until("it is online", lambda: "online" in server.info().get("slave0", ""))
                server.ask("INCRBYFLOAT", "n", 0.5)
                shown = b""
                while b"KEEPTTL" not in shown and tail.stdout:
                    ready = select.select([tail.stdout], [], [], TIMEOUT_SECONDS)[0]
                    if not ready or not (more := os.read(tail.stdout.fileno(), 4096)):
                        break
                    shown += more
                check("redis-cli --replica", b'"SET","n","0.5","KEEPTTL"' in shown)
            finally:
                tail.kill()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_episode_options(parser, commands=30_000, only_mixable=True)
    parser.add_argument("--peer", type=some_of(PEERS), default=PEERS, help="default: redis,valkey")


def run(arguments: argparse.Namespace) -> None:
    require_programs("redis-cli", "stdbuf")
    redloop = redloop_binary(arguments)
    print(f"seed {arguments.seed}", flush=True)
    command_line(redloop)
    failovers(redloop)
    needs_modules = reference_for(arguments.family) == "modules"
    for peer in ["modules"] if needs_modules else arguments.peer:
        for is_primary in (True, False):
            random_writes(redloop, peer, is_primary, arguments)
