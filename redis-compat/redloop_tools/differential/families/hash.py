"""Hashes, and the deadlines of their fields."""

from collections.abc import Iterator

from redloop_tools.differential.api import Draw, Family, Step, Steps, Word, cmd
from redloop_tools.differential.families.set import page, size

FAR_SECONDS = 4102444800
BAD_TIMES = (-1, "x", "", 2**46, 2**63 - 1, 2**63)


def thresholds(g: Draw) -> Iterator[Step]:
    yield cmd("CONFIG", "SET", "hash-max-listpack-entries", g.pick(4, 7, 128))
    yield cmd("CONFIG", "SET", "hash-max-listpack-value", g.pick(8, 64))


family = Family(setup=thresholds)


def value(g: Draw) -> Word:
    return g.pick(g.member, g.integer, g.double)()


def pairs(g: Draw) -> list[Word]:
    return g.some(lambda: [g.member(), value(g)], 1, 5)


def counted(items: list[Word]) -> Word:
    return ["FIELDS", len(items), items]


def fields(g: Draw) -> Word:
    return counted(g.some(g.member))


def around(g: Draw, names: Word, *options: Word) -> Word:
    """The options, on either side of the fields."""
    return g.options(names, *options, p=1)


def time(g: Draw, option: str) -> Word:
    """A time for EX, PX, EXAT or PXAT: far off, past or invalid."""
    if g.with_probability(0.2):
        return g.word(*BAD_TIMES) if g.with_probability(0.4) else 0
    seconds = FAR_SECONDS + g.between(0, 3) if option.endswith("AT") else g.between(1, 3) * 1000
    return seconds * 1000 + g.pick(0, 1, 999) if option.startswith("P") else seconds


def timing(g: Draw, other: str) -> Word:
    option = g.pick("EX", "PX", "EXAT", "PXAT")
    return g.word([option, time(g, option)], [option, time(g, option)], other, None)


family.add(lambda g: cmd(g.pick("HSET", "HSET", "HMSET"), g.key(), pairs(g)), weight=6)
family.add(lambda g: cmd("HSETNX", g.key(), g.member(), value(g)))
family.add(lambda g: cmd("HDEL", g.key(), g.some(g.member)), weight=2)
family.add(lambda g: cmd("DEL", g.key()))
family.add(lambda g: cmd("OBJECT", "ENCODING", f"hash{g.between(1, 3)}").intact(), weight=2)
family.add(lambda g: cmd(g.pick("HGET", "HEXISTS", "HSTRLEN"), g.key(), g.member()), weight=2)
family.add(lambda g: cmd("HMGET", g.key(), g.some(g.member)))
family.add(lambda g: cmd("HLEN", g.key()))
family.add(lambda g: cmd("HGETALL", g.key()).pairs())
family.add(lambda g: cmd(g.pick("HKEYS", "HVALS"), g.key()).unordered())
family.add(lambda g: cmd("HINCRBY", g.key(), g.member(), g.integer()), weight=3)
family.add(lambda g: cmd("HINCRBYFLOAT", g.key(), g.member(), g.double()), weight=3)
family.add(lambda g: cmd(g.pick("HPERSIST", "HGETDEL"), g.key(), fields(g)), weight=2)
family.add(lambda g: cmd(g.pick("HTTL", "HEXPIRETIME"), g.key(), fields(g)).near(10))
family.add(lambda g: cmd(g.pick("HPTTL", "HPEXPIRETIME"), g.key(), fields(g)).near(10000))
family.add(lambda g: cmd("HGETEX", g.key(), around(g, fields(g), timing(g, "PERSIST"))), weight=2)


@family.weighted(3)
def set_with_deadline(g: Draw) -> Steps:
    options = g.options(g.pick("FNX", "FXX", None, None), timing(g, "KEEPTTL"), p=0.9)
    step = cmd("HSETEX", g.key(), around(g, counted(pairs(g)), *options))
    mutated = g.mutate(step) if g.with_probability(0.07) else step
    # NX is one of Valkey's additions.
    return (step if b"NX" in mutated.words else mutated).intact()


@family.weighted(4)
def expire(g: Draw) -> Steps:
    option = g.pick("EX", "PX", "EXAT", "PXAT")
    name = "H" + option.replace("PX", "PEX").replace("EX", "EXPIRE")
    # Two equal relative times would compare by the millisecond that each arrived in.
    conditions = ("NX", "XX", "GT", "LT") if option.endswith("AT") else ("NX", "XX")
    chosen = g.some(lambda: g.pick(*conditions), 0, g.pick(1, 1, 1, 2))
    return cmd(name, g.key(), time(g, option), around(g, fields(g), *chosen))


@family.add
def pick_fields(g: Draw) -> Steps:
    count = g.between(-9, 9) if g.with_probability(0.9) else g.pick(2**62 - 1, 2**62, -(2**63))
    return cmd("HRANDFIELD", g.key(), g.maybe(count, g.maybe("WITHVALUES"), p=0.8)).normalised(size)


@family.add
def scan(g: Draw) -> Steps:
    options = g.options(["MATCH", g.pattern()], "NOVALUES")
    return cmd("HSCAN", g.key(), 0, "COUNT", 10000, options).normalised(page).intact()


@family.add
def order_while_small(g: Draw) -> Iterator[Step]:
    """No threshold is below four fields or eight bytes, so this order is not arbitrary."""

    def name() -> str:
        return g.pick("a", "b", "c", "d")

    yield cmd("DEL", "small")
    for _ in range(8):
        at = FAR_SECONDS + g.between(0, 2)
        option = g.word(["EXAT", at], "KEEPTTL", None)
        yield g.pick(
            cmd("HSET", "small", name(), 1, name(), 2),
            cmd("HINCRBY", "small", name(), 9),
            cmd("HEXPIREAT", "small", at, counted(g.some(name))),
            cmd("HGETEX", "small", g.word(["EXAT", at], "PERSIST"), counted(g.some(name))),
            cmd("HSETEX", "small", option, counted(g.some(lambda: [name(), 3]))),
            cmd("HPERSIST", "small", counted([name()])),
        )
    yield cmd("HGETALL", "small")
    yield cmd("HPEXPIRETIME", "small", counted(["a", "b", "c", "d"]))
