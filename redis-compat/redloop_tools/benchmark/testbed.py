"""One freshly started server on its own core, and the ways to load and observe it."""

import functools
import os
import re
import shlex
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from redloop_tools.server import Server
from redloop_tools.wire import Reply, Word, encode, flatten

THROUGHPUT = "k requests/s"
CPU = "CPU ns/request"

# Each figure under its unit.
Figures = dict[str, float]


class Cores(NamedTuple):
    server: int
    client: int


class Testbed:
    def __init__(self, command: Sequence[str | Path], cores: Cores, scale: float) -> None:
        self.server = Server(command)
        self._client_core = cores.client
        self._scale = scale
        for thread in self._threads():
            os.sched_setaffinity(int(thread.name), {cores.server})

    def scaled(self, count: int) -> int:
        return max(1, round(count * self._scale))

    def ask(self, command: str) -> Reply:
        return self.server.require(shlex.split(command))

    def info(self, field: str, section: str = "default") -> str:
        return self.server.info(section)[field]

    def fill(self, template: str, count: int) -> None:
        self.finish(self.start("redis-cli", "--pipe"), requests(template, count))

    def start(self, tool: str, options: str) -> subprocess.Popen[bytes]:
        command = ["taskset", "-c", str(self._client_core), *self.server.tool_command(tool)]
        command += shlex.split(options)
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT)

    def finish(self, client: subprocess.Popen[bytes], stdin: bytes = b"") -> str:
        output = client.communicate(stdin)[0].decode(errors="replace")
        # Both tools fail on an error reply, so a command that does no work is never timed.
        if client.returncode:
            raise SystemExit(f"{client.args!r} failed:\n{output[-500:]}\n{self.server.log_tail()}")
        return output

    @contextmanager
    def load(self, options: str) -> Iterator[None]:
        """Keeps redis-benchmark running for the length of the block."""
        client = self.start("redis-benchmark", f"--csv -n 2000000000 {options}")
        try:
            time.sleep(0.3)
            yield
            if client.poll() is not None:
                raise SystemExit(f"the load stopped early:\n{self.finish(client)}")
        finally:
            client.kill()
            client.wait()

    def benchmark_result(self, client: subprocess.Popen[bytes]) -> dict[str, str]:
        lines = self.finish(client).splitlines()
        names, values = (line[1:-1].split('","') for line in lines if line.startswith('"'))
        # The test's name comes first, and its own quotes are not escaped.
        return dict(zip(reversed(names[1:]), reversed(values), strict=False))

    def cpu_nanoseconds(self) -> int:
        """Threads that have ended count too. The number is what clock_getcpuclockid would give."""
        return time.clock_gettime_ns(~self.server.process.pid << 3 | 2)

    def cpu_nanoseconds_each(self, commands: Iterable[bytes | Sequence[Word]]) -> float:
        """Sends the commands in one pipeline. One that is `bytes` is already encoded."""
        encoded = [it if isinstance(it, bytes) else encode(flatten(it)) for it in commands]
        before = self.cpu_nanoseconds()
        self.finish(self.start("redis-cli", "--pipe --pipe-timeout 0"), b"".join(encoded))
        return (self.cpu_nanoseconds() - before) / len(encoded)

    def wake_ups(self) -> int:
        statuses = "".join((thread / "status").read_text() for thread in self._threads())
        return sum(map(int, re.findall(r"^voluntary_ctxt_switches:\s+(\d+)", statuses, re.M)))

    def resident_bytes(self) -> int:
        return _memory(str(self.server.process.pid), "Rss")

    def bytes_with_children(self) -> int:
        """A page that a forked child shares is counted once."""
        children = [(it / "children").read_text().split() for it in self._threads()]
        processes = [str(self.server.process.pid), *(pid for pids in children for pid in pids)]
        return sum(_memory(pid, "Pss") for pid in processes)

    def _threads(self) -> list[Path]:
        return list(Path(f"/proc/{self.server.process.pid}/task").iterdir())


@functools.lru_cache(maxsize=2)
def requests(template: str, count: int) -> bytes:
    """Commands, split at `;`, with `{}` counting up in twelve digits as `-r` does."""
    slot = b"#" * 12
    commands = [shlex.split(command) for command in template.split(";")]
    unit = b"".join(encode([w.encode().replace(b"{}", slot) for w in words]) for words in commands)
    return b"".join(unit.replace(slot, b"%012d" % number) for number in range(count))


def _memory(pid: str, measure: str) -> int:
    try:
        summary = Path(f"/proc/{pid}/smaps_rollup").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return 0
    return 1024 * sum(map(int, re.findall(rf"^{measure}: +(\d+) kB", summary, re.MULTILINE)))
