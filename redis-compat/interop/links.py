"""What the replication and Sentinel checks share: reading INFO, and waiting for a link."""

import time
from collections.abc import Callable

from differential.server import Server
from differential.wire import PATIENCE_SECONDS
from interop.aof import ask


def info(server: Server) -> dict[str, str]:
    text = ask(server.control, "INFO", "replication", "stats")
    assert isinstance(text, bytes), text
    return dict(line.split(":", 1) for line in text.decode().splitlines() if ":" in line)


def wait_until(what: str, holds: Callable[[], bool], *logs_of: Server) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        if time.monotonic() > deadline:
            logs = (server.log_tail() for server in logs_of)
            raise SystemExit("\n\n".join([f"Never happened: {what}", *logs]))
        time.sleep(0.002)


def catch_up(replica: Server, primary: Server) -> None:
    def is_in_step() -> bool:
        ours, theirs = info(replica), info(primary)
        history = ("master_replid", "master_repl_offset")
        return ours.get("master_link_status") == "up" and all(ours[f] == theirs[f] for f in history)

    wait_until("the replica catches up", is_in_step, replica, primary)


def follow(replica: Server, primary: Server) -> None:
    ask(primary.control, "CONFIG", "SET", "repl-diskless-sync-delay", 0, "save", "")
    ask(replica.control, "REPLICAOF", "127.0.0.1", primary.port)
    catch_up(replica, primary)


def check(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {what}")
    print(f"ok: {what}", flush=True)
