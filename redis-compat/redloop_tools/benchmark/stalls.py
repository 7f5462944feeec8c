"""Measures the slowest PING that a second client sees while the server does something big."""

import time
from collections.abc import Callable

from redloop_tools.benchmark.footprint import MILLION, STRING
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.wire import Connection


def growth(testbed: Testbed) -> Figures:
    testbed.ask("CONFIG SET save ''")
    options = f"--csv -c 2 -P 64 -n {testbed.scaled(10 * MILLION)} -r 2000000000 -t set"
    client = testbed.start("redis-benchmark", options)
    figures = slowest_ping(testbed, lambda: client.poll() is not None)
    testbed.finish(client)
    return figures


def expiry(testbed: Testbed) -> Figures:
    keys = testbed.scaled(MILLION)

    def fill_until(deadline: float, count: int) -> None:
        testbed.fill(f"{STRING} PXAT {round(deadline * 1e3)}", count)

    # A tenth of the keys shows the machine's pace. All of them get twice the time it suggests.
    started = time.time()
    fill_until(started + 3600, keys // 10 + 1)
    deadline = time.time() + 1 + 20 * (time.time() - started)
    testbed.ask("FLUSHALL SYNC")
    fill_until(deadline, keys)
    if time.time() > deadline - 0.1:
        raise SystemExit("the keys began to expire before all were set")
    time.sleep(deadline - 0.1 - time.time())
    return slowest_ping(
        testbed, lambda: testbed.ask("DBSIZE") == ":0" and time.time() > deadline + 2
    )


def snapshot(testbed: Testbed) -> Figures:
    testbed.fill(STRING, testbed.scaled(MILLION))
    figures = slowest_ping(
        testbed, lambda: testbed.info("rdb_bgsave_in_progress") == "0", b"BGSAVE"
    )
    if testbed.info("rdb_changes_since_last_save") != "0":
        raise SystemExit("BGSAVE did not save")
    return figures


def flush(testbed: Testbed) -> Figures:
    """Goes on for two seconds with some writes, since an allocator may put its work off."""
    testbed.ask("CONFIG SET save ''")
    testbed.fill(STRING, testbed.scaled(MILLION))
    writer, ends_at = Connection(testbed.server.port), time.time() + 2

    def write_and_check() -> bool:
        is_over = time.time() > ends_at and testbed.info("lazyfree_pending_objects") == "0"
        # Not waiting for the replies leaves any stall for the next PING to find.
        writer.send([[b"SET", b"%f" % time.time(), b"x" * size] for size in range(1, 1000, 50)])
        return is_over

    figures = slowest_ping(testbed, write_and_check, b"FLUSHALL", b"ASYNC")
    writer.close()
    return figures


def nothing(testbed: Testbed) -> Figures:
    """What the machine's own noise adds to the other rows."""
    ends_at = time.time() + 2
    return slowest_ping(testbed, lambda: time.time() > ends_at)


def slowest_ping(testbed: Testbed, is_over: Callable[[], bool], *trigger: bytes) -> Figures:
    probe, other = Connection(testbed.server.port), Connection(testbed.server.port)
    probe.ask(b"PING")
    testbed.ask("CONFIG RESETSTAT")
    if trigger:
        other.send([trigger])
    slowest = 0.0
    while True:
        for _ in range(100):
            started = time.perf_counter()
            probe.ask(b"PING")
            slowest = max(slowest, time.perf_counter() - started)
            time.sleep(0.0002)
        if is_over():
            if trigger and not str(reply := other.read()).startswith("+"):
                raise SystemExit(f"{trigger!r} failed: {reply!r}")
            probe.close()
            other.close()
            turn = int(testbed.info("eventloop_duration_max", "debug"))
            return {"slowest PING ms": slowest * 1e3, "longest turn ms": turn / 1e3}
