"""Runs one suite against one server, where nothing else can be reached.

Each run has its own network namespace, with only loopback. So the server can take port 6379, which
many tests assume, and no test can touch a real Redis there. Its own process namespace ends the
workers that a failing program leaves behind.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from redloop_tools.binaries import COMPAT
from redloop_tools.clients.install import DEBIAN, NODE
from redloop_tools.clients.suites import SUITES, URL, Suite
from redloop_tools.namespaces import UNSHARE
from redloop_tools.server import Server

FINISHED = "the program runs to its end"

# Whether each check passed, by its name.
Outcomes = dict[str, bool]


def run(suite: Suite, binary: Path, log: Path, tests: Sequence[str] = ()) -> None:
    """Writes all that the suite prints to `log`. An upstream suite can be limited to `tests`."""
    with log.open("wb") as output:
        subprocess.run(
            [*UNSHARE, sys.executable, "-m", __name__, suite.name, binary, *tests],
            cwd=COMPAT,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            check=False,
        )


def outcomes(log: Path) -> Outcomes:
    """Reads the lines `ok - NAME` and `not ok - NAME`."""
    lines = re.findall(r"^(not )?ok - (.+)$", log.read_text(errors="replace"), re.MULTILINE)
    found = {name: not failed for failed, name in lines}
    if not found.pop(FINISHED, False) or not found:
        found[FINISHED] = False
    return found


def _serve(binary: str, port: int, *settings: str) -> Server:
    server = Server([binary, "--enable-debug-command", "yes", *settings])
    reply = server.ask("CONFIG", "SET", "port", port)
    if reply != "+OK":
        raise SystemExit(f"{binary} did not move to port {port}: {reply!r}")
    server.control.close()
    return server


def _run_inside(name: str, binary: str, *tests: str) -> None:
    suite = next(suite for suite in SUITES if suite.name == name)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    servers = [_serve(binary, 6379, "--repl-diskless-sync-delay", "0")]
    if suite.upstream:
        servers.append(_serve(binary, 6380, "--replicaof", "127.0.0.1", "6379"))
    with tempfile.TemporaryDirectory(prefix="redloop-") as folder:
        environment = {
            "PATH": f"{DEBIAN}/usr/bin:{os.environ['PATH']}",
            "HOME": folder,
            "LANG": "C.UTF-8",
            "REDIS_URL": URL,
            "REDIS_SERVER": binary,
            "NODE_PATH": f"{NODE}/node_modules",
            "GEM_PATH": f"{DEBIAN}/usr/share/rubygems-integration/all:",
        }
        limit = ["timeout", "1h" if suite.upstream else "5m"]
        command = [*limit, *suite.command, *tests]
        status = subprocess.run(command, cwd=folder, env=environment, check=False).returncode
    finished = status == 0 and all(server.process.poll() is None for server in servers)
    for server in servers:
        print(f"\nThe end of a server's log:\n{server.log_tail()}")
        server.stop()
    print(f"{'ok' if finished else 'not ok'} - {FINISHED}")


if __name__ == "__main__":
    _run_inside(*sys.argv[1:])
