"""Measures redloop beside Redis and Valkey, with server and client on a core each.

It builds a release binary unless given one. Some rows also run the null server, which does no work
and so shows the most that the client can measure. With a given binary, name it with --null-server.
They run kevy too, if it is at .peers/kevy-server.
"""

import argparse
import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path

from redloop_tools.benchmark import broad, pages, sweep
from redloop_tools.benchmark.charts import write_charts
from redloop_tools.benchmark.results import PEERS, Result, overall, table_head, table_lines
from redloop_tools.benchmark.row import Row, all_rows, names_matching
from redloop_tools.benchmark.testbed import THROUGHPUT, Cores, Figures, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.binaries import (
    ROOT,
    cargo_build,
    executable,
    peer_binary,
    redloop_binary,
    require_programs,
)
from redloop_tools.options import positive

KEVY = ROOT / ".peers" / "kevy-server"
LEGEND = (
    "The ratio is redloop's figure over the better of Redis's and Valkey's:\n"
    f"higher is better for {THROUGHPUT}, and lower for the rest.\n"
)
BROAD_LEGEND = "The ratio is the better peer's CPU time over redloop's, so higher is better.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    lists = {"rows": [row.name for row in all_rows()], "workloads": broad.names()}
    parser.epilog = "\n\n".join(
        textwrap.fill(f"{title}: {', '.join(names)}", break_on_hyphens=False)
        for title, names in lists.items()
    )
    add = parser.add_argument
    add("--only", type=names_matching, metavar="ROWS", help="names or globs: 'set-p64,memory-*'")
    add(
        "--broad",
        type=partial(names_matching, names=broad.names()),
        nargs="?",
        const=broad.names(),
        metavar="WORKLOADS",
        help="run the broad table, or part of it, and no rows but those of --only",
    )
    add(
        "--sweep", action="store_true", help="measure latency at rising rates, with `redloop bench`"
    )
    add(
        "--write-docs",
        action="store_true",
        help="write the tables and charts in the docs; alone, it runs just what they show",
    )
    add("--rounds", type=positive, default=3, help="runs of each row on each server (default: 3)")
    add("--scale", type=float, default=1, help="multiplies every count of requests, keys or items")
    add("--charts", type=Path, help="a folder to write SVG charts to")
    add("--no-ceiling", action="store_true", help="leave out the null server")
    add("--null-server", type=executable, metavar="PATH", help="a release build of example `null`")


def null_server(arguments: argparse.Namespace, rows: list[Row]) -> Path | None:
    if arguments.no_ceiling or not any(row.ceiling for row in rows):
        return None
    given: Path | None = arguments.null_server
    if given:
        return given
    if not arguments.binary:
        return cargo_build("--example", "null", release=True)
    if arguments.charts or arguments.write_docs:
        arguments.usage_error("with a given binary, the charts need --null-server")
    print("The null server is left out: name one with --null-server.", file=sys.stderr)
    return None


def servers_for(row: Row, servers: dict[str, Path]) -> dict[str, Path]:
    chosen = dict(servers)
    if not row.ceiling:
        chosen.pop("Null", None)
        chosen.pop("kevy", None)
    if row.modules:
        chosen["Redis"] = peer_binary("modules")
        del chosen["Valkey"]
    return chosen


def measure(row: Row, server: str, binary: Path, cores: Cores, scale: float) -> Figures:
    own = {"redloop": row.own_settings, "kevy": ("--threads", "1", "--no-aof")}.get(server, ())
    testbed = Testbed([binary, *row.settings, *own], cores, scale)
    try:
        if server == "Null" and isinstance(row.measure, Speed):
            return replace(row.measure, fill="")(testbed)
        return row.measure(testbed)
    finally:
        testbed.server.stop()


def interleaved(
    row: Row, servers: dict[str, Path], cores: Cores, rounds: int, scale: float
) -> list[Result]:
    order = list(servers)
    runs: dict[str, list[Figures]] = {name: [] for name in order}
    for _ in range(rounds):
        for name in order:
            runs[name].append(measure(row, name, servers[name], cores, scale))
        order.append(order.pop(0))

    def rounds_of(unit: str) -> dict[str, list[float]]:
        # A figure about one of redloop's own features has no rival.
        measured = [name for name in runs if unit in runs[name][0]]
        return {name: [each[unit] for each in runs[name]] for name in measured}

    return [Result(row.name, unit, rounds_of(unit)) for unit in runs["redloop"][0]]


def is_partial(arguments: argparse.Namespace) -> bool:
    return bool(arguments.only or arguments.broad or arguments.sweep)


def chosen_work(arguments: argparse.Namespace) -> tuple[list[Row], list[str]]:
    """The rows, and the workloads of the broad table."""
    rows = {row.name: row for row in all_rows()}
    if is_partial(arguments):
        return [rows[name] for name in arguments.only or ()], arguments.broad or []
    names = pages.rows_in_pages() if arguments.write_docs else list(rows)
    return [rows[name] for name in names], broad.names()


def run(arguments: argparse.Namespace) -> None:
    rows, workloads = chosen_work(arguments)
    rounds, scale = arguments.rounds, arguments.scale
    if not 0 < scale <= 1000:
        arguments.usage_error("--scale must be above 0 and at most 1000")
    if workloads and rounds * max(scale, 1) > broad.MOST_ROUNDS:
        arguments.usage_error(f"the broad table has data for {broad.MOST_ROUNDS} rounds at scale 1")
    require_programs("redis-benchmark", "redis-cli", "taskset")
    available = sorted(os.sched_getaffinity(0))
    if len(available) < 2:
        sys.exit("the server and the client need a core each, and there is only one")
    cores = Cores(server=available[0], client=available[-1])
    peers = {name: peer_binary(name.lower()) for name in PEERS}
    usual = {"redloop": redloop_binary(arguments, release=True), **peers}
    servers = dict(usual)
    if KEVY.exists() and any(row.ceiling for row in rows):
        servers["kevy"] = KEVY
    if null := null_server(arguments, rows):
        servers["Null"] = null
    os.sched_setaffinity(0, {cores.client})

    for binary in peers.values():
        # The line names the allocator too, which matters to every figure.
        subprocess.run([binary, "--version"], check=True)
    print(f"Medians of {rounds} interleaved rounds. The spread is that of the rounds' ratios.")
    results: list[Result] = []
    if workloads:
        print(BROAD_LEGEND, table_head(list(usual)), sep="\n")
        for result in broad.measure(workloads, usual, cores, rounds, scale):
            results.append(result)
            print(table_lines([result], list(usual)), flush=True)
        print(f"\n{overall(results)}\n")
    if rows:
        print(LEGEND, table_head(list(servers)), sep="\n")
    for row in rows:
        figures = interleaved(row, servers_for(row, servers), cores, rounds, scale)
        results += figures
        print(table_lines(figures, list(servers)), flush=True)
    swept = None
    if arguments.sweep or not is_partial(arguments):
        swept = sweep.measure(usual, cores, rounds, scale)
        print(f"\nLatency at a fixed rate, as p50 / p99 in µs:\n{swept.table()}")
    folders = [arguments.charts] if arguments.charts else []
    if arguments.write_docs:
        pages.write_pages(results, swept.table() if swept else None)
        folders.append(ROOT / "docs" / "charts")
    for folder in folders:
        write_charts(results, folder)
        if swept:
            (folder / "sweep.svg").write_text(swept.chart(), "utf-8")
