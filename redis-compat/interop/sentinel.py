"""Has the real redis-sentinel promote a redloop replica after its primary is killed.

    PYTHONPATH=redis-compat python3 -m interop.sentinel

It needs Debian's redis-sentinel, or just redis-tools: that package's redis-check-rdb is the whole
server, and redis-sentinel is only a link to it. Without the link, this makes a private one.
"""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from differential.server import Server, build_redloop
from differential.wire import CLOSED, Connection, Reply
from interop.aof import ask, bulks, items, read_dataset
from interop.links import catch_up, check, info, wait_until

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
    replicas = map(fields, items(ask(sentinel.control, "SENTINEL", "REPLICAS", GROUP)))
    linked = [replica for replica in replicas if replica[b"master-link-status"] == b"ok"]
    others = items(ask(sentinel.control, "SENTINEL", "SENTINELS", GROUP))
    return len(linked) == 2 and len(others) == SENTINELS - 1


def all_name(sentinels: Sequence[Server], primary: Server) -> bool:
    answers = (ask(it.control, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", GROUP) for it in sentinels)
    return all(int(bulks(answer)[1]) == primary.port for answer in answers)


def run(redloop: Path, folder: Path, running: ExitStack) -> None:
    def start(binary: Path, name: str, *settings: str) -> Server:
        (file := folder / f"{name}.conf").write_text("".join(f"{it}\n" for it in settings))
        server = Server([binary, file])
        running.callback(server.stop)
        return server

    common = ('save ""', "repl-diskless-sync-delay 0")
    primary = start(redloop, "primary", *common)
    following = f"replicaof 127.0.0.1 {primary.port}"
    heir = start(redloop, "heir", *common, following, "replica-priority 10")
    sibling = start(redloop, "sibling", *common, following)
    for replica in (heir, sibling):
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
        ask(primary.control, "SET", f"key:{index}", index)
    check(ask(primary.control, "WAIT", 2, 0) == ":2", "both replicas have every write")
    written = read_dataset(primary.control)
    primary.process.kill()
    killed = time.monotonic()

    wait_until("the sentinels agree", lambda: all_name(sentinels, heir), *sentinels, heir)
    seconds = time.monotonic() - killed

    def is_rewritten() -> bool:
        files = [(folder / f"{name}.conf").read_text() for name in ("heir", "sibling")]
        return "replicaof" not in files[0] and f"replicaof 127.0.0.1 {heir.port}" in files[1]

    wait_until("both config files are rewritten", is_rewritten, *sentinels, heir, sibling)
    for server in (heir, sibling):
        check(server.control.read() == CLOSED, "a server whose role changed dropped its clients")
        server.control.close()
        server.control = Connection(server.port)
    check(
        info(heir)["role"] == "master", f"the replica is promoted, {seconds:.1f} s after the kill"
    )
    check(read_dataset(heir.control) == written, f"it has all {WRITES} keys")
    check(ask(heir.control, "SET", "after", 1) == "+OK", "it takes writes")
    catch_up(sibling, heir)
    check(ask(sibling.control, "GET", "after") == b"1", "its sibling follows it")
    check(info(heir)["sync_full"] == "0", "the sibling needed no snapshot")


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, help="default: a fresh debug build")
    binary = parser.parse_args().binary
    redloop = binary.resolve() if binary else build_redloop(release=False)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
        run(redloop, Path(folder), running)


if __name__ == "__main__":
    main()
