"""The keyspace event for a missing key."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd


def listen(_: Draw) -> Steps:
    yield cmd("CONFIG", "SET", "notify-keyspace-events", "EAm")
    yield cmd("PSUBSCRIBE", "__key*").on("d")


def data_steps(g: Draw) -> Steps:
    """Without SORT, which looks up a set's or a sorted set's patterns in an arbitrary order."""
    return [step for step in g.data_steps("a") if not step.name.startswith(b"SORT")]


family = Family(data=False, alone=True, setup=listen)
family.add(data_steps)
