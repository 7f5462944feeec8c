//! Sending replicas a snapshot. Several can share one, and none of it goes through a file.

use super::downstream::{Filter, Replica, Stage};
use crate::clock::NANOS_PER_SECOND;
use crate::engine::client::{ClientKey, Life};
use crate::engine::durability::Purpose;
use crate::engine::{Engine, random_id};
use crate::formats::rdb::{self, Style, Writer};

/// The snapshot waits while a replica has this much of it unsent.
const SNAPSHOT_WINDOW: usize = 4 << 20;

impl Engine {
    /// The tick at which a snapshot should begin. The delay lets several replicas share one.
    pub(super) fn snapshot_for_replicas_due(&self) -> Option<u64> {
        if self.replication.replicas.is_empty() || self.is_snapshot_running() {
            return None;
        }
        let queued = || {
            self.replicas().filter_map(|(_, it)| match it.stage {
                Stage::Queued(since) => Some((since, it)),
                _ => None,
            })
        };
        let enough = self.cx.config.repl_diskless_sync_max_replicas as usize;
        let waits = self.cx.config.repl_diskless_sync
            && queued().all(|(_, replica)| replica.accepts_end_mark)
            && (enough == 0 || queued().count() < enough);
        let delay = if waits { self.cx.config.repl_diskless_sync_delay as u64 } else { 0 };
        Some(queued().map(|(since, _)| since).min()? + delay * NANOS_PER_SECOND)
    }

    pub(super) fn begin_full_sync(&mut self) {
        let queued = self.replicas_at(|stage| matches!(stage, Stage::Queued(_)));
        let needs_keys = |key| self.replication.replicas[key].filter.is_none();
        if queued.iter().any(needs_keys)
            && let Err(error) = self.start_snapshot(Purpose::Replicas)
        {
            log::warn!("BGSAVE for replication failed: {error}");
            for key in queued {
                self.close(key, Life::Closed);
            }
            return;
        }
        log::info!("Starting BGSAVE for SYNC with target: replicas sockets");
        self.cx.propagation.replicas.restart();
        let greeting =
            format!("+FULLRESYNC {} {}\r\n", self.replication.id, self.replication.offset);
        for key in queued {
            let Some(replica) = self.replication.replicas.get_mut(&key) else { continue };
            replica.stage = Stage::Receiving;
            let mut head = if replica.is_legacy { String::new() } else { greeting.clone() };
            if replica.accepts_end_mark && self.cx.config.repl_diskless_sync {
                head +=
                    &format!("$EOF:{}\r\n", replica.end_mark.insert(random_id(&mut self.id_rng)));
            }
            let filter = replica.filter;
            self.push_to(key, |reply| reply.raw(head.as_bytes()));
            if let Some(filter) = filter {
                self.send_snapshot_to(key, &self.filtered_snapshot(filter));
                self.end_snapshot_for(key);
            }
        }
    }

    fn filtered_snapshot(&self, filter: Filter) -> Vec<u8> {
        let mut writer = Writer::new(Style {
            compresses: self.cx.config.rdbcompression,
            has_checksum: self.cx.config.rdbchecksum,
            has_usage: false,
            version: rdb::COMMON_VERSION,
        });
        if filter == Filter::Functions {
            self.scripting.library_sources().for_each(|source| writer.library(source));
        }
        writer.finish()
    }

    /// The snapshot goes at the pace of the slowest replica, so that it does not pile up in memory.
    pub(in crate::engine) fn replicas_want_snapshot_bytes(&self) -> bool {
        let mut receiving = self.replicas().filter(|(_, it)| it.stage == Stage::Receiving);
        receiving.all(|(key, _)| self.clients[key].output.unsent().len() < SNAPSHOT_WINDOW)
    }

    pub(in crate::engine) fn send_snapshot_bytes(&mut self, bytes: &[u8]) {
        for key in self.replicas_at(|stage| stage == Stage::Receiving) {
            self.send_snapshot_to(key, bytes);
        }
    }

    fn send_snapshot_to(&mut self, key: ClientKey, bytes: &[u8]) {
        match self.replication.replicas.get_mut(&key) {
            Some(Replica { end_mark: None, snapshot, .. }) => snapshot.extend(bytes),
            _ => self.push_to(key, |reply| reply.raw(bytes)),
        }
    }

    pub(in crate::engine) fn replica_snapshot_ended(&mut self) {
        for key in self.replicas_at(|stage| stage == Stage::Receiving) {
            self.end_snapshot_for(key);
        }
    }

    fn end_snapshot_for(&mut self, key: ClientKey) {
        let Some(replica) = self.replication.replicas.get_mut(&key) else { return };
        (replica.stage, replica.heard_at) = (Stage::Loading, self.clock.ticks());
        let (mark, snapshot) = (replica.end_mark.clone(), std::mem::take(&mut replica.snapshot));
        let snapshot_only = replica.snapshot_only;
        self.push_to(key, |reply| match &mark {
            Some(mark) => reply.raw(mark.as_bytes()),
            None => {
                reply.raw(format!("${}\r\n", snapshot.len()).as_bytes());
                reply.raw(&snapshot);
            }
        });
        log::info!("Synchronization with replica {} succeeded", self.replica_name(key));
        if snapshot_only {
            self.close(key, Life::Closing);
        }
    }

    /// The replicas that have been sent the whole of a snapshot with a length.
    pub(super) fn delivered_snapshots(&self) -> impl Iterator<Item = ClientKey> {
        let loading = self.replicas().filter(|(_, replica)| replica.stage == Stage::Loading);
        let unmarked = loading.filter(|(_, replica)| replica.end_mark.is_none());
        unmarked.map(|(key, _)| key).filter(|&key| self.unsent_bytes(key) == 0)
    }

    pub(super) fn begin_streaming(&mut self, key: ClientKey) {
        let Some(replica) = self.replication.replicas.get_mut(&key) else { return };
        (replica.stage, replica.heard_at) = (Stage::Online, self.clock.ticks());
        let held = std::mem::take(&mut replica.held);
        self.push_to(key, |reply| reply.raw(&held));
    }
}
