"""Vector sets. They stay small, so that an approximate search finds everything."""

import json
import re
import struct

from redloop_tools.differential.api import Draw, Family, Steps, cmd
from redloop_tools.wire import Aggregate, Reply, Word, items

# Redis cannot COPY a vector set, and its DUMP holds a random graph. It also invalidates a tracked
# set on a write that changes nothing.
family = Family(alone=True, data=False)

# What each kind of set asks of VADD, before the vector and after the element.
KINDS: dict[str, tuple[Word, Word]] = {
    "q8": (None, None),
    "floats": (None, "NOQUANT"),
    "bits": (None, "BIN"),
    "reduced": (["REDUCE", 2], ["M", 8]),
}
FIELDS = ("year", "genre", "tags", "is-new")
OPERATORS = "+ - * / % ** > >= < <= == != in and && or ||".split()


def key(g: Draw) -> str:
    return g.pick(*KINDS)


def name(g: Draw) -> str:
    return g.pick("a", "ab", "b", "c", "d", "e", "f", "", "\0")


def vector(g: Draw) -> list[Word]:
    size = 3 if g.with_probability(0.95) else g.between(1, 5)
    numbers = [g.pick(g.between(-3, 3), round(g.rng.uniform(-9, 9), 3)) for _ in range(size)]
    if g.with_probability(0.3):
        return ["FP32", struct.pack(f"<{size}f", *numbers)]
    return ["VALUES", size, numbers]


def attributes(g: Draw) -> str:
    values: list[object] = [0, 1, -2.5, 1990, "", "drama", "1", 'a"\n', "é", True, None]
    values += [[1, "drama"], [], {}]
    text = json.dumps({it: g.rng.choice(values) for it in FIELDS if g.with_probability(0.8)})
    return text if g.with_probability(0.9) else text[: g.between(1, len(text))]


def expression(g: Draw, depth: int) -> str:
    if depth == 0:
        literal = g.pick("0", "1", "-2.5", "1e3", "'drama'", '"ra"', "''", "null", "[1, 'drama']")
        return g.pick(literal, "." + g.pick(*FIELDS))
    left, right = expression(g, g.between(0, depth - 1)), expression(g, depth - 1)
    joined = f"{left} {g.pick(*OPERATORS)} {right}"
    return g.pick(joined, joined, f"({joined})", f"{g.pick('!', 'not ')}({joined})")


def filter_text(g: Draw) -> str:
    text = expression(g, g.between(0, 3))
    cut = g.between(0, len(text))
    if g.with_probability(0.15):
        text = text[:cut] + g.pick("", "(", "$") + text[cut + 1 :]
    # Redis takes `null` and the brackets or letters that touch it for one unknown word.
    return text.replace("null", "null ")


def as_numbers(reply: Reply) -> Reply:
    """A double whose last digit is a tie may be rounded either way, and means the same."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, [as_numbers(item) for item in reply.items])
    text = reply.decode("latin-1") if isinstance(reply, bytes) else str(reply).removeprefix(",")
    return repr(float(text)) if re.fullmatch(r"-?\d+\.\d{13,}(e-\d+)?", text) else reply


@family.weighted(8)
def add(g: Draw) -> Steps:
    kind = key(g)
    before, after = KINDS[kind if g.with_probability(0.95) else key(g)]
    # Redis forgets to count the attributes that come with CAS.
    extra = g.word("CAS") if g.with_probability(0.2) else g.word(["SETATTR", attributes(g)])
    options = g.options(["EF", g.pick(50, 200, 0)], extra)
    step = cmd("VADD", kind, before, vector(g), name(g), after, options)
    # A mutation could make the attributes empty, which only Redis tells from none.
    return step.intact() if b"SETATTR" in step.words else step


@family.weighted(8)
def similar(g: Draw) -> Steps:
    """Equal scores come in any order, so all the elements are asked for, and sorted."""
    extras = g.options("WITHSCORES", "WITHATTRIBS")
    options = g.options("TRUTH", ["EPSILON", g.pick(0.1234, 0.4321, 0)], ["EF", g.pick(50, 0)])
    query = g.word(vector(g), ["ELE", name(g)])
    width = 1 + str(extras).count("WITH")

    def by_name(reply: Reply) -> Reply:
        assert isinstance(reply, Aggregate)
        step, flat = 2 if reply.kind == "%" else width, reply.items
        rows = sorted((flat[at : at + step] for at in range(0, len(flat), step)), key=repr)
        return Aggregate(reply.kind, [as_numbers(item) for row in rows for item in row])

    filters = g.maybe("FILTER", filter_text(g))
    words = (key(g), query, extras, options, filters, "COUNT", 50, "NOTHREAD")
    return cmd("VSIM", *words).normalised(by_name).intact()


def without_chance(reply: Reply) -> Reply:
    """Leaves out VINFO's top level and the set's id."""
    if not isinstance(reply, Aggregate):
        return reply
    return Aggregate(reply.kind, [it for at, it in enumerate(items(reply)) if at not in (11, 15)])


def bound(g: Draw, usual: str) -> str:
    return g.pick(usual, usual, "[" + name(g), "(" + name(g), g.pick("+", "-", "a"))


family.add(lambda g: cmd("VREM", key(g), name(g)), weight=2)
family.add(lambda g: cmd("VSETATTR", key(g), name(g), g.pick(attributes(g), attributes(g), "")), 3)
family.add(lambda g: cmd(g.pick("VGETATTR", "VISMEMBER"), key(g), name(g)), weight=2)
family.add(lambda g: cmd(g.pick("VCARD", "VDIM", "TYPE"), g.word(key(g), g.key())))
family.add(lambda g: cmd("VEMB", key(g), name(g), g.maybe("RAW")).normalised(as_numbers), weight=3)
family.add(lambda g: cmd("VINFO", key(g)).normalised(without_chance))
family.add(lambda g: cmd("VRANGE", key(g), bound(g, "-"), bound(g, "+"), g.maybe(g.integer())), 2)
family.add(lambda g: cmd("VRANDMEMBER", key(g), g.maybe(g.between(-5, 12))).shape().intact())
family.add(lambda g: cmd("VLINKS", key(g), "missing", g.maybe("WITHSCORES")).intact())
