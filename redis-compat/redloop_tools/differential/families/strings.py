"""Strings."""

from redloop_tools.differential.api import Draw, Family, Steps, Word, cmd

family = Family()

YEAR_2100 = 4102444800
# The digest of "1", in both cases, and one of nothing in particular.
DIGESTS = ("65cd25028f98f158", "65CD25028F98F158", "0123456789abcdef")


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


def comparison(g: Draw, *bad_digests: str) -> Word:
    by_value = [g.pick("IFEQ", "IFNE"), g.word(1, g.member())]
    return g.word(by_value, [g.pick("IFDEQ", "IFDNE"), g.pick(*DIGESTS, *bad_digests)])


@family.weighted(5)
def set_if(g: Draw) -> Steps:
    """With GET and a malformed digest, Redis sends two replies."""
    rivals = g.options("NX", "XX", comparison(g), p=0.1)
    key, value = g.key(), g.word(1, g.member())
    if g.with_probability(0.3):
        return cmd("SET", key, value, comparison(g), rivals, "GET", ttl_options(g)).intact()
    return cmd("SET", key, value, g.options(comparison(g, "1"), *rivals, *ttl_options(g), p=0.9))


@family.weighted(3)
def msetex(g: Draw) -> Steps:
    """A past deadline is left out: each server would remove those keys in its own time."""
    chosen = pairs(g)
    count = len(chosen) if g.with_probability(0.9) else g.integer()
    times: list[Word] = [["EX", 10**6], ["PXAT", YEAR_2100 * 1000], ["PX", bad_time(g)], "KEEPTTL"]
    return cmd("MSETEX", count, chosen, g.options("NX", "XX"), g.options(*times, p=0.2))


@family.weighted(8)
def increx(g: Draw) -> Steps:
    kind, number = g.pick(("BYINT", g.integer), ("BYINT", g.integer), ("BYFLOAT", g.double))
    limits = g.options(["LBOUND", number()], ["UBOUND", number()], "SATURATE", p=0.4)
    ttl = g.options(lifetime(g), g.maybe("ENX"), g.maybe("PERSIST", p=0.3))
    return cmd("INCREX", g.key(), g.options([kind, number()], *limits, *ttl, p=0.9))


family.add(lambda g: cmd("DIGEST", g.key()))
family.add(lambda g: cmd("DELEX", g.key(), g.maybe(comparison(g, "1"), p=0.8)), weight=2)
