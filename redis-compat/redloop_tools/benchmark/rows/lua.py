"""The rows for scripts that spend their time in Lua, and not in commands."""

import hashlib
import shlex

from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.throughput import Speed

DOCUMENT = '{"id":7,"name":"Ada Lovelace","score":9.5,"tags":["a","b","c"],"seen":[1,2,3,4,5,6]}'
CJSON = f"local d = cjson.decode([[{DOCUMENT}]]) d.id = d.id + 1 return cjson.encode(d)"
# In a fill, `{}` would stand for a counter.
JOIN = "local t = { } for i = 1, 50 do t[i] = ('%s:%d'):format('key', i) end return table.concat(t)"
APPEND = "local s = '' for i = 1, 50 do s = s .. 'item:' .. i end return #s"
MEMBERS = "return #redis.call('SMEMBERS', 'set')"


def _script(name: str, script: str, requests: int) -> Row:
    test = f"EVALSHA {hashlib.sha1(script.encode()).hexdigest()} 0"
    return Row(
        f"lua-{name}-p16", Speed(test, requests, 16, fill=shlex.join(["SCRIPT", "LOAD", script]))
    )


ROWS = [
    _script("cjson", CJSON, 150_000),
    _script("join", JOIN, 40_000),
    _script("append", APPEND, 40_000),
    Row(
        "lua-long-strings",
        Speed(
            f"EVAL {shlex.quote(MEMBERS)} 0",
            20,
            clients=1,
            fill="SADD set " + "m" * 58 + "{}",
            fill_count=100_000,
        ),
    ),
]
