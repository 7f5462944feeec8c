"""The rows for what `request-timing` costs, and for how long DEV.TRACE STOP holds others."""

from dataclasses import dataclass
from statistics import median

from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import CPU, Figures, Testbed
from redloop_tools.benchmark.throughput import Speed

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


def trace_stop(testbed: Testbed) -> Figures:
    """The longest turn while a full recording is stopped and sent."""
    if not _is_redloop(testbed):
        return {}
    testbed.ask("DEV.TRACE START")
    Speed("-t set", 200 * K, 16)(testbed)
    testbed.ask("CONFIG RESETSTAT")
    testbed.finish(testbed.start("redis-cli", "DEV.TRACE STOP"))
    return {"longest turn ms": int(testbed.info("eventloop_duration_max", "debug")) / 1e3}


def _row(name: str, requests: int, pipeline: int) -> Row:
    keys = 100 * K
    fill = "SET key:{} value"
    load = Speed("GET key:__rand_int__", requests, pipeline, keys=keys, fill=fill, fill_count=keys)
    # Busy-polling would fill the idle time, and so hide the cost.
    return Row(name, TimingCost(load), own_settings=("--busy-poll-us", "0"))


ROWS = [
    _row("timing-get", 100 * K, 1),
    _row("timing-get-p16", 1000 * K, 16),
    Row("trace-stop", trace_stop),
]
