"""Places, crowded around a few spots that include the edges of the map."""

import re
from collections.abc import Iterator

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Word, cmd

# Alone, so that no other family gives two members one score: Redis cuts ties at COUNT arbitrarily.
family = Family(
    alone=True, setup=lambda g: cmd("CONFIG", "SET", "zset-max-listpack-entries", g.pick(0, 128))
)

SPOTS = [(13.4, 52.5), (0.0, 0.0), (179.9, 70.0), (-179.9, -84.0), (90.0, 81.0)]
KEYS = ["map", "atlas"]


def point(g: Draw) -> list[str]:
    longitude, latitude = g.pick(*SPOTS)
    spread = g.pick(0.01, 1.0, 30.0, 180.0)
    longitude = (longitude + g.rng.uniform(-spread, spread) + 180) % 360 - 180
    latitude = (latitude + g.rng.uniform(-spread, spread) + 85.05) % 170.1 - 85.05
    return [repr(longitude), repr(latitude)]


def centre(g: Draw) -> list[str]:
    if g.with_probability(0.1):
        return [g.pick("180", "-180", "0", "181"), g.pick("85.05112878", "-85.05112878", "0")]
    return point(g)


def key(g: Draw) -> str:
    return g.pick(*KEYS)


def place(g: Draw) -> str:
    return f"place{g.between(0, 40)}"


def length(g: Draw) -> str:
    return (
        g.pick("0", "inf", "-1")
        if g.with_probability(0.05)
        else f"{10 ** g.rng.uniform(-1, 5):.3f}"
    )


def unit(g: Draw) -> str:
    return g.pick("m", "km", "KM", "mi", "ft")


def selection(g: Draw) -> list[str]:
    count = ["COUNT", str(g.between(1, 6)), *(["ANY"] if g.with_probability(0.4) else [])]
    return g.pick([], ["ASC"], ["DESC"]) + g.pick([], count)


def search(g: Draw) -> list[str]:
    origin = g.pick(["FROMMEMBER", place(g)], ["FROMLONLAT", *centre(g)])
    shape = g.pick(["BYRADIUS", length(g)], ["BYBOX", length(g), length(g)])
    return [key(g), *origin, *shape, unit(g), *selection(g)]


def by_value(reply: Reply) -> Reply:
    """Spells each coordinate the shortest way, which Redis does not always do."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, [by_value(item) for item in reply.items])
    if isinstance(reply, bytes) and re.fullmatch(rb"-?\d+\.\d{12,}(e-\d+)?", reply):
        return repr(float(reply)).encode()
    return reply


def located(*words: Word) -> Step:
    return cmd(*words).normalised(by_value)


DETAILS = ("WITHDIST", "WITHHASH", "WITHCOORD")

family.add(
    lambda g: cmd(
        "GEOADD", key(g), g.options("NX", "XX", "CH"), g.some(lambda: [point(g), place(g)], 1, 12)
    ).intact(),
    weight=4,
)
family.add(lambda g: cmd("GEOADD", "edges", centre(g), place(g)))
family.add(lambda g: cmd("ZADD", "edges", g.double(), place(g)))
family.add(
    lambda g: located(
        g.pick("GEOPOS", "GEOHASH"), g.pick(*KEYS, "edges"), g.some(lambda: place(g), 0, 4)
    ),
    weight=2,
)
family.add(lambda g: cmd("GEODIST", g.pick(*KEYS, "edges"), place(g), place(g), g.maybe(unit(g))))
family.add(
    lambda g: cmd("GEOSEARCH", "edges", "FROMLONLAT", centre(g), "BYRADIUS", length(g), unit(g))
)
family.add(lambda g: located("GEOSEARCH", search(g), g.options(*DETAILS)), weight=6)
family.add(
    lambda g: located(
        g.pick("GEORADIUS", "GEORADIUS_RO"),
        key(g),
        centre(g),
        length(g),
        unit(g),
        selection(g),
        g.options(*DETAILS),
    ),
    weight=3,
)
family.add(
    lambda g: located(
        g.pick("GEORADIUSBYMEMBER", "GEORADIUSBYMEMBER_RO"),
        key(g),
        place(g),
        length(g),
        unit(g),
        selection(g),
        g.options(*DETAILS),
    ),
    weight=3,
)


@family.weighted(3)
def store(g: Draw) -> Iterator[Step]:
    into = [g.pick("STORE", "STOREDIST"), "found"]
    step = g.pick(
        cmd("GEOSEARCHSTORE", "found", search(g), g.maybe("STOREDIST")),
        cmd("GEORADIUS", key(g), centre(g), length(g), unit(g), selection(g), into),
    )
    yield g.mutate(step) if g.with_probability(0.1) else step
    yield cmd("ZRANGE", "found", 0, -1, "WITHSCORES")
