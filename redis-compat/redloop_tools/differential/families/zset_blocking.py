"""Clients that wait for a sorted set."""

from collections.abc import Iterator

from redloop_tools.differential.api import Draw, Family, Step, cmd

family = Family(data=False)

family.add(
    lambda g: cmd("ZADD", g.key("zset"), g.some(lambda: [g.between(0, 5), g.member()])), weight=2
)
# Not into a shared key: Redis wakes nobody when a sorted set replaces a value of another type.
family.add(lambda g: cmd("ZUNIONSTORE", f"zset{g.between(1, 3)}", 1, g.key("zset")).intact())
family.add(lambda g: cmd("DEL", g.key("zset")))


@family.weighted(4)
def wait(g: Draw) -> Iterator[Step]:
    keys = g.some(lambda: g.key("zset"), 1, 3)
    timeout = g.pick("-1", "soon", "1e30") if g.with_probability(0.05) else "0"
    if g.with_probability(0.5):
        yield cmd(g.pick("BZPOPMIN", "BZPOPMAX"), keys, timeout).on(g.client())
    else:
        count = g.maybe("COUNT", g.integer(0, 4))
        yield cmd("BZMPOP", timeout, len(keys), keys, g.pick("MIN", "MAX"), count).on(g.client())
