"""The rows for arrays."""

from redloop_tools.benchmark.footprint import Memory
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.throughput import Speed

K = 1_000

NUMBERS = "ARINSERT big 1{}"
TEXTS = "ARINSERT big value-{}"


def _speed(name: str, test: str, fill: str = TEXTS, requests: int = 1000 * K) -> Row:
    return Row(
        f"array-{name}", Speed(test, requests, 16, keys=100 * K, fill=fill, fill_count=100 * K)
    )


ROWS = [
    _speed("set", "ARSET big __rand_int__ value-__rand_int__"),
    _speed("get", "ARGET big __rand_int__"),
    _speed("ring", "ARRING ring 1000 value-__rand_int__"),
    _speed("range", "ARGETRANGE big 500 599", requests=100 * K),
    _speed("sum", "AROP big 0 999 SUM", NUMBERS, 50 * K),
    _speed("grep", "ARGREP big 0 999 MATCH 99", requests=50 * K),
    Row("array-memory-numbers", Memory(NUMBERS, 1000 * K)),
    Row("array-memory-texts", Memory(TEXTS, 1000 * K)),
    Row("array-memory-scattered", Memory("ARSET big {}00000 x", 200 * K)),
    Row("array-memory-small", Memory("ARSET key:{} 0 1 two 3.5", 200 * K)),
]
