"""How to read the whole value of a type beyond the core's, to compare it between servers."""

from collections.abc import Callable

from redloop_tools.wire import Word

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
