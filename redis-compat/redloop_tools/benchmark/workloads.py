"""The broad table: what applications ask of each core family, and the data that they ask it of."""

import hashlib
import shlex
from collections.abc import Callable
from dataclasses import dataclass

K = 1_000


@dataclass(frozen=True)
class Fill:
    """`count` commands, each made from its index. Their words are split as a shell would."""

    count: int
    command: Callable[[int], str]


@dataclass(frozen=True)
class Workload:
    name: str
    # In it `#` is a random number below `keys`, in twelve digits, and `<N>` is N bytes of text.
    command: str
    # Sized so that a run takes about a tenth of a second.
    requests: int
    keys: int = 10 * K


@dataclass(frozen=True)
class DataSet:
    """Workloads that take turns on the same servers. None undoes what another needs."""

    fills: list[Fill]
    workloads: list[Workload]


def _each(count: int, template: str) -> Fill:
    """Here `#` counts up in twelve digits, and `@` is a scattered number below a million."""
    return Fill(
        count, lambda i: template.replace("#", f"{i:012}").replace("@", str(i * 7919 % 999_983))
    )


def _many(count: int, start: str, item: Callable[[int], str], batch: int = 100) -> Fill:
    """One key with `count` items."""
    return Fill(
        count // batch,
        lambda i: " ".join([start, *map(item, range(i * batch, (i + 1) * batch))]),
    )


def _items(count: int, template: str) -> str:
    return " ".join(template.format(index) for index in range(count))


def _scored(first: int) -> Callable[[int], str]:
    return lambda i: f"{i * 7919 % 100_003} m:{first + i:012}"


def _place(i: int) -> str:
    return f"{13 + i * 7919 % 10_007 / 10_007} {52 + i * 104_729 % 9973 / 9973} p:{i:012}"


def _evalsha(script: str, arguments: str) -> str:
    return f"EVALSHA {hashlib.sha1(script.encode()).hexdigest()} {arguments}"


RATE_LIMIT = (
    "local n = redis.call('INCR', KEYS[1]) "
    "if n == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end return n"
)
UNLOCK = "if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end"
CJSON = "local d = cjson.decode(ARGV[1]) d.id = d.id + 1 return cjson.encode(d)"
DOCUMENT = """'{"id":7,"name":"Ada Lovelace","score":9.5,"tags":["a","b"],"seen":[1,2,3,4]}'"""
SCRIPTS = (RATE_LIMIT, UNLOCK, CJSON)

STRINGS = DataSet(
    [_each(100 * K, "SET key:# <100>"), _each(10 * K, "SET page:# <1000> EX 3600")],
    [
        Workload("get", "GET key:#", 50 * K, 100 * K),
        Workload("get-missing", "GET none:#", 50 * K, 100 * K),
        Workload("get-1k", "GET page:#", 30 * K),
        Workload("mget-10", "MGET" + " key:#" * 10, 10 * K, 100 * K),
        Workload("getrange", "GETRANGE page:# 100 199", 50 * K),
        Workload("getex", "GETEX page:# EX 3600", 20 * K),
        Workload("set", "SET key:# <100>", 40 * K, 100 * K),
        Workload("set-1k-ex", "SET page:# <1000> EX 3600", 25 * K),
        Workload("set-10k", "SET blob:# <10000>", 6 * K, K),
        Workload("setex", "SETEX session:# 3600 <200>", 40 * K),
        Workload("set-nx-px", "SET lock:# <20> NX PX 20", 40 * K),
        Workload("mset-10", "MSET" + " key:# <100>" * 10, 8 * K, 100 * K),
        Workload("incr", "INCR counter:#", 50 * K),
        Workload("incrbyfloat", "INCRBYFLOAT total:# 0.25", 30 * K),
        Workload("append", "APPEND log:# <40>", 50 * K),
        Workload("setrange", "SETRANGE record:# 100 <20>", 50 * K),
        Workload("exists", "EXISTS key:#", 50 * K, 100 * K),
        Workload("type", "TYPE key:#", 50 * K, 100 * K),
        Workload("ttl", "TTL page:#", 50 * K),
        Workload("expire", "EXPIRE page:# 3600", 40 * K),
        Workload("del-missing", "DEL none:#", 50 * K),
        Workload("copy", "COPY key:# copy:# REPLACE", 30 * K),
        Workload("scan-match", "SCAN 0 MATCH *:*1 COUNT 100", 4 * K),
        Workload("keys-prefix", "KEYS key:0000000001*", 16),
        Workload("keys-infix", "KEYS *999*", 16),
        Workload("lcs", "LCS key:# key:#", 3 * K, 100 * K),
        Workload("dump", "DUMP page:#", 15 * K),
    ],
)
HASHES = DataSet(
    [
        _each(10 * K, f"HSET user:# {_items(10, 'field{0} value-{0}-of-ten')}"),
        _each(K, f"HSET wide:# {_items(100, 'field{0} value-{0}')}"),
        _many(100 * K, "HSET large", lambda i: f"f:{i:012} <20>"),
    ],
    [
        Workload("hget", "HGET user:# field7", 50 * K),
        Workload("hget-of-100", "HGET wide:# field70", 40 * K, K),
        Workload("hget-large", "HGET large f:#", 50 * K, 100 * K),
        Workload("hmget-3", "HMGET user:# field1 field5 field9", 30 * K),
        Workload("hgetall-10", "HGETALL user:#", 15 * K),
        Workload("hgetall-100", "HGETALL wide:#", 2 * K, K),
        Workload("hscan", "HSCAN large 0 COUNT 50", 4 * K),
        Workload("hset", "HSET user:# field3 v#", 40 * K),
        Workload("hset-5", f"HSET item:# {_items(5, 'field{0} v#')}", 25 * K),
        Workload("hset-large", "HSET large f:# <20>", 40 * K, 100 * K),
        Workload("hincrby", "HINCRBY user:# visits 1", 40 * K),
        Workload("hexpire", "HEXPIRE user:# 3600 FIELDS 1 field2", 25 * K),
    ],
)
LISTS = DataSet(
    [
        _each(K, f"RPUSH feed:# {_items(100, 'post-number-{0}')}"),
        _many(400 * K, "RPUSH queue", lambda _: "<50>", 1000),
    ],
    [
        Workload("lrange-20", "LRANGE feed:# 0 19", 15 * K, K),
        Workload("lrange-100", "LRANGE feed:# 0 99", 4 * K, K),
        Workload("lindex", "LINDEX feed:# 50", 40 * K, K),
        Workload("lpos", "LPOS feed:# post-number-70", 30 * K, K),
        Workload("lset", "LSET feed:# 10 post-#", 40 * K, K),
        Workload("lpush", "LPUSH inbox:# <50>", 40 * K, K),
        Workload("rpush", "RPUSH jobs <200>", 40 * K),
        Workload("lmove", "LMOVE queue queue LEFT RIGHT", 40 * K),
        Workload("lpop", "LPOP queue", 40 * K),
    ],
)
SETS = DataSet(
    [
        _each(K, f"SADD tags:# {_items(20, 'tag-{0}')}"),
        _many(500, "SADD ids:a", lambda i: str(i * 200)),
        _many(500, "SADD ids:b", lambda i: str(i * 300)),
        _many(200, "SADD ids:c", lambda i: str(i * 20)),
        _many(200, "SADD ids:d", lambda i: str(i * 30)),
        _many(K, "SADD names:a", lambda i: f"user:{i * 2}"),
        _many(K, "SADD names:b", lambda i: f"user:{i * 9}"),
        _many(400 * K, "SADD large", lambda i: f"m:{i:012}", 1000),
    ],
    [
        Workload("sismember", "SISMEMBER tags:# tag-15", 50 * K, K),
        Workload("sismember-large", "SISMEMBER large m:#", 50 * K, 400 * K),
        Workload("smembers-20", "SMEMBERS tags:#", 15 * K, K),
        Workload("srandmember-10", "SRANDMEMBER large 10", 10 * K),
        Workload("sinter-integers", "SINTER ids:a ids:b", 2 * K),
        Workload("sunionstore-integers", "SUNIONSTORE out ids:c ids:d", 2 * K),
        Workload("sinter-1000", "SINTER names:a names:b", K),
        Workload("sunion-1000", "SUNION names:a names:b", 200),
        Workload("sdiffstore-1000", "SDIFFSTORE out names:a names:b", 400),
        Workload("sadd", "SADD seen m:#", 50 * K, 100 * K),
        Workload("sadd-integers", "SADD follows:# 1#", 40 * K, 300),
        Workload("spop", "SPOP large", 30 * K),
    ],
)
SORTED_SETS = DataSet(
    [
        _each(K, f"ZADD top:# {_items(50, '{0}.5 player-{0}')}"),
        _many(K, "ZADD week:a", _scored(0)),
        _many(K, "ZADD week:b", _scored(500)),
        _many(100 * K, "ZADD board", _scored(0)),
        _many(200 * K, "ZADD due", lambda i: f"{i} job:{i}", 1000),
        _many(10 * K, "GEOADD places", _place),
    ],
    [
        Workload("zscore", "ZSCORE board m:#", 40 * K, 100 * K),
        Workload("zrank", "ZREVRANK board m:#", 30 * K, 100 * K),
        Workload("zrange-10-scores", "ZRANGE board 0 9 REV WITHSCORES", 15 * K),
        Workload("zrange-small", "ZRANGE top:# 0 -1 WITHSCORES", 3 * K, K),
        Workload("zrangebyscore-20", "ZRANGEBYSCORE board # +inf LIMIT 0 20", 10 * K, 100 * K),
        Workload("zcount", "ZCOUNT board # +inf", 30 * K, 100 * K),
        Workload("zadd", "ZADD board # m:#", 20 * K, 100 * K),
        Workload("zadd-small", "ZADD recent:# # m:#", 25 * K, 100),
        Workload("zincrby", "ZINCRBY board 1.5 m:#", 20 * K, 100 * K),
        Workload("zunionstore-1000", "ZUNIONSTORE out 2 week:a week:b", 150),
        Workload("zinterstore-1000", "ZINTERSTORE out 2 week:a week:b", 400),
        Workload("zpopmin", "ZPOPMIN due", 20 * K),
        Workload("geoadd", "GEOADD fleet 13.# 52.# car:#", 20 * K),
        Workload("geodist", "GEODIST places p:# p:# km", 30 * K),
        Workload("geosearch", "GEOSEARCH places FROMMEMBER p:# BYRADIUS 5 km ASC COUNT 10", 2 * K),
        Workload("sort", "SORT week:a ALPHA LIMIT 0 10", 400),
    ],
)
BITS = DataSet(
    [
        _each(1, "SET day:a <1000000>"),
        _each(1, "SET day:b <1000000>"),
        _each(1, "SETBIT sparse 8000000 1"),
        _many(20 * K, "PFADD visitors:a", lambda i: f"a{i}"),
        _many(20 * K, "PFADD visitors:b", lambda i: f"b{i}"),
        _many(200, "PFADD few:a", lambda i: f"a{i}"),
        _many(200, "PFADD few:b", lambda i: f"b{i}"),
    ],
    [
        Workload("setbit", "SETBIT active:# 70000 1", 50 * K, K),
        Workload("bitfield", "BITFIELD counts:# INCRBY u16 160 1 GET u16 0", 30 * K),
        Workload("bitcount-1m", "BITCOUNT day:a", 1500),
        Workload("bitpos-1m", "BITPOS sparse 1", 1500),
        Workload("bitop-1m", "BITOP AND out day:a day:b", 600),
        Workload("pfcount-2", "PFCOUNT visitors:a visitors:b", 3 * K),
        Workload("pfmerge", "PFMERGE both visitors:a visitors:b", 3 * K),
        Workload("pfmerge-sparse", "PFMERGE few few:a few:b", 500),
        Workload("pfadd", "PFADD visitors:a user:#", 50 * K, 1000 * K),
        Workload("pfadd-sparse", "PFADD page:# user:#", 30 * K, 300),
    ],
)
MESSAGES = DataSet(
    [
        _each(100 * K, "XADD events * user u:# action click amount @"),
        _each(1, "XGROUP CREATE events workers 0"),
        Fill(len(SCRIPTS), lambda i: shlex.join(["SCRIPT", "LOAD", SCRIPTS[i]])),
    ],
    [
        Workload("xrange-10", "XRANGE events - + COUNT 10", 5 * K),
        Workload("xrevrange-1", "XREVRANGE events + - COUNT 1", 30 * K),
        Workload("xread-10", "XREAD COUNT 10 STREAMS events 0", 5 * K),
        Workload("xreadgroup", "XREADGROUP GROUP workers w COUNT 1 STREAMS events >", 12 * K),
        Workload("xadd-capped", "XADD log MAXLEN ~ 10000 * user u:# text <100>", 30 * K),
        Workload("publish", "PUBLISH news:# <100>", 50 * K),
        Workload("info", "INFO", 2 * K),
        Workload("client-list", "CLIENT LIST", 2 * K),
        Workload("config-get", "CONFIG GET maxmemory", 20 * K),
        Workload("lua-rate-limit", _evalsha(RATE_LIMIT, "1 rate:# 60"), 20 * K),
        Workload("lua-unlock", _evalsha(UNLOCK, "1 lock:# token"), 20 * K),
        Workload("lua-cjson", _evalsha(CJSON, f"0 {DOCUMENT}"), 8 * K),
    ],
)

DATA_SETS = [STRINGS, HASHES, LISTS, SETS, SORTED_SETS, BITS, MESSAGES]
