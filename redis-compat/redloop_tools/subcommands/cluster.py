"""Runs the cluster clients of redis-py and ioredis against one node and against six."""

import argparse
import os
import subprocess

from redloop_tools.binaries import COMPAT, redloop_binary
from redloop_tools.clients import install

LONE_NODE = ("--cluster-enabled", "yes")
SIX_NODES = ("--cluster-shards", "3", "--cluster-replicas", "1")
PROGRAMS = (
    (LONE_NODE, install.PYTHON, "redis_py_cluster.py"),
    (LONE_NODE, "node", "ioredis_cluster.cjs"),
    (SIX_NODES, install.PYTHON, "redis_py_counters.py"),
    (SIX_NODES, "node", "ioredis_counters.cjs"),
)


def run(arguments: argparse.Namespace) -> int:
    binary = redloop_binary(arguments)
    install.python_package("redis")
    install.node_package("ioredis")
    environment = {**os.environ, "NODE_PATH": str(install.NODE / "node_modules")}
    for settings, interpreter, name in PROGRAMS:
        program = COMPAT / "cluster" / name
        done = subprocess.run(
            [binary, "run", *settings, "--", interpreter, program],
            env=environment,
            check=False,
        )
        if done.returncode:
            return 1
    return 0
