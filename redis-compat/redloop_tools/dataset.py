"""Reads a server's whole dataset, in a form that its log and its replicas must preserve."""

from collections.abc import Iterator

from redloop_tools.differential import replies
from redloop_tools.server import Server
from redloop_tools.values import READERS, read_whole
from redloop_tools.wire import Aggregate, Reply, bulks, items

Dataset = dict[str, Reply]

# Neither server's log carries when a consumer was last seen, nor how a stream is laid out.
UNLOGGED = (b"seen-time", b"active-time", b"radix-tree-keys", b"radix-tree-nodes")
# Valkey's XINFO has none of these.
ONLY_IN_REDIS = (
    *(b"idmp-duration", b"idmp-maxsize", b"pids-tracked", b"iids-tracked", b"iids-added"),
    *(b"iids-duplicates", b"nacked-count"),
)


def read_value(server: Server, key: bytes) -> Iterator[Reply]:
    yield (kind := server.ask("TYPE", key))
    yield server.ask("PEXPIRETIME", key)
    match kind:
        case "+list":
            yield server.ask("LRANGE", key, 0, -1)
        case "+set":
            yield replies.sort(server.ask("SMEMBERS", key))
        case "+zset":
            scored = bulks(server.ask("ZRANGE", key, 0, -1, "WITHSCORES"))
            yield from scored[::2]
            # Adding zero drops the sign of -0, which only some encodings keep.
            yield from (repr(float(score) + 0.0) for score in scored[1::2])
        case "+hash":
            yield (pairs := replies.sort(server.ask("HGETALL", key), 2))
            fields = bulks(pairs)[::2]
            yield server.ask("HPEXPIRETIME", key, "FIELDS", len(fields), fields)
        case "+stream":
            stream = server.ask("XINFO", "STREAM", key, "FULL", "COUNT", 0)
            yield replies.without_fields(stream, UNLOGGED)
        case "+vectorset":
            for name in bulks(server.ask("VRANGE", key, "-", "+")):
                # The servers may print a number with different last digits.
                numbers = [repr(float(it)) for it in bulks(server.ask("VEMB", key, name))]
                # Only Redis tells empty attributes from none.
                yield from (name, *numbers, server.ask("VGETATTR", key, name) or "$-1")
        case str() if kind in READERS:
            yield from read_whole(server, kind, key)
        case _:
            yield server.ask("GET", key)


def read_dataset(server: Server) -> Dataset:
    libraries = items(server.ask("FUNCTION", "LIST", "WITHCODE"))
    dataset = {f"library {items(it)[1]!r}": items(it)[-1] for it in libraries}
    for db in reversed(range(16)):
        server.ask("SELECT", db)
        for key in bulks(server.ask("KEYS", "*")):
            dataset[f"db {db} key {key!r}"] = Aggregate("*", list(read_value(server, key)))
    return dataset
