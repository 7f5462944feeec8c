"""Measures how fast a server answers."""

import selectors
import time
from dataclasses import dataclass

from benchmark.rig import CPU, THROUGHPUT, Figures, Rig, requests
from differential.wire import Connection


@dataclass(frozen=True)
class Speed:
    """A run of redis-benchmark. `requests` is sized to keep the fastest server busy for a while."""

    # What redis-benchmark runs: a command, or `-t` and one of its own tests.
    test: str
    requests: int
    pipeline: int = 1
    clients: int = 50
    # How many values `__rand_int__` takes. With 0 it stays as written.
    keys: int = 0
    # Sent beforehand `fill_count` times.
    fill: str = ""
    fill_count: int = 1

    def __call__(self, rig: Rig) -> Figures:
        if self.fill:
            rig.fill(self.fill, rig.scaled(self.fill_count))
        # Whole pipelines from every client, so that no request is sent but left uncounted.
        burst = self.clients * self.pipeline
        count = burst * rig.scaled(self.requests // burst)
        keys = f"-r {rig.scaled(self.keys)}" if self.keys else ""
        # Without --threads the clock stops at the last reply, not at a tick of a 250 ms timer.
        options = f"--csv -n {count} -c {self.clients} -P {self.pipeline} {keys} {self.test}"
        before = rig.cpu_nanoseconds()
        result = rig.benchmark_result(rig.start("redis-benchmark", options))
        cpu = rig.cpu_nanoseconds() - before
        figures = {THROUGHPUT: float(result["rps"]) / 1e3, CPU: cpu / count}
        for rank in ("p50", "p95", "p99") if self.pipeline == 1 else ():
            figures[f"{rank} µs"] = float(result[f"{rank}_latency_ms"]) * 1e3
        return figures


def transactions(rig: Rig) -> Figures:
    """redis-benchmark repeats a single command, so these go through `redis-cli --pipe`."""
    count = rig.scaled(300_000)
    stream = requests("MULTI; INCR counter; SET key xxx; EXEC", count)
    before, started = rig.cpu_nanoseconds(), time.perf_counter()
    rig.finish(rig.start("redis-cli", "--pipe"), stream)
    seconds = time.perf_counter() - started
    return {THROUGHPUT: count / seconds / 1e3, CPU: (rig.cpu_nanoseconds() - before) / count}


def publish(rig: Rig) -> Figures:
    """PUBLISH at `-P 16` to 50 subscribers, timed until all have every message."""
    count = 800 * rig.scaled(150)
    owed = 50 * count * len(b"*3\r\n$7\r\nmessage\r\n$4\r\nnews\r\n$3\r\nxxx\r\n")
    subscribers = [Connection(rig.server.port) for _ in range(50)]
    with selectors.DefaultSelector() as selector:
        for subscriber in subscribers:
            subscriber.ask(b"SUBSCRIBE", b"news")
            selector.register(subscriber.socket, selectors.EVENT_READ, subscriber)
        before, started = rig.cpu_nanoseconds(), time.perf_counter()
        client = rig.start("redis-benchmark", f"--csv -n {count} -P 16 PUBLISH news xxx")
        buffer = bytearray(1 << 20)
        while owed > 0:
            received = [key.data.socket.recv_into(buffer) for key, _ in selector.select(10)]
            if not received or not all(received):
                raise SystemExit("a subscriber stopped getting messages")
            owed -= sum(received)
    seconds, cpu = time.perf_counter() - started, rig.cpu_nanoseconds() - before
    rig.finish(client)
    for subscriber in subscribers:
        subscriber.close()
    return {THROUGHPUT: count / seconds / 1e3, CPU: cpu / count}
