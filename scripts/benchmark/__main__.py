"""The command line of scripts/bench."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median

from benchmark.charts import Results, write_charts
from benchmark.rig import THROUGHPUT, Cores, Figures, Rig
from benchmark.rows import ROWS, Row
from benchmark.throughput import Speed
from differential.server import ROOT, build_redloop, peer_binary

LEGEND = (
    "Medians of {rounds} interleaved rounds. The ratio is redloop's figure over the better peer's:"
    f"\nhigher is better for {THROUGHPUT}, and lower for the rest.\n"
)


def rows_matching(patterns: str) -> list[Row]:
    rows: list[Row] = []
    for pattern in patterns.split(","):
        if not (found := [row for row in ROWS if fnmatchcase(row.name, pattern)]):
            raise argparse.ArgumentTypeError(f"no row matches {pattern!r}: see --help")
        rows += [row for row in found if row not in rows]
    return rows


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measures redloop beside Redis and Valkey, server and client on a core each.",
        epilog="rows: " + ", ".join(row.name for row in ROWS),
    )
    add = parser.add_argument
    add("--only", type=rows_matching, default=ROWS, help="names or globs: 'set-p64,memory-*'")
    add("--rounds", type=int, default=3, help="runs of each row on each server (default: 3)")
    add("--scale", type=float, default=1, help="multiplies every count of requests, keys or items")
    add("--binary", type=Path, help="the redloop to measure (default: a fresh release build)")
    add("--charts", type=Path, help="a folder to write SVG charts to")
    add("--no-ceiling", action="store_true", help="leave out the null server")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or not 0 < arguments.scale <= 1000:
        parser.error("--rounds must be at least 1, and --scale above 0 and at most 1000")
    if arguments.binary and not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is not a file")
    return arguments


def print_line(name: str, unit: str, cells: list[str]) -> None:
    print(f"| {name:17} | {unit:15} |", *(f"{cell:>9} |" for cell in cells), flush=True)


def build_null_server() -> Path:
    subprocess.run(["cargo", "build", "-q", "--release", "--example", "null"], cwd=ROOT, check=True)
    return ROOT / "target/release/examples/null"


def measure(row: Row, server: str, binary: Path, cores: Cores, scale: float) -> Figures:
    rig = Rig([binary, *row.settings, *row.own_settings * (server == "redloop")], cores, scale)
    try:
        if server == "Null" and isinstance(row.measure, Speed):
            return replace(row.measure, fill="")(rig)
        return row.measure(rig)
    finally:
        rig.server.stop()


def show(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.{1 if value >= 10 else 2}f}"


def main() -> None:
    # Unwinding stops the server.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    arguments = parse_arguments()
    for tool in ("redis-benchmark", "redis-cli", "taskset"):
        if not shutil.which(tool):
            sys.exit(f"{tool} is missing: install redis-tools and util-linux")
    available = sorted(os.sched_getaffinity(0))
    if len(available) < 2:
        sys.exit("the server and the client need a core each, and there is only one")
    cores = Cores(server=available[0], client=available[-1])
    peers = {"Redis": peer_binary("redis"), "Valkey": peer_binary("valkey")}
    ours = arguments.binary.resolve() if arguments.binary else build_redloop(release=True)
    servers = {"redloop": ours, **peers}
    if not arguments.no_ceiling and any(row.ceiling for row in arguments.only):
        servers["Null"] = build_null_server()
    os.sched_setaffinity(0, {cores.client})

    for binary in peers.values():
        # The line names the allocator too, which matters to every figure.
        subprocess.run([binary, "--version"], check=True)
    print(LEGEND.format(rounds=arguments.rounds))
    print_line("Row", "Figure", [*servers, "Ratio"])
    print_line("-" * 17, "-" * 15, ["-" * 8 + ":"] * (len(servers) + 1))
    results: Results = {}
    for row in arguments.only:
        order = [name for name in servers if name != "Null" or row.ceiling]
        runs: dict[str, list[Figures]] = {name: [] for name in order}
        for _ in range(arguments.rounds):
            for name in order:
                runs[name].append(measure(row, name, servers[name], cores, arguments.scale))
            order.append(order.pop(0))
        for index, unit in enumerate(runs["redloop"][0]):
            medians = {name: median(run[unit] for run in runs[name]) for name in runs}
            results[row.name, unit] = medians
            best = (max if unit == THROUGHPUT else min)(medians[name] for name in peers)
            ratio = f"{medians['redloop'] / best:.2f}x" if best > 0 else "-"
            cells = [show(medians.get(name)) for name in servers]
            print_line("" if index else row.name, unit, [*cells, ratio])
    if arguments.charts:
        write_charts(results, arguments.charts)


if __name__ == "__main__":
    main()
