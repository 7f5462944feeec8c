"""Checks what only Windows does differently."""

import contextlib
import subprocess
from pathlib import Path

from redloop_tools.checks import check
from redloop_tools.server import Server, wait_until
from redloop_tools.systems.behaviour import start
from redloop_tools.systems.emulators import Runnable
from redloop_tools.wire import CLOSED, TIMEOUT_SECONDS, is_error


def finish(program: Runnable, *words: str) -> subprocess.CompletedProcess[bytes]:
    command = [str(program.launcher), *words]
    return subprocess.run(command, capture_output=True, timeout=TIMEOUT_SECONDS, check=False)


def check_refusals(program: Runnable, folder: Path) -> None:
    refused = {"unixsocket": "socket", "daemonize": "yes", "supervised": "systemd"}
    for name, value in (refused | {"dbfilename": "C:dump.rdb"}).items():
        ended = finish(program, "--port", "auto", "--dir", program.path(folder), f"--{name}", value)
        check(
            f"{name} {value} is refused", ended.returncode and name.encode() in ended.stderr, ended
        )


def check_run(program: Runnable, folder: Path) -> None:
    (folder / "task.cmd").write_bytes(b"@echo %REDIS_URL%\r\n@exit 7\r\n")
    ended = finish(program, "run", "--", program.path(folder / "task"))
    holds = ended.returncode == 7 and ended.stdout.startswith(b"redis://127.0.0.1:")
    check("run finds a .cmd, gives it the URL, and passes its status on", holds, ended)
    ended = finish(program, "run", "--", program.path(program.binary), "cli", "PING")
    check("cli reaches the server of run", ended.stdout.strip() == b"PONG", ended)


def check_open_file(program: Runnable, folder: Path) -> None:
    """A grandchild of `run` holds the snapshot open, until `run` is killed."""
    script = f'@"{program.path(program.binary)}" %* <"%~dp0dump.rdb"\r\n'
    (folder / "hold.cmd").write_bytes(script.encode())
    with start(program, folder) as server:
        server.require("SAVE")
        saved = (folder / "dump.rdb").read_bytes()
        server.require("SET", "newer", "yes")
        hold = [str(program.launcher), "run", "--", program.path(folder / "hold.cmd")]
        with Server(hold) as holder:
            reply = server.ask("SAVE")
            is_whole = (folder / "dump.rdb").read_bytes() == saved
            check("a snapshot that is held open stays whole", is_error(reply) and is_whole, reply)
            holder.process.kill()
            with contextlib.suppress(ConnectionResetError):
                check("killing run ends its descendants", holder.control.read() == CLOSED)
            wait_until("SAVE works once the file is free", lambda: server.ask("SAVE") == "+OK")


CHECKS = (check_refusals, check_run, check_open_file)
