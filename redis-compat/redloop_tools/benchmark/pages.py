"""Writes results into the documentation.

A page holds blocks from `<!-- bench: WHAT -->` to `<!-- end -->`. WHAT is `summary`, `broad`,
`sweep`, or the names of rows. A block is rewritten only by a run that has measured all of it.
"""

import re
from collections.abc import Sequence

from redloop_tools.benchmark import broad
from redloop_tools.benchmark.results import Result, overall, table
from redloop_tools.benchmark.row import names_matching
from redloop_tools.binaries import ROOT

PAGES = (ROOT / "README.md", ROOT / "docs" / "performance.md")
BLOCK = re.compile(r"(<!-- bench: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)

# Each line of the summary, and the rows whose first figures it gives.
SUMMARY = {
    "Throughput of pipelined SET and GET, among 1M keys": "set-p64,get-p64",
    "Throughput of pipelined INCRBYFLOAT and HINCRBYFLOAT": "incrbyfloat-p64,hincrbyfloat-p64",
    "Throughput of pipelined HINCRBY and ZADD": "hincrby-p64,zadd-p64",
    "Throughput of one unpipelined client, with and without busy polling": "set-c1,set-c1-no-poll",
    "Throughput of 50 unpipelined clients": "set-c50",
    "Memory for a string, a string with a TTL, a small hash and a sorted-set member": (
        "memory-string,memory-string-ttl,memory-hash,memory-zset"
    ),
}


def rows_in_pages() -> list[str]:
    blocks = [found[2] for page in PAGES for found in BLOCK.finditer(page.read_text("utf-8"))]
    named = [it for it in blocks if it not in ("summary", "broad", "sweep")]
    return names_matching(",".join([*named, *SUMMARY.values()]))


def write_pages(results: Sequence[Result], sweep_table: str | None) -> None:
    def rewrite(block: re.Match[str]) -> str:
        text = sweep_table if block[2] == "sweep" else _text_of(block[2], results)
        return block[0] if text is None else f"{block[1]}\n{text}\n\n{block[3]}"

    for page in PAGES:
        page.write_text(BLOCK.sub(rewrite, page.read_text("utf-8")), "utf-8")


def _text_of(what: str, results: Sequence[Result]) -> str | None:
    rows = [it for it in results if not it.is_inverted]
    workloads = _all_of(broad.names(), [it for it in results if it.is_inverted])
    if what == "broad":
        chart = "![The broad table](charts/broad.svg)"
        return f"{overall(workloads)}\n\n{chart}\n\n{table(workloads)}" if workloads else None
    if what != "summary":
        chosen = _all_of(names_matching(what), rows)
        return table(chosen) if chosen else None
    if not workloads or not _all_of(names_matching(",".join(SUMMARY.values())), rows):
        return None
    first = {it.row: it.ratio() for it in reversed(rows)}
    lines = ["| Beside the better of Redis 8.8 and Valkey 9.1 | redloop |", "|---|---|"]
    for label, names in SUMMARY.items():
        lines.append(f"| {label} | {', '.join(f'{first[it]:.2f}x' for it in names.split(','))} |")
    lines.append(f"| Requests for the same CPU time, over every family | {overall(workloads)} |")
    return "\n".join(lines)


def _all_of(names: Sequence[str], results: Sequence[Result]) -> list[Result]:
    """The results of these rows, or none if any is missing."""
    found = [[it for it in results if it.row == name] for name in names]
    return [result for figures in found for result in figures] if all(found) else []
