"""How to read the whole value of a type beyond the core's, to compare it between servers."""

from collections.abc import Callable, Iterator

from redloop_tools.differential.replies import without_fields
from redloop_tools.server import Server
from redloop_tools.wire import Reply, Word, integer, items

# By TYPE's reply. Each gives the words of one command.
READERS: dict[str, Callable[[bytes], list[Word]]] = {
    "+ReJSON-RL": lambda key: ["JSON.GET", key],
    "+array": lambda key: ["ARSCAN", key, 0, 2**64 - 2],
    "+vectorset": lambda key: ["VRANGE", key, "-", "+"],
    "+MBbloom--": lambda key: ["BF.SCANDUMP", key, 1],
    "+MBbloomCF": lambda key: ["CF.SCANDUMP", key, 1],
    "+CMSk-TYPE": lambda key: ["CMS.QUERY", key, *"abcdefgh"],
    "+TopK-TYPE": lambda key: ["TOPK.LIST", key, "WITHCOUNT"],
    "+TDIS-TYPE": lambda key: ["TDIGEST.QUANTILE", key, 0, 0.25, 0.5, 0.75, 1],
    "+TSDB-TYPE": lambda key: ["TS.RANGE", key, "-", "+"],
}

FILTER_PREFIXES = {"+MBbloom--": "BF", "+MBbloomCF": "CF"}


def filter_chunks(server: Server, prefix: str, key: bytes) -> Iterator[list[Reply]]:
    """Each cursor and chunk of a Bloom or cuckoo filter, starting with its header."""
    chunk = items(server.require(f"{prefix}.SCANDUMP", key, 0))
    while cursor := integer(chunk[0]):
        yield chunk
        chunk = items(server.require(f"{prefix}.SCANDUMP", key, cursor))


def read_whole(server: Server, kind: str, key: bytes, *, with_rules: bool = True) -> list[Reply]:
    """What one of `READERS` gives, and all else that a saved or replicated value must keep."""
    found = [server.ask(*READERS[kind](key))]
    if kind in FILTER_PREFIXES:
        prefix = FILTER_PREFIXES[kind]
        found.append(server.ask(f"{prefix}.INFO", key))
        found += [part for chunk in filter_chunks(server, prefix, key) for part in chunk]
    elif kind in ("+CMSk-TYPE", "+TopK-TYPE"):
        found.append(server.ask("CMS.INFO" if kind == "+CMSk-TYPE" else "TOPK.INFO", key))
    elif kind == "+TSDB-TYPE":
        ignored = ["+memoryUsage", *(() if with_rules else ("+rules", "+sourceKey"))]
        found.append(without_fields(server.ask("TS.INFO", key), ignored))
        if with_rules:
            found.append(server.ask("TS.GET", key, "LATEST"))
    return found
