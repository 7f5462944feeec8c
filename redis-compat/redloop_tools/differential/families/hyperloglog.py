"""HyperLogLogs, compared byte for byte."""

from redloop_tools.differential.api import Draw, Family, Steps, cmd

family = Family(
    setup=lambda g: cmd("CONFIG", "SET", "hll-sparse-max-bytes", g.pick(0, 30, 300, 3000, 20000))
)

SPARSE_HEADER = b"HYLL\x01" + bytes(10) + b"\x80"


def elements(g: Draw) -> list[bytes]:
    return g.some(lambda: g.rng.randbytes(g.between(0, 20)), 0, g.pick(2, 20, 200))


family.add(lambda g: cmd("PFADD", g.key(), elements(g)), weight=5)
family.add(lambda g: cmd("PFADD", g.key(), g.some(g.member, 0)), weight=2)
family.add(lambda g: cmd("PFCOUNT", g.some(g.key, 1, 2)), weight=4)
family.add(lambda g: cmd("PFMERGE", g.some(g.key, 1, 3)), weight=2)
family.add(lambda g: cmd("PFDEBUG", g.pick("DECODE", "ENCODING", "TODENSE", "x"), g.key()).intact())
family.add(lambda g: cmd("GET", g.key()), weight=3)


@family.add
def forge(g: Draw) -> Steps:
    """A value that is crowded, corrupt or no HyperLogLog at all."""
    crowded = bytes(g.some(lambda: g.pick(0x03, 0x83, 0x87), 64, 64)) * 64
    body = g.pick(crowded, b"", b"\x7f\xfe", b"\x7f\xff\x80", b"\x7f\xfe\x83", b"\x7f\xff\x7f\xff")
    header = g.pick(*[SPARSE_HEADER] * 4, b"HYLL" + bytes(12), b"HYLL\x02" + bytes(11), b"HYL")
    return cmd("SET", g.key(), header + body)
