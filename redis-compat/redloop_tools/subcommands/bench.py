"""Measures redloop beside Redis and Valkey, with server and client on a core each.

It builds a release binary unless given one. Some rows also run the null server, which does no work
and so shows the most that the client can measure. With a given binary, name it with --null-server.
"""

import argparse
import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median

from redloop_tools.benchmark.charts import Results, write_charts
from redloop_tools.benchmark.row import Row, all_rows
from redloop_tools.benchmark.testbed import THROUGHPUT, Cores, Figures, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.binaries import (
    cargo_build,
    executable,
    peer_binary,
    redloop_binary,
    require_programs,
)
from redloop_tools.options import positive

LEGEND = (
    "Medians of {rounds} interleaved rounds. The ratio is redloop's figure over the better peer's:"
    f"\nhigher is better for {THROUGHPUT}, and lower for the rest.\n"
)


def rows_matching(patterns: str) -> list[Row]:
    rows: list[Row] = []
    for pattern in patterns.split(","):
        if not (found := [row for row in all_rows() if fnmatchcase(row.name, pattern)]):
            raise argparse.ArgumentTypeError(f"no row matches {pattern!r}: see --help")
        rows += [row for row in found if row not in rows]
    return rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    rows = all_rows()
    names = ", ".join(row.name for row in rows)
    parser.epilog = textwrap.fill(f"rows: {names}", break_on_hyphens=False)
    add = parser.add_argument
    add("--only", type=rows_matching, default=rows, help="names or globs: 'set-p64,memory-*'")
    add("--rounds", type=positive, default=3, help="runs of each row on each server (default: 3)")
    add("--scale", type=float, default=1, help="multiplies every count of requests, keys or items")
    add("--charts", type=Path, help="a folder to write SVG charts to")
    add("--no-ceiling", action="store_true", help="leave out the null server")
    add("--null-server", type=executable, metavar="PATH", help="a release build of example `null`")


def print_line(name: str, unit: str, cells: list[str]) -> None:
    print(f"| {name:17} | {unit:15} |", *(f"{cell:>9} |" for cell in cells), flush=True)


def null_server(arguments: argparse.Namespace) -> Path | None:
    if arguments.no_ceiling or not any(row.ceiling for row in arguments.only):
        return None
    given: Path | None = arguments.null_server
    if given:
        return given
    if not arguments.binary:
        return cargo_build("--example", "null", release=True)
    if arguments.charts:
        arguments.usage_error("with a given binary, --charts needs --null-server")
    print("The null server is left out: name one with --null-server.", file=sys.stderr)
    return None


def servers_for(row: Row, servers: dict[str, Path]) -> dict[str, Path]:
    chosen = dict(servers)
    if not row.ceiling:
        chosen.pop("Null", None)
    if row.modules:
        chosen["Redis"] = peer_binary("modules")
        del chosen["Valkey"]
    return chosen


def measure(row: Row, server: str, binary: Path, cores: Cores, scale: float) -> Figures:
    testbed = Testbed(
        [binary, *row.settings, *row.own_settings * (server == "redloop")], cores, scale
    )
    try:
        if server == "Null" and isinstance(row.measure, Speed):
            return replace(row.measure, fill="")(testbed)
        return row.measure(testbed)
    finally:
        testbed.server.stop()


def show(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.{1 if value >= 10 else 2}f}"


def run(arguments: argparse.Namespace) -> None:
    if not 0 < arguments.scale <= 1000:
        arguments.usage_error("--scale must be above 0 and at most 1000")
    require_programs("redis-benchmark", "redis-cli", "taskset")
    available = sorted(os.sched_getaffinity(0))
    if len(available) < 2:
        sys.exit("the server and the client need a core each, and there is only one")
    cores = Cores(server=available[0], client=available[-1])
    peers = {"Redis": peer_binary("redis"), "Valkey": peer_binary("valkey")}
    servers = {"redloop": redloop_binary(arguments, release=True), **peers}
    if null := null_server(arguments):
        servers["Null"] = null
    os.sched_setaffinity(0, {cores.client})

    for binary in peers.values():
        # The line names the allocator too, which matters to every figure.
        subprocess.run([binary, "--version"], check=True)
    print(LEGEND.format(rounds=arguments.rounds))
    print_line("Row", "Figure", [*servers, "Ratio"])
    print_line("-" * 17, "-" * 15, ["-" * 8 + ":"] * (len(servers) + 1))
    results: Results = {}
    for row in arguments.only:
        binaries = servers_for(row, servers)
        order = list(binaries)
        runs: dict[str, list[Figures]] = {name: [] for name in order}
        for _ in range(arguments.rounds):
            for name in order:
                runs[name].append(measure(row, name, binaries[name], cores, arguments.scale))
            order.append(order.pop(0))
        for index, unit in enumerate(runs["redloop"][0]):
            medians = {name: median(each[unit] for each in runs[name]) for name in runs}
            results[row.name, unit] = medians
            best = (max if unit == THROUGHPUT else min)(medians[it] for it in peers if it in runs)
            ratio = f"{medians['redloop'] / best:.2f}x" if best > 0 else "-"
            cells = [show(medians.get(name)) for name in servers]
            print_line("" if index else row.name, unit, [*cells, ratio])
    if arguments.charts:
        write_charts(results, arguments.charts)
