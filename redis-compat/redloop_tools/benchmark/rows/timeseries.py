"""The rows for time series."""

from redloop_tools.benchmark.footprint import Memory
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.throughput import Speed

K = 1_000

# One sample each millisecond, each with a value of its own.
LONG = "TS.ADD long 1{} 20.{}"
MANY = "TS.ADD key:{} 1 1 DUPLICATE_POLICY LAST LABELS kind sensor id {}"


def _range(name: str, options: str) -> Row:
    speed = Speed(f"TS.RANGE long - + {options}", 10 * K, 1, fill=LONG, fill_count=10 * K)
    return Row(f"timeseries-{name}", speed, modules=True)


def _labelled(name: str, test: str) -> Row:
    speed = Speed(test, 500 * K, 16, keys=100 * K, fill=MANY, fill_count=100 * K)
    return Row(f"timeseries-{name}", speed, modules=True)


ROWS = [
    _labelled("add", "TS.ADD key:__rand_int__ * 1.__rand_int__"),
    _labelled("by-label", "TS.MGET FILTER kind=sensor id=__rand_int__"),
    _range("range-avg", "AGGREGATION avg 100"),
    _range("range-max", "AGGREGATION max 1000"),
    Row("timeseries-memory-samples", Memory(LONG, 3000 * K), modules=True),
    Row("timeseries-memory-series", Memory(MANY, 100 * K), modules=True),
]
