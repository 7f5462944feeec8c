"""Draws an episode, finds where two servers differ on it, and shrinks it."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TypeVar

from redloop_tools.differential import replies
from redloop_tools.differential.api import SHARED_KEYS, Draw, Family, Step, cmd
from redloop_tools.differential.player import Event, Player
from redloop_tools.wire import show_command, show_reply

SHRINK_SECONDS = 60

Found = TypeVar("Found")

# Each gives a shared key a type, so that every family meets keys of the wrong one.
INITIAL_WRITES = (
    ("SET", "10"),
    ("SET", "text"),
    ("RPUSH", "a", "b", "1"),
    ("HSET", "a", "1", "b", "x"),
    ("SADD", "a", "b", "1"),
    ("ZADD", "1", "a", "2", "b"),
    ("XADD", "1-1", "a", "1"),
)


@dataclass(frozen=True)
class Episode:
    families: list[Family]
    protocol: int
    # What one generator gave stays together, since a later step may undo a random outcome.
    groups: list[list[Step]]

    @property
    def steps(self) -> list[Step]:
        return [step for group in self.groups for step in group]

    @property
    def cleanup(self) -> list[Step]:
        return [step for family in self.families for step in family.cleanup]


def draw_episode(
    rng: random.Random,
    chosen: Sequence[Family],
    data_families: Sequence[Family],
    initial_writes: Sequence[Sequence[str]],
) -> Episode:
    families = [first := rng.choice(chosen)]
    if not first.alone:
        others = [f for f in chosen if f is not first and f.peer == first.peer and not f.alone]
        families += rng.sample(others, min(len(others), rng.choice((0, 0, 1, 2))))
    draws = [Draw(rng, family, data_families) for family in families]
    groups = []
    for key in SHARED_KEYS:
        name, *arguments = rng.choice(initial_writes)
        if rng.random() < 0.7:
            groups.append([cmd(name, key, arguments)])
    for family, draw in zip(families, draws, strict=True):
        if family.setup:
            groups.append(list(family.setup(draw)))
    groups += [rng.choice(draws).steps() for _ in range(rng.choice((30, 100, 300)))]
    return Episode(families, rng.choice((2, 3)), groups)


@dataclass(frozen=True)
class Difference:
    episode: Episode
    agreed: list[Event]
    ours: Event | None
    theirs: Event | None

    def transcript(self) -> str:
        lines = [f"## In RESP{self.episode.protocol}"]
        for event in self.agreed:
            if event.client != "dataset" or (event.step and event.step.name == b"SELECT"):
                lines += _lines(event)
        for title, last in ((self.episode.families[0].peer, self.theirs), ("redloop", self.ours)):
            lines += [f"# {title}:", *(_lines(last) if last else ["# (nothing more)"])]
        return "\n".join(lines)


def _lines(event: Event) -> Iterator[str]:
    frames = [show_reply(frame) for frame in event.frames]
    if step := event.step:
        prefix = "" if event.client == "a" else f"@{event.client} "
        if not step.words:
            yield f"{prefix}(disconnect)"
        elif frames:
            yield f"{prefix}{show_command(step.words)}  {step.arrow}  {frames.pop(0)}"
        else:
            yield f"{prefix}{show_command(step.words)}  =later=>"
    yield from (f"@{event.client}  =>  {frame}" for frame in frames)


def _agree(ours: Event | None, theirs: Event | None) -> bool:
    if not ours or not theirs or (ours.client, not ours.step) != (theirs.client, not theirs.step):
        return False
    return ours.frames == theirs.frames or (
        len(ours.frames) == len(theirs.frames)
        and all(
            replies.same(a, b, bulk_doubles=theirs.bulk_doubles)
            for a, b in zip(ours.frames, theirs.frames, strict=True)
        )
    )


@dataclass(frozen=True)
class Pair:
    redloop: Player
    peer: Player
    dump: bool

    def compare(self, episode: Episode) -> Difference | None:
        ours, theirs = (
            player.play(episode.steps, episode.protocol, episode.cleanup, dump=self.dump)
            for player in (self.redloop, self.peer)
        )
        for index, (our, their) in enumerate(zip_longest(ours, theirs)):
            if not _agree(our, their):
                return Difference(episode, theirs[:index], our, their)
        return None


def shrink(
    episode: Episode, found: Found, find: Callable[[Episode], Found | None]
) -> tuple[Episode, Found]:
    """Removes ever shorter runs of groups, for as long as `find` still finds a difference."""
    deadline = time.monotonic() + SHRINK_SECONDS
    run = len(episode.groups)
    while True:
        run, before = max(1, run // 2), len(episode.groups)
        for start in reversed(range(0, before, run)):
            if time.monotonic() > deadline:
                return episode, found
            groups = episode.groups[:start] + episode.groups[start + run :]
            shorter = replace(episode, groups=groups)
            if still_found := find(shorter):
                episode, found = shorter, still_found
        if run == 1 and len(episode.groups) == before:
            return episode, found


def shrunk_report(episode: Episode, difference: str, find: Callable[[Episode], str | None]) -> str:
    """The fewest commands that still give a difference, and then that difference."""
    episode, difference = shrink(episode, difference, find)
    steps = (f"@{step.client} {show_command(step.words)}" for step in episode.steps)
    return "\n".join([*steps, difference])
