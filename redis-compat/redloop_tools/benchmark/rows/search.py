"""The rows for search over text, tags and numbers: indexing, each kind of query, and memory."""

import functools
import random
import re
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable
from functools import partial

from redloop_tools.benchmark.embeddings import cpu_nanoseconds_each
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.wire import Word

DOCUMENTS = 100_000
QUERIES = 1_000
WRITES = 500_000
SCHEMA = "name TEXT WEIGHT 2 body TEXT section TAG SORTABLE size NUMERIC SORTABLE"
# The peer's default scorer is older than 8.8's, so both are told which to use.
OPTIONS = ("SCORER", "BM25STD", "DIALECT", "2", "TIMEOUT", "0")

Package = dict[str, str]


@functools.cache
def _packages() -> list[Package]:
    """Debian's packages, with their long descriptions if apt has fetched those."""
    if not shutil.which("apt-cache"):
        raise SystemExit("the search rows read Debian's package descriptions with apt-cache")
    listing = subprocess.run(["apt-cache", "dumpavail"], capture_output=True, check=True).stdout
    packages = []
    for stanza in listing.decode(errors="replace").split("\n\n"):
        fields = dict(re.findall(r"^([\w-]+): (.*(?:\n .*)*)", stanza, re.MULTILINE))
        if body := fields.get("Description-en") or fields.get("Description"):
            name, section = fields["Package"], fields.get("Section", "none")
            size = fields.get("Size", "0")
            body = " ".join(body.split())
            packages.append({"name": name, "body": body, "section": section, "size": size})
    if len(packages) < 1000:
        raise SystemExit("apt knows few packages: run apt-get update")
    return packages


def _writes(count: int) -> list[list[Word]]:
    """The packages come round again if there are too few."""
    packages = _packages()
    return [
        ["HSET", f"p:{number}", [list(pair) for pair in packages[number % len(packages)].items()]]
        for number in range(count)
    ]


def _queries(count: int) -> dict[str, list[list[Word]]]:
    """Words and phrases are drawn from the text, so the common ones are asked for most."""
    rng, packages = random.Random(1), _packages()
    stop_words = {"and", "for", "the", "that", "with", "this", "not", "are", "but", "was"}
    stop_words |= {"into", "such", "their", "then", "there", "these", "they", "will"}
    pairs = [
        pair
        for package in rng.choices(packages, k=5 * count)
        for pair in re.findall(r"\b([a-z]{3,}) ([a-z]{3,})\b", package["body"])
        if not stop_words & set(pair)
    ]
    sections = [name for name, _ in Counter(it["section"] for it in packages).most_common(20)]
    sections = [name for name in sections if name.isalnum()]

    def search(text: str, *options: Word) -> list[Word]:
        return ["FT.SEARCH", "packages", text, *OPTIONS, *options]

    def word() -> str:
        return str(rng.choice(pairs)[0])

    def sizes() -> str:
        size = int(rng.choice(packages)["size"])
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
    figures = {"CPU ns/document": cpu_nanoseconds_each(bed, writes)}
    figures["bytes/document"] = (bed.resident_bytes() - empty) / len(writes)
    for kind, queries in _queries(bed.scaled(QUERIES * DOCUMENTS // documents)).items():
        figures[f"CPU ns/{kind} query"] = cpu_nanoseconds_each(bed, queries)
    figures["CPU ns/update"] = cpu_nanoseconds_each(bed, writes[::10])
    return figures


def _uncovered(bed: Testbed) -> Figures:
    """Writes to hashes outside an index's prefix, before and after the index exists."""
    writes: list[list[Word]] = [
        ["HSET", f"k:{n % 1000}", "f", n] for n in range(bed.scaled(WRITES))
    ]
    figures = {"CPU ns/HSET with no index": cpu_nanoseconds_each(bed, writes)}
    bed.ask(f"FT.CREATE packages PREFIX 1 p: SCHEMA {SCHEMA}")
    return figures | {"CPU ns/HSET beside an index": cpu_nanoseconds_each(bed, writes)}


ROWS = [
    Row("search-text", partial(_measure, DOCUMENTS), modules=True),
    Row("search-text-tenfold", partial(_measure, 10 * DOCUMENTS), modules=True),
    Row("search-uncovered", _uncovered, modules=True),
]
