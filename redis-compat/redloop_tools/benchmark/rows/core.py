"""The rows for the core commands, memory, persistence and stalls."""

import hashlib
import shlex

from redloop_tools.benchmark import footprint, stalls, throughput
from redloop_tools.benchmark.footprint import STRING, Memory, SaveAndLoad
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.throughput import Speed

K = 1_000
M = 1_000_000


SCRIPT = "redis.call('SET', KEYS[1], ARGV[1]) return redis.call('GET', KEYS[1])"
EVALSHA = f"EVALSHA {hashlib.sha1(SCRIPT.encode()).hexdigest()} 1 key:__rand_int__ xxx"
LOAD_SCRIPT = f"SCRIPT LOAD {shlex.quote(SCRIPT)}"
FILL = "SET key:{} xxx"
HASH = "HSET key:{} f1 v1 f2 v2 f3 v3 f4 v4 f5 v5"
DEBUG = ("--enable-debug-command", "yes")


def _headline(name: str, speed: Speed) -> Row:
    return Row(name, speed, ceiling=True)


def _counter(name: str, arguments: str) -> Row:
    test = f"{name.upper()} key:__rand_int__ {arguments}"
    return _headline(f"{name}-p64", Speed(test, 1500 * K, 64, keys=100 * K))


def _default_test(name: str, fill: str = "", requests: int = 600 * K) -> Row:
    return Row(f"{name}-p16", Speed(f"-t {name}", requests, 16, fill=fill, fill_count=requests))


def _lrange(length: int) -> Row:
    test, fill = f"LRANGE mylist 0 {length - 1}", "LPUSH mylist xxx"
    speed = Speed(test, 6 * M // length, 16, fill=fill, fill_count=100 * K)
    return Row(f"lrange_{length}-p16", speed)


ROWS = [
    _headline("set-p64", Speed("-t set", 2 * M, 64, keys=M)),
    _headline("get-p64", Speed("-t get", 2 * M, 64, keys=M, fill=FILL, fill_count=M)),
    _counter("incrbyfloat", "0.1"),
    Row(
        "increx-float-p64",
        Speed("INCREX key:__rand_int__ BYFLOAT 0.1", 1500 * K, 64, keys=100 * K),
        # Valkey has no such command.
        modules=True,
    ),
    _counter("hincrbyfloat", "f 0.1"),
    _counter("hincrby", "f 1"),
    _headline("zadd-p64", Speed("ZADD myzset __rand_int__ m:__rand_int__", M, 64, keys=M)),
    _headline("set-p16", Speed("-t set", M, 16, keys=M)),
    _headline("set-c50", Speed("-t set", 100 * K)),
    _headline("set-c1", Speed("-t set", 20 * K, clients=1)),
    Row("set-c1-no-poll", Speed("-t set", 20 * K, clients=1), own_settings=("--busy-poll-us", "0")),
    Row("evalsha-p16", Speed(EVALSHA, 300 * K, 16, keys=100 * K, fill=LOAD_SCRIPT)),
    _default_test("ping_inline"),
    _default_test("ping_mbulk"),
    Row("get-p16", Speed("-t get", 600 * K, 16, fill="SET key:__rand_int__ xxx")),
    *map(_default_test, ("incr", "lpush", "rpush", "sadd", "hset", "zadd")),
    _default_test("lpop", fill="LPUSH mylist xxx"),
    _default_test("rpop", fill="LPUSH mylist xxx"),
    _default_test("spop", fill="SADD myset element:{}"),
    _default_test("zpopmin", fill="ZADD myzset 0 element:{}"),
    *map(_lrange, (100, 300, 500, 600)),
    _default_test("mset", requests=300 * K),
    Row("xadd-p16", Speed("XADD mystream * myfield xxx", 600 * K, 16)),
    Row("publish-p16", throughput.publish),
    Row("multi-exec", throughput.transactions),
    Row("set-64k-p16", Speed("-t set -d 65536", 16 * K, 16)),
    Row("get-64k-p16", Speed("GET big", 16 * K, 16, fill="SETRANGE big 65535 x")),
    Row("memory-string", Memory(STRING)),
    Row("memory-string-ttl", Memory(f"{STRING} EX 100000")),
    Row("memory-hash", Memory(HASH)),
    Row("memory-zset", Memory("ZADD myzset {} m:{}")),
    Row("10m-memory-string", Memory(STRING, 10 * M)),
    Row("10m-get-p64", Speed("-t get", 2 * M, 64, keys=10 * M, fill=FILL, fill_count=10 * M)),
    Row("10m-set-p64", Speed("-t set", 2 * M, 64, keys=10 * M, fill=FILL, fill_count=10 * M)),
    Row("start", footprint.start),
    Row("idle", footprint.idle),
    Row("rdb-strings", SaveAndLoad(STRING), DEBUG),
    Row("rdb-hashes", SaveAndLoad(HASH), DEBUG),
    Row("rdb-peak-memory", footprint.snapshot_memory),
    Row("stall-nothing", stalls.nothing),
    Row("stall-growth", stalls.growth),
    Row("stall-expiry", stalls.expiry),
    Row("stall-bgsave", stalls.snapshot),
    Row("stall-flushall", stalls.flush),
]
