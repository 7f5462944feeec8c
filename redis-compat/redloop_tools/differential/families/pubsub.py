"""Channels, patterns and shard channels."""

from redloop_tools.differential.api import Draw, Family, cmd, disconnect

family = Family(data=False)


def channel(g: Draw) -> str:
    return g.pick("news", "notes", "sport", "")


def pattern(g: Draw) -> str:
    """No two match one channel, since the order of their deliveries would be arbitrary."""
    return g.pick("ne*", "no?es", "[s-t]port")


family.add(
    lambda g: cmd(g.pick("SUBSCRIBE", "SSUBSCRIBE"), g.some(lambda: channel(g))).on(g.client()),
    weight=3,
)
family.add(lambda g: cmd("PSUBSCRIBE", pattern(g)).on(g.client()).intact())
family.add(lambda g: cmd(g.pick("UNSUBSCRIBE", "SUNSUBSCRIBE"), channel(g)).on(g.client()).intact())
family.add(lambda g: cmd("PUNSUBSCRIBE", pattern(g)).on(g.client()).intact())
family.add(lambda g: cmd(g.pick("PUBLISH", "SPUBLISH"), channel(g), g.member()), weight=6)
family.add(lambda g: cmd("PUBLISH", channel(g), g.member()).on(g.client()))
family.add(lambda g: cmd("PING", g.maybe(g.member())).on(g.client()))
family.add(
    lambda g: cmd("PUBSUB", g.pick("CHANNELS", "SHARDCHANNELS"), g.maybe(g.pattern())).unordered()
)
family.add(lambda g: cmd("PUBSUB", g.pick("NUMSUB", "SHARDNUMSUB"), g.some(lambda: channel(g), 0)))
family.add(lambda g: cmd("PUBSUB", "NUMPAT"))
family.add(lambda g: disconnect(g.client()))
