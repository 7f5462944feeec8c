"""Runs a server binary on a free loopback port, in a scratch folder."""

import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from redloop_tools.wire import (
    CLOSED,
    TIMEOUT_SECONDS,
    Connection,
    Reply,
    Word,
    bulk,
    bulks,
    flatten,
    is_error,
    show_command,
)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Server:
    """A started server that has answered its first PING, on the connection `control`.

    As a context manager, it stops at the end of the block.
    """

    def __init__(self, command: Sequence[str | Path], port: int | None = None) -> None:
        self.port = port or free_port()
        self._folder = tempfile.TemporaryDirectory(prefix="redloop-")
        self._log = Path(self._folder.name) / "log"
        started = time.perf_counter()
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--bind", "127.0.0.1", "--port", str(self.port)],
                cwd=self._folder.name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        while self.process.poll() is None and time.perf_counter() < started + TIMEOUT_SECONDS:
            try:
                self.control = Connection(self.port)
            except ConnectionError:
                time.sleep(0.0001)
                continue
            # A server may listen first, and only then find a fault in its settings.
            if self.control.ask(b"PING") == CLOSED:
                continue
            self.seconds_to_start = time.perf_counter() - started
            return
        self.process.kill()
        raise SystemExit(f"{command[0]} did not start:\n{self.log_tail()}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def ask(self, *words: Word) -> Reply:
        return self.control.ask(*words)

    def require(self, *words: Word) -> Reply:
        """As `ask`, but an error reply ends the run."""
        reply = self.ask(*words)
        if reply == CLOSED:
            raise ConnectionResetError(f"the server closed the connection:\n{self.log_tail()}")
        if is_error(reply):
            raise SystemExit(f"{show_command(flatten(words))[:200]} failed: {reply!r}")
        return reply

    def info(self, *sections: str) -> dict[str, str]:
        lines = bulk(self.require("INFO", sections)).decode(errors="replace").splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def wait_until_over(self, *flags: str) -> None:
        """Waits until these fields of INFO persistence, such as `loading`, are all 0."""

        def is_over() -> bool:
            info = self.info("persistence")
            return all(info[flag] == "0" for flag in flags)

        wait_until(f"the end of {' and '.join(flags)}", is_over, self)

    def data_folder(self) -> Path:
        return Path(bulks(self.require("CONFIG", "GET", "dir"))[1].decode())

    def tool_command(self, tool: str) -> list[str]:
        """The words that point redis-cli or redis-benchmark at this server."""
        return [tool, "-h", "127.0.0.1", "-p", str(self.port)]

    def log_lines(self) -> list[str]:
        return self._log.read_text(errors="replace").splitlines()

    def log_tail(self) -> str:
        return "\n".join(self.log_lines()[-8:])

    def stop(self) -> None:
        self.control.close()
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()


def wait_until(what: str, holds: Callable[[], bool], *logs_of: Server) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not holds():
        if time.monotonic() > deadline:
            logs = (server.log_tail() for server in logs_of)
            raise SystemExit("\n\n".join([f"Timed out waiting for this: {what}", *logs]))
        time.sleep(0.002)
