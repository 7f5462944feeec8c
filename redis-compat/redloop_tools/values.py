"""How to read the whole value of a type beyond the core's, to compare it between servers."""

from collections.abc import Callable

from redloop_tools.wire import Word

# By TYPE's reply. Each gives the words of one command.
READERS: dict[str, Callable[[bytes], list[Word]]] = {
    "+ReJSON-RL": lambda key: ["JSON.GET", key],
    "array": lambda key: ["ARSCAN", key, 0, 2**64 - 2],
    "vectorset": lambda key: ["VRANGE", key, "-", "+"],
}
