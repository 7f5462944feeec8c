"""FT.AGGREGATE, its expressions, and vector queries.

The reference's search module is older than 8.8's. So the generators keep to what the two share:
every operation has parentheses, reducers always get a number, and any two errors are equal.
"""

import struct

from redloop_tools.differential.api import Draw, Family, Step, Steps, cmd
from redloop_tools.wire import Aggregate, Reply, Word

FORMATS = {"FLOAT32": "f", "FLOAT64": "d", "FLOAT16": "e"}
WORDS = ("red", "Green", "blue sky", "a,b", "b, c", "12", "x%y")
# Each number type has its own field, named for it.
VECTORS = tuple(FORMATS)


def create(g: Draw) -> Steps:
    schema: list[Word] = ["word", "TAG", "name", "TEXT", "SORTABLE", "place", "GEO"]
    schema += ["size", "NUMERIC", g.maybe("SORTABLE"), "rare", "NUMERIC", "SORTABLE"]
    for kind in VECTORS:
        options: list[Word] = ["TYPE", kind, "DIM", 2, "DISTANCE_METRIC", g.pick("L2", "IP")]
        schema += [kind, "VECTOR", g.pick("FLAT", "HNSW"), 6, options]
    yield cmd("FT.CREATE", "rows", "PREFIX", 1, "row:", "SKIPINITIALSCAN", "SCHEMA", schema)


family = Family(peer="modules", alone=True, data=False, setup=create)


def vector(g: Draw, kind: str) -> bytes:
    """Quarters are exact in every type, and so are their sums of products."""
    return struct.pack(f"<2{FORMATS[kind]}", g.between(-200, 200) / 4, g.between(-200, 200) / 4)


@family.weighted(4)
def write(g: Draw) -> Steps:
    key = f"row:{g.between(0, 15)}"
    fields: list[Word] = ["word", g.pick(*WORDS), "name", g.pick(*WORDS), "size", g.between(-4, 9)]
    fields += ["place", f"{g.between(-90, 90)},{g.between(-60, 60)}"]
    # The reference can put a zero and a missing value in one group.
    fields += [g.maybe("rare", g.between(1, 40) / 8), [[it, vector(g, it)] for it in VECTORS]]
    return [cmd("DEL", key), cmd("HSET", key, fields)]


def number(g: Draw, depth: int) -> str:
    if depth == 0:
        return g.pick("@size", "@size", "2", "0.25", "-3", "1e3")
    one, other, words = number(g, depth - 1), number(g, g.between(0, depth - 1)), text(g, depth - 1)
    return g.pick(
        f"({one} {g.pick('+', '-', '*', '==', '!=', '<', '>=', '&&', '||')} {other})",
        f"({one} / 7)",
        f"(!{one})",
        f"{g.pick('abs', 'ceil', 'floor')}({one})",
        f"{g.pick('sqrt', 'log', 'log2')}((abs({one}) + 1))",
        f"{g.pick('hour', 'day', 'month', 'year', 'dayofweek', 'dayofyear')}({moment(g)})",
        f"{g.pick('contains', 'startswith')}({words}, {text(g, 0)})",
        f"({words} {g.pick('==', '<')} {text(g, 0)})",
        f"strlen({words})",
        "exists(@rare)",
        f"geodistance(@place, {g.pick('1, 2', repr('-3.5,40'))})",
        f"parsetime(timefmt({moment(g)}, '%d %b %Y %r'), '%d %B %Y %I:%M:%S %p')",
    )


def moment(g: Draw) -> int:
    return g.between(0, 4_000_000_000)


def text(g: Draw, depth: int) -> str:
    if depth == 0:
        return g.pick("@word", "@name", "'e'", '"b"', "''")
    inner = text(g, depth - 1)
    letters = " %".join(g.some(lambda: g.rng.choice("aAbBcCdDeFgGHIjklmMpRSTuUVwWyYz%"), 1, 6))
    return g.pick(
        f"{g.pick('upper', 'lower')}({inner})",
        f"substr({inner}, {g.between(0, 3)}, {g.between(0, 4)})",
        f"format('%s-%%-%s', {inner}, {text(g, 0)})",
        f"timefmt({moment(g)}, '%{letters}')",
    )


def comparable(reply: Reply, is_ordered: bool) -> Reply:
    """The rows alone, with every list inside them sorted."""

    def tidy(value: Reply, depth: int) -> Reply:
        if not isinstance(value, Aggregate):
            return value
        parts = [tidy(it, depth + 1) for it in value.items]
        return Aggregate(value.kind, sorted(parts, key=repr) if depth > 0 else parts)

    assert isinstance(reply, Aggregate)
    rows = reply.items[1:]
    if reply.kind == "%":
        results = reply.items[reply.items.index("+results") + 1]
        assert isinstance(results, Aggregate)
        rows = [it.items[1] for it in results.items if isinstance(it, Aggregate)]
    rows = [tidy(row, 0) for row in rows]
    return Aggregate("*", rows if is_ordered else sorted(rows, key=repr))


def aggregate(query: str, *steps: Word, is_ordered: bool = True) -> Step:
    step = cmd("FT.AGGREGATE", "rows", query, *steps).intact().errors_normalised(lambda _: "-error")
    return step.normalised(lambda reply: comparable(reply, is_ordered))


def query(g: Draw) -> str:
    return g.pick("*", "*", "@size:[0 5]", "@word:{b|red}", "-green")


LOAD = ("LOAD", 4, "@word", "@size", "@place", "@__key")


@family.weighted(4)
def transform(g: Draw) -> Steps:
    value = g.pick(number(g, g.between(0, 3)), text(g, g.between(0, 2)), "split(@word)")
    return aggregate(query(g), LOAD, "APPLY", value, "AS", "x", g.maybe("FILTER", number(g, 2)))


@family.weighted(2)
def sort(g: Draw) -> Steps:
    names = g.rng.sample(["@size", "@name", "@rare", "@word"], g.between(1, 2))
    order = [word for name in names for word in (name, g.pick("ASC", "DESC"))]
    page = g.word(None, ["MAX", 3], ["LIMIT", g.between(0, 4), g.between(1, 12)])
    return aggregate(
        query(g), g.word(LOAD, ["LOAD", 1, "__key"]), "SORTBY", len(order), order, page
    )


@family.weighted(3)
def group(g: Draw) -> Steps:
    keys = g.rng.sample(["@word", "@name", "@rare", "@parts"], g.between(0, 2))
    reducers = g.options(
        *[["REDUCE", it, 1, "@size"] for it in ("SUM", "AVG", "MIN", "MAX", "STDDEV")],
        ["REDUCE", "COUNT", 0, "AS", "count"],
        ["REDUCE", g.pick("COUNT_DISTINCT", "COUNT_DISTINCTISH", "HLL"), 1, "@rare"],
        # The reference loses values in a TOLIST of lists.
        ["REDUCE", "TOLIST", 1, g.pick("@word", "@rare")],
        ["REDUCE", "QUANTILE", 2, "@size", g.pick(0, 0.3, 0.5, 1)],
        ["REDUCE", "FIRST_VALUE", 4, "@name", "BY", "@size", g.pick("ASC", "DESC")],
        ["REDUCE", "RANDOM_SAMPLE", 2, "@size", 20],
    )
    parts = ("APPLY", "split(@word)", "AS", "parts")
    return aggregate(query(g), LOAD, parts, "GROUPBY", len(keys), keys, reducers)


@family.add
def merge_sketches(g: Draw) -> Steps:
    sketches = ("GROUPBY", 1, "@word", "REDUCE", "HLL", 1, g.pick("@size", "@__key"), "AS", "part")
    return aggregate(query(g), LOAD, sketches, "GROUPBY", 0, "REDUCE", "HLL_SUM", 1, "@part")


@family.weighted(3)
def near(g: Draw) -> Steps:
    """Documents at equal distances may be chosen either way, so only the distances are compared."""
    kind = g.pick(*VECTORS)
    options = ("PARAMS", 2, "q", vector(g, kind), "DIALECT", 2)
    if g.with_probability(0.7):
        clause = f"{g.pick('*', '(@size:[0 5])')}=>[KNN {g.between(0, 6)} @{kind} $q AS d]"
        return aggregate(clause, options)
    clause = f"@{kind}:[VECTOR_RANGE 1e9 $q]=>{{$YIELD_DISTANCE_AS: d}}"
    return aggregate(clause, options, is_ordered=False)
