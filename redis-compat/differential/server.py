"""Runs a server binary on a free loopback port, in a scratch folder."""

import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from differential.wire import CLOSED, PATIENCE_SECONDS, Connection

ROOT = Path(__file__).resolve().parents[2]


def peer_binary(name: str) -> Path:
    binary = ROOT / ".peers" / f"{name}-server"
    if not binary.exists():
        raise SystemExit(f"{binary} is missing: run scripts/install-peers")
    return binary


def build_redloop(*, release: bool) -> Path:
    profile = ["--release"] if release else []
    quiet_unless_failing = subprocess.run(
        ["cargo", "build", "--bin", "redloop", *profile],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    )
    if quiet_unless_failing.returncode:
        raise SystemExit(quiet_unless_failing.stderr)
    return ROOT / "target" / ("release" if release else "debug") / "redloop"


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Server:
    """A started server that has answered its first PING, on the connection `control`."""

    def __init__(self, command: Sequence[str | Path]) -> None:
        self.port = _free_port()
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
        while self.process.poll() is None and time.perf_counter() < started + PATIENCE_SECONDS:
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

    def log_tail(self) -> str:
        return "\n".join(self._log.read_text(errors="replace").splitlines()[-8:])

    def stop(self) -> None:
        self.control.close()
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()
