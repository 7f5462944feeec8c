"""Scrapes prometheus-redis-exporter after known work, and checks the figures that it gives."""

# mypy: disable-error-code="import-not-found"

from contextlib import suppress
from urllib.error import URLError
from urllib.request import urlopen

from checks import URL, eventually, run, running
from redis import Redis, ResponseError

ADDRESS = "127.0.0.1:9121"
EXPORTER = (
    f"prometheus-redis-exporter -redis.addr {URL} -web.listen-address {ADDRESS} -redis-only-metrics"
    " -check-keys db0=jobs -check-streams db0=log -export-client-list -include-system-metrics"
)
# What the usual dashboards and alerts read.
DASHBOARD = """
    blocked_clients commands_duration_seconds_total commands_processed_total config_maxclients
    config_maxmemory connected_clients connected_slaves connections_received_total
    cpu_sys_seconds_total cpu_user_seconds_total evicted_keys_total expired_keys_total
    instance_info latency_percentiles_usec loading_dump_file master_repl_offset
    mem_fragmentation_ratio memory_max_bytes memory_used_bytes memory_used_peak_bytes
    memory_used_rss_bytes net_input_bytes_total net_output_bytes_total aof_enabled
    rdb_changes_since_last_save rdb_last_bgsave_status rdb_last_save_timestamp_seconds
    rejected_connections_total slowlog_length total_system_memory_bytes uptime_in_seconds
"""

metrics: dict[str, float] = {}


def do_known_work() -> None:
    redis = Redis.from_url(URL)
    redis.set("greeting", "hello", ex=900)
    redis.rpush("jobs", 1, 2, 3)
    redis.xadd("log", {"level": "high"})
    redis.xgroup_create("log", "readers", "0")
    redis.xreadgroup("readers", "a", {"log": ">"})
    for key in ("greeting", "absent", "jobs"):
        with suppress(ResponseError):
            redis.get(key)


def scrape() -> bool:
    with suppress(URLError), urlopen(f"http://{ADDRESS}/metrics") as response:
        samples = (line.rsplit(" ", 1) for line in response.read().decode().splitlines())
        metrics.update((name, float(value)) for name, value in samples if name[0] != "#")
    return bool(metrics)


def the_scrape_has_no_error() -> None:
    assert metrics["redis_up"] == 1
    assert metrics['redis_exporter_last_scrape_error{err=""}'] == 0


def keys_are_counted() -> None:
    assert metrics['redis_db_keys{db="db0"}'] == 3
    assert metrics['redis_db_keys_expiring{db="db0"}'] == 1
    assert metrics['redis_key_size{db="db0",key="jobs"}'] == 3


def commands_and_errors_are_counted() -> None:
    assert metrics['redis_commands_total{cmd="get"}'] == 3
    assert metrics['redis_commands_failed_calls_total{cmd="get"}'] == 1
    assert metrics['redis_latency_percentiles_usec_count{cmd="get"}'] == 3
    assert metrics['redis_errors_total{err="WRONGTYPE"}'] == 1
    assert metrics["redis_keyspace_misses_total"] == 1


def streams_are_described() -> None:
    assert metrics['redis_stream_length{db="db0",stream="log"}'] == 1
    assert (
        metrics['redis_stream_group_messages_pending{db="db0",group="readers",stream="log"}'] == 1
    )


def a_dashboard_finds_its_metrics() -> None:
    names = {name.partition("{")[0].removeprefix("redis_") for name in metrics}
    missing = set(DASHBOARD.split()) - names
    assert not missing, missing


do_known_work()
with running(*EXPORTER.split()):
    eventually(scrape)
run(
    the_scrape_has_no_error,
    keys_are_counted,
    commands_and_errors_are_counted,
    streams_are_described,
    a_dashboard_finds_its_metrics,
)
