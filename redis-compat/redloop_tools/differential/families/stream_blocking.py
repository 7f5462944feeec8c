"""Readers that wait on streams, and the writes that wake them."""

from collections.abc import Iterator

from redloop_tools.differential.api import Draw, Family, Step, Steps, Word, cmd
from redloop_tools.differential.families.stream import destroy_group, without_times

family = Family(data=False)


def key(g: Draw) -> str:
    return g.key("stream")


def streams(g: Draw, *ids: str) -> Word:
    keys = g.some(lambda: key(g), 1, 2)
    return [g.maybe("COUNT", 1), "BLOCK", 0, "STREAMS", keys, [g.pick(*ids) for _ in keys]]


@family.weighted(2)
def xread(g: Draw) -> Steps:
    return cmd("XREAD", streams(g, "$", "$", "+", "1-3")).on(g.client()).intact()


@family.weighted(4)
def xreadgroup(g: Draw) -> Steps:
    reader = ["GROUP", "g", g.pick("ann", "bob"), g.maybe("NOACK", p=0.2)]
    options = [g.maybe("CLAIM", 500_000, p=0.3), streams(g, ">", ">", ">", "0")]
    return cmd("XREADGROUP", reader, options).on(g.client()).normalised(without_times).intact()


@family.add
def in_transaction(g: Draw) -> Iterator[Step]:
    name = key(g)
    yield cmd("MULTI")
    yield cmd("XADD", name, "1-*", "f", 1)
    yield g.pick(
        cmd("XADD", name, "1-*", "f", 2), cmd("DEL", name), cmd("XTRIM", name, "MAXLEN", 0)
    )
    yield cmd("XREAD", streams(g, "$"))
    yield cmd("EXEC")


family.add(lambda g: cmd("XADD", key(g), "1-*", "f", g.member()), weight=4)
family.add(lambda g: cmd("XGROUP", "CREATE", key(g), "g", g.pick("$", "0"), "MKSTREAM"), weight=4)
family.add(lambda g: g.pick(destroy_group(key(g), "g"), [cmd("XGROUP", "SETID", key(g), "g", 0)]))
family.add(lambda g: cmd(g.word(["DEL", key(g)], ["SET", "k1", 1], ["RENAME", key(g), key(g)])))
