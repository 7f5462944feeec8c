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
    """redis-benchmark repeats a single command, so this is a client of its own: 50 connections,
    each with 16 transactions at a time. It reads no more of the replies than their length."""
    rounds = rig.scaled(500)
    rig.ask("SET counter 1000000000000")
    burst = requests("MULTI; INCR counter; SET key xxx; EXEC", 16)
    reply_bytes = 16 * len(b"+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n:1000000000001\r\n+OK\r\n")
    clients = [Connection(rig.server.port) for _ in range(50)]
    before, started = rig.cpu_nanoseconds(), time.perf_counter()
    for turn in range(rounds + 1):
        for client in clients:
            owed = reply_bytes if turn > 0 else 0
            while owed > 0:
                if not (received := client.socket.recv(owed)):
                    raise SystemExit("the server closed a connection")
                owed -= len(received)
            if turn < rounds:
                client.socket.sendall(burst)
    seconds, cpu = time.perf_counter() - started, rig.cpu_nanoseconds() - before
    count = 50 * 16 * rounds
    if rig.ask("GET counter") != b"%d" % (10**12 + count):
        raise SystemExit("not every transaction ran")
    for client in clients:
        client.close()
    return {THROUGHPUT: count / seconds / 1e3, CPU: cpu / count}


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
