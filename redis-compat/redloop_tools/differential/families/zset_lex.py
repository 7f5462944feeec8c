"""Ranges of names, which are defined only while every member has the same score."""

from redloop_tools.differential.api import Draw, Family, cmd

family = Family(
    alone=True, setup=lambda g: cmd("CONFIG", "SET", "zset-max-listpack-entries", g.pick(0, 128))
)


def key(g: Draw) -> str:
    """Never a shared key, whose scores may differ."""
    return f"names{g.between(1, 3)}"


def name(g: Draw) -> str:
    return "".join(g.pick("a", "b", "c", "1", "\0") for _ in range(g.between(0, 4)))


def bounds(g: Draw) -> list[str]:
    return [
        g.pick("-", "+") if g.with_probability(0.3) else g.pick("[", "(") + name(g)
        for _ in range(2)
    ]


def limit(g: Draw) -> list[str]:
    return ["LIMIT", str(g.between(-1, 4)), str(g.between(-2, 5))]


family.add(lambda g: cmd("ZADD", key(g), g.some(lambda: [0, name(g)], 1, 60)).intact(), weight=2)
family.add(
    lambda g: cmd(g.pick("ZRANGEBYLEX", "ZREVRANGEBYLEX"), key(g), bounds(g), g.maybe(limit(g))),
    weight=3,
)
family.add(
    lambda g: cmd("ZRANGE", key(g), bounds(g), "BYLEX", g.options("REV", limit(g))), weight=3
)
family.add(
    lambda g: cmd("ZRANGESTORE", key(g), key(g), bounds(g), "BYLEX", g.options("REV", limit(g)))
)
family.add(lambda g: cmd(g.pick("ZLEXCOUNT", "ZREMRANGEBYLEX"), key(g), bounds(g)), weight=2)
