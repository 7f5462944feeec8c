"""The rows for JSON documents."""

import json
import shlex

from redloop_tools.benchmark.footprint import Memory
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.throughput import Speed

K = 1_000


def _word(value: object) -> str:
    return shlex.quote(json.dumps(value, separators=(",", ":")))


def _order(unique: str) -> str:
    """About 400 bytes, in which `unique` is all that differs from one document to the next."""
    items = [{"sku": f"sku-{it}", "count": it + 1, "price": 9.99 * (it + 1)} for it in range(3)]
    address = {"street": "12 Market Street", "town": "Ely", "place": [52.3995, 0.2624]}
    customer = {"name": f"name-{unique}", "email": f"{unique}@example.com", "address": address}
    return _word({"id": unique, "paid": True, "visits": 7, "customer": customer, "items": items})


ORDER = _order("000000000000")
FILL = f"JSON.SET key:{{}} $ {_order('{}')}"
# A template would take `{}` for its counter, so the object starts with a member.
MEMBERS = """JSON.SET big $ '{"first":0}' NX; JSON.SET big $.m{} 1"""
ELEMENTS = "JSON.SET big $ [] NX; JSON.ARRAPPEND big $ 1{}"
VECTOR = _word({"vector": [(it * 7919 % 1000 + 0.5) / 1001 for it in range(384)]})


def _speed(name: str, test: str, fill: str = FILL, keys: int = 100 * K) -> Row:
    speed = Speed(test, 300 * K, 16, keys=keys, fill=fill, fill_count=keys)
    return Row(f"json-{name}", speed, modules=True)


def _memory(name: str, fill: str, items: int) -> Row:
    return Row(f"json-memory-{name}", Memory(fill, items), modules=True)


ROWS = [
    _speed("set", f"JSON.SET key:__rand_int__ $ {ORDER}"),
    _speed("get", "JSON.GET key:__rand_int__ $"),
    _speed("set-path", """JSON.SET key:__rand_int__ $.customer.address.town '"Cambridge"'"""),
    _speed("get-path", "JSON.GET key:__rand_int__ $.items[2].price"),
    _speed("set-member", "JSON.SET big $.m__rand_int__ 2", MEMBERS, 1000 * K),
    _memory("orders", FILL, 200 * K),
    _memory("members", MEMBERS, 1000 * K),
    _memory("elements", ELEMENTS, 1000 * K),
    _memory("vectors", f"JSON.SET key:{{}} $ {VECTOR}", 10 * K),
]
