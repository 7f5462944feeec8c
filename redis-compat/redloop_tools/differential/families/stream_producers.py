"""Idempotent producers of a stream.

They need automatic IDs, which differ between two servers unless the stream's last ID lies in the
future. So each command here first makes sure of that. No message is forgotten during an episode.
"""

from redloop_tools.differential.api import Draw, Family, Steps, Word, cmd
from redloop_tools.differential.families.stream import without_times

FUTURE_MS = 4102444800000

family = Family()


def key(g: Draw) -> str:
    return g.pick("sent1", "sent1", "sent2")


def name(g: Draw) -> str:
    return g.pick("a", "b", "c", "d") if g.with_probability(0.97) else ""


def entry_id(g: Draw) -> str:
    return f"{FUTURE_MS}-{g.between(0, 12)}" if g.with_probability(0.95) else g.pick("x", "-", "*")


def sender(g: Draw) -> Word:
    return g.word(["IDMP", name(g), name(g)], ["IDMPAUTO", name(g)])


@family.weighted(10)
def xadd(g: Draw) -> Steps:
    stream = key(g)
    trim: Word = ["MAXLEN", g.between(0, 6)]
    options = g.options(sender(g), g.maybe(trim, p=0.1), g.maybe(sender(g), p=0.03), p=0.95)
    fields = g.some(lambda: [g.pick("f", "g", "fg"), g.pick("", "g", "1")], 1, 3)
    step = cmd("XADD", stream, options, "*" if g.with_probability(0.95) else entry_id(g), fields)
    yield cmd("XADD", stream, f"{FUTURE_MS}-0", "f", "v")
    yield step


@family.add
def xcfgset(g: Draw) -> Steps:
    seconds = g.word(100, 100, 86400, 0, 86401, "x")
    options = g.options(["IDMP-DURATION", seconds], ["IDMP-MAXSIZE", g.integer(0, 4)], p=0.6)
    return cmd("XCFGSET", g.pick(key(g), key(g), g.key()), options)


family.add(lambda g: cmd("XIDMPRECORD", key(g), name(g), name(g), entry_id(g)), weight=2)
family.add(lambda g: cmd("XINFO", "STREAM", key(g)).normalised(without_times), weight=3)
family.add(lambda g: cmd("XDEL", key(g), entry_id(g)))
family.add(lambda g: cmd("COPY", key(g), key(g), "REPLACE").intact())
