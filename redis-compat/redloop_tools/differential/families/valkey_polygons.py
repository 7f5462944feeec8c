"""Valkey's searches in a polygon."""

from redloop_tools.differential.api import Draw, Family, cmd

family = Family(peer="valkey", alone=True)

SPOTS = [(13.4, 52.5), (0.0, 0.0), (-150.0, -60.0)]


def points(g: Draw, low: int, high: int) -> list[list[str]]:
    (longitude, latitude), spread = g.pick(*SPOTS), g.pick(0.1, 5.0, 20.0)
    return g.some(
        lambda: [repr(it + g.rng.uniform(-spread, spread)) for it in (longitude, latitude)],
        low,
        high,
    )


def polygon(g: Draw) -> list[str]:
    vertices = points(g, 3, 7)
    return ["BYPOLYGON", str(len(vertices)), *(word for vertex in vertices for word in vertex)]


family.add(
    lambda g: cmd(
        "GEOADD", "map", [[*point, f"place{g.between(0, 99)}"] for point in points(g, 5, 20)]
    ).intact()
)
family.add(
    lambda g: cmd(
        "GEOSEARCH", "map", polygon(g), g.options(g.pick("ASC", "DESC"), "WITHDIST", ["COUNT", 5])
    ).intact(),
    weight=3,
)
