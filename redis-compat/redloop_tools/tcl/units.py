"""The parts of the suite that are run."""

TYPES = "hash-field-expire hash incr list list-2 list-3 set stream stream-cgroups string zset"
FEATURES = (
    "keyspace expire scan sort dump bitops bitfield geo hyperloglog multi pubsub pubsubshard "
    "tracking scripting functions acl acl-v2 auth protocol introspection introspection-2 info "
    "info-command slowlog latency-monitor maxmemory obuf-limits limits pause other wait shutdown"
)

GROUPS = {
    "unit": [f"unit/type/{name}" for name in TYPES.split()]
    + [f"unit/{name}" for name in FEATURES.split()],
    "integration": [
        f"integration/{name}" for name in ("rdb", "aof", "aof-multi-part", "replication", "psync2")
    ],
}


def expand(names: list[str]) -> list[str]:
    """The units that `names` stand for: each is a group or a unit."""
    return list(dict.fromkeys(unit for name in names for unit in GROUPS.get(name, [name])))
