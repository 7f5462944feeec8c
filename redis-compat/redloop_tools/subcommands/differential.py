"""Compares redloop with Redis on random commands.

A difference is shrunk to a short transcript. redis-compat/README.md has the details.
"""

import argparse
import random
import time
from contextlib import ExitStack
from pathlib import Path

from redloop_tools.binaries import (
    peer_binary,
    redloop_binary,
)
from redloop_tools.differential.episode import INITIAL_WRITES, Pair, shrink
from redloop_tools.differential.options import (
    add_differences_option,
    add_episode_options,
    known_families,
    random_episodes,
)
from redloop_tools.differential.player import Player


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_episode_options(parser, commands=20_000, only_mixable=False)
    add_differences_option(parser)


def run(arguments: argparse.Namespace) -> int:
    binary = redloop_binary(arguments)
    with ExitStack() as running:

        def start(binary: Path) -> Player:
            player = Player(binary)
            running.callback(player.stop)
            return player

        redloop = start(binary)
        initial_writes = [write for write in INITIAL_WRITES if redloop.knows(write[0].encode())]
        dump = all(map(redloop.knows, (b"KEYS", b"TYPE", b"PEXPIRETIME")))
        if not dump:
            print("The server lacks KEYS, TYPE or PEXPIRETIME, so datasets are not compared.")
        peers = {known_families()[name].peer for name in arguments.family}
        pairs = {peer: Pair(redloop, start(peer_binary(peer)), dump) for peer in peers}

        source = random_episodes(random.Random(arguments.seed), arguments.family, initial_writes)
        started = time.monotonic()
        sent = episodes = differences = 0
        while sent < arguments.commands and differences < arguments.differences:
            episode = next(source)
            pair = pairs[episode.families[0].peer]
            sent += len(episode.steps)
            episodes += 1
            if found := pair.compare(episode):
                differences += 1
                if pair.compare(episode):
                    _, found = shrink(episode, found, pair.compare)
                else:
                    print("# This did not recur, so it depends on timing or randomness.")
                print(found.transcript(), end="\n\n", flush=True)

    print(
        f"seed {arguments.seed}: {sent} commands in {episodes} episodes, "
        f"{time.monotonic() - started:.0f} s, differences: {differences}"
    )
    return 1 if differences else 0
