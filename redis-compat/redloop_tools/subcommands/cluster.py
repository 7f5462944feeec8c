"""Runs the cluster clients of redis-py and ioredis against a one-node cluster."""

import argparse
import os
import subprocess

from redloop_tools.binaries import COMPAT, redloop_binary
from redloop_tools.clients import install

PROGRAMS = ((install.PYTHON, "redis_py_cluster.py"), ("node", "ioredis_cluster.cjs"))


def run(arguments: argparse.Namespace) -> int:
    binary = redloop_binary(arguments)
    install.python_package("redis")
    install.node_package("ioredis")
    environment = {**os.environ, "NODE_PATH": str(install.NODE / "node_modules")}
    for interpreter, name in PROGRAMS:
        program = COMPAT / "cluster" / name
        done = subprocess.run(
            [binary, "run", "--cluster-enabled", "yes", "--", interpreter, program],
            env=environment,
            check=False,
        )
        if done.returncode:
            return 1
    return 0
