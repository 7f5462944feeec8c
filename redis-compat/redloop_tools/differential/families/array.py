"""Arrays: dense, scattered and at the end of the indexes, and used as rings."""

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Steps, Word, cmd

family = Family()

LAST = 2**64 - 2
# Pieces of regular expressions, which are joined at random. None can put `\b` first.
PIECES = r"""a b 1 0 A - . ^ $ * + ? | ( ) (?i) (?: [ab] [^a] [0-9] [A-C] [^A-C] [[:alpha:]]
[ ] {2} {1,} {,2} \d \w \s a\b \. \x31 \\ é""".split()


def index(g: Draw) -> Word:
    if g.with_probability(0.02):
        return g.word("-1", "-0", "+3", " 4", "07", "", "x", "1.5", LAST + 1, LAST + 2)
    near = g.pick(0, 0, 0, 0, 0, 0, 100, 4090, 10**12, 2**63 - 5, LAST - 12)
    return near + g.between(0, 12)


def value(g: Draw) -> Word:
    return g.word(
        g.member(),
        g.integer(),
        g.double(),
        g.between(-300, 300),
        f"{g.rng.uniform(-100, 100):.{g.between(1, 4)}f}",
        repr(g.rng.uniform(-1, 1) * 10 ** g.between(-8, 20)),
        g.pick("1.0", "-0.0", "0.5", "ab", "Ab a", "a" * 3000, "é", "1e400", "-inf", str(2**61)),
    )


def values(g: Draw) -> list[Word]:
    return g.some(lambda: value(g), 1, g.pick(3, 3, 3, 150))


def short_range(g: Draw) -> list[Word]:
    start = index(g)
    if isinstance(start, int) and g.with_probability(0.9):
        return [start, max(0, start + g.between(-20, 200))]
    return [start, LAST // 3]


def regular_expression(g: Draw) -> str:
    """Redis insists on an anchor that a repeat has made optional, so none such follows one."""
    pieces: list[str] = []
    for piece in g.some(lambda: g.pick(*PIECES), 1, 5):
        if piece not in ("*", "?", "{,2}") or {"^", "$", r"a\b"}.isdisjoint(pieces):
            pieces.append(piece)
    return "".join(pieces)


def test(g: Draw) -> list[Word]:
    regex = regular_expression(g)
    text = g.pick("a", "A", "1", "", "ab", ".")
    tests: list[list[Word]] = [["EXACT", text], ["MATCH", text], ["GLOB", g.pattern()]]
    return g.pick(*tests, ["RE", regex], ["RE", regex])


def without_directory(reply: Reply) -> Reply:
    """Redis's directory of slices keeps the size that it once had."""
    assert isinstance(reply, Aggregate)
    return Aggregate(reply.kind, reply.items[:8] + reply.items[12:14])


family.add(lambda g: cmd("ARSET", g.key(), index(g), values(g)), weight=5)
family.add(lambda g: cmd("ARMSET", g.key(), g.some(lambda: [index(g), value(g)])), weight=3)
family.add(lambda g: cmd("ARINSERT", g.key(), values(g)), weight=2)
family.add(lambda g: cmd("ARRING", g.key(), g.integer(1, 12), values(g)), weight=4)
family.add(lambda g: cmd("ARSEEK", g.key(), g.word(0, index(g), index(g), LAST + 1)))
family.add(lambda g: cmd("ARDEL", g.key(), g.some(lambda: index(g))), weight=2)
family.add(lambda g: cmd("ARDELRANGE", g.key(), g.some(lambda: [index(g), index(g)], 1, 2)))
family.add(lambda g: cmd("ARGET", g.key(), index(g)))
family.add(lambda g: cmd("ARMGET", g.key(), g.some(lambda: index(g))))
family.add(lambda g: cmd("ARGETRANGE", g.key(), short_range(g)).intact(), weight=2)
family.add(lambda g: cmd("ARSCAN", g.key(), index(g), index(g), g.maybe("LIMIT", g.integer())))
family.add(lambda g: cmd(g.pick("ARLEN", "ARCOUNT", "ARNEXT", "TYPE"), g.key()), weight=2)
family.add(lambda g: cmd("ARLASTITEMS", g.key(), g.integer(-1, 30), g.maybe("REV")), weight=3)
family.add(lambda g: cmd("ARINFO", g.key(), g.maybe("FULL")).normalised(without_directory))
family.add(
    lambda g: cmd(
        "AROP",
        g.key(),
        index(g),
        index(g),
        g.word("SUM", "SUM", "MIN", "MAX", "AND", "OR", "XOR", "USED", ["MATCH", value(g)]),
    ),
    weight=5,
)
family.add(
    lambda g: cmd(
        "ARGREP",
        g.key(),
        [g.word("-", "+", index(g)) for _ in range(2)],
        g.some(lambda: test(g), 1, 3),
        g.options("AND", "OR", "NOCASE", "WITHVALUES", ["LIMIT", g.integer()]),
    ),
    weight=5,
)


@family.add
def copy(g: Draw) -> Steps:
    source, target = g.key(), g.key()
    yield cmd("COPY", source, target, "REPLACE")
    yield cmd("ARNEXT", target)
