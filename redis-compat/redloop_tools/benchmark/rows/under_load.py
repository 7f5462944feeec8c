"""The rows for a server that is busy or full."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from redloop_tools.benchmark.footprint import MILLION, STRING
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.stalls import slowest_ping
from redloop_tools.benchmark.testbed import CPU, Figures, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.wire import Connection, integer, items

K = 1_000
LONG = "x" * 100
NO_SAVES = ("--save", "")
LRU = (*NO_SAVES, "--maxmemory-policy", "allkeys-lru")


@contextmanager
def _load(testbed: Testbed, options: str) -> Iterator[None]:
    """Keeps redis-benchmark running for the length of the block."""
    client = testbed.start("redis-benchmark", f"--csv -n 2000000000 {options}")
    try:
        time.sleep(0.3)
        yield
        if client.poll() is not None:
            raise SystemExit(f"the load stopped early:\n{testbed.finish(client)}")
    finally:
        client.kill()
        client.wait()


def _peak_resident(testbed: Testbed, options: str) -> int:
    peak = 0
    with _load(testbed, options):
        for _ in range(30):
            time.sleep(0.1)
            peak = max(peak, testbed.resident_bytes())
    return peak


def _idle_clients(testbed: Testbed) -> Figures:
    """Half of `maxmemory` is data. Many clients each read one reply of 43 KB, and then idle."""
    testbed.ask(f"CONFIG SET maxmemory {testbed.scaled(100) + 4}mb")
    testbed.fill(f"SET key:{{}} {'x' * 950}", testbed.scaled(48 * K))
    testbed.fill(f"RPUSH page {'x' * 422}", 100)
    before = int(testbed.info("used_memory"))
    clients = [Connection(testbed.server.port) for _ in range(testbed.scaled(2 * K))]
    for client in clients:
        client.ask(b"LRANGE", b"page", b"0", b"-1")
    grown, evicted = int(testbed.info("used_memory")) - before, int(testbed.info("evicted_keys"))
    for client in clients:
        client.close()
    return {"keys evicted": evicted, "bytes/client": grown / len(clients)}


@dataclass(frozen=True)
class _OverLimit:
    """What writes far past `maxmemory` add to the resident size."""

    fill: str
    count: int

    def __call__(self, testbed: Testbed) -> Figures:
        limit, before = (testbed.scaled(46) + 4) << 20, testbed.resident_bytes()
        testbed.ask(f"CONFIG SET maxmemory {limit}")
        testbed.fill(self.fill, testbed.scaled(self.count))
        return {"resident/limit": (testbed.resident_bytes() - before) / limit}


def _changing_sizes(testbed: Testbed) -> Figures:
    """Values of each size evict most of those before, which leaves their pages nearly empty."""
    limit, before = (testbed.scaled(28) + 4) << 20, testbed.resident_bytes()
    testbed.ask(f"CONFIG SET maxmemory {limit} maxmemory-policy allkeys-random")
    for size in (100, 500, 1000, 5000):
        testbed.fill(f"SET {size}:{{}} {'x' * size}", 3 * limit // 2 // size)
    time.sleep(0.3)
    return {"resident/limit": (testbed.resident_bytes() - before) / limit}


def _overwrites(testbed: Testbed) -> Figures:
    testbed.fill(STRING, testbed.scaled(MILLION))
    testbed.fill("SADD source member:{}", testbed.scaled(50 * K))
    testbed.ask("SUNIONSTORE target source")
    resting = testbed.resident_bytes()
    return {"peak/resting": _peak_resident(testbed, "-c 50 SUNIONSTORE target source") / resting}


def _eviction_bias(testbed: Testbed) -> Figures:
    """Two families of keys are used alike, and about half of all the keys must go."""
    empty = int(testbed.info("used_memory"))
    testbed.fill(f"SET cart:{{}} {LONG}; SET user:{{}} {LONG}", testbed.scaled(30 * K) + K)
    half = (int(testbed.info("used_memory")) + empty) // 2
    testbed.ask(f"CONFIG SET maxmemory-eviction-tenacity 100 maxmemory {half}")
    testbed.ask("PING")
    testbed.ask("CONFIG SET maxmemory 0")
    kept = [len(items(testbed.ask(f"KEYS {family}:*"))) for family in ("cart", "user")]
    return {"most/fewest": max(kept) / max(1, min(kept))}


def _short_lived_keys(testbed: Testbed) -> Figures:
    with _load(testbed, "-c 200 -P 100 -r 2000000000 SET key:__rand_int__ xxx PX 100"):
        time.sleep(3)
        left, expired = integer(testbed.ask("DBSIZE")), int(testbed.info("expired_keys"))
        resident = testbed.resident_bytes()
    return {"% not expired": 100 * left / (left + expired), "MiB resident": resident / 2**20}


def _seconds_to_save(testbed: Testbed) -> float:
    started = time.perf_counter()
    testbed.ask("BGSAVE")
    while testbed.info("rdb_bgsave_in_progress") == "1":
        time.sleep(0.005)
    return time.perf_counter() - started


def _busy_snapshot(testbed: Testbed) -> Figures:
    testbed.fill(STRING, testbed.scaled(3 * MILLION))
    testbed.fill("ZADD one {} m:{}; ZADD other {} n:{}", K)
    idle = _seconds_to_save(testbed)
    with _load(testbed, "-c 50 ZUNIONSTORE both 2 one other"):
        busy = _seconds_to_save(testbed)
    return {"ms to save": busy * 1e3, "busy/idle": busy / idle}


@dataclass(frozen=True)
class _LargeSnapshot:
    """BGSAVE of one value of five million elements, which another client keeps changing."""

    write: str

    def __call__(self, testbed: Testbed) -> Figures:
        count = testbed.scaled(5 * MILLION)
        testbed.fill(self.write, count)
        with _load(testbed, f"-c 1 -r {2 * count} {self.write.replace('{}', '__rand_int__')}"):
            return slowest_ping(
                testbed, lambda: testbed.info("rdb_bgsave_in_progress") == "0", b"BGSAVE"
            )


def _scattered_deadlines(testbed: Testbed) -> Figures:
    """The last million of 16 million keys, each with a TTL of its own."""
    # redis-benchmark pads its numbers with zeros, which no TTL may start with.
    write = "-r 2000000000 SET key:__rand_int__ xxx PX 1__rand_int__"
    costs = []
    for count in map(testbed.scaled, (MILLION, 14 * MILLION, MILLION)):
        before = testbed.cpu_nanoseconds()
        testbed.finish(testbed.start("redis-benchmark", f"--csv -n {count} -P 64 {write}"))
        costs.append((testbed.cpu_nanoseconds() - before) / count)
    return {CPU: costs[-1], "last/first": costs[-1] / costs[0]}


def _remove_at_end(side: str, count: int) -> Row:
    """Each request removes one of the elements that were pushed last."""
    fill = f"{side} mylist __last__"
    speed = Speed(f"LREM mylist {count} __last__", 600 * K, 16, fill=fill, fill_count=MILLION)
    return Row(f"lrem-{'head' if count > 0 else 'tail'}-p16", speed, NO_SAVES)


ROWS = [
    Row("idle-clients", _idle_clients, LRU),
    Row("limit-streams", _OverLimit("XADD key:{} * field value", 400 * K), LRU),
    Row("limit-strings", _OverLimit(f"SET key:{{}} {'x' * 4200}", 40 * K), LRU),
    Row("limit-hashes", _OverLimit(f"HSET key:{{}} field {LONG}", MILLION), LRU),
    Row("limit-new-sizes", _changing_sizes, NO_SAVES),
    Row("overwrite-memory", _overwrites, NO_SAVES),
    Row("eviction-bias", _eviction_bias, (*NO_SAVES, "--maxmemory-policy", "allkeys-lfu")),
    Row("busy-expiry", _short_lived_keys, NO_SAVES),
    Row("busy-bgsave", _busy_snapshot, NO_SAVES),
    Row("stall-large-set", _LargeSnapshot("SADD large m:{}"), NO_SAVES),
    Row("stall-large-zset", _LargeSnapshot("ZADD large {} m:{}"), NO_SAVES),
    Row("stall-large-hash", _LargeSnapshot("HSET large f:{} v"), NO_SAVES),
    Row("stall-large-stream", _LargeSnapshot("XADD large * f {}"), NO_SAVES),
    Row("stall-large-list", _LargeSnapshot("RPUSH large m:{}"), NO_SAVES),
    Row(
        "10k-databases-p16",
        Speed("-t get", 600 * K, 16, fill="SET key:__rand_int__ xxx"),
        (*LRU, "--databases", "10000", "--maxmemory", "1gb"),
    ),
    _remove_at_end("LPUSH", 1),
    _remove_at_end("RPUSH", -1),
    Row("16m-scattered-ttl", _scattered_deadlines, NO_SAVES),
]
