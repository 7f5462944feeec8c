"""Bitmaps and bit fields."""

from redloop_tools.differential.api import Draw, Family, Steps, Word, cmd

family = Family()

OPERATIONS = ("AND", "OR", "XOR", "NOT", "DIFF", "DIFF1", "ANDOR", "ONE")


def offset(g: Draw) -> Word:
    if g.with_probability(0.05):
        return g.word(-1, 2**32, 2**63, "x", "", "#", "#-1", "+1", "01")
    return g.between(0, g.pick(20, 100, 700))


def unit(g: Draw) -> Word:
    return g.maybe(g.pick("BIT", "BYTE"), p=0.6)


def index(g: Draw) -> Word:
    reach = g.pick(4, 40, 400)
    return g.integer(-reach, reach)


def field(g: Draw) -> Word:
    width = g.pick(1, 2, 8, 16, 63, 64, g.between(0, 65))
    return [
        f"{g.pick('i', 'u')}{width}",
        offset(g) if g.with_probability(0.7) else f"#{g.between(0, 5)}",
    ]


def operation(g: Draw) -> Word:
    value = g.integer(-300, 300)
    return g.word(
        ["GET", field(g)],
        # Redis saturates a value near -2^63 to the field's maximum instead of its minimum.
        ["SET", field(g), -(2**62) if value in (-(2**63), 1 - 2**63) else value],
        ["INCRBY", field(g), value],
        ["OVERFLOW", g.pick("WRAP", "SAT", "FAIL")],
    )


family.add(lambda g: cmd("SETBIT", g.key(), offset(g), g.pick(0, 1, 1, 1, 2)), weight=3)
family.add(lambda g: cmd("GETBIT", g.key(), offset(g)))
family.add(lambda g: cmd("BITCOUNT", g.key(), g.maybe(index(g), index(g), unit(g), p=0.8)), 3)
family.add(lambda g: cmd("BITOP", g.pick(*OPERATIONS), g.key(), g.some(g.key)), weight=3)
family.add(lambda g: cmd("BITFIELD", g.key(), g.some(lambda: operation(g), 0, 4)), weight=5)
family.add(lambda g: cmd("BITFIELD_RO", g.key(), "GET", field(g), g.maybe(operation(g), p=0.3)))
family.add(lambda g: cmd("GET", g.key()))


@family.weighted(4)
def find(g: Draw) -> Steps:
    bounds = g.maybe(index(g), g.maybe(index(g), unit(g), p=0.7), p=0.8)
    return cmd("BITPOS", g.key(), g.between(0, 1), bounds)


@family.weighted(2)
def fill(g: Draw) -> Steps:
    run = g.pick(b"\x00", b"\xff") * g.pick(0, 1, 8, 33, 70)
    return cmd("SET", g.key(), run + g.rng.randbytes(g.pick(0, 0, 1, 9)))
