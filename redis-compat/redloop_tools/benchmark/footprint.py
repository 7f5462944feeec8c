"""Measures what a server costs: memory, start-up, wake-ups, and saving and loading."""

import time
from dataclasses import dataclass

from redloop_tools.benchmark.testbed import Figures, Testbed

STRING = "SET key:{} 0123456789abcdef"
MILLION = 1_000_000


@dataclass(frozen=True)
class Memory:
    """Growth of resident memory per item."""

    fill: str
    items: int = MILLION

    def __call__(self, testbed: Testbed) -> Figures:
        testbed.ask("CONFIG SET save ''")
        items, before = testbed.scaled(self.items), testbed.resident_bytes()
        testbed.fill(self.fill, items)
        return {"bytes/item": (testbed.resident_bytes() - before) / items}


def start(testbed: Testbed) -> Figures:
    milliseconds, resident = testbed.server.seconds_to_start * 1e3, testbed.resident_bytes()
    return {"ms to PONG": milliseconds, "MiB resident": resident / 2**20}


def idle(testbed: Testbed) -> Figures:
    seconds = 2
    time.sleep(0.1)
    before = testbed.wake_ups()
    time.sleep(seconds)
    return {"wake-ups/s": (testbed.wake_ups() - before) / seconds}


@dataclass(frozen=True)
class SaveAndLoad:
    """SAVE, and then loading that file into the emptied server."""

    fill: str
    keys: int = MILLION

    def __call__(self, testbed: Testbed) -> Figures:
        testbed.ask("CONFIG SET save ''")
        testbed.fill(self.fill, testbed.scaled(self.keys))
        save = _milliseconds(testbed, "SAVE")
        testbed.ask("FLUSHDB SYNC")
        load = _milliseconds(testbed, "DEBUG RELOAD NOSAVE")
        if testbed.ask("DBSIZE") != f":{testbed.scaled(self.keys)}":
            raise SystemExit("the file did not bring every key back")
        return {"ms to save": save, "ms to load": load}


def snapshot_memory(testbed: Testbed) -> Figures:
    """The peak during BGSAVE over the resting size, while every key is being overwritten."""
    keys = testbed.scaled(MILLION)
    testbed.fill(STRING, keys)
    resting = peak = testbed.bytes_with_children()
    writes = f"-l -P 16 -n {keys} -r {keys} --csv SET key:__rand_int__ fedcba9876543210"
    writer = testbed.start("redis-benchmark", writes)
    time.sleep(0.1)
    testbed.ask("BGSAVE")
    while testbed.info("rdb_bgsave_in_progress") == "1":
        peak = max(peak, testbed.bytes_with_children())
        time.sleep(0.01)
    writer.kill()
    writer.communicate()
    return {"peak/resting": peak / resting}


def _milliseconds(testbed: Testbed, command: str) -> float:
    started = time.perf_counter()
    testbed.ask(command)
    return (time.perf_counter() - started) * 1e3
