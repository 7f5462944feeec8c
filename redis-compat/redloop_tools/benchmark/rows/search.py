"""The rows for search over text, tags and numbers: indexing, each kind of query, and memory."""

import random
import re
from collections import Counter
from collections.abc import Callable
from functools import partial

from redloop_tools.benchmark.descriptions import packages
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.wire import Word, encode, flatten

DOCUMENTS = 100_000
QUERIES = 200
WRITES = 500_000
SCHEMA = "name TEXT WEIGHT 2 body TEXT section TAG SORTABLE size NUMERIC SORTABLE"
# The peer's default scorer is older than 8.8's, so both are told which to use.
OPTIONS = ("SCORER", "BM25STD", "DIALECT", "2", "TIMEOUT", "0")


def _writes(count: int) -> list[bytes]:
    """The packages come round again if there are too few."""
    # A million commands are quicker to make if each package is encoded once, around its key.
    slot = b"p:" + b"#" * 9
    commands = [encode(flatten(["HSET", slot, *it.items()])) for it in packages()[:count]]
    return [commands[it % len(commands)].replace(slot, b"p:%09d" % it, 1) for it in range(count)]


def _queries(count: int) -> dict[str, list[list[Word]]]:
    """Words and phrases are drawn from the text, so the common ones are asked for most."""
    rng = random.Random(1)
    stop_words = {"and", "for", "the", "that", "with", "this", "not", "are", "but", "was"}
    stop_words |= {"into", "such", "their", "then", "there", "these", "they", "will"}
    pairs = [
        pair
        for package in rng.choices(packages(), k=5 * count)
        for pair in re.findall(r"\b([a-z]{3,}) ([a-z]{3,})\b", package["body"])
        if not stop_words & set(pair)
    ]
    sections = [name for name, _ in Counter(it["section"] for it in packages()).most_common(20)]
    sections = [name for name in sections if name.isalnum()]

    def search(text: str, *options: Word) -> list[Word]:
        return ["FT.SEARCH", "packages", text, *OPTIONS, *options]

    def word() -> str:
        return str(rng.choice(pairs)[0])

    def sizes() -> str:
        size = int(rng.choice(packages())["size"])
        return f"@size:[{size} {size * 5 // 4}]"

    grouping = "GROUPBY 1 @section REDUCE COUNT 0 AS count REDUCE AVG 1 @size TIMEOUT 0".split()
    makers: dict[str, Callable[[], list[Word]]] = {
        "term": lambda: search(word()),
        "two terms": lambda: search(f"{word()} {word()}"),
        "phrase": lambda: search('"{} {}"'.format(*rng.choice(pairs))),
        "prefix": lambda: search(f"{word()[:3]}*"),
        "tag": lambda: search(f"@section:{{{rng.choice(sections)}}}"),
        "range": lambda: search(sizes()),
        "sorted": lambda: search(word(), "SORTBY", "size", "DESC"),
        "grouped": lambda: ["FT.AGGREGATE", "packages", word(), *grouping],
    }
    return {kind: [make() for _ in range(count)] for kind, make in makers.items()}


def _measure(documents: int, bed: Testbed) -> Figures:
    bed.ask("CONFIG SET save ''")
    bed.ask(f"FT.CREATE packages PREFIX 1 p: SCHEMA {SCHEMA}")
    writes, empty = _writes(bed.scaled(documents)), bed.resident_bytes()
    figures = {"CPU ns/document": bed.cpu_nanoseconds_each(writes)}
    figures["bytes/document"] = (bed.resident_bytes() - empty) / len(writes)
    for kind, queries in _queries(QUERIES).items():
        figures[f"CPU ns/{kind} query"] = bed.cpu_nanoseconds_each(queries)
    figures["CPU ns/update"] = bed.cpu_nanoseconds_each(writes[::20])
    return figures


def _uncovered(bed: Testbed) -> Figures:
    """Writes to hashes outside an index's prefix, before and after the index exists."""
    writes: list[list[Word]] = [
        ["HSET", f"k:{n % 1000}", "f", n] for n in range(bed.scaled(WRITES))
    ]
    bed.cpu_nanoseconds_each(writes[:1000])
    figures = {"CPU ns/HSET with no index": bed.cpu_nanoseconds_each(writes)}
    bed.ask(f"FT.CREATE packages PREFIX 1 p: SCHEMA {SCHEMA}")
    return figures | {"CPU ns/HSET beside an index": bed.cpu_nanoseconds_each(writes)}


ROWS = [
    Row("search-text", partial(_measure, DOCUMENTS), modules=True),
    Row("search-text-tenfold", partial(_measure, 10 * DOCUMENTS), modules=True),
    Row("search-uncovered", _uncovered, modules=True),
]
