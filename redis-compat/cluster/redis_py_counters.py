"""Counts through redis-py's cluster client while slots move and replicas take over."""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

from redis import Redis
from redis.cluster import RedisCluster

KEYS = [f"{{{tag}}}:{number}" for tag in "abc" for number in range(4)]
MOVES = 30


def count(stop: Event, protocol: int) -> int:
    """Gives how many times it has incremented each key."""
    cluster: Any = RedisCluster.from_url(os.environ["REDIS_URL"], protocol=protocol)
    rounds = 0
    while not stop.is_set():
        for key in KEYS:
            cluster.incr(key)
        pipeline = cluster.pipeline()
        for key in KEYS:
            pipeline.incr(key)
        pipeline.execute()
        rounds += 2
    return rounds


def disturb(cluster: Any) -> None:
    addresses = os.environ["REDIS_CLUSTER_NODES"].split(",")
    nodes: list[Any] = [Redis.from_url(f"redis://{address}") for address in addresses]
    choice = random.Random(1).choice
    for move in range(MOVES):
        primaries = [node for node in nodes if node.role()[0] == b"master"]
        key = choice(KEYS)
        slot = cluster.keyslot(key)
        strangers = [
            node
            for node in primaries
            if not node.execute_command("CLUSTER", "SLOT-STATS", "SLOTSRANGE", slot, slot)
        ]
        target = choice(strangers).execute_command("CLUSTER", "MYID")
        for extent in (["HALFWAY"], []):
            choice(nodes).execute_command("DEV.CLUSTER", "MOVE", slot, target, *extent)
            # This lets the counters meet each state.
            for key in KEYS:
                cluster.get(key)
        if move % 10 == 5:
            replica = choice([node for node in nodes if node not in primaries])
            replica.execute_command("CLUSTER", "FAILOVER")


def main() -> None:
    cluster: Any = RedisCluster.from_url(os.environ["REDIS_URL"])
    stop = Event()
    with ThreadPoolExecutor() as pool:
        counters = [pool.submit(count, stop, protocol) for protocol in (2, 3)]
        try:
            disturb(cluster)
        finally:
            stop.set()
    total = sum(counter.result() for counter in counters)
    values = [int(cluster.get(key)) for key in KEYS]
    assert values == [total] * len(KEYS), (total, values)
    print(f"redis-py: {total * len(KEYS)} increments over {MOVES} moves are exact")


if __name__ == "__main__":
    main()
