"""Takes what is arbitrary out of replies, and says whether two are the same."""

import re
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import TypeAlias

from redloop_tools.wire import Aggregate, Near, Reply

Normaliser: TypeAlias = Callable[[Reply], Reply]


def sort(reply: Reply, width: int = 1) -> Reply:
    """Sorts a collection, or the page of a scan, `width` elements at a time."""
    if not isinstance(reply, Aggregate):
        return reply
    items = reply.items
    if len(items) == 2 and isinstance(items[0], bytes) and isinstance(items[1], Aggregate):
        return Aggregate(reply.kind, [items[0], sort(items[1], width)])
    if items and isinstance(items[0], Aggregate):
        width = 1
    groups = sorted((items[i : i + width] for i in range(0, len(items), width)), key=repr)
    return Aggregate(reply.kind, [item for group in groups for item in group])


def blank(reply: Reply) -> Reply:
    """Keeps types, lengths, errors and nulls."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, [blank(item) for item in reply.items])
    if isinstance(reply, str):
        return reply[0] + "_" if reply.startswith((":", ",", "(")) else reply
    return b"_"


def without_fields(reply: Reply, names: Sequence[bytes | str]) -> Reply:
    """Drops each of these names with the value that follows it, at any depth."""
    if not isinstance(reply, Aggregate):
        return reply
    labelled = zip([None, *reply.items], reply.items, strict=False)
    kept = (item for label, item in labelled if label not in names and item not in names)
    return Aggregate(reply.kind, [without_fields(item, names) for item in kept])


def near(reply: Reply, tolerance: int) -> Reply:
    """Lets positive integers differ. The others are codes, such as -1 for no TTL."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, [near(item, tolerance) for item in reply.items])
    if isinstance(reply, str) and re.fullmatch(r":[1-9]\d*", reply):
        return Near(int(reply[1:]), tolerance)
    return reply


def sort_pattern_messages(frames: list[Reply]) -> list[Reply]:
    """One message reaches a client once for each pattern that matches, in any order."""

    def message(frame: Reply) -> object:
        is_match = isinstance(frame, Aggregate) and frame.items[:1] == [b"pmessage"]
        return frame.items[2:] if is_match and isinstance(frame, Aggregate) else object()

    return [frame for _, run in groupby(frames, message) for frame in sorted(run, key=repr)]


def sort_unsubscribed(frames: list[Reply]) -> list[Reply]:
    """Leaving every channel names them in any order, while the count runs down."""
    notices = [frame for frame in frames if isinstance(frame, Aggregate) and len(frame.items) == 3]
    if len(notices) != len(frames):
        return frames
    names = sorted((notice.items[1] for notice in notices), key=repr)
    return [
        Aggregate(kind, [items[0], name, items[2]])
        for (kind, items), name in zip(notices, names, strict=True)
    ]


def same(ours: Reply, theirs: Reply, *, bulk_doubles: bool) -> bool:
    """Equality, except that our double may have the shortest digits where Redis's has not."""
    if ours == theirs:
        return True
    if isinstance(ours, Aggregate) and isinstance(theirs, Aggregate):
        return (ours.kind, len(ours.items)) == (theirs.kind, len(theirs.items)) and all(
            same(a, b, bulk_doubles=bulk_doubles)
            for a, b in zip(ours.items, theirs.items, strict=True)
        )
    if isinstance(ours, bytes) and isinstance(theirs, bytes) and bulk_doubles:
        return _is_shorter_spelling(ours.decode("latin-1"), theirs.decode("latin-1"))
    if isinstance(ours, str) and isinstance(theirs, str) and ours[:1] == theirs[:1] == ",":
        return _is_shorter_spelling(ours[1:], theirs[1:])
    return False


def _is_shorter_spelling(ours: str, theirs: str) -> bool:
    def digits(text: str) -> str:
        return re.sub(r"e.*|\D", "", text).strip("0")

    if not all(re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", text) for text in (ours, theirs)):
        return False
    value = float(ours)
    return value == float(theirs) and digits(ours) == digits(repr(value)) != digits(theirs)
