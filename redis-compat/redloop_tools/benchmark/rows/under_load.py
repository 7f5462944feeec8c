"""The rows for a server that is busy or full."""

import socket
import time
from collections.abc import Callable
from dataclasses import dataclass

from redloop_tools.benchmark.footprint import MILLION, STRING
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import CPU, Figures, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.wire import Connection, encode, integer, items

K = 1_000
LONG = "x" * 100
NO_SAVES = ("--save", "")
LRU = (*NO_SAVES, "--maxmemory-policy", "allkeys-lru")


def _peak_resident(testbed: Testbed, options: str) -> int:
    peak = 0
    with testbed.load(options):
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
    with testbed.load("-c 200 -P 100 -r 2000000000 SET key:__rand_int__ xxx PX 100"):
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


def _seconds_to_sync(testbed: Testbed) -> float:
    """Acts as a replica that throws its snapshot away, so that only the primary is timed."""
    testbed.ask("CONFIG SET repl-diskless-sync-delay 0")
    with socket.create_connection(("127.0.0.1", testbed.server.port), timeout=120) as link:
        stream = link.makefile("rb")
        link.sendall(encode([b"REPLCONF", b"capa", b"eof"]))
        stream.readline()
        started = time.perf_counter()
        link.sendall(encode([b"PSYNC", b"?", b"-1"]))
        header = next(line for line in stream if line.startswith(b"$EOF:"))
        mark, tail = header[5:].strip(), b""
        while mark not in tail:
            if not (piece := stream.read1(1 << 20)):
                raise SystemExit("the primary hung up during the full sync")
            tail = (tail + piece[-len(mark) :])[-len(mark) :]
        stream.close()
        return time.perf_counter() - started


@dataclass(frozen=True)
class _BusySnapshot:
    """A snapshot on an idle server, and then under 50 clients of a slow command."""

    figure: str
    seconds: Callable[[Testbed], float]

    def __call__(self, testbed: Testbed) -> Figures:
        testbed.fill(STRING, testbed.scaled(3 * MILLION))
        testbed.fill("ZADD one {} m:{}; ZADD other {} n:{}", K)
        idle = self.seconds(testbed)
        with testbed.load("-c 50 ZUNIONSTORE both 2 one other"):
            busy = self.seconds(testbed)
        return {self.figure: busy * 1e3, "busy/idle": busy / idle}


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
    Row("busy-bgsave", _BusySnapshot("ms to save", _seconds_to_save), NO_SAVES),
    Row("busy-full-sync", _BusySnapshot("ms to sync", _seconds_to_sync), NO_SAVES),
    Row(
        "10k-databases-p16",
        Speed("-t get", 600 * K, 16, fill="SET key:__rand_int__ xxx"),
        (*LRU, "--databases", "10000", "--maxmemory", "1gb"),
    ),
    _remove_at_end("LPUSH", 1),
    _remove_at_end("RPUSH", -1),
    Row("16m-scattered-ttl", _scattered_deadlines, NO_SAVES),
]
