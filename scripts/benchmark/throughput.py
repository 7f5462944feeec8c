"""Takes one row's figures from one freshly started server."""

import csv
import functools
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import NamedTuple

from benchmark.rows import Memory, Row, Speed, Start
from differential.server import Server
from differential.wire import encode

THROUGHPUT = "k requests/s"


class Cores(NamedTuple):
    server: int
    client: int


def measure(row: Row, binary: Path, cores: Cores, scale: float) -> dict[str, float]:
    """Each figure under its unit."""
    server = Server([binary])
    try:
        for thread in _threads(server):
            os.sched_setaffinity(int(thread.name), {cores.server})
        match row:
            case Speed():
                return _speed(row, server, cores.client, scale)
            case Memory():
                items, before = _scaled(row.items, scale), _resident_bytes(server)
                _fill(server, cores.client, row.fill, items)
                return {"bytes/item": (_resident_bytes(server) - before) / items}
            case Start():
                return {
                    "ms to PONG": server.seconds_to_start * 1e3,
                    "MiB resident": _resident_bytes(server) / 2**20,
                }
    finally:
        server.stop()


def _speed(row: Speed, server: Server, core: int, scale: float) -> dict[str, float]:
    if row.fill:
        _fill(server, core, row.fill, _scaled(row.fill_count, scale))
    # Whole pipelines from every client, so that no request is sent but left uncounted.
    burst = row.clients * row.pipeline
    requests = burst * _scaled(row.requests // burst, scale)
    keys = f"-r {_scaled(row.keys, scale)}" if row.keys else ""
    # Without --threads the clock stops at the last reply, not at the next tick of a 250 ms timer.
    options = f"--csv -n {requests} -c {row.clients} -P {row.pipeline} {keys} {row.test}"
    before = _cpu_nanoseconds(server)
    output = _run_client("redis-benchmark", server, core, options)
    cpu = _cpu_nanoseconds(server) - before
    (result,) = csv.DictReader(line for line in output.splitlines() if line.startswith('"'))
    figures = {THROUGHPUT: float(result["rps"]) / 1e3, "CPU ns/request": cpu / requests}
    if row.pipeline == 1:
        figures |= {f"{p} µs": float(result[f"{p}_latency_ms"]) * 1e3 for p in ("p50", "p99")}
    return figures


def _scaled(count: int, scale: float) -> int:
    return max(1, round(count * scale))


def _fill(server: Server, core: int, template: str, count: int) -> None:
    _run_client("redis-cli", server, core, "--pipe", _requests(template, count))


@functools.lru_cache(maxsize=1)
def _requests(template: str, count: int) -> bytes:
    slot = b"#" * 12
    request = encode([word.encode().replace(b"{}", slot) for word in shlex.split(template)])
    return b"".join(request.replace(slot, b"%012d" % number) for number in range(count))


def _run_client(tool: str, server: Server, core: int, options: str, stdin: bytes = b"") -> str:
    command = ["taskset", "-c", str(core), tool, "-h", "127.0.0.1", "-p", str(server.port)]
    done = subprocess.run([*command, *shlex.split(options)], input=stdin, capture_output=True)
    # Both tools fail on an error reply, so a command that does no work is never timed.
    if done.returncode:
        said = (done.stdout + done.stderr)[-500:].decode(errors="replace")
        raise SystemExit(f"{tool} {options} failed:\n{said}\n{server.log_tail()}")
    return done.stdout.decode()


def _threads(server: Server) -> list[Path]:
    return list(Path(f"/proc/{server.process.pid}/task").iterdir())


def _cpu_nanoseconds(server: Server) -> int:
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in _threads(server))


def _resident_bytes(server: Server) -> int:
    summary = Path(f"/proc/{server.process.pid}/smaps_rollup").read_text()
    return 1024 * int(re.findall(r"^Rss: +(\d+) kB", summary, re.MULTILINE)[0])
