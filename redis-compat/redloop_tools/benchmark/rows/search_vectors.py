"""The rows for search's vector indexes and grouped queries."""

import random
from functools import partial

from redloop_tools.benchmark import embeddings
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.wire import Word, bulk, items

DOCUMENTS = 100_000
GROUPED_QUERIES = 50


def _nearest(query: bytes, breadth: int, among: str = "*", policy: str = "") -> list[Word]:
    clause = f"{among}=>[KNN 10 @v $q {policy or f'EF_RUNTIME {breadth}'}]"
    options: list[Word] = ["NOCONTENT", "PARAMS", 2, "q", query, "DIALECT", 2, "TIMEOUT", 0]
    return ["FT.SEARCH", "i", clause, options]


def _knn(breadth: int, bed: Testbed) -> Figures:
    def names(command: list[Word]) -> list[bytes]:
        return [bulk(name) for name in items(bed.server.require(command))[1:]]

    vectors = embeddings.clustered(bed.scaled(embeddings.VECTORS), seed=1)
    queries = embeddings.clustered(bed.scaled(embeddings.QUERIES), seed=2)
    options = f"TYPE FLOAT32 DIM {embeddings.DIMENSIONS} DISTANCE_METRIC COSINE"
    bed.ask(f"FT.CREATE i SCHEMA all TAG v VECTOR HNSW 6 {options}")
    writes: list[list[Word]] = [
        ["HSET", name, "all", "yes", "v", vector] for name, vector in enumerate(vectors)
    ]
    empty = bed.resident_bytes()
    figures = {"CPU ns/HSET": embeddings.cpu_nanoseconds_each(bed, writes)}
    figures["bytes/document"] = (bed.resident_bytes() - empty) / len(vectors)
    searches = [_nearest(query, breadth) for query in queries]
    figures["CPU ns/query"] = embeddings.cpu_nanoseconds_each(bed, searches)
    exact = partial(_nearest, breadth=0, among="(@all:{yes})", policy="HYBRID_POLICY ADHOC_BF")
    figures[embeddings.RECALL] = embeddings.percent_missed(
        (names(_nearest(query, breadth)), names(exact(query)))
        for query in queries[: embeddings.CHECKED_QUERIES]
    )
    return figures


def _grouped(options: str, bed: Testbed) -> Figures:
    rng = random.Random(1)
    bed.ask(f"FT.CREATE i SCHEMA section TAG {options} size NUMERIC {options}")
    writes: list[list[Word]] = [
        ["HSET", name, "section", f"section-{rng.randrange(60)}", "size", rng.randrange(10**6)]
        for name in range(bed.scaled(DOCUMENTS))
    ]
    embeddings.cpu_nanoseconds_each(bed, writes)
    query = "FT.AGGREGATE i * TIMEOUT 0 GROUPBY 1 @section REDUCE COUNT 0 AS count"
    query += " REDUCE AVG 1 @size SORTBY 2 @count DESC"
    return {"CPU ns/query": embeddings.cpu_nanoseconds_each(bed, [query.split()] * GROUPED_QUERIES)}


ROWS = [
    *[Row(f"search-knn-ef{it}", partial(_knn, it), modules=True) for it in (10, 100)],
    Row("search-grouped", partial(_grouped, ""), modules=True),
    Row("search-grouped-sortable", partial(_grouped, "SORTABLE"), modules=True),
]
