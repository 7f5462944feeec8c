"""Lists, at node sizes small enough that nodes often split and merge."""

from redloop_tools.differential.api import Draw, Family, Steps, Word, cmd

family = Family(
    setup=lambda g: cmd("CONFIG", "SET", "list-max-listpack-size", g.pick(-2, -1, -1, 0, 2, 4, 9))
)


def element(g: Draw) -> Word:
    if g.with_probability(0.15):
        return "e" * g.pick(500, 1000, 2020, 2040, 4080, 4090, 4100, 8180, 8200)
    return g.member()


def side(g: Draw) -> str:
    return g.pick("LEFT", "RIGHT")


def multi_pop(g: Draw) -> Word:
    keys = g.some(g.key, 1, 3)
    return [len(keys), keys, side(g), g.maybe("COUNT", g.integer(0, 5))]


def change(g: Draw, key: str) -> Word:
    where = g.pick("BEFORE", "AFTER")
    return g.word(
        [g.pick("LPUSH", "RPUSH"), key, g.some(lambda: element(g), 1, 8)],
        [g.pick("LPUSH", "RPUSH"), key, element(g)],
        [g.pick("LPUSHX", "RPUSHX"), key, g.some(lambda: element(g))],
        [g.pick("LPOP", "RPOP"), key, g.maybe(g.integer(0, 6))],
        ["LINSERT", key, where, g.member(), element(g)],
        # Redis cuts this index to 32 bits, and so overwrites an element that was not named.
        ["LSET", key, g.word(*range(-6, 7), 2**31 - 1, -(2**31), "x"), element(g)],
        ["LREM", key, g.integer(-3, 3), element(g)],
        ["LTRIM", key, g.integer(-9, 3), g.integer(-4, 12)],
        ["LMOVE", key, g.key(), side(g), side(g)],
        ["RPOPLPUSH", key, g.key()],
    )


family.add(lambda g: cmd(change(g, g.key())), weight=8)
family.add(lambda g: cmd("LMPOP", multi_pop(g)))
family.add(lambda g: cmd("LLEN", g.key()))
family.add(lambda g: cmd("LINDEX", g.key(), g.integer(-12, 12)))
family.add(lambda g: cmd("LRANGE", g.key(), g.integer(-12, 12), g.integer(-12, 12)), weight=2)


@family.weighted(2)
def find(g: Draw) -> Steps:
    rank, count, reach = g.integer(-3, 3), g.integer(0, 3), g.integer(0, 9)
    options = g.options(["RANK", rank], ["COUNT", count], ["MAXLEN", reach], p=0.5)
    return cmd("LPOS", g.key(), g.member(), options)


@family.weighted(10)
def encoding_after_a_change(g: Draw) -> Steps:
    key = f"list{g.between(1, 3)}"
    yield cmd(change(g, key))
    yield cmd("OBJECT", "ENCODING", key)
