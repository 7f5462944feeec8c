"""What is measured. To measure something more, add a row."""

import hashlib
import shlex
from dataclasses import dataclass

K = 1_000
M = 1_000_000


@dataclass(frozen=True)
class Speed:
    """A run of redis-benchmark. `requests` is sized to keep the fastest server busy for a while."""

    name: str
    # What redis-benchmark runs: a command, or `-t` and one of its own tests.
    test: str
    requests: int
    pipeline: int = 1
    clients: int = 50
    # How many values `__rand_int__` takes. With 0 it stays as written.
    keys: int = 0
    # Sent beforehand `fill_count` times, with `{}` counting up in twelve digits as `-r` does.
    fill: str = ""
    fill_count: int = 1


@dataclass(frozen=True)
class Memory:
    """Growth of resident memory per item, with `{}` as in `Speed.fill`."""

    name: str
    fill: str
    items: int = M


@dataclass(frozen=True)
class Start:
    """The time to the first PONG, and the resident memory then."""

    name: str


Row = Speed | Memory | Start

SCRIPT = "redis.call('SET', KEYS[1], ARGV[1]) return redis.call('GET', KEYS[1])"
EVALSHA = f"EVALSHA {hashlib.sha1(SCRIPT.encode()).hexdigest()} 1 key:__rand_int__ xxx"
LOAD_SCRIPT = f"SCRIPT LOAD {shlex.quote(SCRIPT)}"


def _default_test(name: str, fill: str = "", requests: int = M) -> Speed:
    return Speed(f"{name}-p16", f"-t {name}", requests, 16, fill=fill, fill_count=requests)


def _lrange(length: int) -> Speed:
    test, fill = f"LRANGE mylist 0 {length - 1}", "LPUSH mylist xxx"
    return Speed(f"lrange_{length}-p16", test, 10 * M // length, 16, fill=fill, fill_count=100 * K)


ROWS: list[Row] = [
    Speed("set-c1", "-t set", 30 * K, clients=1),
    Speed("set-c50", "-t set", 150 * K),
    Speed("set-p16", "-t set", 1500 * K, 16, keys=M),
    Speed("set-p64", "-t set", 2 * M, 64, keys=M),
    Speed("get-p64", "-t get", 2 * M, 64, keys=M, fill="SET key:{} xxx", fill_count=M),
    Speed("incrbyfloat-p64", "INCRBYFLOAT key:__rand_int__ 0.1", 1500 * K, 64, keys=100 * K),
    Speed("hincrbyfloat-p64", "HINCRBYFLOAT key:__rand_int__ f 0.1", 1500 * K, 64, keys=100 * K),
    Speed("hincrby-p64", "HINCRBY key:__rand_int__ f 1", 2 * M, 64, keys=100 * K),
    Speed("zadd-p64", "ZADD myzset __rand_int__ m:__rand_int__", M, 64, keys=M),
    Speed("evalsha-p16", EVALSHA, 500 * K, 16, keys=100 * K, fill=LOAD_SCRIPT),
    _default_test("ping_inline"),
    _default_test("ping_mbulk"),
    Speed("get-p16", "-t get", M, 16, fill="SET key:__rand_int__ xxx"),
    _default_test("incr"),
    _default_test("lpush"),
    _default_test("rpush"),
    _default_test("lpop", fill="LPUSH mylist xxx"),
    _default_test("rpop", fill="LPUSH mylist xxx"),
    _default_test("sadd"),
    _default_test("hset"),
    _default_test("spop", fill="SADD myset element:{}"),
    _default_test("zadd"),
    _default_test("zpopmin", fill="ZADD myzset 0 element:{}"),
    *map(_lrange, (100, 300, 500, 600)),
    _default_test("mset", requests=400 * K),
    Speed("xadd-p16", "XADD mystream * myfield xxx", M, 16),
    Memory("memory-string", "SET key:{} 0123456789abcdef"),
    Memory("memory-string-ttl", "SET key:{} 0123456789abcdef EX 100000"),
    Memory("memory-hash", "HSET key:{} f1 v1 f2 v2 f3 v3 f4 v4 f5 v5"),
    Memory("memory-zset", "ZADD myzset {} m:{}"),
    Start("start"),
]
