"""CLIENT, SLOWLOG, LATENCY and MEMORY, apart from the figures that are each server's own."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd

family = Family(data=False, alone=True, cleanup=[cmd("SLOWLOG", "RESET"), cmd("CLIENT", "UNPAUSE")])


def name(g: Draw) -> str:
    """With no NUL, past which Redis checks nothing."""
    return g.pick("worker", "", "a b", "a\nb", "é", "~!")


family.add(lambda g: cmd("CLIENT", "SETNAME", name(g)).on(g.client()).intact())
family.add(lambda g: cmd("CLIENT", "GETNAME").on(g.client()).intact())
family.add(lambda g: cmd("CLIENT", "SETINFO", g.pick("LIB-NAME", "lib-ver", "x"), name(g)).intact())
family.add(lambda g: cmd("CLIENT", g.pick("NO-EVICT", "NO-TOUCH"), g.pick("ON", "off", "x")))
family.add(
    lambda g: cmd(
        "CLIENT", "UNBLOCK", g.word(-1, 2**40, "x"), g.maybe(g.pick("ERROR", "x"))
    ).intact()
)
family.add(
    lambda g: cmd(
        "CLIENT", "KILL", "ID", g.word(0, 2**40, "x"), g.options(["TYPE", "x"], ["MAXAGE", -1])
    ).intact()
)
family.add(lambda g: cmd("SET", g.key(), g.member()))
family.add(lambda g: cmd("MEMORY", "USAGE", g.key(), g.maybe("SAMPLES", g.integer())).shape())
family.add(lambda g: cmd("LATENCY", g.pick("HISTORY", "RESET", "GRAPH"), g.member()).intact())


@family.add
def paused_write(g: Draw) -> Steps:
    key = g.key()
    yield cmd("CLIENT", "PAUSE", 1_000_000, "WRITE")
    yield cmd("EXISTS", key)
    yield cmd("CLIENT", "UNPAUSE")


@family.add
def slow_log(g: Draw) -> Steps:
    yield cmd("MULTI")
    yield cmd("CONFIG", "SET", "slowlog-log-slower-than", 0)
    yield cmd("SLOWLOG", "RESET")
    yield cmd("EXISTS", g.some(g.member, 1, 40))
    yield cmd("CONFIG", "SET", "slowlog-log-slower-than", -1)
    yield cmd("EXEC")
    yield cmd("SLOWLOG", "LEN")
    yield cmd("SLOWLOG", "GET", g.integer()).shape()
