"""The data and the traffic that the page is tested on."""

import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from redloop_tools.server import Server
from redloop_tools.wire import Connection

MARKUP = "<img/src=x/onerror=window.broken=1>"

# A TTL is shown to three digits, so a long one reads the same however slowly the test runs.
DAYS_200 = 200 * 24 * 60 * 60

# Each key with the commands that make it, and what its view must show.
VALUES: list[tuple[str, list[str], list[str]]] = [
    ("greeting", [f"SET greeting 'héllo wörld' EX {DAYS_200}"], ["héllo wörld", "200 d"]),
    ("visitors", ["PFADD visitors a b c"], ["HyperLogLog count 3", r"HYLL\x01"]),
    (
        "user:7",
        ["HSET user:7 name Ada plan pro code 4711", f"HEXPIRE user:7 {DAYS_200} FIELDS 1 code"],
        ["name Ada", "code 4711 200 d"],
    ),
    ("jobs", ["RPUSH jobs resize encode"], ["0 resize 1 encode"]),
    ("tags", ["SADD tags red"], ["Members 1", "red"]),
    ("scores", ["ZADD scores 1.5 ada 9 alan"], ["0 ada 1.5 1 alan 9"]),
    (
        "orders",
        ["XADD orders 1-1 item tea", "XGROUP CREATE orders packers 0"],
        ["packers", "1-1", "item tea"],
    ),
    ("seats", ["ARSET seats 18446744073709551000 last"], ["18446744073709551000 last"]),
    (
        "product",
        ["""JSON.SET product $ '{"id":9007199254740993,"sizes":["S"]}'"""],
        ['"id": 9007199254740993', '"sizes": [ "S" ]'],
    ),
    (
        "heat",
        ["TS.CREATE heat LABELS room attic", "TS.MADD heat 1000 20.5 heat 2000 23 heat 3000 21"],
        ["room attic", "20.5", "Value21"],
    ),
    ("films", ["VADD films VALUES 2 3 4 up NOQUANT SETATTR '{\"y\":9}'"], ['up [3, 4] {"y":9}']),
    ("seen", ["BF.ADD seen a"], ["Number of items inserted 1"]),
    ("banned", ["CF.ADD banned a"], ["Number of items inserted 1"]),
    ("clicks", ["CMS.INITBYDIM clicks 100 3", "CMS.INCRBY clicks a 5"], ["Width 100", "Count 5"]),
    ("trending", ["TOPK.RESERVE trending 3", "TOPK.ADD trending tea tea"], ["tea 2"]),
    ("delays", ["TDIGEST.CREATE delays", "TDIGEST.ADD delays 4 8"], ["Observations 2", "1 8"]),
]

SHOP = """
web HGETALL user:7
web GET cart:7
web SET cart:7 '{"tea":2}' EX 1800
web EVAL "return redis.call('INCR', KEYS[1])" 1 rate:10.0.0.7
web ZRANGE scores 0 9 REV WITHSCORES
web INCR user:7
web MULTI
web XADD orders * item tea count 2
web DEL cart:7
web EXEC
worker XREADGROUP GROUP packers p1 COUNT 1 STREAMS orders >
worker JSON.GET product $.sizes
worker XACK orders packers 1-1
"""


def run(connection: Connection, line: str) -> None:
    connection.ask(*(word.encode() for word in shlex.split(line)))


@contextmanager
def steady_requests(server: Server) -> Iterator[None]:
    command = [*server.tool_command("redis-cli"), "-r", "-1", "-i", "0.05", "PING"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as client:
        try:
            yield
        finally:
            client.kill()


def go_shopping(port: int) -> None:
    clients = {name: Connection(port) for name in ["web", "worker"]}
    for name, client in clients.items():
        run(client, f"CLIENT SETNAME {name}")
    for line in SHOP.strip().splitlines():
        name, command = line.split(" ", 1)
        run(clients[name], command)
    for client in clients.values():
        client.close()
