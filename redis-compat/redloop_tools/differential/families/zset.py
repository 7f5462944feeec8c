"""Sorted sets whose scores vary."""

from collections.abc import Iterator

from redloop_tools.differential import replies
from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, cmd


def setup(g: Draw) -> Iterator[Step]:
    yield cmd("CONFIG", "SET", "zset-max-listpack-entries", g.pick(0, 4, 128))
    yield cmd("CONFIG", "SET", "zset-max-listpack-value", g.pick(3, 64, 64))


family = Family(setup=setup)


def score(g: Draw) -> str:
    if g.with_probability(0.3):
        return str(g.double())
    return g.pick("0", "-0", "1", "2", "3", "-1", "0.1", "2.5", "inf", "-inf", "1e17")


def bound(g: Draw) -> str:
    return g.pick("", "", "(") + g.pick(score(g), score(g), "-inf", "+inf")


def ranks(g: Draw) -> list[int]:
    return [g.between(-6, 6), g.between(-6, 20)]


def limit(g: Draw) -> list[str]:
    return ["LIMIT", str(g.between(-1, 4)), str(g.between(-2, 5))]


def sorted_page(page: Reply) -> Reply:
    return replies.sort(page.items[1], 2) if isinstance(page, Aggregate) else page


def sources(g: Draw) -> list[str]:
    keys = [
        g.key() if g.with_probability(0.8) else g.key("set") for _ in range(g.pick(1, 2, 2, 3, 7))
    ]
    return [str(len(keys)), *keys]


family.add(lambda g: cmd("ZADD", g.key(), g.some(lambda: [score(g), g.member()], 1, 6)), weight=8)
family.add(
    lambda g: cmd(
        "ZADD", g.key(), g.options("NX", "XX", "GT", "LT", "CH", "INCR"), score(g), g.member()
    ),
    weight=5,
)
family.add(lambda g: cmd("ZINCRBY", g.key(), score(g), g.member()), weight=2)
family.add(lambda g: cmd("SADD", g.key("set"), g.some(g.member)))
family.add(lambda g: cmd(g.pick("ZREM", "ZMSCORE"), g.key(), g.some(g.member)), weight=2)
family.add(lambda g: cmd("OBJECT", "ENCODING", g.key()).intact(), weight=2)
family.add(
    lambda g: (
        cmd("ZSCAN", g.key(), 0, "COUNT", 10000, g.maybe("MATCH", g.pattern()))
        .normalised(sorted_page)
        .intact()
    )
)
family.add(lambda g: cmd("ZCARD", g.key()))
family.add(lambda g: cmd("ZSCORE", g.key(), g.member()))
family.add(lambda g: cmd(g.pick("ZRANK", "ZREVRANK"), g.key(), g.member(), g.maybe("WITHSCORE")))
family.add(
    lambda g: cmd("ZRANDMEMBER", g.key()).intact().normalised(lambda reply: type(reply).__name__)
)
family.add(
    lambda g: cmd("ZRANDMEMBER", g.key(), g.between(-5, 5), g.maybe("WITHSCORES")).shape().intact()
)
family.add(
    lambda g: cmd(g.pick("ZRANGE", "ZREVRANGE"), g.key(), ranks(g), g.options("REV", "WITHSCORES")),
    weight=2,
)
family.add(lambda g: cmd("ZRANGE", g.key(), g.integer(), g.integer(), g.maybe(limit(g))))
family.add(
    lambda g: cmd(
        "ZRANGE", g.key(), bound(g), bound(g), "BYSCORE", g.options("REV", "WITHSCORES", limit(g))
    ),
    weight=2,
)
family.add(
    lambda g: cmd(
        g.pick("ZRANGEBYSCORE", "ZREVRANGEBYSCORE"),
        g.key(),
        bound(g),
        bound(g),
        g.options("WITHSCORES", limit(g)),
    ),
    weight=2,
)
family.add(lambda g: cmd("ZRANGESTORE", g.key(), g.key(), ranks(g), g.maybe("REV")))
family.add(
    lambda g: cmd(
        "ZRANGESTORE", g.key(), g.key(), bound(g), bound(g), "BYSCORE", g.options("REV", limit(g))
    )
)
family.add(lambda g: cmd(g.pick("ZCOUNT", "ZREMRANGEBYSCORE"), g.key(), bound(g), bound(g)))
family.add(lambda g: cmd("ZREMRANGEBYRANK", g.key(), ranks(g)))
family.add(lambda g: cmd(g.pick("ZPOPMIN", "ZPOPMAX"), g.key(), g.maybe(g.integer(0, 3))))
family.add(
    lambda g: cmd("ZMPOP", sources(g), g.pick("MIN", "max"), g.maybe("COUNT", g.integer(0, 3)))
)
family.add(lambda g: cmd("ZDIFF", sources(g), g.maybe("WITHSCORES")))
family.add(lambda g: cmd("ZDIFFSTORE", g.key(), sources(g)))
family.add(lambda g: cmd("ZINTERCARD", sources(g), g.maybe("LIMIT", g.integer(0, 3))))


@family.weighted(5)
def merge(g: Draw) -> Iterator[Step]:
    name, keys = g.pick("ZUNION", "ZINTER"), sources(g)
    weights = ["WEIGHTS", *(score(g) for _ in keys[1:])]
    options = g.options(weights, ["AGGREGATE", g.pick("SUM", "MIN", "max", "COUNT")])
    listed = cmd(name, keys, options, g.maybe("WITHSCORES"))
    step = listed if g.with_probability(0.6) else cmd(name + "STORE", g.key(), keys, options)
    yield g.mutate(step) if g.with_probability(0.1) else step


@family.add
def many_members(g: Draw) -> Iterator[Step]:
    if g.with_probability(0.1):
        yield cmd("ZADD", g.key(), g.some(lambda: [g.between(-5, 20), g.between(0, 400)], 50, 200))
