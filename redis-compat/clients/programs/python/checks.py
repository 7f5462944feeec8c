"""Runs functions as checks, and prints a line for each."""

import os
import subprocess
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

URL = os.environ["REDIS_URL"]
TIMEOUT_SECONDS = 60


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
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)


@contextmanager
def running(*command: str | Path) -> Iterator[None]:
    """Keeps a program running in this folder, so that `python -m` can import the checks."""
    with subprocess.Popen(command, cwd=Path(__file__).parent) as process:
        try:
            yield
        finally:
            process.kill()
