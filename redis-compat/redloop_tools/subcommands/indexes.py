"""Checks that search indexes pass between redloop and Redis with its modules.

Definitions, aliases, synonyms and dictionaries go each way in a snapshot, in an append-only file
and over a replication link. The receiver must then answer as if it had run the commands itself.
"""

import argparse
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from redloop_tools.binaries import ROOT, peer_binary, redloop_binary
from redloop_tools.checks import check
from redloop_tools.links import catch_up, follow
from redloop_tools.server import Server, wait_until
from redloop_tools.wire import Reply, items, show_reply

FIRST = (ROOT / "tests" / "fixtures" / "search" / "commands.txt").read_text().splitlines()
# These follow a snapshot, a rewrite or a full sync, and so travel as commands.
LATER = (
    "FT.CREATE kept PREFIX 1 k: SCHEMA t TEXT",
    "FT.CREATE emptied PREFIX 1 x: SCHEMA t TEXT",
    "FT.CREATE late PREFIX 2 k: x: STOPWORDS 0 SCHEMA t TEXT NOSTEM",
    "HSET k:1 t the n 5",
    "HSET x:1 t the",
    "FT.DROPINDEX kept",
    "FT.DROPINDEX emptied DD",
    "FT.ALTER late SCHEMA ADD n NUMERIC SORTABLE",
    "FT.ALIASADD moved i",
    "FT.ALIASUPDATE moved late",
    "FT.ALIASADD gone i",
    "FT.ALIASDEL gone",
    "FT.SYNUPDATE late articles the an",
    "FT.DICTADD names carl",
    "FT.DICTDEL names anna",
    "FT.SUGDEL completions help",
)
QUERIES = (
    "FT.SEARCH alias 'puppy @g:{Pet}' WITHPAYLOADS NOCONTENT",
    "FT.SEARCH i @sound:jon NOCONTENT",
    "FT.SEARCH i '*=>[KNN 1 @v $q]' PARAMS 2 q aaaabbbb NOCONTENT DIALECT 2",
    "FT.SEARCH i '@s:[WITHIN $s]' PARAMS 2 s 'POLYGON((0 0,0 2,2 2,2 0,0 0))' NOCONTENT DIALECT 3",
    "FT.SEARCH json @tags:{b}",
    "FT.SEARCH moved 'an @n:[5 5]' NOCONTENT",
)
LOOKUPS = (
    "FT.SEARCH gone *",
    "FT.DICTDUMP names",
    "FT.SUGGET completions he WITHPAYLOADS",
    "DBSIZE",
)
DEFINITION = ("+index_options", "+index_definition", "+attributes", "+num_docs")


def play(server: Server, lines: Sequence[str]) -> None:
    for line in lines:
        server.require(shlex.split(line))


def index_info(server: Server, name: str) -> dict[str, Reply]:
    reply = items(server.require("FT.INFO", name))
    return dict(zip(map(str, reply[::2]), reply[1::2], strict=True))


def portrait(server: Server) -> dict[str, str]:
    server.wait_until_over("loading")
    names = sorted(str(name).removeprefix("+") for name in items(server.require("FT._LIST")))
    wait_until(
        "every index is built",
        lambda: all(index_info(server, name)["+indexing"] == ":0" for name in names),
        server,
    )
    found = {line: show_reply(server.ask(shlex.split(line))) for line in (*QUERIES, *LOOKUPS)}
    for name in names:
        info = index_info(server, name)
        found |= {f"{name} {part}": show_reply(info[part]) for part in DEFINITION}
    return found


def running(binary: Path, *arguments: str) -> Server:
    return Server([binary, "--save", "", *arguments])


@contextmanager
def started_from(binary: Path, files: Path, *arguments: str) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(files, folder, dirs_exist_ok=True)
        with running(binary, "--dir", folder, *arguments) as server:
            yield server


def by_snapshot(source: Path, target: Path) -> dict[str, str]:
    with running(source) as writer:
        play(writer, [*FIRST, *LATER, "SAVE"])
        with started_from(target, writer.data_folder()) as reader:
            return portrait(reader)


def by_log(source: Path, target: Path, *, preamble: str | None) -> dict[str, str]:
    """With a `preamble` setting, the file is rewritten halfway."""
    with running(source, "--appendonly", "yes", "--appendfsync", "always") as writer:
        play(writer, FIRST)
        if preamble:
            play(writer, [f"CONFIG SET aof-use-rdb-preamble {preamble}", "BGREWRITEAOF"])
            writer.wait_until_over("aof_rewrite_in_progress", "aof_rewrite_scheduled")
        play(writer, LATER)
        with started_from(target, writer.data_folder(), "--appendonly", "yes") as reader:
            return portrait(reader)


def by_link(source: Path, target: Path, *, synced: Sequence[str]) -> dict[str, str]:
    """The commands in `synced` run before the replica comes, and the rest reach it as a stream."""
    with running(source) as primary, running(target) as replica:
        play(primary, synced)
        follow(replica, primary)
        play(primary, [*FIRST, *LATER][len(synced) :])
        catch_up(replica, primary)
        return portrait(replica)


def run(arguments: argparse.Namespace) -> None:
    binaries = {"redloop": redloop_binary(arguments), "Redis": peer_binary("modules")}
    for sender, receiver in (("Redis", "redloop"), ("redloop", "Redis")):
        source, target = binaries[sender], binaries[receiver]
        with running(target) as server:
            play(server, [*FIRST, *LATER])
            expected = portrait(server)
        missed = [line for line in QUERIES if not expected[line].startswith("[:1,")]
        check(f"each query finds its document on {receiver}", not missed, missed)
        portraits = {
            "a snapshot": by_snapshot(source, target),
            "an append-only file": by_log(source, target, preamble=None),
            "a rewritten append-only file": by_log(source, target, preamble="yes"),
            "a full sync": by_link(source, target, synced=FIRST),
            "a replication stream": by_link(source, target, synced=()),
        }
        # Without a preamble, Redis itself leaves the indexes out of a rewritten file.
        if sender == "redloop":
            portraits["a file rewritten as commands"] = by_log(source, target, preamble="no")
        for route, found in portraits.items():
            differences = sorted(found.items() ^ expected.items())
            check(f"{sender} to {receiver} by {route}", not differences, differences)
