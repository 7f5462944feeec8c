"""Checks that append-only files carry a dataset between redloop and Redis, in both directions.

    PYTHONPATH=redis-compat python3 -m interop.aof

Each episode of the differential tester's generators is played on one server with its append-only
file on, often with a rewrite in the middle. A fresh Redis and a fresh redloop then load the files.
"""

import argparse
import random
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from differential import replies
from differential.__main__ import discover
from differential.api import Step, Word, cmd
from differential.episode import FILLERS, Episode, draw_episode
from differential.player import Player
from differential.server import Server, build_redloop, peer_binary
from differential.wire import Connection, Many, Reply, show_command, show_reply

Dataset = dict[str, Reply]

# Neither server's log carries when a consumer was last seen, nor how a stream is laid out.
UNLOGGED = (b"seen-time", b"active-time", b"radix-tree-keys", b"radix-tree-nodes")
SHRINK_SECONDS = 20


def ask(connection: Connection, *words: Word) -> Reply:
    return connection.ask(*cmd(*words).words)


def items(reply: Reply) -> list[Reply]:
    assert isinstance(reply, Many), reply
    return reply.items


def bulks(reply: Reply) -> list[bytes]:
    return [item for item in items(reply) if isinstance(item, bytes)]


def await_info(connection: Connection, *lines: str) -> None:
    while not all(line in str(ask(connection, "INFO", "persistence")) for line in lines):
        time.sleep(0.001)


def without_unlogged(reply: Reply) -> Reply:
    if not isinstance(reply, Many):
        return reply
    before = [None, *reply.items]
    kept = (it for label, it in zip(before, reply.items, strict=False) if label not in UNLOGGED)
    return Many(reply.kind, list(map(without_unlogged, kept)))


def read_value(connection: Connection, key: bytes) -> Iterator[Reply]:
    yield (kind := ask(connection, "TYPE", key))
    yield ask(connection, "PEXPIRETIME", key)
    match kind:
        case "+list":
            yield ask(connection, "LRANGE", key, 0, -1)
        case "+set":
            yield replies.sort(ask(connection, "SMEMBERS", key))
        case "+zset":
            scored = bulks(ask(connection, "ZRANGE", key, 0, -1, "WITHSCORES"))
            yield from scored[::2]
            # Adding zero drops the sign of -0, which only some encodings keep.
            yield from (repr(float(score) + 0.0) for score in scored[1::2])
        case "+hash":
            yield (pairs := replies.sort(ask(connection, "HGETALL", key), 2))
            fields = bulks(pairs)[::2]
            yield ask(connection, "HPEXPIRETIME", key, "FIELDS", len(fields), fields)
        case "+stream":
            yield without_unlogged(ask(connection, "XINFO", "STREAM", key, "FULL", "COUNT", 0))
        case _:
            yield ask(connection, "GET", key)


def read_dataset(connection: Connection) -> Dataset:
    libraries = items(ask(connection, "FUNCTION", "LIST", "WITHCODE"))
    dataset = {f"library {items(it)[1]!r}": items(it)[-1] for it in libraries}
    for db in reversed(range(16)):
        ask(connection, "SELECT", db)
        for key in bulks(ask(connection, "KEYS", "*")):
            dataset[f"db {db} key {key!r}"] = Many("*", list(read_value(connection, key)))
    return dataset


def load(binary: Path, files: Path) -> Dataset:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(files, Path(folder) / files.name)
        strictly = ["--appendonly", "yes", "--aof-load-truncated", "no", "--save", ""]
        server = Server([binary, "--dir", folder, *strictly])
        try:
            await_info(server.control, "\\nloading:0")
            return read_dataset(server.control)
        finally:
            server.stop()


class Writer(Player):
    """Plays episodes with the append-only file on, and keeps a copy of what each one leaves."""

    def __init__(self, binary: Path, files: Path) -> None:
        super().__init__(binary)
        self.files = files
        self.dataset: Dataset | None = None

    def _await_rewrite(self) -> None:
        await_info(self._server.control, "aof_rewrite_in_progress:0", "aof_rewrite_scheduled:0")

    def _run(self, steps: Sequence[Step]) -> None:
        control = self._server.control
        # Turning it on afresh drops the episodes before.
        ask(control, "CONFIG", "SET", "appendonly", "no", "save", "")
        ask(control, "CONFIG", "SET", "appendonly", "yes", "appendfsync", "no")
        self._await_rewrite()
        # This setting changes a HyperLogLog's bytes, and the loaders would not have it.
        super()._run([step for step in steps if b"hll-sparse-max-bytes" not in step.words])
        self._close_clients()
        self._await_rewrite()
        self.dataset = read_dataset(control)
        folder = Path(bulks(ask(control, "CONFIG", "GET", "dir"))[1].decode())
        shutil.rmtree(self.files, ignore_errors=True)
        shutil.copytree(folder / self.files.name, self.files)


@dataclass(frozen=True)
class Route:
    writer: Writer
    redloop: Path
    from_redis: bool

    def difference(self, episode: Episode) -> str | None:
        cleanup = [step for family in episode.families for step in family.cleanup]
        events = self.writer.play(episode.steps, episode.protocol, cleanup, dump=False)
        written, self.writer.dataset = self.writer.dataset, None
        if written is None:
            return f"# {events[-1].frames}"
        by_redis = load(peer_binary("redis"), self.writer.files)
        by_redloop = load(self.redloop, self.writer.files)
        for name in sorted({*written, *by_redis, *by_redloop}):
            was, theirs, ours = (it.get(name, "(none)") for it in (written, by_redis, by_redloop))
            # What Redis itself loses on the way through its files is not redloop's to restore.
            if not (ours in (was, theirs) if self.from_redis else ours == was == theirs):
                views = {"written": was, "Redis loads": theirs, "redloop loads": ours}
                lines = (f"# {title}: {show_reply(view)[:2000]}" for title, view in views.items())
                return "\n".join([f"# {name}", *lines])
        return None

    def report(self, episode: Episode, difference: str) -> str:
        """Shrinks the episode for as long as a difference remains."""
        deadline, run = time.monotonic() + SHRINK_SECONDS, len(episode.groups)
        while run := run // 2 + (run > 1 and run % 2):
            for start in reversed(range(0, len(episode.groups), run)):
                groups = episode.groups[:start] + episode.groups[start + run :]
                shorter = replace(episode, groups=groups)
                if time.monotonic() < deadline and (found := self.difference(shorter)):
                    episode, difference = shorter, found
        steps = (f"@{step.client} {show_command(step.words)}" for step in episode.steps)
        title = f"## Written by {'Redis' if self.from_redis else 'redloop'}"
        return "\n".join([title, *steps, difference])


def with_rewrite(rng: random.Random, episode: Episode) -> Episode:
    settings = ["aof-use-rdb-preamble", rng.choice(("yes", "no"))]
    settings += ["aof-timestamp-enabled", rng.choice(("yes", "no"))]
    rewrite = [cmd("CONFIG", "SET", settings).on("z"), cmd("BGREWRITEAOF").on("z")]
    at = rng.randint(0, len(episode.groups))
    return replace(episode, groups=[*episode.groups[:at], rewrite, *episode.groups[at:]])


def main() -> int:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    known = discover()
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    mixable = [name for name, family in known.items() if not family.alone]
    add("--family", type=lambda text: text.split(","), default=mixable)
    add("--commands", type=int, default=100_000, help="how many to send (default: %(default)s)")
    add("--seed", type=int, default=random.randrange(10**6))
    add("--binary", type=Path, help="the server to test (default: a fresh debug build)")
    add("--differences", type=int, default=1, help="stop after this many (default: 1)")
    arguments = parser.parse_args()
    redloop = arguments.binary.resolve() if arguments.binary else build_redloop(release=False)
    chosen = [known[name] for name in arguments.family]
    lenders = [family for family in known.values() if family.data and family.peer == "redis"]

    rng = random.Random(arguments.seed)
    sent = episodes = differences = 0
    with ExitStack() as running:
        files = Path(running.enter_context(tempfile.TemporaryDirectory())) / "appendonlydir"
        routes: list[Route] = []
        for binary in (redloop, peer_binary("redis")):
            routes.append(Route(Writer(binary, files), redloop, from_redis=bool(routes)))
            running.callback(routes[-1].writer.stop)
        while sent < arguments.commands and differences < arguments.differences:
            episode = draw_episode(rng, chosen, lenders, FILLERS)
            if rng.random() < 0.5:
                episode = with_rewrite(rng, episode)
            sent, episodes = sent + len(episode.steps), episodes + 1
            # Redis takes its time over each rewrite, so it writes one episode in four.
            route = routes[episodes % 4 == 0]
            if found := route.difference(episode):
                differences += 1
                print(route.report(episode, found), end="\n\n", flush=True)
    print(
        f"seed {arguments.seed}: {sent} commands, {episodes} episodes, differences: {differences}"
    )
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
