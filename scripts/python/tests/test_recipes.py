"""The recipes of docs/testing.md."""

# mypy: allow-untyped-defs, allow-untyped-calls, disable-error-code="import-not-found"

import time
from datetime import timedelta

import pytest
import redis
import redloop
import rq
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq.scheduler import RQScheduler


def connect(url, **options):
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **options)


def test_a_session_lasts_an_hour(redloop_url):
    r = redis.Redis.from_url(redloop_url)
    r.execute_command("DEV.CLOCK", "FREEZE")
    r.set("session", "alice", ex=3600)
    r.execute_command("DEV.CLOCK", "ADVANCE", 3_599_999)
    assert r.get("session") == b"alice"
    r.execute_command("DEV.CLOCK", "ADVANCE", 1)
    assert r.get("session") is None


def test_a_blind_retry_charges_twice(redloop_url):
    r = redis.Redis.from_url(redloop_url, retry=Retry(NoBackoff(), 1))
    r.execute_command("DEV.FAULT", "ADD", "KEY", "charged", "TIMES", 1, "DROP", "AFTER")
    assert r.incrby("charged", 10) == 20


@pytest.fixture(scope="session")
def loaded():
    with redloop.server() as url:
        r = redis.Redis.from_url(url)
        r.mset({f"user:{n}": n for n in range(10_000)})
        r.execute_command("DEV.CHECKPOINT", "SAVE", "users")
        yield r


@pytest.fixture
def r(loaded):
    loaded.execute_command("DEV.CHECKPOINT", "RESTORE", "users")
    return loaded


@pytest.mark.parametrize("attempt", range(3))
def test_deletes_a_user(r, attempt):
    assert r.delete("user:7") == 1


def test_a_job_that_is_delayed_by_an_hour_is_queued(redloop_url, redloop_clock):
    queue = rq.Queue(connection=connect(redloop_url))
    job = queue.enqueue_in(timedelta(hours=1), len, "four")
    scheduler = RQScheduler([queue], connection=queue.connection)
    scheduler.acquire_locks()
    scheduler.enqueue_scheduled_jobs()
    assert queue.job_ids == []

    redloop_clock.advance(timedelta(hours=1, seconds=1))
    scheduler.enqueue_scheduled_jobs()
    assert queue.job_ids == [job.id]


def test_a_frozen_clock_holds_both_sides_and_lets_waits_end(redloop_url, redloop_clock):
    redloop_clock.freeze()
    redloop_clock.waits("real")
    frozen_at = time.time()
    assert connect(redloop_url).blpop(["jobs"], 0.01) is None
    assert time.time() == frozen_at == pytest.approx(redloop_clock.now(), abs=0.001)


def test_a_checkpoint_comes_back_fresh(redloop_server):
    r = connect(redloop_server.url)
    redloop_server.clock.freeze()
    r.set("session", "alice", ex=60)
    redloop_server.checkpoints.save("start")
    redloop_server.clock.advance(3600)
    redloop_server.checkpoints.restore("start", fresh=True)
    assert r.ttl("session") == 60


def test_the_second_write_of_one_client_fails(redloop_server):
    worker = connect(redloop_server.url, client_name="worker")
    redloop_server.faults.error("READONLY not now", client="worker", category="write", skip=1)
    worker.set("a", 1)
    with pytest.raises(redis.ReadOnlyError):
        worker.set("b", 2)
    assert connect(redloop_server.url).set("b", 3)


def test_an_outage_and_a_reset(redloop_server):
    r = connect(redloop_server.url)
    r.set("k", "v")
    redloop_server.outage(timedelta(hours=1))
    with pytest.raises(redis.ConnectionError):
        r.get("k")
    redloop_server.reset()
    assert r.get("k") is None


@pytest.mark.redloop("--redis-version", "6.2")
def test_a_later_command_is_refused(redloop_url):
    with pytest.raises(redis.ResponseError, match="unknown command"):
        connect(redloop_url).expiretime("k")


@pytest.mark.redloop("--cluster-shards", "3", "--cluster-replicas", "1")
def test_a_cluster_client_follows_a_slot(redloop_server):
    cluster, r = redloop_server.cluster, redis.RedisCluster.from_url(redloop_server.url)
    r.set("cart", "full")
    owner = cluster.owner("cart")
    other = next(node for node in cluster.nodes() if node.slots and node != owner)
    cluster.move(cluster.slot("cart"), other)
    cluster.kill(owner)
    assert cluster.owner("cart").id == other.id
    cluster.revive(owner)
    assert r.get("cart") == b"full"
