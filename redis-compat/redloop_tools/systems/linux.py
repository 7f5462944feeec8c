"""Checks that the static Linux binary needs nothing of the system but its kernel."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from redloop_tools.checks import check
from redloop_tools.server import Server
from redloop_tools.systems.emulators import Runnable
from redloop_tools.wire import TIMEOUT_SECONDS


def check_bare_system(program: Runnable) -> None:
    """The root folder has only the binary and /etc/hosts: no C library, no /proc and no /dev."""
    with tempfile.TemporaryDirectory(prefix="redloop-") as scratch:
        root = Path(scratch)
        shutil.copy(program.binary, root / "redloop")
        (root / "etc").mkdir()
        (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
        inside = ["unshare", "--map-root-user", f"--root={root}", "/redloop"]
        with Server(inside) as server:
            client = [*inside, "cli", "-h", "localhost", "-p", str(server.port), "SAVE"]
            ended = subprocess.run(
                client, capture_output=True, timeout=TIMEOUT_SECONDS, check=False
            )
        holds = ended.stdout == b"OK\n" and (root / "dump.rdb").exists()
        check("with no C library, a client finds localhost and the server saves", holds, ended)
