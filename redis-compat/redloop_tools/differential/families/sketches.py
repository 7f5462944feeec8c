"""Bloom and cuckoo filters, count-min sketches, top-k lists and t-digests.

The peer's module is older than Redis 8.8, which words its range errors differently and checks some
ranges that the peer does not. So sizes here are valid, and commands that set them are not mutated.
docs/bloom.md lists this and all else that is avoided.
"""

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd

family = Family(peer="modules", alone=True)

# No two letters share a cell of a top-k list that is this wide.
ROOMY_WIDTH = 5000


def key(g: Draw, kind: str) -> str:
    """Each name has one type. A count-min sketch stands for all the wrong ones."""
    return f"{kind if g.with_probability(0.97) else 'cms'}{g.between(1, 3)}"


def item(g: Draw) -> Word:
    return g.member() if g.with_probability(0.4) else g.rng.randbytes(g.between(1, 20))


def items(g: Draw) -> list[Word]:
    return g.some(lambda: item(g), 1, g.pick(3, 30))


def bloom_sizing(g: Draw) -> list[Word]:
    growth = g.word(["EXPANSION", g.between(1, 4)], "NONSCALING")
    return g.options(["CAPACITY", g.between(1, 60)], ["ERROR", g.pick(0.2, 0.01, 1e-5)], growth)


family.add(lambda g: cmd("DEL", key(g, g.pick("bf", "cf", "cms", "topk", "td"))), weight=2)


@family.add
def reserve_bloom(g: Draw) -> Steps:
    growth = g.word(None, ["EXPANSION", g.between(1, 4)], "NONSCALING")
    rate = g.rng.uniform(1e-9, 0.25)
    return cmd("BF.RESERVE", key(g, "bf"), rate, g.between(1, 50), growth).intact()


@family.add
def insert_bloom(g: Draw) -> Steps:
    options = [bloom_sizing(g), g.maybe("NOCREATE", p=0.2)]
    return cmd("BF.INSERT", key(g, "bf"), options, "ITEMS", items(g)).intact()


family.add(lambda g: cmd("BF.ADD", key(g, "bf"), item(g)), weight=2)
family.add(lambda g: cmd("BF.MADD", key(g, "bf"), items(g)), weight=2)
family.add(lambda g: cmd("BF.EXISTS", key(g, "bf"), item(g)))
family.add(lambda g: cmd("BF.MEXISTS", key(g, "bf"), items(g)))
family.add(lambda g: cmd(g.pick("BF.CARD", "BF.INFO", "BF.DEBUG"), key(g, "bf")))
family.add(lambda g: cmd("BF.INFO", key(g, "bf"), g.pick("size", "ITEMS", "EXPANSION", "FILTERS")))
family.add(lambda g: cmd("BF.SCANDUMP", key(g, "bf"), g.pick(0, 1, 9, 145, 9999)))
family.add(
    lambda g: cmd("BF.LOADCHUNK", key(g, "bf"), g.between(2, 99), g.rng.randbytes(2)).intact()
)


@family.weighted(2)
def reserve_cuckoo(g: Draw) -> Steps:
    sizes = ("BUCKETSIZE", g.between(1, 4)), ("MAXITERATIONS", g.between(1, 30))
    options = g.options(*sizes, ("EXPANSION", g.between(0, 2)), p=0.5)
    return cmd("CF.RESERVE", key(g, "cf"), g.between(8, 64), options).intact()


@family.weighted(3)
def insert_cuckoo(g: Draw) -> Steps:
    options = g.options(["CAPACITY", g.between(4, 64)], "NOCREATE", p=0.6)
    name = g.pick("CF.INSERT", "CF.INSERTNX")
    return cmd(name, key(g, "cf"), options, "ITEMS", items(g)).intact()


family.add(lambda g: cmd(g.pick("CF.ADD", "CF.ADDNX"), key(g, "cf"), item(g)), weight=2)
family.add(lambda g: cmd(g.pick("CF.EXISTS", "CF.COUNT"), key(g, "cf"), item(g)))
family.add(lambda g: cmd("CF.MEXISTS", key(g, "cf"), items(g)))
family.add(lambda g: cmd("CF.DEL", key(g, "cf"), g.member()), weight=3)
family.add(lambda g: cmd(g.pick("CF.INFO", "CF.DEBUG", "CF.COMPACT"), key(g, "cf")))
family.add(lambda g: cmd("CF.SCANDUMP", key(g, "cf"), g.between(0, 1)))


@family.add
def create_count_min(g: Draw) -> Steps:
    if g.with_probability(0.8):
        return cmd("CMS.INITBYDIM", key(g, "cms"), g.pick(7, 7, 7, 0), 3).intact()
    return cmd("CMS.INITBYPROB", key(g, "cms"), g.pick(0.3, 0.01, 1), g.rng.random()).intact()


@family.add
def merge_count_min(g: Draw) -> Steps:
    sources = g.some(lambda: key(g, "cms"), 1, 3)
    weights = g.maybe("WEIGHTS", [g.between(-1, 3) for _ in sources])
    return cmd("CMS.MERGE", key(g, "cms"), len(sources), sources, weights)


family.add(lambda g: cmd("CMS.INCRBY", key(g, "cms"), item(g), g.between(0, 99)), weight=2)
family.add(lambda g: cmd("CMS.QUERY", key(g, "cms"), items(g)))
family.add(lambda g: cmd("CMS.INFO", key(g, "cms")))


@family.add
def reserve_top_k(g: Draw) -> Steps:
    """With a decay of 1, nothing is left to chance."""
    sizes = g.between(1, 7), g.pick(g.between(1, 20), ROOMY_WIDTH), g.between(1, 4)
    return cmd("TOPK.RESERVE", key(g, "topk"), sizes, 1).intact()


def is_crowded_top_k(step: Step) -> bool:
    """Once the peer has loaded a top-k list, no item wears down another's count. Redis 8.8 mends
    that, but the checks in which the peer loads data must keep items apart."""
    return step.name == b"TOPK.RESERVE" and step.words[3] != b"%d" % ROOMY_WIDTH


def letter(g: Draw) -> str:
    return str(g.pick(*"abcdefghijklmnop"))


family.add(lambda g: cmd("TOPK.ADD", key(g, "topk"), g.some(lambda: letter(g))).intact(), weight=3)
family.add(lambda g: cmd("TOPK.INCRBY", key(g, "topk"), letter(g), g.between(1, 9)).intact())
family.add(lambda g: cmd(g.pick("TOPK.QUERY", "TOPK.COUNT"), key(g, "topk"), letter(g)))
family.add(lambda g: cmd("TOPK.LIST", key(g, "topk"), g.maybe("WITHCOUNT")))
family.add(lambda g: cmd("TOPK.INFO", key(g, "topk")))


def observations(g: Draw, most: int) -> list[float]:
    """All distinct, since centroids with equal means may be merged in another order."""
    return g.some(lambda: g.rng.uniform(-50, 50), 2, most)


def without_memory(reply: Reply) -> Reply:
    return Aggregate(reply.kind, reply.items[:-1]) if isinstance(reply, Aggregate) else reply


@family.add
def merge_digests(g: Draw) -> Steps:
    """The source goes, so that no value is in two digests."""
    destination, source = g.rng.sample(["td1", "td2", "td3"], 2)
    options = g.options(["COMPRESSION", g.between(1, 60)], "OVERRIDE")
    return [cmd("TDIGEST.MERGE", destination, 1, source, options), cmd("DEL", source)]


@family.weighted(2)
def create_digest(g: Draw) -> Steps:
    compression = g.maybe("COMPRESSION", g.between(0, 40), p=0.8)
    return cmd("TDIGEST.CREATE", key(g, "td"), compression).intact()


@family.weighted(5)
def ask_digest(g: Draw) -> Steps:
    name, questions = g.pick(
        ("QUANTILE", g.some(lambda: g.word(0, 1, g.rng.random(), g.rng.random()))),
        (g.pick("CDF", "RANK", "REVRANK"), g.some(lambda: g.word(g.between(-55, 55)))),
        (g.pick("BYRANK", "BYREVRANK"), g.some(lambda: g.word(g.between(0, 80)))),
        ("TRIMMED_MEAN", [g.word(g.between(0, 6) / 10), g.between(4, 10) / 10]),
        (g.pick("MIN", "MAX"), []),
    )
    return cmd(f"TDIGEST.{name}", key(g, "td"), questions)


family.add(lambda g: cmd("TDIGEST.ADD", key(g, "td"), observations(g, 80)).intact(), weight=3)
family.add(lambda g: cmd("TDIGEST.INFO", key(g, "td")).normalised(without_memory))
family.add(lambda g: cmd("TDIGEST.RESET", key(g, "td")))
