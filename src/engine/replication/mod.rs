//! Replication, in both roles, with Redis's protocol.
//!
//! All servers in a group share one history: a stream of writes, named by an id, in which an offset
//! counts bytes. A primary appends its writes to the stream, and a replica appends what its primary
//! sends. Each keeps the stream's tail as a backlog, so a replica that knows the id and its own
//! offset can resume without a snapshot, even from a sibling that has been promoted.
//!
//! The primary's side starts in `downstream`, and sends its snapshots in `transfer`. The replica's
//! side starts in `upstream`, and goes through `handshake` and `reception` to the stream.

pub mod acks;
mod back_off;
pub mod downstream;
pub mod failover;
mod handshake;
mod info;
mod local_expiry;
mod reception;
mod transfer;
mod upstream;

use std::collections::{BTreeMap, VecDeque};

pub use info::write_info;

use super::client::ClientKey;
use super::durability::Aux;
use super::{Engine, Job, Result, err, random_id};
use crate::clock::NANOS_PER_SECOND;
use crate::resp::Reply;

#[derive(Default)]
pub struct Replication {
    id: String,
    /// The id before the last promotion, and the first offset that is not part of its history.
    former: Option<(String, u64)>,
    offset: u64,
    /// The stream's last bytes. `None` until there is someone to keep them for.
    backlog: Option<VecDeque<u8>>,
    /// Every client that has begun to act as a replica.
    replicas: BTreeMap<ClientKey, downstream::Replica>,
    /// Set on a replica.
    upstream: Option<upstream::Upstream>,
    failover: Option<failover::Failover>,
    local_deadlines: local_expiry::LocalDeadlines,
    /// The clients that wait in WAIT or WAITAOF.
    waits: BTreeMap<ClientKey, acks::AckWait>,
    /// Replicas should be asked for their offsets at the end of this turn.
    wants_acks: bool,
    /// The tick of the next heartbeat. There are none without a replica or a primary.
    next_heartbeat: Option<u64>,
    heartbeats: u64,
    /// The tick since which the backlog has had no replica to serve.
    unused_since: Option<u64>,
}

impl Replication {
    pub(super) fn new(rng: &mut fastrand::Rng) -> Self {
        Self { id: random_id(rng), ..Self::default() }
    }

    pub fn is_link_up(&self) -> bool {
        self.upstream.as_ref().is_some_and(upstream::Upstream::is_up)
    }

    /// Whether this is a replica that has a connection to its primary, in sync or not.
    pub fn is_linking(&self) -> bool {
        self.upstream.as_ref().is_some_and(|upstream| upstream.client().is_some())
    }

    /// How much of a snapshot has come from the primary, if one is coming.
    pub fn snapshot_bytes_received(&self) -> usize {
        let progress = self.upstream.as_ref().and_then(upstream::Upstream::transfer_progress);
        progress.map_or(0, |(received, _)| received)
    }

    /// How many bytes the stream has had.
    #[inline]
    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn backlog_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, VecDeque::len)
    }

    /// How many keys a writable replica has given deadlines of its own.
    pub fn locally_expiring_keys(&self) -> usize {
        self.local_deadlines.len()
    }

    /// Has the replicas asked for their offsets at the end of this turn.
    pub(super) fn request_acks(&mut self) {
        self.wants_acks = true;
    }

    /// The offset of the backlog's first byte. The stream's first byte has offset 1.
    fn backlog_start(&self) -> u64 {
        self.offset + 1 - self.backlog_len() as u64
    }

    /// Goes on under another id, while still accepting the old one for what came before.
    fn change_id(&mut self, id: String) {
        self.former = Some((std::mem::replace(&mut self.id, id), self.offset + 1));
    }
}

pub(super) const UPKEEP: Job = Job::timer(Engine::replication_deadline, Engine::run_replication);

impl Engine {
    #[inline]
    pub fn is_replica(&self) -> bool {
        self.replication.upstream.is_some()
    }

    /// Begins a history that no replica can resume from.
    pub fn start_new_history(&mut self) {
        self.replication.id = random_id(&mut self.id_rng);
        self.replication.former = None;
    }

    /// Gives up the history, so that the next sync is a full one.
    fn forget_history(&mut self) {
        self.disconnect_replicas();
        self.replication.backlog = None;
        self.start_new_history();
    }

    /// Appends the unit that has just been propagated to the stream.
    pub(super) fn replicate_unit(&mut self) {
        let mut unit = std::mem::take(&mut self.cx.propagation.replicas.ready);
        if !unit.is_empty() {
            self.append_to_stream(unit.unsent());
            unit.clear();
        } else if self.replication.backlog.is_none() && !self.is_replica() {
            // With no stream, the offset still has to move for WAITAOF to wait for it.
            self.replication.offset += 1;
        }
        self.cx.propagation.replicas.ready = unit;
        if self.running_client().is_some() {
            self.client_mut().write_offset = self.replication.offset;
        }
    }

    fn append_to_stream(&mut self, bytes: &[u8]) {
        self.replication.offset += bytes.len() as u64;
        if let Some(backlog) = &mut self.replication.backlog {
            let size = self.cx.config.repl_backlog_size as usize;
            let tail = &bytes[bytes.len().saturating_sub(size)..];
            backlog.drain(..(backlog.len() + tail.len()).saturating_sub(size));
            backlog.extend(tail);
        }
        self.stream_to_replicas(bytes);
    }

    /// Appends a command of the primary's own that is no write.
    fn append_signal(&mut self, words: &[&str]) {
        let mut signal = Reply::default();
        signal.bulks(words);
        self.append_to_stream(signal.unsent());
    }

    /// Refuses a write on a read-only replica, or on a primary with too few replicas.
    #[inline]
    pub(super) fn check_replication(&self) -> Result {
        let config = &self.cx.config;
        let needed = config.min_replicas_to_write as usize;
        if self.is_replica() {
            if config.replica_read_only {
                return Err(err!("READONLY You can't write against a read only replica."));
            }
        } else if needed > 0 && config.min_replicas_max_lag > 0 && self.good_replicas() < needed {
            return Err(err!("NOREPLICAS Not enough good replicas to write."));
        }
        Ok(())
    }

    /// What a snapshot records so that a restart can resume the stream.
    pub(super) fn replication_aux(&self) -> Aux {
        let Replication { id, offset, backlog: Some(_), .. } = &self.replication else {
            return Aux::new();
        };
        [
            ("repl-stream-db", self.selected_by_stream().to_string()),
            ("repl-id", id.clone()),
            ("repl-offset", offset.to_string()),
        ]
        .map(|(name, value)| (name.into(), value))
        .into()
    }

    /// Takes up the history that the snapshot loaded at start-up belongs to, if it names one.
    pub(super) fn resume_history(&mut self, aux: &Aux) {
        let offset =
            aux_field(aux, "repl-offset").filter(|&offset: &u64| offset <= i64::MAX as u64);
        let id = aux_field(aux, "repl-id").filter(|id: &String| is_history_id(id));
        let (Some(id), Some(offset)) = (id, offset) else { return };
        self.replication.offset = offset;
        self.replication.backlog = Some(VecDeque::new());
        let db = self.stream_db(aux);
        if let Some(upstream) = &mut self.replication.upstream {
            (self.replication.id, upstream.db) = (id, db);
        } else {
            self.replication.former = Some((id, offset + 1));
            self.propagate_to_replicas(true);
            self.replication.unused_since = Some(self.clock.ticks());
        }
    }

    /// The database that the stream's next write is for, unless a SELECT comes first.
    fn selected_by_stream(&self) -> usize {
        let upstream = self.replication.upstream.as_ref();
        upstream.map(|upstream| upstream.db).or(self.cx.propagation.replicas.db()).unwrap_or(0)
    }

    fn stream_db(&self, aux: &Aux) -> usize {
        aux_field(aux, "repl-stream-db")
            .filter(|&db| db < self.cx.db.databases().len())
            .unwrap_or(0)
    }

    /// The tick at which `run_replication` next has something to do.
    fn replication_deadline(&self) -> Option<u64> {
        let replication = &self.replication;
        if replication.backlog.is_none()
            && replication.next_heartbeat.is_none()
            && replication.waits.is_empty()
        {
            return None;
        }
        let waits = replication.waits.values().filter_map(|wait| wait.deadline).min();
        let failover = replication.failover.as_ref().and_then(failover::Failover::deadline);
        let moment = failover.into_iter().chain(self.next_local_expiry()).min();
        let at_once = replication.wants_acks
            || self.is_decoding_snapshot()
            || self.delivered_snapshots().next().is_some();
        [
            moment.map(|at| self.clock.ticks_at(at)),
            waits.map(|at| self.wake_for_wait(at)),
            at_once.then_some(0),
            replication.next_heartbeat,
            self.backlog_expiry(),
            self.snapshot_for_replicas_due(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Does whatever is due in either role. It runs once a turn.
    fn run_replication(&mut self) {
        self.decode_snapshot();
        let now = self.clock.ticks();
        if self.replication.next_heartbeat.is_some_and(|heartbeat| heartbeat <= now) {
            self.heartbeat();
        }
        if self.backlog_expiry().is_some_and(|expiry| expiry <= now) {
            log::info!("Replication backlog freed after a time without connected replicas.");
            self.forget_history();
            self.propagate_to_replicas(false);
        }
        if self.snapshot_for_replicas_due().is_some_and(|due| due <= now) {
            self.begin_full_sync();
        }
        for key in self.delivered_snapshots().collect::<Vec<_>>() {
            self.begin_streaming(key);
        }
        self.expire_local_keys();
        self.settle_ack_waits();
        self.continue_failover();
        self.acknowledge_synced_writes();
    }

    fn plan_heartbeat(&mut self) {
        self.replication.next_heartbeat.get_or_insert(self.clock.ticks() + NANOS_PER_SECOND);
    }

    fn heartbeat(&mut self) {
        self.replication.next_heartbeat = None;
        self.replication.heartbeats += 1;
        self.check_on_primary();
        self.check_on_replicas();
        if self.is_replica() || !self.replication.replicas.is_empty() {
            self.plan_heartbeat();
        }
    }

    /// The tick at which a backlog that has no replica to serve is freed.
    fn backlog_expiry(&self) -> Option<u64> {
        let ttl = (self.cx.config.repl_backlog_ttl as u64).saturating_mul(NANOS_PER_SECOND);
        let expires = ttl > 0 && self.replication.backlog.is_some() && !self.is_replica();
        if expires { Some(self.replication.unused_since?.saturating_add(ttl)) } else { None }
    }

    /// Whole seconds since a tick.
    pub fn seconds_since(&self, tick: u64) -> u64 {
        self.clock.ticks().saturating_sub(tick) / NANOS_PER_SECOND
    }

    /// The client's connection is gone.
    pub(super) fn forget_replication_client(&mut self, key: ClientKey) {
        self.lose_primary(key);
        self.lose_replica(key);
    }
}

fn is_history_id(id: &str) -> bool {
    id.len() == 40 && id.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn aux_field<T: std::str::FromStr>(aux: &Aux, name: &str) -> Option<T> {
    aux.iter().find(|(field, _)| field == name)?.1.parse().ok()
}
