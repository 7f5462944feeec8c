"""CONFIG and COMMAND."""

from collections.abc import Iterator

from redloop_tools.differential.api import Draw, Family, Step, cmd

# Each is harmless to change, and has the default beside it.
SETTINGS = {
    "acllog-max-len": "128",
    "active-defrag-ignore-bytes": "100mb",
    "activerehashing": "yes",
    "appendfsync": "everysec",
    "auto-aof-rewrite-min-size": "64mb",
    "cluster-announce-hostname": "",
    "cluster-slave-validity-factor": "10",
    "hash-max-ziplist-entries": "512",
    "hz": "10",
    "latency-tracking-info-percentiles": "50 99 99.9",
    "list-max-ziplist-size": "-2",
    "masteruser": "",
    "maxmemory-policy": "noeviction",
    "maxmemory-samples": "5",
    "notify-keyspace-events": "",
    "oom-score-adj-values": "0 200 800",
    "repl-diskless-load": "disabled",
    "shutdown-on-sigint": "default",
    "slave-announce-port": "0",
    "stream-node-max-bytes": "4096",
}
WORDS = ("yes", "NO", "always", "swapdb", "allkeys-LFU", "now", "save", "nosave", "KEA", "g$n", "")
REQUESTS = ("get", "set", "mset", "del", "ping", "config", "nothing")

family = Family(data=False, alone=True)


def value(g: Draw) -> str:
    def word() -> str:
        number = g.pick(0, 1, -1, 7, 64, 65, 101, 2001, 65536, 2**31, 2**63 - 1)
        return g.pick(g.pick(*WORDS), str(number), f"{g.between(0, 9)}{g.pick('kb', 'M', 'x')}")

    return " ".join(word() for _ in range(g.pick(1, 1, 1, 2, 3)))


@family.weighted(5)
def change(g: Draw) -> Iterator[Step]:
    names = [g.pick(*SETTINGS) for _ in range(g.pick(1, 1, 2))]
    given = [g.pick(name, name, name, name.upper(), "databases", "nothing") for name in names]
    yield cmd("CONFIG", "SET", [word for name in given for word in (name, value(g))])
    yield cmd("CONFIG", "GET", given).pairs()
    for name in names:
        yield cmd("CONFIG", "SET", name, SETTINGS[name])


family.add(
    lambda g: cmd("CONFIG", "GET", g.pick("hash-*", "*ziplist*", "Z*", "h?")).pairs().intact()
)
family.add(lambda g: cmd("COMMAND", "INFO", g.pick("get", "config|set", "x"), "ping").intact())
family.add(
    lambda g: cmd(
        "COMMAND",
        g.pick("GETKEYS", "GETKEYSANDFLAGS"),
        g.pick(*REQUESTS),
        g.some(g.member, 0, 4),
    ).intact()
)
