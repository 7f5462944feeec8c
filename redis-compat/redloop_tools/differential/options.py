"""The options of every subcommand that plays random episodes, and the episodes that they choose."""

import argparse
import functools
import random
from collections.abc import Iterator, Sequence

from redloop_tools.differential import families
from redloop_tools.differential.api import Family
from redloop_tools.differential.episode import INITIAL_WRITES, Episode, draw_episode
from redloop_tools.discovery import modules_in
from redloop_tools.options import positive, some_of


@functools.cache
def known_families() -> dict[str, Family]:
    found: dict[str, Family] = {}
    for name, module in modules_in(families).items():
        found[name] = module.family
        found[name].name = name
    return found


def add_episode_options(
    parser: argparse.ArgumentParser, *, commands: int, only_mixable: bool
) -> None:
    """With `only_mixable`, a family that runs alone or needs the modules must be named."""
    known = known_families()
    mixable = [name for name, it in known.items() if not it.alone and it.peer != "modules"]
    default = mixable if only_mixable else list(known)
    add = parser.add_argument
    add("--family", type=some_of(known), default=default, metavar="A,B", help=", ".join(known))
    add("--commands", type=positive, default=commands, help=f"how many (default: {commands})")
    add("--seed", type=int, default=random.randrange(10**6), help="default: a random one")


def reference_for(names: Sequence[str]) -> str:
    """The Redis that knows the commands of these families."""
    needs_modules = any(known_families()[name].peer == "modules" for name in names)
    return "modules" if needs_modules else "redis"


def add_differences_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--differences", type=positive, default=1, help="stop after this many (default: 1)"
    )


def random_episodes(
    rng: random.Random,
    names: Sequence[str],
    initial_writes: Sequence[Sequence[str]] = INITIAL_WRITES,
) -> Iterator[Episode]:
    """Draws from the named families without end."""
    known = known_families()
    chosen = [known[name] for name in names]
    data_families = [family for family in known.values() if family.data and family.peer == "redis"]
    while True:
        yield draw_episode(rng, chosen, data_families, initial_writes)
