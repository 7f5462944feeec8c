"""The command line of scripts/bench."""

import argparse
import os
import shutil
import signal
import sys
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median

from benchmark.measure import THROUGHPUT, Cores, measure
from benchmark.rows import ROWS, Row
from differential.server import build_redloop, peer_binary

LEGEND = (
    "Medians of {rounds} interleaved rounds. The ratio is redloop's figure over the better peer's:"
    f"\nhigher is better for {THROUGHPUT}, and lower for the rest. Valkey uses libc's allocator.\n"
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
    arguments = parser.parse_args()
    if arguments.rounds < 1 or not 0 < arguments.scale <= 1000:
        parser.error("--rounds must be at least 1, and --scale above 0 and at most 1000")
    if arguments.binary and not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is not a file")
    return arguments


def print_line(name: str, unit: str, cells: list[str]) -> None:
    print(f"| {name:17} | {unit:14} |", *(f"{cell:>9} |" for cell in cells), flush=True)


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

    print(LEGEND.format(rounds=arguments.rounds))
    print_line("Row", "Figure", [*servers, "Ratio"])
    print_line("-" * 17, "-" * 14, ["-" * 8 + ":"] * (len(servers) + 1))
    for row in arguments.only:
        runs: dict[str, list[dict[str, float]]] = {name: [] for name in servers}
        order = list(servers)
        for _ in range(arguments.rounds):
            for name in order:
                runs[name].append(measure(row, servers[name], cores, arguments.scale))
            order.append(order.pop(0))
        for index, unit in enumerate(runs["redloop"][0]):
            medians = [median(run[unit] for run in runs[name]) for name in servers]
            best = max(medians[1:]) if unit == THROUGHPUT else min(medians[1:])
            ratio = f"{medians[0] / best:.2f}x" if best > 0 else "-"
            cells = [f"{value:,.0f}" if value >= 100 else f"{value:.1f}" for value in medians]
            print_line("" if index else row.name, unit, [*cells, ratio])


if __name__ == "__main__":
    main()
