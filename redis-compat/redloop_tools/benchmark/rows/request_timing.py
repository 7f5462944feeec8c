"""The rows for what it costs to watch the server: timing, the live page and a trace."""

import threading
from dataclasses import dataclass
from statistics import median

from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import CPU, Figures, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.wire import Connection, bulk, items

K = 1_000
PAIRS = 3


def _is_redloop(testbed: Testbed) -> bool:
    return "redloop_version" in testbed.server.info("server")


@dataclass(frozen=True)
class TimingCost:
    """One server under one load, with the setting off and on in turns."""

    load: Speed

    def __call__(self, testbed: Testbed) -> Figures:
        # The other servers lack the setting, so they give only the figure without it.
        if not _is_redloop(testbed):
            return {CPU: self.load(testbed)[CPU]}
        pairs = [(self._cpu(testbed, "no"), self._cpu(testbed, "yes")) for _ in range(PAIRS)]
        return {
            CPU: median(off for off, _ in pairs),
            "CPU on/off %": median(100 * on / off for off, on in pairs),
        }

    def _cpu(self, testbed: Testbed, setting: str) -> float:
        testbed.ask(f"CONFIG SET request-timing {setting}")
        return self.load(testbed)[CPU]


@dataclass(frozen=True)
class PageCost:
    """One server under one load, first alone and then asked as the live page asks it."""

    load: Speed

    def __call__(self, testbed: Testbed) -> Figures:
        alone = median(self.load(testbed)[CPU] for _ in range(PAIRS))
        if not _is_redloop(testbed):
            return {CPU: alone}
        # The server records for ten seconds after the page has gone, so the two cannot take turns.
        done = threading.Event()
        page = threading.Thread(target=_watch, args=(testbed.server.port, done))
        page.start()
        try:
            watched = median(self.load(testbed)[CPU] for _ in range(PAIRS))
        finally:
            done.set()
            page.join()
        return {CPU: alone, "CPU on/off %": 100 * watched / alone}


def _watch(port: int, done: threading.Event) -> None:
    page, cursor = Connection(port), b"0"
    page.ask(b"CLIENT", b"SETNAME", b"redloop-ui")
    while not done.is_set():
        page.ask(b"INFO")
        for _ in range(4):
            cursor = bulk(items(page.ask(b"DEV.REQUESTS", b"READ", cursor))[1])
            done.wait(0.25)
    page.close()


def trace_stop(testbed: Testbed) -> Figures:
    """The longest turn while a full recording is stopped and sent."""
    if not _is_redloop(testbed):
        return {}
    testbed.ask("DEV.TRACE START")
    Speed("-t set", 200 * K, 16)(testbed)
    testbed.ask("CONFIG RESETSTAT")
    testbed.finish(testbed.start("redis-cli", "DEV.TRACE STOP"))
    return {"longest turn ms": int(testbed.info("eventloop_duration_max", "debug")) / 1e3}


def _row(name: str, cost: type[TimingCost | PageCost], requests: int, pipeline: int) -> Row:
    keys = 100 * K
    fill = "SET key:{} value"
    load = Speed("GET key:__rand_int__", requests, pipeline, keys=keys, fill=fill, fill_count=keys)
    # Busy-polling would fill the idle time, and so hide the cost.
    return Row(name, cost(load), own_settings=("--busy-poll-us", "0"))


ROWS = [
    _row("timing-get", TimingCost, 100 * K, 1),
    _row("timing-get-p16", TimingCost, 1000 * K, 16),
    _row("page-get-p16", PageCost, 1000 * K, 16),
    Row("trace-stop", trace_stop),
]
