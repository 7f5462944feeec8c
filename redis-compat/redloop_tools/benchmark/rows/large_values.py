"""The slowest PING during BGSAVE of one large value, which another client keeps changing."""

from dataclasses import dataclass

from redloop_tools.benchmark.footprint import MILLION
from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.stalls import slowest_ping
from redloop_tools.benchmark.testbed import Figures, Testbed

RANDOM = "__rand_int__"


def _save_during(testbed: Testbed, write: str, numbers: int) -> Figures:
    with testbed.load(f"-c 1 -r {numbers} {write}"):
        return slowest_ping(
            testbed, lambda: testbed.info("rdb_bgsave_in_progress") == "0", b"BGSAVE"
        )


@dataclass(frozen=True)
class _ManyElements:
    """`fill` adds one element. Unless there is a `write`, the other client sends the same."""

    fill: str
    count: int = 5 * MILLION
    before: tuple[str, ...] = ()
    write: str = ""

    def __call__(self, testbed: Testbed) -> Figures:
        count = testbed.scaled(self.count)
        for command in self.before:
            testbed.ask(command)
        testbed.fill(self.fill, count)
        return _save_during(testbed, self.write or self.fill.replace("{}", RANDOM), 2 * count)


@dataclass(frozen=True)
class _HugeElement:
    """`store` is a command that lacks only its last argument, which is 40 MB of text."""

    store: str
    write: str

    def __call__(self, testbed: Testbed) -> Figures:
        text = b"".join(b"%09d," % (n * n % 999_999_937) for n in range(100_000))
        testbed.server.require([*self.store.split(), text * testbed.scaled(40)])
        return _save_during(testbed, self.write, 1000)


GROUP = ("XGROUP CREATE large g 0 MKSTREAM",)
DELIVER = "XADD large * f v; XREADGROUP GROUP g c STREAMS large >"
# redis-benchmark pads its numbers with zeros, which no offset may start with.
SCATTER = "EVAL \"redis.call('{}', KEYS[1], ARGV[1] * {}, 1)\" 1 large " + RANDOM

MEASURES: dict[str, _ManyElements | _HugeElement] = {
    "large-set": _ManyElements("SADD large m:{}"),
    "large-zset": _ManyElements("ZADD large {} m:{}"),
    "large-hash": _ManyElements("HSET large f:{} v"),
    "large-stream": _ManyElements("XADD large * f {}"),
    "large-list": _ManyElements("RPUSH large m:{}"),
    "field-ttls": _ManyElements("HSETEX large PX 1{} FIELDS 1 f:{} v", 2 * MILLION),
    "pending": _ManyElements(DELIVER, MILLION, GROUP, f"XAUTOCLAIM large g {RANDOM} 0 0 COUNT 1"),
    "consumers": _ManyElements("XGROUP CREATECONSUMER large g c:{}", MILLION, GROUP),
    "setrange": _HugeElement("SET large", SCATTER.format("SETRANGE", 39_000)),
    "setbit": _HugeElement("SET large", SCATTER.format("SETBIT", 8 * 39_000)),
    "huge-field": _HugeElement("HSET large huge", f"HSET large {RANDOM} v"),
    "huge-member": _HugeElement("SADD large", f"SADD large {RANDOM}"),
    "huge-list-element": _HugeElement("RPUSH large", "RPUSH large v"),
    "huge-stream-entry": _HugeElement("XADD large * f", "XADD large * f v"),
}

ROWS = [Row(f"stall-{name}", measure, ("--save", "")) for name, measure in MEASURES.items()]
