"""The rows for search's vector indexes and grouped queries."""

import math
import random
from functools import partial

from redloop_tools.benchmark import embeddings
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.wire import Word, bulks

DOCUMENTS = 100_000
GROUPED_QUERIES = 50
# The default, and one at which few neighbours are missed.
BREADTHS = (10, 100)
EXACT = "(@all:{yes})=>[KNN 10 @v $q HYBRID_POLICY ADHOC_BF]"
AT_A_TENTH = ", at a tenth"


def _nearest(query: bytes, clause: str) -> list[Word]:
    options: list[Word] = ["NOCONTENT", "PARAMS", 2, "q", query, "DIALECT", 2, "TIMEOUT", 0]
    return ["FT.SEARCH", "i", clause, options]


def _searches(bed: Testbed, label: str) -> Figures:
    def names(command: list[Word]) -> list[bytes]:
        return bulks(bed.server.require(command))

    queries = embeddings.clustered(bed.scaled(embeddings.QUERIES), seed=2)
    truths = [names(_nearest(it, EXACT)) for it in queries[: embeddings.CHECKED_QUERIES]]
    figures = {}
    for breadth in BREADTHS:
        searches = [_nearest(it, f"*=>[KNN 10 @v $q EF_RUNTIME {breadth}]") for it in queries]
        figures[f"CPU ns/query, EF {breadth}{label}"] = bed.cpu_nanoseconds_each(searches)
        answers = zip(map(names, searches), truths, strict=False)
        figures[f"{embeddings.RECALL}, EF {breadth}{label}"] = embeddings.percent_missed(answers)
    return figures


def _knn(bed: Testbed) -> Figures:
    """It also measures when a tenth of the vectors are in, to show how the costs grow."""
    vectors = embeddings.clustered(bed.scaled(embeddings.VECTORS), seed=1)
    options = f"TYPE FLOAT32 DIM {embeddings.DIMENSIONS} DISTANCE_METRIC COSINE"
    bed.ask("CONFIG SET save ''")
    bed.ask(f"FT.CREATE i SCHEMA all TAG v VECTOR HNSW 6 {options}")
    writes: list[list[Word]] = [
        ["HSET", name, "all", "yes", "v", vector] for name, vector in enumerate(vectors)
    ]
    empty, tenth = bed.resident_bytes(), math.ceil(len(writes) / 10)
    early_cost = bed.cpu_nanoseconds_each(writes[:tenth])
    early = {f"CPU ns/HSET{AT_A_TENTH}": early_cost} | _searches(bed, AT_A_TENTH)
    figures = {"CPU ns/HSET": 0.1 * early_cost + 0.9 * bed.cpu_nanoseconds_each(writes[tenth:])}
    figures["bytes/document"] = (bed.resident_bytes() - empty) / len(vectors)
    return figures | _searches(bed, "") | early


def _grouped(options: str, bed: Testbed) -> Figures:
    rng = random.Random(1)
    bed.ask(f"FT.CREATE i SCHEMA section TAG {options} size NUMERIC {options}")
    writes: list[list[Word]] = [
        ["HSET", name, "section", f"section-{rng.randrange(60)}", "size", rng.randrange(10**6)]
        for name in range(bed.scaled(DOCUMENTS))
    ]
    bed.cpu_nanoseconds_each(writes)
    query = "FT.AGGREGATE i * TIMEOUT 0 GROUPBY 1 @section REDUCE COUNT 0 AS count"
    query += " REDUCE AVG 1 @size SORTBY 2 @count DESC"
    return {"CPU ns/query": bed.cpu_nanoseconds_each([query.split()] * GROUPED_QUERIES)}


ROWS = [
    Row("search-knn", _knn, modules=True),
    Row("search-grouped", partial(_grouped, ""), modules=True),
    Row("search-grouped-sortable", partial(_grouped, "SORTABLE"), modules=True),
]
