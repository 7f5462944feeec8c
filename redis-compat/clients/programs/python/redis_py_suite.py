"""Runs redis-py's own tests.

Arguments: its source folder, the protocol, the pattern of a module's test files (empty for the
core's tests), and optionally single tests.
"""

# mypy: disable-error-code="import-not-found"

import os
import socket
import sys
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

LEFT_OUT_MARKS = (
    "ssl",
    "onlycluster",
    "multidb_integration",
    "cp_integration",  # These sign in to a cloud's identity service.
)
MODULE_FILES = (
    "test_bloom.py",
    "test_json.py",
    "test_search*",
    "test_timeseries.py",
)
LEFT_OUT_FILES = (
    # TLS.
    "test_ssl.py",
    # Several nodes.
    *("test_cluster*", "test_sentinel*", "test_multidb", "test_scenario", "maint_notifications"),
    # No Redis server takes part: these test HTTP clients, tokens and telemetry against mocks.
    *("test_http*", "test_auth", "test_observability"),
)
# These can deadlock their own two threads, on Redis too, and their timeout then ends the whole run.
RACY_TESTS = (
    "tests/test_pubsub.py::TestPubSubAutoReconnect::test_reconnect_socket_error[listen]",
    "tests/test_pubsub.py::TestPubSubAutoReconnect::test_reconnect_disconnect[listen]",
)
LOOPBACK = ("localhost", "127.0.0.1", "::1")
SERVER_PORTS = (6379, 6380)

bound_sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()


def is_ours(address: Any) -> bool:
    """Whether an address is one of the servers, or a listener that a test has opened."""
    listeners = []
    for listener in list(bound_sockets):
        with suppress(OSError):
            listeners.append(listener.getsockname())
    if not isinstance(address, tuple):
        return address in listeners
    ports = [name[1] for name in listeners if isinstance(name, tuple)]
    return address[0] in LOOPBACK and address[1] in (*SERVER_PORTS, *ports)


def skip_before_dialling_elsewhere(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.bind":
        bound_sockets.add(arguments[0])
    elif event == "socket.connect" and not is_ours(arguments[1]):
        pytest.skip(f"it would connect to {arguments[1]}")
    elif event == "socket.getaddrinfo" and arguments[0] not in (*LOOPBACK, None):
        pytest.skip(f"it would look up {arguments[0]}")


class Outcomes:
    """A pytest plugin that prints a line for each test that was not skipped."""

    def __init__(self) -> None:
        self.passed: dict[str, bool] = {}

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.failed or (report.when == "call" and hasattr(report, "wasxfail")):
            self.passed[report.nodeid] = report.passed
        elif report.when == "call" and report.passed:
            self.passed[report.nodeid] = True

    def pytest_unconfigure(self) -> None:
        for test, passed in self.passed.items():
            print(f"{'ok' if passed else 'not ok'} - {test}")


def main(source: str, protocol: str, module_files: str, *tests: str) -> None:
    os.chdir(source)
    sys.addaudithook(skip_before_dialling_elsewhere)
    url = "redis://localhost:6379/0"
    if module_files:
        files = sorted(map(str, Path("tests").rglob(module_files)))
        left_out_marks, left_out_files = [*LEFT_OUT_MARKS], [*LEFT_OUT_FILES]
    else:
        files = ["tests"]
        left_out_marks = [*LEFT_OUT_MARKS, "redismod"]
        left_out_files = [*LEFT_OUT_FILES, *MODULE_FILES]
    options = [
        *(f"--protocol={protocol}", f"--redis-url={url}", f"--redis-mod-url={url}"),
        *("-q", "-rs", "--tb=short", "--disable-warnings"),
        *("-m", " and ".join(f"not {mark}" for mark in left_out_marks)),
        *(f"--ignore-glob=*/{pattern}" for pattern in left_out_files),
        *(f"--deselect={test}" for test in RACY_TESTS),
    ]
    status = pytest.main([*options, *(tests or files)], plugins=[Outcomes()])
    sys.exit(0 if status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) else status)


if __name__ == "__main__":
    main(*sys.argv[1:])
