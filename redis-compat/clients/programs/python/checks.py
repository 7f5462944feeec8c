"""Runs functions as checks, and prints a line for each."""

import os
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

URL = os.environ["REDIS_URL"]
PATIENCE_SECONDS = 60


def run(*checks: Callable[[], None]) -> None:
    for check in checks:
        name = check.__name__.replace("_", " ")
        try:
            check()
        except Exception:
            print(f"\nnot ok - {name}\n{traceback.format_exc()}", flush=True)
        else:
            print(f"\nok - {name}", flush=True)


def eventually(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)


@contextmanager
def running(*command: str | Path) -> Iterator[None]:
    """Keeps a program running beside the checks. A Python one can import them."""
    environment = {**os.environ, "PYTHONPATH": str(Path(sys.argv[0]).parent)}
    with subprocess.Popen(command, env=environment) as process:
        try:
            yield
        finally:
            process.kill()
