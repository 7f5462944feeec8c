"""Has the real redis-sentinel promote a redloop replica after its primary is killed.

It needs Debian's redis-sentinel, or just redis-tools: that package's redis-check-rdb is the whole
server, and redis-sentinel is only a link to it. Without the link, this makes a private one.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from redloop_tools.binaries import (
    redloop_binary,
)
from redloop_tools.checks import check
from redloop_tools.dataset import read_dataset
from redloop_tools.links import catch_up
from redloop_tools.server import Server, wait_until
from redloop_tools.wire import CLOSED, Connection, Reply, bulks, items

GROUP = "demo"
SENTINELS = 3
WRITES = 1000


def sentinel_binary(folder: Path) -> Path:
    if installed := shutil.which("redis-sentinel"):
        return Path(installed)
    if not (program := shutil.which("redis-check-rdb")):
        raise SystemExit("redis-sentinel is missing: install Debian's redis-tools")
    (link := folder / "redis-sentinel").symlink_to(program)
    return link


def fields(reply: Reply) -> dict[bytes, bytes]:
    words = bulks(reply)
    return dict(zip(words[::2], words[1::2], strict=True))


def is_ready(sentinel: Server) -> bool:
    """Whether it knows the other sentinels, and has had INFO from both replicas."""
    replicas = map(fields, items(sentinel.ask("SENTINEL", "REPLICAS", GROUP)))
    linked = [replica for replica in replicas if replica[b"master-link-status"] == b"ok"]
    others = items(sentinel.ask("SENTINEL", "SENTINELS", GROUP))
    return len(linked) == 2 and len(others) == SENTINELS - 1


def all_name(sentinels: Sequence[Server], primary: Server) -> bool:
    answers = (it.ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", GROUP) for it in sentinels)
    return all(int(bulks(answer)[1]) == primary.port for answer in answers)


def fail_over(redloop: Path, folder: Path, running: ExitStack) -> None:
    def start(binary: Path, name: str, *settings: str) -> Server:
        (file := folder / f"{name}.conf").write_text("".join(f"{it}\n" for it in settings))
        return running.enter_context(Server([binary, file]))

    common = ('save ""', "repl-diskless-sync-delay 0")
    primary = start(redloop, "primary", *common)
    following = f"replicaof 127.0.0.1 {primary.port}"
    preferred = start(redloop, "preferred", *common, following, "replica-priority 10")
    sibling = start(redloop, "sibling", *common, following)
    for replica in (preferred, sibling):
        catch_up(replica, primary)
    watching = (
        f"sentinel monitor {GROUP} 127.0.0.1 {primary.port} 2",
        f"sentinel down-after-milliseconds {GROUP} 2000",
        f"sentinel failover-timeout {GROUP} 5000",
    )
    binary = sentinel_binary(folder)
    sentinels = [start(binary, f"sentinel{index}", *watching) for index in range(SENTINELS)]
    wait_until("the sentinels find everyone", lambda: all(map(is_ready, sentinels)), *sentinels)

    for index in range(WRITES):
        primary.ask("SET", f"key:{index}", index)
    check("both replicas have every write", primary.ask("WAIT", 2, 0) == ":2")
    written = read_dataset(primary)
    primary.process.kill()
    killed = time.monotonic()

    wait_until("the sentinels agree", lambda: all_name(sentinels, preferred), *sentinels, preferred)
    seconds = time.monotonic() - killed

    def is_rewritten() -> bool:
        files = [(folder / f"{name}.conf").read_text() for name in ("preferred", "sibling")]
        return "replicaof" not in files[0] and f"replicaof 127.0.0.1 {preferred.port}" in files[1]

    wait_until("both config files are rewritten", is_rewritten, *sentinels, preferred, sibling)
    for server in (preferred, sibling):
        check("a server whose role changed dropped its clients", server.control.read() == CLOSED)
        server.control.close()
        server.control = Connection(server.port)
    check(
        f"the replica is promoted, {seconds:.1f} s after the kill",
        preferred.info()["role"] == "master",
    )
    check(f"it has all {WRITES} keys", read_dataset(preferred) == written)
    check("it takes writes", preferred.ask("SET", "after", 1) == "+OK")
    catch_up(sibling, preferred)
    check("its sibling follows it", sibling.ask("GET", "after") == b"1")
    check("the sibling needed no snapshot", preferred.info()["sync_full"] == "0")


def run(arguments: argparse.Namespace) -> None:
    redloop = redloop_binary(arguments)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
        fail_over(redloop, Path(folder), running)
