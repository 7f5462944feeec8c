"""Checks that redloop and Redis load each other's append-only files.

Each episode of the differential tester's generators is played on one server with its append-only
file on, often with a rewrite in the middle. A fresh Redis and a fresh redloop then load the files.
"""

import argparse
import random
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from redloop_tools.binaries import peer_binary, redloop_binary
from redloop_tools.dataset import Dataset, read_dataset
from redloop_tools.differential.api import Step, cmd
from redloop_tools.differential.episode import Episode, shrunk_report
from redloop_tools.differential.families.sketches import is_crowded_top_k
from redloop_tools.differential.options import (
    add_differences_option,
    add_episode_options,
    random_episodes,
    reference_for,
)
from redloop_tools.differential.player import Player
from redloop_tools.server import Server
from redloop_tools.wire import show_reply


def load(binary: Path, files: Path) -> Dataset:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(files, Path(folder) / files.name)
        strictly = ["--appendonly", "yes", "--aof-load-truncated", "no", "--save", ""]
        with Server([binary, "--dir", folder, *strictly]) as server:
            server.wait_until_over("loading")
            return read_dataset(server)


class Writer(Player):
    """Plays episodes with the append-only file on, and keeps a copy of what each one leaves."""

    def __init__(self, binary: Path, files: Path) -> None:
        super().__init__(binary)
        self.files = files
        self.dataset: Dataset | None = None

    def _await_rewrite(self) -> None:
        self._server.wait_until_over("aof_rewrite_in_progress", "aof_rewrite_scheduled")

    def _run(self, steps: Sequence[Step]) -> None:
        server = self._server
        # Turning it on afresh drops the episodes before.
        server.ask("CONFIG", "SET", "appendonly", "no", "save", "")
        server.ask("CONFIG", "SET", "appendonly", "yes", "appendfsync", "no")
        self._await_rewrite()
        steps = [step for step in steps if not is_crowded_top_k(step)]
        # This setting changes a HyperLogLog's bytes, and the loaders would not have it.
        super()._run([step for step in steps if b"hll-sparse-max-bytes" not in step.words])
        self._close_clients()
        self._await_rewrite()
        self.dataset = read_dataset(server)
        shutil.rmtree(self.files, ignore_errors=True)
        shutil.copytree(server.data_folder() / self.files.name, self.files)


def has_cas(step: Step) -> bool:
    return step.name == b"VADD" and b"CAS" in map(bytes.upper, step.words)


@dataclass(frozen=True)
class Route:
    writer: Writer
    redloop: Path
    reference: Path
    from_redis: bool

    def difference(self, episode: Episode) -> str | None:
        # Redis logs the option CAS of VADD, and then crashes as it loads the file.
        steps = [it for it in episode.steps if not (self.from_redis and has_cas(it))]
        events = self.writer.play(steps, episode.protocol, episode.cleanup, dump=False)
        written, self.writer.dataset = self.writer.dataset, None
        if written is None:
            return f"# {events[-1].frames}"
        try:
            by_redis = load(self.reference, self.writer.files)
            by_redloop = load(self.redloop, self.writer.files)
        except OSError as error:
            return f"# A server failed while it loaded the files: {error}"
        for name in sorted({*written, *by_redis, *by_redloop}):
            was, theirs, ours = (it.get(name, "(none)") for it in (written, by_redis, by_redloop))
            # What Redis itself loses on the way through its files is not redloop's to restore.
            if not (ours in (was, theirs) if self.from_redis else ours == was == theirs):
                views = {"written": was, "Redis loads": theirs, "redloop loads": ours}
                lines = (f"# {title}: {show_reply(view)[:2000]}" for title, view in views.items())
                return "\n".join([f"# {name}", *lines])
        return None

    def report(self, episode: Episode, difference: str) -> str:
        title = f"## Written by {'Redis' if self.from_redis else 'redloop'}"
        return f"{title}\n{shrunk_report(episode, difference, self.difference)}"


def with_rewrite(rng: random.Random, episode: Episode) -> Episode:
    settings = ["aof-use-rdb-preamble", rng.choice(("yes", "no"))]
    settings += ["aof-timestamp-enabled", rng.choice(("yes", "no"))]
    rewrite = [cmd("CONFIG", "SET", settings).on("z"), cmd("BGREWRITEAOF").on("z")]
    at = rng.randint(0, len(episode.groups))
    return replace(episode, groups=[*episode.groups[:at], rewrite, *episode.groups[at:]])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_episode_options(parser, commands=100_000, only_mixable=True)
    add_differences_option(parser)


def run(arguments: argparse.Namespace) -> int:
    redloop = redloop_binary(arguments)
    rng = random.Random(arguments.seed)
    source = random_episodes(rng, arguments.family)
    sent = episodes = differences = 0
    with ExitStack() as running:
        files = Path(running.enter_context(tempfile.TemporaryDirectory())) / "appendonlydir"
        routes: list[Route] = []
        reference = peer_binary(reference_for(arguments.family))
        for binary in (redloop, reference):
            routes.append(Route(Writer(binary, files), redloop, reference, from_redis=bool(routes)))
            running.callback(routes[-1].writer.stop)
        while sent < arguments.commands and differences < arguments.differences:
            episode = next(source)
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
