"""Checks that snapshots and DUMP payloads pass between redloop, Redis and Valkey.

The modules' types go to and from Redis with its modules, and filters go as SCANDUMP chunks too.
With --write-fixtures it also saves each server's snapshot in tests/fixtures/rdb/, unless one of
that version is there already.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from redloop_tools.binaries import ROOT, peer_binary, redloop_binary, require_programs
from redloop_tools.dataset import ONLY_IN_REDIS
from redloop_tools.differential.replies import without_fields
from redloop_tools.server import Server
from redloop_tools.values import FILTER_PREFIXES, READERS, filter_chunks, read_whole
from redloop_tools.wire import bulk, integer, items

FIXTURES = ROOT / "tests" / "fixtures" / "rdb"
PLAIN = ["data.txt"]
TIMED = ["data.txt", "field-ttls.txt"]
STREAMS = [*TIMED, "producers.txt", "releases.txt"]
MODULE_SCRIPTS = ("json.txt", "bloom.txt", "timeseries.txt", "large.txt")
DATABASES = (9, 0)

Contents = dict[tuple[int, bytes], object]


def value(server: Server, key: bytes, *, with_rules: bool) -> object:
    match server.require("TYPE", key):
        case "+string":
            return server.require("GET", key)
        case "+list":
            return server.require("LRANGE", key, 0, -1)
        case "+set":
            return sorted(map(bulk, items(server.require("SMEMBERS", key))))
        case "+zset":
            return server.require("ZRANGE", key, 0, -1, "WITHSCORES")
        case "+hash":
            names = sorted(map(bulk, items(server.require("HKEYS", key))))
            deadlines = server.require("HPEXPIRETIME", key, "FIELDS", len(names), *names)
            return names, server.require("HMGET", key, *names), deadlines
        case str(kind) if kind in READERS:
            return read_whole(server, kind, key, with_rules=with_rules)
        case _:
            stream = server.require("XINFO", "STREAM", key, "FULL", "COUNT", 0)
            # Only the sample of the newer streams is sure to stay among servers with those fields.
            absent = () if key == b"orders" else ONLY_IN_REDIS
            return without_fields(stream, (b"radix-tree-keys", b"radix-tree-nodes", *absent))


def keys(server: Server) -> Iterator[tuple[int, bytes]]:
    for db in DATABASES:
        server.require("SELECT", db)
        yield from ((db, bulk(key)) for key in items(server.require("KEYS", "*")))


def contents(server: Server, *, with_rules: bool = True) -> Contents:
    found: Contents = {
        (db, key): (value(server, key, with_rules=with_rules), server.require("PEXPIRETIME", key))
        for db, key in keys(server)
    }
    return found | {(-1, b"function"): server.require("FCALL", "answer", 0)}


@contextmanager
def running(binary: Path, snapshot: bytes = b"") -> Iterator[Server]:
    with tempfile.TemporaryDirectory(prefix="redloop-") as folder:
        if snapshot:
            (Path(folder) / "dump.rdb").write_bytes(snapshot)
        settings = ["--dir", folder, "--save", "", "--sanitize-dump-payload", "yes"]
        with Server([binary, *settings]) as server:
            server.wait_until_over("loading")
            yield server


def fill(server: Server, scripts: list[str]) -> None:
    commands = b"".join((FIXTURES / name).read_bytes() for name in scripts)
    client = server.tool_command("redis-cli")
    subprocess.run(client, input=commands, stdout=subprocess.DEVNULL, check=True)
    if server.info()["total_error_replies"] != "0":
        raise RuntimeError("a command of the sample data failed")


def save(server: Server) -> bytes:
    server.require("BGSAVE")
    server.wait_until_over("rdb_bgsave_in_progress")
    return (server.data_folder() / "dump.rdb").read_bytes()


def expect(server: Server, expected: Contents, *, with_rules: bool = True) -> None:
    found = contents(server, with_rules=with_rules)
    if wrong := [key for key in expected | found if expected.get(key) != found.get(key)]:
        raise RuntimeError(f"these differ: {wrong}")


def by_snapshot(route: list[Path], scripts: list[str]) -> None:
    with running(route[0]) as source:
        fill(source, scripts)
        expected, snapshot = contents(source), save(source)
    for binary in route[1:]:
        with running(binary, snapshot) as server:
            expect(server, expected)
            snapshot = save(server)


def by_migration(route: list[Path], scripts: list[str]) -> None:
    with running(route[0]) as first, running(route[1]) as second, running(route[2]) as third:
        fill(first, scripts)
        # A time series leaves its compaction rules behind.
        expected = contents(first, with_rules=False)
        for source, target in ((first, second), (second, third)):
            target.require("FUNCTION", "RESTORE", bulk(source.require("FUNCTION", "DUMP")))
            for db, key in keys(source):
                deadline = str(source.require("PEXPIRETIME", key))[1:]
                source.require("MIGRATE", "127.0.0.1", target.port, "", db, 30000, "KEYS", key)
                # MIGRATE sends the time that is left, so a deadline moves by the time in transit.
                if deadline != "-1":
                    target.require("SELECT", db)
                    if target.require("PEXPIREAT", key, deadline, "XX") != ":1":
                        raise RuntimeError(f"{key!r} lost its deadline")
            expect(target, expected, with_rules=False)


def by_chunks(route: list[Path], scripts: list[str]) -> None:
    with running(route[0]) as first, running(route[1]) as second, running(route[2]) as third:
        fill(first, scripts)
        kinds = {key: str(first.require("TYPE", key)) for _, key in keys(first)}
        filters = {key: kind for key, kind in kinds.items() if kind in FILTER_PREFIXES}
        if len(set(filters.values())) < len(FILTER_PREFIXES):
            raise RuntimeError("the sample data lacks a kind of filter")
        for source, target in ((first, second), (second, third)):
            for key, kind in filters.items():
                prefix = FILTER_PREFIXES[kind]
                for cursor, chunk in filter_chunks(source, prefix, key):
                    target.require(f"{prefix}.LOADCHUNK", key, integer(cursor), bulk(chunk))
                if read_whole(target, kind, key) != read_whole(first, kind, key):
                    raise RuntimeError(f"{key!r} differs")


def write_fixtures(binaries: dict[str, Path]) -> None:
    wanted = [("redloop", PLAIN, ""), *((name, TIMED, "-field-ttls") for name in binaries)]
    wanted += [(name, STREAMS, "-releases") for name in ("redis", "redloop")]
    for name, scripts, suffix in wanted:
        with running(binaries[name]) as server:
            path = FIXTURES / f"{name}-{server.info()[f'{name}_version']}{suffix}.rdb"
            if not path.exists():
                fill(server, scripts)
                path.write_bytes(save(server))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--write-fixtures", action="store_true", help="save missing fixtures too")


def run(arguments: argparse.Namespace) -> int:
    require_programs("redis-cli")
    binaries = {name: peer_binary(name) for name in ("redis", "valkey")}
    binaries["redloop"] = redloop_binary(arguments)
    if arguments.write_fixtures:
        write_fixtures(binaries)

    binaries["modules"] = peer_binary("modules")
    # Valkey reads no field TTLs in Redis's format, so none can end there.
    routes = [("redis", "valkey", PLAIN), ("redis", "redis", TIMED), ("valkey", "redis", TIMED)]
    routes.append(("redis", "redis", STREAMS))
    routes += [("modules", "modules", [*PLAIN, f"../modules/{it}"]) for it in MODULE_SCRIPTS]
    failures = 0
    for first, last, scripts in routes:
        has_filters = scripts[-1].endswith(("bloom.txt", "large.txt"))
        for carry in [by_snapshot, by_migration] + [by_chunks] * has_filters:
            try:
                carry([binaries[name] for name in (first, "redloop", last)], scripts)
                verdict = "ok"
            except (OSError, RuntimeError, SystemExit) as error:
                verdict, failures = f"FAILED: {error}", failures + 1
            data = f" with {Path(scripts[-1]).name}"
            way = carry.__name__.replace("_", " ")
            print(f"{first} -> redloop -> {last}{data}, {way}: {verdict}")
    return int(failures > 0)
