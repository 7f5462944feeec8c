"""redis-py's cluster client, against the cluster at REDIS_URL."""

import os
from typing import Any

from redis.cluster import RedisCluster
from redis.exceptions import RedisError


def check(protocol: int) -> None:
    url = os.environ["REDIS_URL"]
    cluster: Any = RedisCluster.from_url(url, protocol=protocol, decode_responses=True)
    assert [node.port for node in cluster.get_primaries()] == [int(os.environ["REDIS_PORT"])]
    assert cluster.cluster_info()["cluster_state"] == "ok"
    assert len(cluster.cluster_nodes()) == len(cluster.cluster_shards()) == 1
    cluster.flushall()

    keys = [f"key:{number}" for number in range(200)]
    pipeline = cluster.pipeline()
    for key in keys:
        pipeline.set(key, key)
    assert all(pipeline.execute())
    assert cluster.mget_nonatomic(keys) == keys
    assert sorted(cluster.scan_iter()) == sorted(keys)
    for key in [*keys, "{a}b", "{}a", "a{b", "{{a}}", "é"]:
        assert cluster.cluster_keyslot(key) == cluster.keyslot(key), key
    assert keys[0] in cluster.cluster_get_keys_in_slot(cluster.keyslot(keys[0]), 10)

    with cluster.pipeline(transaction=True) as transaction:
        assert transaction.incr("{user}:a").incr("{user}:b").execute() == [1, 1]
    assert cluster.eval("return redis.call('INCR', KEYS[1])", 1, "{user}:a") == 2
    assert cluster.zunionstore("{z}:all", ["{z}:a", "{z}:b"]) == 0

    # The client refuses this itself, so go past it to hear the server.
    try:
        cluster.get_primaries()[0].redis_connection.mget("a", "b")
    except RedisError as error:
        assert "same slot" in str(error), error
    else:
        raise AssertionError("keys in two slots were accepted")

    listener = cluster.pubsub()
    listener.ssubscribe("news")
    node = cluster.get_node_from_key("news")
    assert listener.get_sharded_message(timeout=10, target_node=node)["type"] == "ssubscribe"
    assert cluster.spublish("news", "hello") == 1
    assert listener.get_sharded_message(timeout=10, target_node=node)["data"] == "hello"
    listener.sunsubscribe("news")
    assert listener.get_sharded_message(timeout=10, target_node=node)["type"] == "sunsubscribe"
    print(f"redis-py, RESP{protocol}: ok")


if __name__ == "__main__":
    check(2)
    check(3)
