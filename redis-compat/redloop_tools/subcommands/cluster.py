"""Runs the cluster modes of redis-py, ioredis, redis-cli and redis-benchmark."""

import argparse
import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from redloop_tools.binaries import COMPAT, redloop_binary, require_programs
from redloop_tools.checks import check
from redloop_tools.clients import under_run
from redloop_tools.wire import Connection, bulks, integer

LONE_NODE = ("--cluster-enabled", "yes")
SIX_NODES = ("--cluster-shards", "3", "--cluster-replicas", "1")
PROGRAMS = (
    (LONE_NODE, "redis_py_cluster.py"),
    (LONE_NODE, "ioredis_cluster.cjs"),
    (SIX_NODES, "redis_py_counters.py"),
    (SIX_NODES, "ioredis_counters.cjs"),
)
PUSHES = 3000


@contextmanager
def six_nodes(binary: Path) -> Iterator[list[int]]:
    """Gives the ports, with the primaries first. The cluster ends when its input is closed."""
    command: list[str | Path] = [binary, "run", *SIX_NODES, "--"]
    command += ["sh", "-c", 'echo "$REDIS_CLUSTER_NODES"; cat']
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as cluster:
        assert cluster.stdout
        nodes = cluster.stdout.readline().decode().split(",")
        check("six nodes start", len(nodes) == 6, nodes)
        yield [int(node.rpartition(":")[2]) for node in nodes]


def output_of(*command: object) -> str:
    """Runs a tool, which must succeed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False, timeout=120)
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def length_of_lists(port: int) -> int:
    with closing(Connection(port)) as node:
        return sum(integer(node.ask("LLEN", key)) for key in bulks(node.ask("KEYS", "*")))


def check_redis_tools(binary: Path) -> None:
    require_programs("redis-cli", "redis-benchmark")
    with six_nodes(binary) as ports:
        output_of("redis-benchmark", "--cluster", "-p", ports[0], "-t", "lpush", "-n", PUSHES, "-q")
        lengths = [length_of_lists(port) for port in ports[:3]]
        is_spread = all(lengths) and sum(lengths) == PUSHES
        check("redis-benchmark --cluster writes to every primary", is_spread, lengths)

        report = output_of("redis-cli", "--cluster", "check", f"127.0.0.1:{ports[0]}")
        is_sound = "All nodes agree" in report and "All 16384 slots covered" in report
        has_replicas = report.count("1 additional replica(s)") == 3
        check(
            "redis-cli --cluster check finds three sound shards", is_sound and has_replicas, report
        )


def run(arguments: argparse.Namespace) -> int:
    binary = redloop_binary(arguments)
    check_redis_tools(binary)
    for settings, name in PROGRAMS:
        if not under_run.passes(binary, settings, COMPAT / "cluster" / name):
            return 1
    return 0
