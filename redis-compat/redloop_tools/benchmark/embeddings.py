"""Clustered vectors, and the measurements that vector sets and vector indexes share."""

import functools
import random
import struct
from collections.abc import Iterable, Sequence

from redloop_tools.benchmark.testbed import Testbed
from redloop_tools.wire import Word, encode, flatten

DIMENSIONS = 384
VECTORS = 100_000
QUERIES = 5_000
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


def cpu_nanoseconds_each(bed: Testbed, commands: Iterable[Sequence[Word]]) -> float:
    """INFO's figures include threads that have ended, and Redis starts one for each VSIM."""

    def seconds() -> float:
        return sum(float(bed.info(field, "cpu")) for field in ("used_cpu_sys", "used_cpu_user"))

    encoded = [encode(flatten(words)) for words in commands]
    before = seconds()
    bed.finish(bed.start("redis-cli", "--pipe --pipe-timeout 0"), b"".join(encoded))
    return (seconds() - before) * 1e9 / len(encoded)


def percent_missed(answers: Iterable[tuple[Sequence[bytes], Sequence[bytes]]]) -> float:
    """Takes pairs of what was found and what is true."""
    missed = [name not in found for found, truth in answers for name in truth]
    return 100 * sum(missed) / len(missed)
