"""Celery with Redis as its broker and its store of results, and a real worker."""

# mypy: disable-error-code="import-not-found, untyped-decorator"

import sys
import time
from typing import Any

from celery import Celery, chord
from checks import TIMEOUT_SECONDS, URL, run, running

app = Celery(broker=URL, backend=URL)


@app.task(name="add")
def add(a: int, b: int) -> int:
    return a + b


@app.task(name="total")
def total(numbers: list[int]) -> int:
    return sum(numbers)


@app.task(name="now")
def now() -> float:
    return time.time()


@app.task(name="flaky", bind=True, max_retries=2, acks_late=True)
def flaky(task: Any, failures: int) -> int:
    if task.request.retries < failures:
        raise task.retry(countdown=0.1, exc=ValueError("not yet"))
    return int(task.request.retries)


def a_chain_passes_results_on() -> None:
    assert (add.s(1, 2) | add.s(10) | add.s(100))().get(TIMEOUT_SECONDS) == 113


def a_chord_gathers_a_group() -> None:
    assert chord(add.s(n, n) for n in range(20))(total.s()).get(TIMEOUT_SECONDS) == 380


def a_countdown_delays_a_task() -> None:
    sent = time.time()
    assert now.apply_async(countdown=0.5).get(TIMEOUT_SECONDS) >= sent + 0.5


def retries_succeed_or_run_out() -> None:
    assert flaky.delay(2).get(TIMEOUT_SECONDS) == 2
    doomed = flaky.delay(9)
    assert isinstance(doomed.get(TIMEOUT_SECONDS, propagate=False), ValueError)
    assert doomed.state == "FAILURE"


def the_worker_answers_a_broadcast() -> None:
    replies = app.control.ping(timeout=TIMEOUT_SECONDS, limit=1)
    assert replies == [{"worker@test": {"ok": "pong"}}]


if __name__ == "__main__":
    worker = "-m celery -A uses_celery worker -c 2 -n worker@test --without-mingle"
    with running(sys.executable, *worker.split()):
        run(
            a_chain_passes_results_on,
            a_chord_gathers_a_group,
            a_countdown_delays_a_task,
            retries_succeed_or_run_out,
            the_worker_answers_a_broadcast,
        )
