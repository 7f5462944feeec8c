"""Clients that wait for lists, and the writes that wake them."""

from redloop_tools.differential.api import Draw, Family, Steps, Word, cmd

family = Family(data=False)


def key(g: Draw) -> str:
    return g.key("list")


def blocking_command(g: Draw) -> Word:
    timeout = 0 if g.with_probability(0.9) else g.word(-1, "x", "", "nan", "1e300", "-0", 500.5)
    keys = g.some(lambda: key(g), 1, 3)
    one, other = g.some(lambda: g.pick("LEFT", "RIGHT"), 2, 2)
    return g.word(
        [g.pick("BLPOP", "BRPOP"), keys, timeout],
        ["BLMOVE", key(g), key(g), one, other, timeout],
        ["BRPOPLPUSH", key(g), key(g), timeout],
        ["BLMPOP", timeout, len(keys), keys, one, g.maybe("COUNT", g.integer(0, 3))],
    )


family.add(lambda g: cmd(blocking_command(g)).on(g.client()).intact(), weight=8)
family.add(lambda g: cmd(g.pick("LPUSH", "RPUSH"), key(g), g.some(g.member, 1, 3)), weight=4)
family.add(lambda g: cmd("LMOVE", key(g), key(g), "LEFT", "RIGHT"))
family.add(lambda g: cmd("LTRIM", key(g), 1, 0), weight=2)
# Not into a shared key: Redis wakes nobody when a list replaces a value of another type.
family.add(lambda g: cmd("SORT", key(g), "ALPHA", "STORE", f"list{g.between(1, 3)}").intact())
family.add(lambda g: cmd("SET", g.pick("k1", "k2"), "x"))


@family.add
def in_a_transaction(g: Draw) -> Steps:
    yield cmd("MULTI")
    yield cmd("RPUSH", key(g), g.member())
    yield cmd(blocking_command(g))
    yield cmd("EXEC")
