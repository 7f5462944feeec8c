"""Checks that snapshots and DUMP payloads pass between redloop, Redis and Valkey.

With --write-fixtures it also saves each server's snapshot in tests/fixtures/rdb/, unless one of
that version is there already.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from differential.server import ROOT, Server, build_redloop, peer_binary
from differential.wire import Many, Reply

FIXTURES = ROOT / "tests" / "fixtures" / "rdb"
PLAIN = ["data.txt"]
TIMED = ["data.txt", "field-ttls.txt"]
DATABASES = (9, 0)

Contents = dict[tuple[int, bytes], object]


def ask(server: Server, *words: bytes | str | int) -> Reply:
    reply = server.control.ask(*(w if isinstance(w, bytes) else str(w).encode() for w in words))
    if isinstance(reply, str) and reply.startswith("-"):
        raise RuntimeError(f"{words[0]!r} gave {reply}")
    return reply


def items(reply: Reply) -> list[Reply]:
    assert isinstance(reply, Many), reply
    return reply.items


def bulk(reply: Reply) -> bytes:
    assert isinstance(reply, bytes), reply
    return reply


def info(server: Server) -> dict[str, str]:
    lines = bulk(ask(server, "INFO")).decode().splitlines()
    return dict(line.split(":", 1) for line in lines if ":" in line)


def value(server: Server, key: bytes) -> object:
    match ask(server, "TYPE", key):
        case "+string":
            return ask(server, "GET", key)
        case "+list":
            return ask(server, "LRANGE", key, 0, -1)
        case "+set":
            return sorted(map(bulk, items(ask(server, "SMEMBERS", key))))
        case "+zset":
            return ask(server, "ZRANGE", key, 0, -1, "WITHSCORES")
        case "+hash":
            names = sorted(map(bulk, items(ask(server, "HKEYS", key))))
            deadlines = ask(server, "HPEXPIRETIME", key, "FIELDS", len(names), *names)
            return names, ask(server, "HMGET", key, *names), deadlines
        case _:
            # The first three pairs end with the sizes of the server's own index.
            return items(ask(server, "XINFO", "STREAM", key, "FULL", "COUNT", 0))[6:]


def keys(server: Server) -> Iterator[tuple[int, bytes]]:
    for db in DATABASES:
        ask(server, "SELECT", db)
        yield from ((db, bulk(key)) for key in items(ask(server, "KEYS", "*")))


def contents(server: Server) -> Contents:
    found: Contents = {
        (db, key): (value(server, key), ask(server, "PEXPIRETIME", key)) for db, key in keys(server)
    }
    return found | {(-1, b"function"): ask(server, "FCALL", "answer", 0)}


@contextmanager
def running(binary: Path, snapshot: bytes = b"") -> Iterator[Server]:
    with tempfile.TemporaryDirectory(prefix="redloop-") as folder:
        if snapshot:
            (Path(folder) / "dump.rdb").write_bytes(snapshot)
        server = Server([binary, "--dir", folder, "--save", "", "--sanitize-dump-payload", "yes"])
        try:
            while info(server)["loading"] != "0":
                time.sleep(0.01)
            yield server
        finally:
            server.stop()


def fill(server: Server, scripts: list[str]) -> None:
    commands = b"".join((FIXTURES / name).read_bytes() for name in scripts)
    client = ["redis-cli", "-h", "127.0.0.1", "-p", str(server.port)]
    subprocess.run(client, input=commands, stdout=subprocess.DEVNULL, check=True)
    if info(server)["total_error_replies"] != "0":
        raise RuntimeError("a command of the sample data failed")


def save(server: Server) -> bytes:
    ask(server, "BGSAVE")
    while info(server)["rdb_bgsave_in_progress"] != "0":
        time.sleep(0.01)
    folder = bulk(items(ask(server, "CONFIG", "GET", "dir"))[1])
    return (Path(folder.decode()) / "dump.rdb").read_bytes()


def expect(server: Server, expected: Contents) -> None:
    found = contents(server)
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
        expected = contents(first)
        for source, target in ((first, second), (second, third)):
            ask(target, "FUNCTION", "RESTORE", bulk(ask(source, "FUNCTION", "DUMP")))
            for db, key in keys(source):
                deadline = str(ask(source, "PEXPIRETIME", key))[1:]
                ask(source, "MIGRATE", "127.0.0.1", target.port, "", db, 30000, "KEYS", key)
                # MIGRATE sends the time that is left, so a deadline moves by the time in transit.
                if deadline != "-1":
                    ask(target, "SELECT", db)
                    if ask(target, "PEXPIREAT", key, deadline, "XX") != ":1":
                        raise RuntimeError(f"{key!r} lost its deadline")
            expect(target, expected)


def write_fixtures(binaries: dict[str, Path]) -> None:
    wanted = [("redloop", PLAIN, ""), *((name, TIMED, "-field-ttls") for name in binaries)]
    for name, scripts, suffix in wanted:
        with running(binaries[name]) as server:
            path = FIXTURES / f"{name}-{info(server)[f'{name}_version']}{suffix}.rdb"
            if not path.exists():
                fill(server, scripts)
                path.write_bytes(save(server))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, help="default: a fresh debug build")
    parser.add_argument("--write-fixtures", action="store_true")
    options = parser.parse_args()
    binaries = {name: peer_binary(name) for name in ("redis", "valkey")}
    binaries["redloop"] = (options.binary or build_redloop(release=False)).resolve()
    if options.write_fixtures:
        write_fixtures(binaries)

    # Valkey reads no field TTLs in Redis's format, so none can end there.
    routes = [("redis", "valkey", PLAIN), ("redis", "redis", TIMED), ("valkey", "redis", TIMED)]
    failures = 0
    for first, last, scripts in routes:
        for carry in (by_snapshot, by_migration):
            try:
                carry([binaries[name] for name in (first, "redloop", last)], scripts)
                verdict = "ok"
            except (RuntimeError, SystemExit) as error:
                verdict, failures = f"FAILED: {error}", failures + 1
            data = " with field TTLs" if scripts is TIMED else ""
            way = carry.__name__.replace("_", " ")
            print(f"{first} -> redloop -> {last}{data}, {way}: {verdict}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
