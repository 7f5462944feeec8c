"""The loads that the pages are recorded under."""

import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from redloop_tools.server import Server
from redloop_tools.wire import Connection

HOSTILE_NAME = "</script><img/src=x/onerror=window.broken=1>"
HOSTILE_KEY = "\"'</script><!--<script>window.broken=1</script>/* SCRIPT */"


@contextmanager
def recording(binary: Path, server: Server, page: Path) -> Iterator[None]:
    options = ["--port", str(server.port), "--seconds", "600", "-o", str(page)]
    with subprocess.Popen([binary, "trace", *options], stderr=subprocess.PIPE) as tracer:
        assert tracer.stderr is not None
        if not (line := tracer.stderr.readline()).startswith(b"Recording"):
            raise SystemExit(line.decode())
        try:
            yield
        finally:
            tracer.send_signal(signal.SIGINT)
    if tracer.returncode:
        raise SystemExit("redloop trace failed")


def named(server: Server, name: str) -> Connection:
    client = Connection(server.port)
    client.ask(b"CLIENT", b"SETNAME", name.encode())
    return client


def shop(binary: Path, server: Server, page: Path) -> None:
    """Three clients send a command at a time, one sends pipelines, and one sorts a long list."""
    web = [named(server, f"web-{number}") for number in (1, 2, 3)]
    importer, report = named(server, "importer"), named(server, "report")
    report.ask(b"RPUSH", b"scores", *(b"%d" % (n * 7919 % 60_013) for n in range(60_000)))
    report.ask(b"SET", b"session", b"x", b"EX", b"600")
    with recording(binary, server, page):
        for step in range(120):
            if step == 60:
                report.send([[b"SORT", b"scores", b"LIMIT", b"0", b"1"]])
                # The picture is clearest if the others come while it runs. No check needs that.
                time.sleep(0.001)
            for client in web:
                client.send([[b"HINCRBYFLOAT", b"cart:%d" % step, b"total", b"0.1"]])
            batch = [[b"SET", b"item:%d" % n, b"x"] for n in range(32 if step % 4 == 0 else 0)]
            importer.send(batch)
            for client in web + [importer] * len(batch):
                client.read()
        report.read()


def hostile(binary: Path, server: Server, page: Path) -> None:
    """A client with markup for a name runs a slow script on a key of markup, below 40 others."""
    others = [Connection(server.port) for _ in range(40)]
    client = named(server, HOSTILE_NAME)
    key = HOSTILE_KEY.encode()
    client.ask(b"RPUSH", key, *(b"%d" % (n * 7919 % 100_003) for n in range(100_000)))
    with recording(binary, server, page):
        client.ask(b"EVAL", b"return redis.call('SORT', KEYS[1], 'LIMIT', 0, 1)", b"1", key)
        for other in others:
            other.ask(b"PING")
            other.close()


def flood(binary: Path, server: Server, page: Path) -> None:
    """One slow command, and then more commands than the buffer holds."""
    sleeper = named(server, "sleeper")
    with recording(binary, server, page):
        sleeper.ask(b"DEBUG", b"SLEEP", b"1")
        for _ in range(110):
            server.control.send([[b"PING"]] * 1000)
            for _ in range(1000):
                server.control.read()


def idle(binary: Path, server: Server, page: Path) -> None:
    with recording(binary, server, page):
        pass
