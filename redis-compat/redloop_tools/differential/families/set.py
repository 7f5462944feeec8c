"""Sets."""

from collections.abc import Iterator

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd


def thresholds(g: Draw) -> Iterator[Step]:
    yield cmd("CONFIG", "SET", "set-max-intset-entries", g.pick(4, 6, 512))
    yield cmd("CONFIG", "SET", "set-max-listpack-entries", g.pick(4, 7, 128))
    yield cmd("CONFIG", "SET", "set-max-listpack-value", g.pick(4, 64))


family = Family(setup=thresholds)


def member(g: Draw) -> Word:
    return g.member() if g.with_probability(0.6) else g.integer()


def members(g: Draw) -> Word:
    return g.some(g.integer, 1, 7) if g.with_probability(0.4) else g.some(lambda: member(g), 1, 6)


def size(reply: Reply) -> Reply:
    return Aggregate(reply.kind, [f":{len(reply.items)}"]) if isinstance(reply, Aggregate) else b""


def page(reply: Reply) -> Reply:
    if not isinstance(reply, Aggregate) or not isinstance(reply.items[1], Aggregate):
        return reply
    return Aggregate(reply.kind, [reply.items[0], *sorted(reply.items[1].items, key=repr)])


family.add(lambda g: cmd("SADD", g.key(), members(g)), weight=8)
family.add(lambda g: cmd("SREM", g.key(), members(g)), weight=3)
family.add(lambda g: cmd("SMOVE", g.key(), g.key(), member(g)), weight=2)
family.add(lambda g: cmd("DEL", g.key()))
family.add(lambda g: cmd("SCARD", g.key()))
family.add(lambda g: cmd("SISMEMBER", g.key(), member(g)))
family.add(lambda g: cmd("SMISMEMBER", g.key(), members(g)))
family.add(lambda g: cmd("SMEMBERS", g.key()).unordered())
family.add(lambda g: cmd(g.pick("SINTER", "SUNION", "SDIFF"), g.some(g.key)).unordered(), weight=3)
family.add(
    lambda g: cmd(g.pick("SINTERSTORE", "SUNIONSTORE", "SDIFFSTORE"), g.key(), g.some(g.key)),
    weight=3,
)
family.add(lambda g: cmd("SRANDMEMBER", g.key(), g.maybe(g.between(-9, 9))).normalised(size))
family.add(lambda g: cmd("SRANDMEMBER", g.key(), g.pick(2**63 - 1, -(2**63))).unordered().intact())


@family.add
def count_shared(g: Draw) -> Steps:
    keys = g.some(g.key)
    count = len(keys) if g.with_probability(0.9) else g.integer()
    return cmd("SINTERCARD", count, keys, g.maybe("LIMIT", g.integer()))


@family.add
def scan(g: Draw) -> Steps:
    options = [g.maybe("MATCH", g.pattern()), g.maybe(g.pick("NOVALUES", "TYPE"), p=0.1)]
    return cmd("SSCAN", g.key(), 0, "COUNT", 10000, options).normalised(page).intact()


@family.add
def pop(g: Draw) -> Iterator[Step]:
    key = g.key()
    yield cmd("SPOP", key, g.maybe(g.integer(0, 9), p=0.8)).normalised(size)
    yield cmd("SCARD", key)
    yield cmd("DEL", key)  # The servers popped different members.


@family.weighted(2)
def order_while_small(g: Draw) -> Iterator[Step]:
    """No threshold is below four, so the order of these members is not arbitrary."""
    pool = g.some(lambda: g.word("a", "b", "07", g.between(-9, 9), g.between(-9, 9)), 4, 4)
    yield cmd("DEL", "small1", "small2", "small3")
    for key in ("small1", "small2", "small1"):
        yield cmd("SADD", key, g.some(lambda: g.word(*pool)))
    yield cmd("SREM", "small1", g.word(*pool))
    yield cmd("SINTER", "small1", "small2")
    yield cmd(g.pick("SINTERSTORE", "SUNIONSTORE", "SDIFFSTORE"), "small3", "small1", "small2")
    for key in ("small1", "small3"):
        yield cmd("SMEMBERS", key)
        yield cmd("OBJECT", "ENCODING", key)


@family.weighted(2)
def encoding_after_growth(g: Draw) -> Iterator[Step]:
    """Starts afresh, since a set built from a hashtable's order may end in either encoding."""
    yield cmd("DEL", "grown")
    for _ in range(3):
        yield cmd("SADD", "grown", members(g))
        yield cmd("OBJECT", "ENCODING", "grown")
