"""RQ's queues, registries and scheduler, with a real worker."""

# mypy: disable-error-code="import-not-found"

import sys
from contextlib import suppress
from datetime import timedelta
from typing import Any

from checks import URL, eventually, run, running
from redis import Redis
from rq import Queue, Retry, Worker
from rq.command import send_stop_job_command
from rq.exceptions import InvalidJobOperation

redis = Redis.from_url(URL)
queue = Queue(connection=redis)


def wait_for(job: Any, status: str) -> None:
    eventually(lambda: job.get_status() == status)


def a_job_gives_its_result() -> None:
    job = queue.enqueue("math.factorial", 10)
    wait_for(job, "finished")
    assert job.return_value() == 3628800
    assert job.id in queue.finished_job_registry
    assert Worker.count(connection=redis) == 1


def a_job_waits_for_its_dependency() -> None:
    first = Queue("held", connection=redis).enqueue("time.time")
    second = queue.enqueue("time.time", depends_on=first)
    assert second.get_status() == "deferred"
    queue.enqueue_job(first)
    wait_for(second, "finished")
    assert first.return_value() <= second.return_value()


def a_job_fails_after_its_retries() -> None:
    job = queue.enqueue("math.sqrt", -1, retry=Retry(max=2))
    wait_for(job, "failed")
    job.refresh()
    assert job.retries_left == 0
    assert "ValueError" in job.latest_result().exc_string
    assert job.id in queue.failed_job_registry


def the_scheduler_starts_only_what_is_due() -> None:
    late = queue.enqueue_in(timedelta(hours=1), "time.time")
    wait_for(queue.enqueue_in(timedelta(seconds=1), "time.time"), "finished")
    assert queue.scheduled_job_registry.get_job_ids() == [late.id]


def a_running_job_can_be_stopped() -> None:
    job = queue.enqueue("time.sleep", 170)
    eventually(lambda: job.id in queue.started_job_registry)

    def stopped() -> bool:
        # The worker ignores a request that comes before it has noted the job's process.
        with suppress(InvalidJobOperation):
            send_stop_job_command(redis, job.id)
        return bool(job.get_status() == "stopped")

    eventually(stopped)


with running(sys.executable, "-m", "rq.cli", "worker", "--with-scheduler", "--url", URL):
    run(
        a_job_gives_its_result,
        a_job_waits_for_its_dependency,
        a_job_fails_after_its_retries,
        the_scheduler_starts_only_what_is_due,
        a_running_job_can_be_stopped,
    )
