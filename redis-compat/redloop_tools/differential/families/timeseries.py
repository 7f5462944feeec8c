"""Time series.

The peer's module is older than Redis 8.8. It has no NaN and shows no default policy, so every
series here names a policy, and writes are not mutated. docs/timeseries.md lists this and all else
that is avoided.
"""

import re

from redloop_tools.differential import replies
from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd

family = Family(peer="modules", alone=True)

POLICIES = ("last", "first", "min", "max", "sum")
REDUCERS = ("min", "max", "sum", "avg", "count", "range", "std.p", "std.s", "var.p", "var.s")
EXACT_AGGREGATORS = ("min", "max", "sum", "count", "range", "first", "last")
AGGREGATORS = (*REDUCERS, "first", "last", "twa")


def key(g: Draw) -> str:
    return f"ts{g.between(1, 3)}"


def time(g: Draw) -> int:
    return g.between(0, 300)


def value(g: Draw) -> float:
    """A quarter at the finest, so that a sum is exact in any order."""
    return g.between(-40, 40) / g.pick(1, 1, 4)


def any_value(g: Draw) -> float:
    return g.pick(value(g), g.rng.uniform(-9, 9), 2.0 ** g.between(-60, 60))


def labels(g: Draw) -> Word:
    return ["LABELS", g.options(*([name, g.pick(*"xyz")] for name in "abc"), p=0.7)]


def options(g: Draw, *, is_new: bool = True) -> Word:
    size: Word = ["CHUNK_SIZE", g.pick(48, 64, 128)] if is_new else None
    sizes = size, ["ENCODING", g.pick("compressed", "uncompressed")]
    rare = g.options(["RETENTION", g.between(0, 200)], ["IGNORE", g.between(0, 9), 5], p=0.15)
    return ["DUPLICATE_POLICY", g.pick(*POLICIES), g.options(*sizes, p=0.7), rare, labels(g)]


def with_short_refusals(reply: Reply) -> Reply:
    """Redis 8.8 says more about a duplicate that it refuses."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, [with_short_refusals(item) for item in reply.items])
    return re.sub("(?<=BLOCK mode).*", "", reply) if isinstance(reply, str) else reply


def write(*words: Word) -> Step:
    step = cmd(*words).normalised(with_short_refusals)
    return step.errors_normalised(lambda error: str(with_short_refusals(error))).intact()


def with_zero_for_nan(reply: Reply) -> Reply:
    """Where every series has NaN, the peer counts NaN and Redis 8.8 counts none."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, [with_zero_for_nan(item) for item in reply.items])
    return f"{reply[0]}0" if isinstance(reply, str) and reply[1:].lower() == "nan" else reply


def without_memory(reply: Reply) -> Reply:
    return replies.without_fields(reply, ["+memoryUsage"])


def info(name: str, *debug: Word) -> Step:
    return cmd("TS.INFO", name, debug).normalised(without_memory).intact()


def query(g: Draw, name: str) -> Word:
    start, end = g.word("-", time(g) // 2), g.word("+", 100 + time(g))
    times: Word = ["FILTER_BY_TS", g.some(lambda: time(g), 1, 100)]
    count: Word = ["COUNT", g.between(1, 9)]
    filters = g.options(["FILTER_BY_VALUE", -9, g.between(0, 40)], count, p=0.2)
    if g.with_probability(0.3):
        return [start, end, filters, g.maybe(times, p=0.2)]
    aggregation: list[Word] = [g.pick(*AGGREGATORS), g.between(1, 60)]
    stamp = g.maybe("BUCKETTIMESTAMP", g.pick("-", "+", "~", "mid"), p=0.2)
    # The peer miscounts the empty buckets beside one that is cut short at zero, or is restamped.
    # It can also overwrite a row when it fills a gap backwards, or with a weighted mean.
    may_fill = "REV" not in name and "twa" not in aggregation
    if stamp is None and may_fill and g.with_probability(0.4):
        return [start, end, filters, "AGGREGATION", aggregation, "EMPTY"]
    alignment = g.maybe("ALIGN", g.word("-", "+", time(g)))
    return [start, end, filters, alignment, "AGGREGATION", aggregation, stamp]


def matchers(g: Draw) -> Word:
    def matcher() -> str:
        return (
            g.pick("a", "b", "c") + g.pick("=", "!=") + g.pick("x", "y", "", "(x,y)", "(z)", "()")
        )

    return [g.maybe(g.pick("a=x", "b=(x,y,z)"), p=0.9), g.some(matcher, 0, 2)]


def shown(g: Draw) -> Word:
    return g.word(None, "WITHLABELS", ["SELECTED_LABELS", "a", "B", "d"])


family.add(lambda g: cmd("TS.CREATE", key(g), options(g)).intact())
family.add(lambda g: write("TS.MADD", g.some(lambda: [key(g), time(g), value(g)], 1, 30)), weight=4)
family.add(lambda g: cmd("TS.ALTER", key(g), options(g, is_new=False)).intact())
family.add(lambda g: cmd("TS.GET", key(g)))
family.add(lambda g: info(key(g), g.maybe("DEBUG")))
family.add(lambda g: cmd("TS.RANGE", key(g), query(g, "TS.RANGE")).intact(), weight=5)
family.add(lambda g: cmd("TS.REVRANGE", key(g), query(g, "TS.REVRANGE")).intact(), weight=3)
family.add(lambda g: cmd("TS.QUERYINDEX", matchers(g)))
family.add(lambda g: cmd("TS.MGET", shown(g), "FILTER", matchers(g)))
family.add(lambda g: cmd(g.pick("RENAMENX", "COPY"), key(g), key(g)).intact())


@family.weighted(3)
def add_sample(g: Draw) -> Steps:
    policy = g.maybe("ON_DUPLICATE", g.pick(*POLICIES), p=0.2)
    return write("TS.ADD", key(g), time(g), value(g), policy, options(g))


@family.add
def delete(g: Draw) -> Steps:
    """The series then goes: the peer can lose samples if it splits a chunk that has one left."""
    name = key(g)
    for start in g.some(lambda: time(g), 1, 3):
        yield cmd("TS.DEL", name, start, start + g.between(0, 60))
    yield from (cmd("TS.RANGE", name, "-", "+"), info(name, "DEBUG"), cmd("DEL", name))


@family.add
def refuse_duplicates(g: Draw) -> Steps:
    """In one roomy chunk, since the peer may split a chunk for a sample that it then refuses."""
    yield cmd("TS.CREATE", "strict", "DUPLICATE_POLICY", "block")
    yield write("TS.MADD", g.some(lambda: ["strict", g.between(0, 9), any_value(g)], 1, 9))
    yield cmd("TS.DEL", "strict", g.between(0, 9), g.between(0, 9))
    yield write("TS.ADD", "strict", g.between(0, 9), any_value(g))
    yield cmd("TS.RANGE", "strict", "-", "+")
    yield cmd("DEL", "strict")


@family.add
def increment(g: Draw) -> Steps:
    name = g.pick("TS.INCRBY", "TS.DECRBY")
    return cmd(name, key(g), value(g), "TIMESTAMP", 200 + time(g), options(g)).intact()


@family.weighted(3)
def range_by_labels(g: Draw) -> Steps:
    name = g.pick("TS.MRANGE", "TS.MREVRANGE")
    step = cmd(name, query(g, name), shown(g), "FILTER", matchers(g)).intact()
    if g.with_probability(0.5):
        return step
    # A reducer's rounding depends on the order of the series, so only exact ones follow a mean.
    is_inexact = any(it.encode() in step.words for it in {*AGGREGATORS} - {*EXACT_AGGREGATORS})
    reducer = g.pick("min", "max", "count", "range") if is_inexact else g.pick(*REDUCERS)
    step = cmd(step.words, "GROUPBY", g.pick(*"abc"), "REDUCE", reducer).intact()
    return step.normalised(with_zero_for_nan) if reducer == "count" else step


@family.weighted(2)
def compact(g: Draw) -> Steps:
    """The whole life of a rule, with late samples and a deletion."""
    source, destination, latest = "source", "destination", 0
    yield cmd("TS.CREATE", source, "DUPLICATE_POLICY", g.pick(*POLICIES), "CHUNK_SIZE", 48)
    yield cmd("TS.CREATE", destination, "DUPLICATE_POLICY", "last")
    rule = g.pick(*AGGREGATORS), g.between(5, 40), g.maybe(time(g))
    yield cmd("TS.CREATERULE", source, destination, "AGGREGATION", rule)
    for _ in range(g.between(1, 25)):
        latest += g.between(1, 15)
        late = g.between(0, latest) if g.with_probability(0.2) else latest
        yield write("TS.ADD", source, late, any_value(g))
    yield cmd("TS.RANGE", destination, "-", "+", g.maybe("LATEST"))
    if g.with_probability(0.5):
        yield cmd("TS.ADD", source, latest + 1, value(g))
        deletion = cmd("TS.DEL", source, sorted(g.between(0, latest) for _ in range(2)))
        # After a deletion, the peer can make a weighted mean from memory that it never set.
        yield cmd("PING") if rule[0] == "twa" else deletion
    yield cmd("TS.GET", destination, "LATEST")
    yield cmd("RENAME", destination, "renamed")
    yield cmd("TS.ADD", source, latest + 50, value(g))
    ends = source, "renamed"
    yield g.pick(cmd("PING"), cmd("DEL", g.pick(*ends)), cmd("TS.DELETERULE", ends))
    for name in ends:
        yield cmd("TS.REVRANGE", name, "-", "+")
        yield info(name)
    yield cmd("DEL", ends)
