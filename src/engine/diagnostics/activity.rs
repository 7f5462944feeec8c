//! The INFO sections that count what the server has done.

use super::stats::{Batches, SlowCalls};
use crate::clock::NANOS_PER_MS;
use crate::engine::{Engine, Report, Rounded};

pub fn threads(engine: &Engine, out: &mut Report) {
    let (clients, reads, writes) = (engine.clients.len(), engine.stats.reads, engine.stats.writes);
    out.field("io_thread_0", format_args!("clients={clients},reads={reads},writes={writes}"));
}

pub fn stats(engine: &Engine, out: &mut Report) {
    let (stats, keys) = (&engine.stats, &engine.cx.db.stats);
    let [calls, bytes_in, bytes_out, turns, turn_nanos] = engine.rates();
    out.field("total_connections_received", stats.connections);
    out.field("total_commands_processed", stats.calls);
    out.field("instantaneous_ops_per_sec", calls as u64);
    out.field("total_net_input_bytes", stats.bytes_in + stats.replication_bytes_in);
    out.field("total_net_output_bytes", stats.bytes_out + stats.replication_bytes_out);
    out.field("total_net_repl_input_bytes", stats.replication_bytes_in);
    out.field("total_net_repl_output_bytes", stats.replication_bytes_out);
    out.field("instantaneous_input_kbps", Rounded::<2>(bytes_in / 1024.0));
    out.field("instantaneous_output_kbps", Rounded::<2>(bytes_out / 1024.0));
    out.field("rejected_connections", stats.rejected_connections);
    out.field("sync_full", stats.full_syncs);
    out.field("sync_partial_ok", stats.partial_syncs);
    out.field("sync_partial_err", stats.refused_partial_syncs);
    out.field("expired_subkeys", keys.expired_fields);
    out.field("expired_subkeys_active", stats.actively_expired_fields);
    out.field("expired_keys", keys.expired_keys);
    out.field("expired_keys_active", stats.actively_expired_keys);
    out.field("expired_time_cap_reached_count", stats.expiry_budgets_spent);
    out.field("expire_cycle_cpu_milliseconds", stats.expiry_nanos / NANOS_PER_MS);
    out.field("evicted_keys", keys.evicted_keys);
    out.field("evicted_clients", stats.evicted_clients);
    out.field("evicted_scripts", stats.evicted_scripts);
    out.field("keyspace_hits", keys.hits);
    out.field("keyspace_misses", keys.misses);
    out.field("pubsub_channels", engine.subscribers.channels.len());
    out.field("pubsub_patterns", engine.subscribers.patterns.len());
    out.field("pubsubshard_channels", engine.subscribers.shard_channels.len());
    // Snapshots are taken without a fork.
    out.field("latest_fork_usec", 0);
    out.field("total_forks", 0);
    out.field("migrate_cached_sockets", engine.durability.migration_channels());
    out.field("slave_expires_tracked_keys", engine.replication.locally_expiring_keys());
    out.field("tracking_total_keys", engine.tracking.key_count());
    out.field("tracking_total_items", engine.tracking.item_count());
    out.field("tracking_total_prefixes", engine.tracking.prefix_count());
    out.field("unexpected_error_replies", stats.unexpected_errors);
    out.field("total_panics", stats.panics);
    out.field("total_error_replies", stats.errors);
    out.field("total_reads_processed", stats.reads);
    out.field("total_writes_processed", stats.writes);
    out.field("client_query_buffer_limit_disconnections", stats.query_limit_disconnections);
    out.field("client_output_buffer_limit_disconnections", stats.output_limit_disconnections);
    out.field("eventloop_cycles", stats.turns.count);
    out.field("eventloop_duration_sum", stats.turns.nanos / 1000);
    out.field(
        "eventloop_duration_cmd_sum",
        stats.commands.iter().map(|it| it.nanos).sum::<u64>() / 1000,
    );
    out.field("instantaneous_eventloop_cycles_per_sec", turns.round() as u64);
    let mean_turn_nanos = if turns > 0.0 { turn_nanos / turns } else { 0.0 };
    out.field("instantaneous_eventloop_duration_usec", mean_turn_nanos as u64 / 1000);
    out.field("eventloop_cycles_with_clients_processing", stats.turns.with_clients);
    out.field("total_client_processing_events", stats.client_visits);
    let Batches { count, requests } = stats.batches;
    out.field("avg_pipeline_length_sum", requests);
    out.field("avg_pipeline_length_cnt", count);
    out.field("avg_pipeline_length", Rounded::<2>(requests as f64 / count.max(1) as f64));
    out.field("slowlog_commands_count", stats.slow.count);
    out.field("slowlog_commands_time_ms_max", milliseconds(stats.slow.longest_micros));
    out.field("slowlog_commands_time_ms_sum", milliseconds(stats.slow.micros));
    engine.acl.write_info(out);
}

pub fn debug(engine: &Engine, out: &mut Report) {
    let turns = &engine.stats.turns;
    out.field("eventloop_duration_aof_sum", turns.aof_nanos / 1000);
    out.field("eventloop_duration_cron_sum", turns.timer_nanos / 1000);
    out.field("eventloop_duration_max", turns.longest_nanos / 1000);
    out.field("eventloop_cmd_per_cycle_max", turns.most_commands);
}

pub fn commandstats(engine: &Engine, out: &mut Report) {
    for command in engine.table().rows() {
        let stats = &engine.stats.commands[command.id];
        let (calls, micros, rejected, failed) =
            (stats.calls, stats.nanos / 1000, stats.rejected, stats.failed);
        let mean = stats.nanos as f64 / 1000.0 / calls.max(1) as f64;
        if calls + rejected + failed > 0 {
            let slow = describe_slow_calls(stats.slow);
            out.field(
                ("cmdstat_", command.name),
                format_args!(
                    "calls={calls},usec={micros},usec_per_call={mean:.2},rejected_calls={rejected},failed_calls={failed}{slow}"
                ),
            );
        }
    }
}

fn describe_slow_calls(SlowCalls { count, micros, longest_micros }: SlowCalls) -> String {
    if count == 0 {
        return String::new();
    }
    let (sum, longest) = (milliseconds(micros).0, milliseconds(longest_micros).0);
    format!(",slowlog_count={count},slowlog_time_ms_sum={sum:.2},slowlog_time_ms_max={longest:.2}")
}

fn milliseconds(micros: u64) -> Rounded<2> {
    Rounded(micros as f64 / 1000.0)
}

pub fn errorstats(engine: &Engine, out: &mut Report) {
    for (code, count) in &engine.stats.errors_by_code {
        // A script chooses its own codes, and must not be able to break the format.
        let code = code.replace(['#', ':', '\r', '\n'], "_");
        out.field(("errorstat_", code), ("count=", count));
    }
}

pub fn latencystats(engine: &Engine, out: &mut Report) {
    for command in engine.table().rows() {
        let stats = &engine.stats.commands[command.id];
        let Some(latencies) = stats.latency.as_ref().filter(|_| engine.cx.config.latency_tracking)
        else {
            continue;
        };
        let histogram = latencies.histogram();
        let percentiles = engine.cx.config.latency_percentiles.iter().map(|&percentile| {
            format!(
                "p{percentile}={:.3}",
                histogram.value_at_percentile(percentile) as f64 / 1000.0
            )
        });
        let percentiles = percentiles.collect::<Vec<_>>().join(",");
        out.field(("latency_percentiles_usec_", command.name), percentiles);
    }
}
