"""The string command that only Valkey has."""

from redloop_tools.differential.api import Draw, Family, cmd

family = Family(peer="valkey", data=False, alone=True)


def value(g: Draw) -> str:
    return g.pick("a", "b", "1", "")


family.add(lambda g: cmd("SET", g.key(), value(g)), weight=2)
family.add(lambda g: cmd("DELIFEQ", g.key(), value(g)), weight=2)
family.add(lambda g: cmd("RPUSH", "k1", "a"))
