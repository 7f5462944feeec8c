"""Tries TLS with redis-cli, redis-py and ioredis, and with Redis as replica and as primary."""

import argparse
import os
import subprocess
from pathlib import Path

from redloop_tools.binaries import COMPAT, ROOT, peer_binary, redloop_binary
from redloop_tools.certificates import certificates
from redloop_tools.checks import check
from redloop_tools.clients import under_run
from redloop_tools.server import Server, wait_until

PROGRAMS = ("redis_py_tls.py", "ioredis_tls.cjs")
CLI = str(ROOT / ".peers" / "redis-cli")
SETTINGS = ("--save", "", "--repl-diskless-sync-delay", "0", "--enable-debug-command", "yes")


def cli(*words: str) -> str:
    done = subprocess.run([CLI, *words], capture_output=True, text=True, check=False, timeout=60)
    return (done.stdout + done.stderr).strip()


def check_redis_cli(binary: Path) -> None:
    with Server([binary, *SETTINGS]) as server:
        port = certificates().open_port(server)
        options = certificates().tool_options(port)
        for protocol in ("TLSv1.2", "TLSv1.3"):
            server.require("CONFIG", "SET", "tls-protocols", protocol)
            reply = cli(*options, "PING")
            check(f"redis-cli over {protocol}", reply == "PONG", reply)
        without_certificate = options[: options.index("--cert")]
        for what, flags in (("no certificate", without_certificate), ("no TLS", options[:2])):
            reply = cli(*flags, "SET", "intruder", "1")
            check(
                f"redis-cli with {what} is refused", server.ask("EXISTS", "intruder") == ":0", reply
            )


def check_pair(names: str, first: Path, second: Path) -> None:
    """Migrates a key from the first server to the second, and then replicates all of them."""
    with Server([first, *SETTINGS]) as primary, Server([second, *SETTINGS]) as replica:
        primary_port, replica_port = map(certificates().open_port, (primary, replica))
        primary.require("CONFIG", "SET", "tls-cluster", "yes")
        primary.require("SET", "moved", "1")
        primary.require("MIGRATE", "127.0.0.1", replica_port, "moved", 0, 10_000)
        check(f"MIGRATE, {names}", replica.ask("GET", "moved") == b"1")

        primary.require("DEBUG", "POPULATE", 20_000, "key", 200)
        replica.require("CONFIG", "SET", "tls-replication", "yes")
        replica.require("REPLICAOF", "127.0.0.1", primary_port)

        def catch_up(value: bytes) -> None:
            primary.require("SET", "latest", value)
            wait_until(names, lambda: replica.ask("GET", "latest") == value, primary, replica)

        catch_up(b"in the snapshot")
        catch_up(os.urandom(300_000))
        primary.require("CLIENT", "KILL", "TYPE", "replica")
        catch_up(b"after a break")
        digests = [server.require("DEBUG", "DIGEST") for server in (primary, replica)]
        check(f"replication, {names}", digests[0] == digests[1], digests)
        info = primary.info("replication", "stats")
        check("it resumed after a break", info["sync_partial_ok"] == "1", info["sync_partial_ok"])
        check("the replica gave its TLS port", f"port={replica_port}," in info["slave0"], info)


def run(arguments: argparse.Namespace) -> int:
    binary, redis = redloop_binary(arguments), peer_binary("redis")
    check_redis_cli(binary)
    check_pair("from redloop to Redis", binary, redis)
    check_pair("from Redis to redloop", redis, binary)
    passed = all(under_run.passes(binary, ["--tls"], COMPAT / "tls" / name) for name in PROGRAMS)
    return 0 if passed else 1
