"""The string commands that only Valkey has."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd
from redloop_tools.differential.families.strings import pairs, ttl_options

family = Family(peer="valkey", data=False, alone=True)


def value(g: Draw) -> str:
    return g.pick("a", "b", "1", "")


family.add(lambda g: cmd("SET", g.key(), value(g)), weight=2)
family.add(lambda g: cmd("DELIFEQ", g.key(), value(g)), weight=2)
family.add(lambda g: cmd("RPUSH", "k1", "a"))


@family.weighted(4)
def set_if_equal(g: Draw) -> Steps:
    options = g.options(["IFEQ", value(g)], "GET", *ttl_options(g), p=0.7)
    return cmd("SET", g.key(), value(g), options, g.options("NX", "XX", ["IFEQ", "a"], p=0.05))


@family.weighted(4)
def msetex(g: Draw) -> Steps:
    chosen = pairs(g)
    count = len(chosen) if g.with_probability(0.9) else g.integer()
    return cmd("MSETEX", count, chosen, g.options("NX", "XX"), ttl_options(g))
