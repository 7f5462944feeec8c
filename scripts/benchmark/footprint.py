"""Measures what a server costs: memory, start-up, wake-ups, and saving and loading."""

import time
from dataclasses import dataclass

from benchmark.rig import Figures, Rig

STRING = "SET key:{} 0123456789abcdef"
MILLION = 1_000_000


@dataclass(frozen=True)
class Memory:
    """Growth of resident memory per item."""

    fill: str
    items: int = MILLION

    def __call__(self, rig: Rig) -> Figures:
        rig.ask("CONFIG SET save ''")
        items, before = rig.scaled(self.items), rig.resident_bytes()
        rig.fill(self.fill, items)
        return {"bytes/item": (rig.resident_bytes() - before) / items}


def start(rig: Rig) -> Figures:
    milliseconds, resident = rig.server.seconds_to_start * 1e3, rig.resident_bytes()
    return {"ms to PONG": milliseconds, "MiB resident": resident / 2**20}


def idle(rig: Rig) -> Figures:
    seconds = 2
    time.sleep(0.1)
    before = rig.wake_ups()
    time.sleep(seconds)
    return {"wake-ups/s": (rig.wake_ups() - before) / seconds}


@dataclass(frozen=True)
class SaveAndLoad:
    """SAVE, and then loading that file into the emptied server."""

    fill: str

    def __call__(self, rig: Rig) -> Figures:
        rig.ask("CONFIG SET save ''")
        rig.fill(self.fill, rig.scaled(MILLION))
        save = _milliseconds(rig, "SAVE")
        rig.ask("FLUSHDB")
        load = _milliseconds(rig, "DEBUG RELOAD NOSAVE")
        if rig.ask("DBSIZE") != f":{rig.scaled(MILLION)}":
            raise SystemExit("the file did not bring every key back")
        return {"ms to save": save, "ms to load": load}


def snapshot_memory(rig: Rig) -> Figures:
    """The peak during BGSAVE over the resting size, while every key is being overwritten."""
    keys = rig.scaled(MILLION)
    rig.fill(STRING, keys)
    resting = peak = rig.bytes_with_children()
    writes = f"-l -P 16 -n {keys} -r {keys} --csv SET key:__rand_int__ fedcba9876543210"
    writer = rig.start("redis-benchmark", writes)
    time.sleep(0.1)
    rig.ask("BGSAVE")
    while rig.info("rdb_bgsave_in_progress") == "1":
        peak = max(peak, rig.bytes_with_children())
        time.sleep(0.01)
    writer.kill()
    writer.communicate()
    return {"peak/resting": peak / resting}


def _milliseconds(rig: Rig, command: str) -> float:
    started = time.perf_counter()
    rig.ask(command)
    return (time.perf_counter() - started) * 1e3
