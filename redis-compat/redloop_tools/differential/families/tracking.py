"""Client-side caching, for commands of every type."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd


def track(g: Draw) -> Steps:
    mode = g.pick([], ["OPTIN"], ["OPTOUT"], ["BCAST"], ["BCAST", "PREFIX", "s"])
    yield cmd("CLIENT", "TRACKING", "ON", mode, g.maybe("NOLOOP")).on("b")


family = Family(data=False, alone=True, setup=track)
family.add(lambda g: g.data_steps("a"), weight=10)
family.add(lambda g: g.data_steps("b"), weight=20)
family.add(lambda g: cmd("CLIENT", "CACHING", g.pick("YES", "NO")).on("b"), weight=4)
family.add(lambda g: cmd("CLIENT", g.pick("TRACKINGINFO", "GETREDIR")).on("b"))
family.add(
    lambda g: cmd(
        "CLIENT", "TRACKING", g.pick("ON", "ON", "OFF"), g.options("OPTIN", "OPTOUT", "NOLOOP")
    ).on("b")
)
