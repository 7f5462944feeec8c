"""MULTI, EXEC and WATCH from several clients, around commands of every type."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd

family = Family(data=False)

family.add(lambda g: cmd("MULTI").on(g.client()), weight=2)
family.add(lambda g: cmd("EXEC").on(g.client()), weight=3)
family.add(lambda g: cmd(g.pick("DISCARD", "UNWATCH")).on(g.client()))
family.add(lambda g: cmd("SWAPDB", g.between(0, 1), g.between(0, 1)))
family.add(lambda g: g.data_steps("a"), weight=6)


@family.weighted(8)
def watched(g: Draw) -> Steps:
    client = g.client()
    types = ("string", "list", "hash", "set", "zset", "stream")
    yield cmd("DISCARD").on(client)
    yield cmd("WATCH", g.some(lambda: g.key(g.pick(*types)), 1, 8)).on(client)
    for _ in range(g.between(0, 3)):
        yield from g.data_steps("a")
    if g.with_probability(0.05):
        yield cmd(g.pick("FLUSHDB", "FLUSHALL"))
    yield cmd("MULTI").on(client)
    for _ in range(g.between(0, 4)):
        yield from g.data_steps(client)
    yield cmd("EXEC").on(client)
