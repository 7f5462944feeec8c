"""The memory of keys in shapes that are easy to store badly, and the time to load them."""

from redloop_tools.benchmark.footprint import Memory, SaveAndLoad
from redloop_tools.benchmark.row import Row

K = 1_000
LONG = "x" * 100
DEBUG = ("--enable-debug-command", "yes")


def _each(element: str, count: int = 100) -> str:
    """`element` many times over, with `#` counting up in three digits."""
    return " ".join(element.replace("#", str(number)) for number in range(100, 100 + count))


ID = "1234567890123456#"
FIELDS = "f# 1700000#"
GROUPS = "; ".join(f"XGROUP CREATE key:{{}} {name} $" for name in "abc")
ENTRIES = _each(f"XADD key:{{}} 17000#0 a {ID} b {ID};")

MEMORY = {
    "long-hash": Memory(f"HSET key:{{}} f {LONG} g 1 h 2", 200 * K),
    "long-set": Memory(f"SADD key:{{}} {LONG} a b", 200 * K),
    "long-zset": Memory(f"ZADD key:{{}} 1 {LONG} 2 a 3 b", 200 * K),
    "500-bytes": Memory(f"SET key:{{}} {LONG * 5}", 50 * K),
    "short-list": Memory("RPUSH key:{} 1700000000 1700000001", 200 * K),
    "id-hash": Memory(f"HSET key:{{}} {_each(f'# {ID}', 20)}", 40 * K),
    "id-set": Memory(f"SADD key:{{}} text {_each(ID, 20)}", 40 * K),
    "id-zset": Memory(f"ZADD key:{{}} {_each(f'1700000000# {ID}', 20)}", 40 * K),
    "id-list": Memory(f"RPUSH key:{{}} {_each(ID)}", 10 * K),
    "id-stream": Memory(f"{ENTRIES} {GROUPS}", 2 * K),
    "field-ttls": Memory(f"HSETEX key:{{}} EX 99999 FIELDS 800 {_each(FIELDS, 800)}", 400),
}
# Redis keeps these as they lie in the file, and redloop has to convert them.
LOADS = {
    "wide-hashes": SaveAndLoad(f"HSET key:{{}} {_each(FIELDS)}", 10 * K),
    "sets": SaveAndLoad(f"SADD key:{{}} {_each('m#')}", 10 * K),
    "zsets": SaveAndLoad(f"ZADD key:{{}} {_each('# m#')}", 10 * K),
    "lists": SaveAndLoad(f"RPUSH key:{{}} {_each('m#')}", 10 * K),
}

ROWS = [Row(f"memory-{name}", measure) for name, measure in MEMORY.items()]
ROWS += [Row(f"rdb-{name}", measure, DEBUG) for name, measure in LOADS.items()]
