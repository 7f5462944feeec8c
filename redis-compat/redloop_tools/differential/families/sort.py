"""SORT, with weights and values in strings and hashes."""

from redloop_tools.differential.api import Draw, Family, Steps, Word, cmd

family = Family(setup=lambda g: cmd("CONFIG", "SET", "list-max-listpack-size", g.pick(-2, 4)))

BY = ("weight:*", "row:*->weight", "row:*->", "row:*", "missing:*")
GET = (*BY, "#", "row:*->name", "constant", "*")
# Weights that Redis took until 8.2, and that redloop still takes.
STILL_TAKEN = ("", "1e309", "1e-400")


def name(g: Draw) -> Word:
    return (
        g.between(1, 12)
        if g.with_probability(0.97)
        else g.word("a", "0x10", "1.5", "-0", "B", "1e2")
    )


def weight(g: Draw) -> Word:
    number = g.between(-3, 3) if g.with_probability(0.9) else g.double()
    return "x" if number in STILL_TAKEN else number


def ending(g: Draw) -> Word:
    gets = g.some(lambda: ["GET", g.pick(*GET)], 0, 2)
    return g.options("DESC", "ASC", gets, ["STORE", g.pick("sort:out", "k1")], p=0.4)


def limit(g: Draw) -> Word:
    return g.maybe("LIMIT", g.integer(-1, 6), g.integer(-2, 6))


def source(g: Draw) -> str:
    return g.pick("sort:list", "sort:set", "sort:zset", "sort:none", "weight:1")


@family.weighted(6)
def change(g: Draw) -> Steps:
    """These are never mutated, which could store one of the weights that are still taken."""
    number = g.between(1, 12)
    return g.pick(
        cmd("RPUSH", "sort:list", g.some(lambda: name(g))),
        cmd("LPOP", "sort:list", 2),
        cmd("SADD", "sort:set", name(g)),
        cmd("ZADD", "sort:zset", g.between(0, 3), name(g)),
        cmd("SET", f"weight:{number}", weight(g)),
        cmd("HSET", f"row:{number}", "weight", weight(g), "name", name(g)),
    ).intact()


family.add(lambda g: cmd("SORT", source(g), g.maybe("ALPHA"), limit(g), ending(g)), weight=3)
family.add(lambda g: cmd("SORT_RO", source(g), g.maybe("ALPHA"), limit(g), ending(g)))
family.add(lambda g: cmd("SORT", source(g), "BY", g.pick(*BY), limit(g), ending(g)), weight=3)


@family.weighted(2)
def unsorted(g: Draw) -> Steps:
    key = g.pick("sort:list", "sort:zset", "sort:set")
    store = ["STORE", "sort:out"] if key == "sort:set" else None
    return cmd("SORT", key, "BY", "nosort", limit(g), ending(g), store).intact()


@family.weighted(2)
def by_text(g: Draw) -> Steps:
    """Redis keeps ties in a known order only for a list, and only without LIMIT."""
    return cmd("SORT", "sort:list", "BY", g.pick(*BY), "ALPHA", ending(g)).intact()
