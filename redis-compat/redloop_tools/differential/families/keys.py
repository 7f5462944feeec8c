"""Commands that work on a key of any type."""

from collections.abc import Iterator

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd

family = Family()

YEAR_2100 = 4102444800


def key(g: Draw) -> str:
    return g.key(g.pick("keys", "keys", "keys", "strings", "list", "hash", "set", "zset"))


def conditions(g: Draw) -> list[Word]:
    return g.options("NX", "XX", "GT", "LT", p=0.2) + g.options("xx", "", "soon", 1, p=0.02)


def database(g: Draw) -> Word:
    return g.integer(-1, 2)


def sorted_page(reply: Reply) -> Reply:
    if isinstance(reply, Aggregate) and isinstance(names := reply.items[1], Aggregate):
        return Aggregate(reply.kind, [reply.items[0], *sorted(names.items, key=repr)])
    return reply


family.add(lambda g: cmd("SET", key(g), g.member()), weight=4)
family.add(lambda g: cmd(g.pick("RPUSH", "SADD"), g.key(), g.member()), weight=2)
family.add(lambda g: cmd(g.pick("HSET", "ZADD"), g.key(), 1, g.member()), weight=2)
family.add(lambda g: cmd(g.pick("DEL", "UNLINK", "EXISTS", "TOUCH"), g.some(lambda: key(g))), 3)
family.add(lambda g: cmd(g.pick("TYPE", "PERSIST"), key(g)), weight=2)
family.add(lambda g: cmd(g.pick("TTL", "EXPIRETIME"), key(g)).near(5), weight=2)
family.add(lambda g: cmd(g.pick("PTTL", "PEXPIRETIME"), key(g)).near(5000), weight=2)
family.add(lambda g: cmd(g.pick("RENAME", "RENAMENX"), key(g), key(g)), weight=3)
family.add(lambda g: cmd("COPY", key(g), key(g), g.options("REPLACE", ["DB", database(g)])), 3)
family.add(lambda g: cmd("MOVE", key(g), database(g)), weight=2)
family.add(lambda g: [cmd("SELECT", 1), cmd("MOVE", key(g), 0), cmd("SELECT", 0)])
family.add(lambda g: cmd("KEYS", g.pattern()).unordered())
family.add(lambda g: cmd("RANDOMKEY").shape())
family.add(
    lambda g: cmd("OBJECT", g.pick("REFCOUNT", "FREQ", "SIZE"), g.some(g.key, 0, 2)).intact()
)
family.add(lambda g: cmd("OBJECT", "IDLETIME", key(g)).shape().intact())


@family.weighted(3)
def expire_in(g: Draw) -> Steps:
    # Two equal lifetimes would make GT and LT depend on the time between them.
    name, unit = g.pick(("EXPIRE", 1), ("PEXPIRE", 1000))
    odd = g.word(0, -1, "x", 2**63 - 1, -(2**63), 2**63)
    amount = g.between(10**3, 10**9) * unit if g.with_probability(0.8) else odd
    return cmd(name, key(g), amount, conditions(g)).intact()


@family.weighted(3)
def expire_at(g: Draw) -> Steps:
    name, unit = g.pick(("EXPIREAT", 1), ("PEXPIREAT", 1000))
    odd = g.word(0, 1, -1, "x", 2**63 - 1, -(2**63), 2**63 // 1000, 2**63 // 1000 + 1)
    time = YEAR_2100 * unit + g.between(0, 2) if g.with_probability(0.8) else odd
    return cmd(name, key(g), time, conditions(g)).intact()


@family.weighted(2)
def scan_in_one_page(g: Draw) -> Steps:
    kind = g.pick("string", "LIST", "set", "zset", "hash", "nothing")
    options = g.options(["MATCH", g.pattern()], ["TYPE", kind])
    flaw = g.options("NOVALUES", ["COUNT", g.word(0, -1, "x")], "x", p=0.03)
    cursor = 0 if g.with_probability(0.9) else g.word("", "-1", "+0", " 0", "0 ", "x", 2**64)
    return cmd("SCAN", cursor, "COUNT", 10**5, options, flaw).normalised(sorted_page).intact()


@family.add
def string_encoding(g: Draw) -> Iterator[Step]:
    name = g.key()
    yield cmd("SET", name, g.member())
    yield cmd(g.pick("APPEND", "INCRBY", "INCRBYFLOAT", "SETNX"), name, 1)
    yield cmd("OBJECT", "ENCODING", name)
