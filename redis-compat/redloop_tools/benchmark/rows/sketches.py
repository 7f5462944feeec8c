"""The rows for filters and sketches."""

from redloop_tools.benchmark.footprint import Memory
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.throughput import Speed

K = 1_000

FILL = "BF.INSERT filter CAPACITY 2000000 ITEMS item:{}"


def _speed(name: str, test: str, pipeline: int = 16) -> Row:
    """Half of the items that the test names are in the filter at the start."""
    speed = Speed(test, 1000 * K, pipeline, keys=2000 * K, fill=FILL, fill_count=1000 * K)
    return Row(name, speed, modules=True)


def _memory(name: str, fill: str, items: int) -> Row:
    return Row(name, Memory(fill, items), modules=True)


ROWS = [
    _speed("bloom-add", "BF.ADD filter item:__rand_int__"),
    _speed("bloom-exists", "BF.EXISTS filter item:__rand_int__"),
    # With 16 requests at a time, the client is nearly as busy as the server.
    _speed("bloom-add-p64", "BF.ADD filter item:__rand_int__", 64),
    _speed("bloom-exists-p64", "BF.EXISTS filter item:__rand_int__", 64),
    _memory("bloom-memory-items", "BF.ADD filter item:{}", 2000 * K),
    _memory("bloom-memory-filters", "BF.ADD key:{} item", 200 * K),
    _memory("cuckoo-memory-filters", "CF.ADD key:{} item", 100 * K),
    _memory("count-min-memory", "CMS.INITBYDIM key:{} 50 4; CMS.INCRBY key:{} item 1", 100 * K),
    _memory("top-k-memory", "TOPK.RESERVE key:{} 10; TOPK.ADD key:{} a b c", 50 * K),
    _memory("t-digest-memory", "TDIGEST.CREATE key:{}; TDIGEST.ADD key:{} 1 2 3", 20 * K),
]
