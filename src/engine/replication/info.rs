//! What INFO replication and ROLE say. Sentinel steers by them.

use super::failover::Failover;
use crate::engine::{Engine, Report};

pub fn write_info(engine: &Engine, out: &mut Report) {
    let (replication, config) = (&engine.replication, &engine.cx.config);
    out.field("role", if engine.is_replica() { "slave" } else { "master" });
    if let (Some(upstream), Some(primary)) = (&replication.upstream, &config.replicaof) {
        let age = |tick: Option<u64>| tick.map_or(-1, |tick| engine.seconds_since(tick) as i64);
        out.field("master_host", &primary.host);
        out.field("master_port", primary.port);
        out.field("master_link_status", if upstream.is_up() { "up" } else { "down" });
        out.field("master_last_io_seconds_ago", age(upstream.is_up().then_some(upstream.heard_at)));
        out.flag("master_sync_in_progress", upstream.transfer_progress().is_some());
        out.field("slave_read_repl_offset", engine.read_offset());
        out.field("slave_repl_offset", replication.offset);
        if let Some((read, total)) = upstream.transfer_progress() {
            let (read, total) = (read as i64, total.unwrap_or(0) as i64);
            let percent = if total > 0 { read as f64 * 100.0 / total as f64 } else { 0.0 };
            out.field("master_sync_total_bytes", total);
            out.field("master_sync_read_bytes", read);
            out.field("master_sync_left_bytes", total - read);
            out.field("master_sync_perc", format_args!("{percent:.2}"));
            out.field("master_sync_last_io_seconds_ago", age(Some(upstream.heard_at)));
        }
        if !upstream.is_up() {
            out.field("master_link_down_since_seconds", age(upstream.down_since));
        }
        out.field("slave_priority", config.replica_priority);
        out.flag("slave_read_only", config.replica_read_only);
        out.flag("replica_announced", config.replica_announced);
    }
    out.field("connected_slaves", engine.replicas().count());
    if config.min_replicas_to_write > 0 && config.min_replicas_max_lag > 0 {
        out.field("min_slaves_good_slaves", engine.good_replicas());
    }
    for (index, (key, replica)) in engine.replicas().enumerate() {
        let (host, port, state) =
            (engine.replica_host(key), replica.port, engine.replica_state(key));
        let (offset, lag) = (replica.acked_offset, engine.seconds_since(replica.heard_at));
        out.field(
            format_args!("slave{index}"),
            format_args!("ip={host},port={port},state={state},offset={offset},lag={lag}"),
        );
    }
    out.field(
        "master_failover_state",
        match replication.failover {
            None => "no-failover",
            Some(Failover::Waiting { .. }) => "waiting-for-sync",
            Some(Failover::HandingOver) => "failover-in-progress",
        },
    );
    let (former_id, former_end) =
        replication.former.clone().map_or(("0".repeat(40), -1), |(id, end)| (id, end as i64));
    let backlog = replication.backlog.as_ref();
    out.field("master_replid", &replication.id);
    out.field("master_replid2", former_id);
    out.field("master_repl_offset", replication.offset);
    out.field("second_repl_offset", former_end);
    out.flag("repl_backlog_active", backlog.is_some());
    out.field("repl_backlog_size", config.repl_backlog_size);
    out.field("repl_backlog_first_byte_offset", backlog.map_or(0, |_| replication.backlog_start()));
    out.field("repl_backlog_histlen", replication.backlog_len());
}

impl Engine {
    /// Answers ROLE.
    pub fn reply_with_role(&mut self) {
        if let (Some(upstream), Some(primary)) =
            (&self.replication.upstream, &self.cx.config.replicaof)
        {
            self.cx.reply.array(5);
            self.cx.reply.bulk("slave");
            self.cx.reply.bulk(&primary.host);
            self.cx.reply.integer(primary.port);
            self.cx.reply.bulk(upstream.state_name());
            self.cx.reply.integer(if upstream.is_up() {
                self.replication.offset as i64
            } else {
                -1
            });
            return;
        }
        let online = self.replicas().filter(|&(key, _)| self.is_replica_online(key));
        let rows = online.map(|(key, it)| {
            [self.replica_host(key), it.port.to_string(), it.acked_offset.to_string()]
        });
        let rows: Vec<_> = rows.collect();
        self.cx.reply.array(3);
        self.cx.reply.bulk("master");
        self.cx.reply.integer(self.replication.offset);
        self.cx.reply.array(rows.len());
        rows.into_iter().for_each(|row| self.cx.reply.bulks(row));
    }
}
