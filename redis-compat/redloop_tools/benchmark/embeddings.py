"""Clustered vectors, and the measure of recall that vector sets and vector indexes share."""

import functools
import random
import struct
from collections.abc import Iterable, Sequence

DIMENSIONS = 384
VECTORS = 100_000
QUERIES = 2_000
# So many of the queries are also answered exactly, to measure recall.
CHECKED_QUERIES = 200
RECALL = "% of the 10 nearest missed"


@functools.lru_cache(maxsize=2)
def clustered(count: int, seed: int) -> list[bytes]:
    """Points around 100 centres, as FLOAT32 blobs. Every seed has the same centres."""
    rng = random.Random(0)
    centres = [[rng.gauss() for _ in range(DIMENSIONS)] for _ in range(100)]
    rng.seed(seed)
    pack, spread = struct.Struct(f"<{DIMENSIONS}f").pack, rng.random
    return [pack(*[it + 2 * spread() - 1 for it in rng.choice(centres)]) for _ in range(count)]


def percent_missed(answers: Iterable[tuple[Sequence[bytes], Sequence[bytes]]]) -> float:
    """Takes pairs of what was found and what is true."""
    missed = [name not in found for found, truth in answers for name in truth]
    return 100 * sum(missed) / len(missed)
