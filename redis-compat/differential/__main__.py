"""The command line of scripts/differential."""

import argparse
import importlib
import pkgutil
import random
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from differential import families
from differential.api import Family
from differential.episode import FILLERS, Pair, draw_episode
from differential.player import Player
from differential.server import build_redloop, peer_binary


def discover() -> dict[str, Family]:
    found: dict[str, Family] = {}
    for _, name, _ in pkgutil.iter_modules(families.__path__):
        found[name] = importlib.import_module(f"{families.__name__}.{name}").family
        found[name].name = name
    return found


def parse_arguments(names: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/differential",
        description="Compares redloop with Redis on random commands.",
    )
    add = parser.add_argument
    add("--family", type=lambda text: text.split(","), default=names, help=",".join(names))
    add("--commands", type=int, default=20_000, help="how many to send (default: %(default)s)")
    add("--seed", type=int, default=random.randrange(10**6), help="default: a random one")
    add("--binary", type=Path, help="the server to test (default: a fresh debug build)")
    add("--differences", type=int, default=1, help="stop after this many (default: 1)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.family if name not in names]:
        parser.error(f"no family named {unknown[0]!r}: choose from {', '.join(names)}")
    if arguments.binary and not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is not a file")
    return arguments


def main() -> int:
    # Unwinding stops the servers.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    known = discover()
    arguments = parse_arguments(list(known))
    chosen = [known[name] for name in arguments.family]
    lenders = [family for family in known.values() if family.data and family.peer == "redis"]
    binary = arguments.binary.resolve() if arguments.binary else build_redloop(release=False)

    with ExitStack() as running:

        def start(binary: Path) -> Player:
            player = Player(binary)
            running.callback(player.stop)
            return player

        redloop = start(binary)
        fillers = [filler for filler in FILLERS if redloop.knows(filler[0].encode())]
        dump = all(map(redloop.knows, (b"KEYS", b"TYPE", b"PEXPIRETIME")))
        if not dump:
            print("The server lacks KEYS, TYPE or PEXPIRETIME, so datasets are not compared.")
        peers = {family.peer for family in chosen}
        pairs = {peer: Pair(redloop, start(peer_binary(peer)), dump) for peer in peers}

        rng = random.Random(arguments.seed)
        started = time.monotonic()
        sent = episodes = differences = 0
        while sent < arguments.commands and differences < arguments.differences:
            episode = draw_episode(rng, chosen, lenders, fillers)
            pair = pairs[episode.families[0].peer]
            sent += len(episode.steps)
            episodes += 1
            if found := pair.compare(episode):
                differences += 1
                if pair.compare(episode):
                    found = pair.shrink(found)
                else:
                    print("# This did not recur, so it rests on time or chance.")
                print(found.transcript(), end="\n\n", flush=True)

    print(
        f"seed {arguments.seed}: {sent} commands in {episodes} episodes, "
        f"{time.monotonic() - started:.0f} s, differences: {differences}"
    )
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
