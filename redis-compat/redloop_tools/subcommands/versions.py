"""Checks --redis-version against the real Redis of each version.

Both servers must have the same commands and subcommands, and refuse the same requests in the same
words: alone, inside MULTI, and from a script. The requests are every command that came later, and
those of redis-compat/versions/requests.txt.
"""

import argparse
import re
import shlex
from pathlib import Path

from redloop_tools.binaries import COMPAT, peer_binary, redloop_binary
from redloop_tools.checks import check
from redloop_tools.options import some_of
from redloop_tools.server import Server
from redloop_tools.wire import Aggregate, Reply, bulk, bulks, is_error, items, show_reply

VERSIONS = ("6.2", "7.0", "7.2", "7.4", "8.6", "8.8")
DATA = (
    "FLUSHALL",
    "SET text old",
    "HSET hash f v",
    "ZADD zset 1 m",
    "GEOADD geo 0 0 m",
    "XADD stream 1-1 f v",
    "XGROUP CREATE stream group 0",
)
# Redis 6.2 puts a line number in front of these, where later versions have an error code.
SCRIPT_PREFIX = re.compile(r"^-(@user_script: \d+:|ERR) ")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", type=some_of(VERSIONS), default=VERSIONS, metavar="VERSIONS")


def run(arguments: argparse.Namespace) -> int:
    binary = redloop_binary(arguments)
    with Server([binary, "--save", ""]) as latest:
        every_command = command_names(latest)
    for version in arguments.only:
        with (
            Server([binary, "--save", "", "--redis-version", version]) as ours,
            Server([real_binary(version), "--save", ""]) as real,
        ):
            for server in (ours, real):
                reported = server.info("server")["redis_version"]
                check(f"{reported} is a {version}", reported.startswith(f"{version}."))
            compare_commands(version, ours, real, every_command)
            compare_requests(version, ours, real)
    return 0


def real_binary(version: str) -> Path:
    return peer_binary("redis" if version == VERSIONS[-1] else f"redis-{version}")


def command_names(server: Server) -> set[str]:
    names = set()
    for row in map(items, items(server.require("COMMAND"))):
        subcommands = items(row[9]) if len(row) > 9 else []
        names |= {bulk(row[0]), *(bulk(items(it)[0]) for it in subcommands)}
    return {name.decode().lower() for name in names if not name.startswith(b"dev.")}


def names_in_help(real: Server, container: str) -> set[str]:
    """Redis 6.2 has no rows for subcommands."""
    lines = [str(line)[1:] for line in items(real.require(container, "HELP"))]
    return {f"{container}|{line.split()[0].lower()}" for line in lines[1:] if line[0] != " "}


def compare_commands(version: str, ours: Server, real: Server, every_command: set[str]) -> None:
    have, due = command_names(ours), command_names(real)
    if version == "6.2":
        # Its CLUSTER has one error for everything, unless it runs as a cluster.
        every_command = {name for name in every_command if not name.startswith("cluster|")}
        for container in {name.split("|")[0] for name in have & every_command if "|" in name}:
            due |= names_in_help(real, container)
        # It runs QUIT without a row for it.
        due.add("quit")
    # The builds of conda-forge leave out most modules.
    modules = {
        name.decode().lower()
        for module in map(bulks, items(ours.require("MODULE", "LIST")))
        for name in bulks(ours.require("COMMAND", "LIST", "FILTERBY", "MODULE", module[1]))
    }
    check(f"{version} has modules only from 8.0", bool(modules) == (version >= "8"))
    differing = ((have ^ due) & every_command) - (modules - due)
    check(f"{version} has the same commands", not differing, sorted(differing))

    later = [name.split("|") for name in sorted(every_command - have)]
    wrong = [found for words in later for found in differences(version, ours, real, words)]
    check(f"{version} refuses {len(later)} later commands alike", not wrong, wrong)


def compare_requests(version: str, ours: Server, real: Server) -> None:
    lines = (COMPAT / "versions" / "requests.txt").read_text().splitlines()
    requests = [shlex.split(line) for line in lines if not line.startswith("#")]
    wrong = []
    for since, *words in requests:
        request = [word.replace("\\n", "\n") for word in words]
        wrong += differences(version, ours, real, request)
        # This makes sure that a request tests what it is meant to.
        if since > version and not is_error(alone(real, request)):
            wrong.append(f"{request} is older than {since}")
    check(f"{version} takes or refuses {len(requests)} requests alike", not wrong, wrong)


def differences(version: str, ours: Server, real: Server, request: list[str]) -> list[str]:
    found = []
    for way in (alone, in_transaction, in_script):
        mine, theirs = (errors_in(way(server, request)) for server in (ours, real))
        if way is in_script:
            mine, theirs = ([SCRIPT_PREFIX.sub("", it) for it in each] for each in (mine, theirs))
        if version == "6.2" and mine and theirs and is_known_difference(mine, theirs):
            continue
        if mine != theirs:
            found.append(f"{request} {way.__name__}: {mine}, but Redis gives {theirs}")
    return found


def is_known_difference(mine: list[str], theirs: list[str]) -> bool:
    """Redis 6.2 looks at a subcommand only as it runs the command, and queues any command."""
    fails_at_exec = mine[:1] == theirs and mine[-1].startswith("-EXECABORT")
    is_barred = "not allowed from script" in theirs[0] or "not allowed inside" in mine[0]
    return (fails_at_exec and "Unknown subcommand" in mine[0]) or is_barred


def errors_in(reply: Reply) -> list[str]:
    if isinstance(reply, Aggregate):
        return [error for item in reply.items for error in errors_in(item)]
    return [show_reply(reply)] if is_error(reply) else []


def fill(server: Server) -> None:
    for command in DATA:
        server.require(command.split())


def alone(server: Server, request: list[str]) -> Reply:
    fill(server)
    return server.ask(request)


def in_transaction(server: Server, request: list[str]) -> Reply:
    fill(server)
    server.require("MULTI")
    return Aggregate("*", [server.ask(request), server.ask("EXEC")])


def in_script(server: Server, request: list[str]) -> Reply:
    fill(server)
    return server.ask("EVAL", "return {redis.pcall(unpack(ARGV))}", 0, request)
