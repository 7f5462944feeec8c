"""Measures how fast a server answers."""

import selectors
import time
from dataclasses import dataclass

from redloop_tools.benchmark.testbed import CPU, THROUGHPUT, Figures, Testbed, requests
from redloop_tools.wire import Connection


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

    def __call__(self, testbed: Testbed) -> Figures:
        if self.fill:
            testbed.fill(self.fill, testbed.scaled(self.fill_count))
        # Whole pipelines from every client, so that no request is sent but left uncounted.
        burst = self.clients * self.pipeline
        count = burst * testbed.scaled(self.requests // burst)
        keys = f"-r {testbed.scaled(self.keys)}" if self.keys else ""
        # Without --threads the clock stops at the last reply, not at a tick of a 250 ms timer.
        options = f"--csv -n {count} -c {self.clients} -P {self.pipeline} {keys} {self.test}"
        before = testbed.cpu_nanoseconds()
        result = testbed.benchmark_result(testbed.start("redis-benchmark", options))
        cpu = testbed.cpu_nanoseconds() - before
        figures = {THROUGHPUT: float(result["rps"]) / 1e3, CPU: cpu / count}
        for rank in ("p50", "p95", "p99") if self.pipeline == 1 else ():
            figures[f"{rank} µs"] = float(result[f"{rank}_latency_ms"]) * 1e3
        return figures


def transactions(testbed: Testbed) -> Figures:
    """redis-benchmark repeats a single command, so this is a client of its own: 50 connections,
    each with 16 transactions at a time. It reads no more of the replies than their length."""
    rounds = testbed.scaled(500)
    testbed.ask("SET counter 1000000000000")
    burst = requests("MULTI; INCR counter; SET key xxx; EXEC", 16)
    reply_bytes = 16 * len(b"+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n:1000000000001\r\n+OK\r\n")
    clients = [Connection(testbed.server.port) for _ in range(50)]
    before, started = testbed.cpu_nanoseconds(), time.perf_counter()
    for turn in range(rounds + 1):
        for client in clients:
            owed = reply_bytes if turn > 0 else 0
            while owed > 0:
                if not (received := client.socket.recv(owed)):
                    raise SystemExit("the server closed a connection")
                owed -= len(received)
            if turn < rounds:
                client.socket.sendall(burst)
    seconds, cpu = time.perf_counter() - started, testbed.cpu_nanoseconds() - before
    count = 50 * 16 * rounds
    if testbed.ask("GET counter") != b"%d" % (10**12 + count):
        raise SystemExit("not every transaction ran")
    for client in clients:
        client.close()
    return {THROUGHPUT: count / seconds / 1e3, CPU: cpu / count}


def publish(testbed: Testbed) -> Figures:
    """PUBLISH at `-P 16` to 50 subscribers, timed until all have every message."""
    count = 800 * testbed.scaled(150)
    owed = 50 * count * len(b"*3\r\n$7\r\nmessage\r\n$4\r\nnews\r\n$3\r\nxxx\r\n")
    subscribers = [Connection(testbed.server.port) for _ in range(50)]
    with selectors.DefaultSelector() as selector:
        for subscriber in subscribers:
            subscriber.ask(b"SUBSCRIBE", b"news")
            selector.register(subscriber.socket, selectors.EVENT_READ, subscriber)
        before, started = testbed.cpu_nanoseconds(), time.perf_counter()
        client = testbed.start("redis-benchmark", f"--csv -n {count} -P 16 PUBLISH news xxx")
        buffer = bytearray(1 << 20)
        while owed > 0:
            received = [key.data.socket.recv_into(buffer) for key, _ in selector.select(10)]
            if not received or not all(received):
                raise SystemExit("a subscriber stopped getting messages")
            owed -= sum(received)
    seconds, cpu = time.perf_counter() - started, testbed.cpu_nanoseconds() - before
    testbed.finish(client)
    for subscriber in subscribers:
        subscriber.close()
    return {THROUGHPUT: count / seconds / 1e3, CPU: cpu / count}
