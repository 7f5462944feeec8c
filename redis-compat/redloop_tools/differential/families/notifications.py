"""Keyspace events, for commands of every type."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd


def listen(g: Draw) -> Steps:
    classes = g.pick("EA", "KA", "KEA", "EAn", "EAnoc", "Eg$", "Klshzt", "ESTIVA", "Sh", "TVg")
    yield cmd("CONFIG", "SET", "notify-keyspace-events", classes)
    yield cmd("PSUBSCRIBE", "__*key*").on("d")


family = Family(data=False, alone=True, setup=listen)
family.add(lambda g: g.data_steps("a"))
