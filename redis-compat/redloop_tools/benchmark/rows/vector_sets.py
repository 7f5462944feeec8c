"""The rows for vector sets: the cost of adding and of searching, recall, and memory."""

from functools import partial

from redloop_tools.benchmark import embeddings
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.wire import Word, bulks


def _measure(quantization: str, bed: Testbed) -> Figures:
    vectors = embeddings.clustered(bed.scaled(embeddings.VECTORS), seed=1)
    queries = embeddings.clustered(bed.scaled(embeddings.QUERIES), seed=2)
    additions: list[list[Word]] = [
        ["VADD", "v", "FP32", vector, name, quantization] for name, vector in enumerate(vectors)
    ]
    # Without a thread for each search, Redis uses the least CPU time that it can.
    searches: list[list[Word]] = [["VSIM", "v", "FP32", it, "NOTHREAD"] for it in queries]

    bed.ask("CONFIG SET save ''")
    empty = bed.resident_bytes()
    figures = {"CPU ns/VADD": bed.cpu_nanoseconds_each(additions)}
    figures["bytes/vector"] = (bed.resident_bytes() - empty) / len(vectors)
    figures["CPU ns/VSIM"] = bed.cpu_nanoseconds_each(searches)
    figures[embeddings.RECALL] = embeddings.percent_missed(
        (bulks(bed.server.require(search)), bulks(bed.server.require(search, "TRUTH")))
        for search in searches[: embeddings.CHECKED_QUERIES]
    )
    return figures


ROWS = [
    Row(f"vectors-{it.lower()}", partial(_measure, it), modules=True) for it in ("Q8", "NOQUANT")
]
