"""Streams and their consumer groups.

Every ID is explicit, and they rise slowly through an episode, so that commands often name entries
that exist. Idle times are zero or far longer than an episode, as is any ID that is read as one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd

FIRST_MS = 700_000
TOP = 2**64 - 1
ODD_IDS = (
    *("0", "0-0", "0-1", "-", "+", "", "x", "-1", "1-", "1-2-3", "(", "(-", "(0-0", "$", ">"),
    *(f"{TOP}-{TOP}", f"({TOP}-{TOP}", f"{TOP + 1}", f"+{FIRST_MS}- 01", f"{FIRST_MS}--0"),
    *(f"{FIRST_MS}-{TOP}", f"{FIRST_MS}-*", f"{FIRST_MS}-1\0x", "0" * 127, "0" * 128),
)
# Times, and figures about the server's own index.
VARYING = (b"radix-tree-nodes", b"seen-time", b"active-time", b"idle", b"inactive")


@dataclass
class Head:
    ms: int = FIRST_MS


head = Head()


def setup(g: Draw) -> Iterator[Step]:
    head.ms = FIRST_MS
    yield cmd("CONFIG", "SET", "stream-node-max-entries", g.pick(0, 1, 2, 3, 5, 100))
    yield cmd("CONFIG", "SET", "stream-node-max-bytes", g.pick(0, 4096, g.between(1, 400)))


family = Family(setup=setup)


def key(g: Draw) -> str:
    return "stream1" if g.with_probability(0.6) else g.key()


def group(g: Draw) -> str:
    return g.pick("g", "g", "g", "h")


def consumer(g: Draw) -> str:
    return g.pick("ann", "bob", "cy", "")


def entry_id(g: Draw) -> str:
    if g.with_probability(0.03):
        return g.pick(*ODD_IDS)
    return f"{head.ms - g.between(-1, g.pick(2, 4, 12))}{g.pick('', '-0', '-0', '-1', '-2')}"


def bound(g: Draw, widest: str) -> str:
    return g.pick(widest, widest, entry_id(g), "(" + entry_id(g))


def references(g: Draw) -> Word:
    return g.maybe(g.pick("KEEPREF", "DELREF", "ACKED"))


def trim(g: Draw) -> Word:
    mode = g.pick("~", "~", "=", None)
    rule = g.word(["MAXLEN", mode, g.integer(0, 14)], ["MINID", mode, entry_id(g)])
    return [rule, g.maybe("LIMIT", g.integer(0, 6), p=0.4 if mode == "~" else 0.03), references(g)]


def counted_ids(g: Draw) -> Word:
    ids = g.some(lambda: entry_id(g))
    return g.options(["IDS", len(ids), ids], references(g), p=1)


def entries_read(g: Draw) -> Word:
    return g.maybe("ENTRIESREAD", g.integer(-2, 12), p=0.2)


def min_idle(g: Draw) -> int:
    return g.pick(0, 0, 0, -1, 500_000)


def without_times(reply: Reply) -> Reply:
    """Blanks the varying fields of XINFO, and the time in each record of a pending entry."""
    if not isinstance(reply, Aggregate):
        return reply
    items = [without_times(item) for item in reply.items]
    for at in range(1, len(items)):
        if items[at - 1] in VARYING and items[at] != ":-1":
            items[at] = ":_"
    if len(items) in (3, 4) and all(isinstance(item, str) for item in items[-2:]):
        items[-2] = ":_"
    return Aggregate(reply.kind, items)


@family.weighted(14)
def xadd(g: Draw) -> Steps:
    head.ms += g.with_probability(0.4)
    new_id = f"{head.ms}-*" if g.with_probability(0.93) else entry_id(g)
    fields = g.word(["f", g.member()], g.some(lambda: [g.member(), g.member()], 1, 3))
    options = [g.maybe("NOMKSTREAM", p=0.1), g.maybe(trim(g), p=0.15)]
    return cmd("XADD", key(g), options, new_id, fields)


@family.weighted(3)
def xread(g: Draw) -> Steps:
    keys = g.some(lambda: key(g), 1, 2)
    ids = [g.pick("0", "$", "+", entry_id(g)) for _ in keys]
    return cmd("XREAD", g.maybe("COUNT", g.integer()), "STREAMS", keys, ids)


@family.weighted(7)
def xreadgroup(g: Draw) -> Steps:
    keys = g.some(lambda: key(g), 1, g.pick(1, 1, 2))
    ids = [g.pick(">", ">", ">", "0", entry_id(g)) for _ in keys]
    options = [g.maybe("COUNT", g.integer(-1, 3), p=0.7), g.maybe("NOACK", p=0.15)]
    options.append(g.maybe("CLAIM", g.pick(500_000, 500_000, 2**62, -1), p=0.4))
    step = cmd("XREADGROUP", "GROUP", group(g), consumer(g), options, "STREAMS", keys, ids)
    return step.normalised(without_times)


@family.weighted(3)
def xnack(g: Draw) -> Steps:
    ids = g.some(lambda: entry_id(g))
    extras = g.options("FORCE", ["RETRYCOUNT", g.integer(-1, 6)])
    options = g.options(["IDS", len(ids), ids], *extras, p=1)
    return cmd("XNACK", key(g), group(g), g.pick("SILENT", "FAIL", "FATAL"), options)


@family.weighted(3)
def xclaim(g: Draw) -> Steps:
    options = g.options(
        "FORCE",
        "JUSTID",
        ["IDLE", g.pick(0, -5, 900_000, 2**62)],
        ["TIME", g.pick(-1, 1, 2**62)],
        ["RETRYCOUNT", g.integer()],
        g.maybe("LASTID", entry_id(g)),
        p=0.25,
    )
    ids = g.some(lambda: entry_id(g))
    return cmd("XCLAIM", key(g), group(g), consumer(g), min_idle(g), ids, options)


@family.weighted(2)
def xautoclaim(g: Draw) -> Steps:
    """Redis reserves room for COUNT entries at once, and fails if that is huge but valid."""
    count = g.between(0, 3) if g.with_probability(0.9) else g.word(-1, "x", 2**62, 2**63)
    options = g.options("JUSTID", ["COUNT", count], p=0.5)
    return cmd("XAUTOCLAIM", key(g), group(g), consumer(g), min_idle(g), bound(g, "-"), options)


@family.weighted(2)
def xpending(g: Draw) -> Steps:
    query = [g.maybe("IDLE", min_idle(g)), bound(g, "-"), bound(g, "+"), g.integer(-1, 9)]
    step = cmd("XPENDING", key(g), group(g), g.maybe(query, g.maybe(consumer(g)), p=0.7))
    return step.normalised(without_times)


@family.weighted(5)
def xinfo(g: Draw) -> Steps:
    form = g.word(
        ["STREAM", key(g)],
        ["STREAM", key(g), "FULL", g.maybe("COUNT", g.integer())],
        ["GROUPS", key(g)],
        ["CONSUMERS", key(g), group(g)],
    )
    return cmd("XINFO", form).normalised(without_times)


@family.weighted(6)
def xgroup(g: Draw) -> Steps:
    position = g.pick("0", "$", entry_id(g))
    create = ["CREATE", key(g), group(g), position, g.maybe("MKSTREAM"), entries_read(g)]
    other = g.word(
        ["SETID", key(g), group(g), position, entries_read(g)],
        ["CREATECONSUMER", key(g), group(g), consumer(g)],
        ["DELCONSUMER", key(g), group(g), consumer(g)],
    )
    return cmd("XGROUP", g.word(create, other))


def destroy_group(name: str, doomed: str) -> list[Step]:
    """Redis caches its slowest group's position for ACKED, even once that group is gone.

    Moving a scratch group from one end to the other makes it look again.
    """
    return [
        cmd("XGROUP", "DESTROY", name, doomed),
        cmd("XGROUP", "CREATE", name, "scratch", "0-1"),
        cmd("XGROUP", "SETID", name, "scratch", "-"),
        cmd("XGROUP", "SETID", name, "scratch", "+"),
        cmd("XGROUP", "DESTROY", name, "scratch"),
    ]


@family.add
def xsetid(g: Draw) -> Steps:
    options = g.options(["ENTRIESADDED", g.integer(-1, 40)], ["MAXDELETEDID", entry_id(g)])
    return cmd("XSETID", key(g), entry_id(g), options)


def count(g: Draw) -> Word:
    return g.maybe("COUNT", g.integer())


family.add(lambda g: cmd("XRANGE", key(g), bound(g, "-"), bound(g, "+"), count(g)))
family.add(lambda g: cmd("XREVRANGE", key(g), bound(g, "+"), bound(g, "-"), count(g)))
family.add(lambda g: destroy_group(key(g), group(g)))
family.add(lambda g: cmd("XLEN", key(g)))
family.add(lambda g: cmd("XTRIM", key(g), trim(g)), weight=2)
family.add(lambda g: cmd("XDEL", key(g), g.some(lambda: entry_id(g))))
family.add(lambda g: cmd("XDELEX", key(g), counted_ids(g)))
family.add(lambda g: cmd("XACK", key(g), group(g), g.some(lambda: entry_id(g))), weight=2)
family.add(lambda g: cmd("XACKDEL", key(g), group(g), counted_ids(g)), weight=2)
