"""Runs the broad table. A data set is loaded once, so that the whole table takes minutes."""

import re
import shlex
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from redloop_tools.benchmark.results import Result
from redloop_tools.benchmark.testbed import CPU, Cores, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.benchmark.workloads import DATA_SETS, DataSet, Workload
from redloop_tools.wire import encode

PIPELINE = 16
CLIENTS = 20
# The workloads that pop have data for this many rounds.
MOST_ROUNDS = 7


def names() -> list[str]:
    return [workload.name for data in DATA_SETS for workload in data.workloads]


def measure(
    wanted: Collection[str], servers: dict[str, Path], cores: Cores, rounds: int, scale: float
) -> Iterator[Result]:
    for data in DATA_SETS:
        workloads = [workload for workload in data.workloads if workload.name in wanted]
        if not workloads:
            continue
        with ExitStack() as stack:
            fill, testbeds = _requests(data), {}
            for name, binary in servers.items():
                # Polling would count as work.
                own = ["--busy-poll-us", "0"] if name == "redloop" else []
                testbed = testbeds[name] = Testbed([binary, "--save", "", *own], cores, scale)
                stack.enter_context(testbed.server)
                testbed.finish(testbed.start("redis-cli", "--pipe"), fill)
            for workload in workloads:
                yield _interleaved(workload, testbeds, rounds)


def _interleaved(workload: Workload, testbeds: dict[str, Testbed], rounds: int) -> Result:
    # A slow command gets fewer clients, so that each still sends several pipelines.
    clients = max(1, min(CLIENTS, workload.requests // (4 * PIPELINE)))
    command = _with_text(workload.command).replace("#", "__rand_int__")
    speed = Speed(command, workload.requests, PIPELINE, clients, workload.keys)
    order = list(testbeds)
    figures: dict[str, list[float]] = {name: [] for name in order}
    for _ in range(rounds):
        for name in order:
            figures[name].append(speed(testbeds[name])[CPU])
        order.append(order.pop(0))
    return Result(workload.name, CPU, figures, is_inverted=True)


def _requests(data: DataSet) -> bytes:
    commands = (_with_text(fill.command(i)) for fill in data.fills for i in range(fill.count))
    # Few commands have quotes, and shlex is slow.
    split = (shlex.split(it) if "'" in it else it.split() for it in commands)
    return b"".join(encode([word.encode() for word in words]) for words in split)


def _with_text(command: str) -> str:
    return re.sub(r"<(\d+)>", lambda size: "x" * int(size[1]), command)
