"""Strings."""

from redloop_tools.differential.api import Draw, Family, Word, cmd

family = Family()

YEAR_2100 = 4102444800


def bad_time(g: Draw) -> Word:
    return g.word(0, -1, "x", "", 2**63, 2**63 - 1, -(2**63))


def lifetime(g: Draw) -> Word:
    """A TTL option, whose time is long past, far off or invalid."""
    return g.word(
        ["EX", g.between(10**3, 10**6)],
        ["PX", g.between(10**6, 10**9)],
        ["EXAT", g.pick(1, YEAR_2100, YEAR_2100 + 1)],
        ["PXAT", g.pick(1, YEAR_2100 * 1000 + 499, YEAR_2100 * 1000 + 500)],
        [g.pick("EX", "PX", "EXAT"), bad_time(g)],
    )


def ttl_options(g: Draw) -> list[Word]:
    return g.options(lifetime(g), g.word(lifetime(g), "KEEPTTL", "KEEPTTL", "PERSIST"))


def pairs(g: Draw) -> list[Word]:
    return g.some(lambda: [g.key(), g.member()])


def letters(g: Draw) -> str:
    return "".join(g.some(lambda: g.pick(*"abc"), 0, 30))


def offset(g: Draw) -> Word:
    """Never one that is valid and makes a huge string."""
    return g.between(-1, 20) if g.with_probability(0.9) else g.word(1100, 2**29, 2**63 - 1, "x")


family.add(lambda g: cmd("SET", g.key(), g.member()), weight=3)
family.add(lambda g: cmd("SET", g.key(), g.integer(-100, 100)))
family.add(lambda g: cmd("SET", g.key(), letters(g)), weight=2)
family.add(
    lambda g: cmd("SET", g.key(), g.member(), g.options("NX", "XX", "GET", *ttl_options(g), p=0.4)),
    weight=6,
)
family.add(lambda g: cmd(g.pick("SETNX", "GETSET", "APPEND"), g.key(), g.member()), weight=3)
family.add(lambda g: cmd(g.pick("SETEX", "PSETEX"), g.key(), g.word(10**7, bad_time(g)), "v"))
family.add(lambda g: cmd(g.pick("MSET", "MSETNX"), pairs(g)), weight=2)
family.add(lambda g: cmd(g.pick("GET", "STRLEN", "GETDEL"), g.key()), weight=4)
family.add(lambda g: cmd("MGET", g.some(g.key)))
family.add(lambda g: cmd("GETEX", g.key(), ttl_options(g), g.maybe("PERSIST", p=0.2)), weight=3)
family.add(lambda g: cmd(g.pick("INCR", "DECR"), g.key()), weight=2)
family.add(lambda g: cmd(g.pick("INCRBY", "DECRBY"), g.key(), g.integer()), weight=2)
family.add(lambda g: cmd("INCRBYFLOAT", g.key(), g.double()), weight=2)
family.add(lambda g: cmd(g.pick("GETRANGE", "SUBSTR"), g.key(), g.integer(), g.integer()), weight=3)
family.add(lambda g: cmd("SETRANGE", g.key(), offset(g), g.member()), weight=2)
family.add(lambda g: cmd("PTTL", g.key()).near(5000), weight=2)
family.add(
    lambda g: cmd(
        "LCS",
        g.key(),
        g.key(),
        g.options("LEN", "IDX", "IDX", "WITHMATCHLEN", ["MINMATCHLEN", g.integer(-1, 3)]),
    ),
    weight=3,
)
