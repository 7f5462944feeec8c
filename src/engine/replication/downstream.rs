//! Serving replicas: a snapshot or the backlog first, and then the stream.

use std::collections::VecDeque;

use crate::engine::client::{Address, ClientKey, Life, Role};
use crate::engine::durability::Purpose;
use crate::engine::{Engine, Result, err, shown};
use crate::resp::Mark;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Stage {
    /// It has sent REPLCONF but has not yet asked for data.
    #[default]
    Introducing,
    /// Waiting, since this tick, for a snapshot to begin.
    Queued(u64),
    Receiving,
    /// The snapshot is whole, and the stream waits until it has gone out. One with no length ends
    /// in a mark, which the replica finds only if nothing follows it, so there the stream waits for
    /// the first acknowledgement.
    Loading,
    Online,
}

/// What is left in a snapshot that has no keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    Functions,
    Nothing,
}

/// What a replica says of itself before it asks for data.
pub enum ReplicaOption {
    Port(i64),
    Host(String),
    SnapshotOnly(bool),
    Filter(Filter),
    AcceptsEndMark,
    AcceptsNewId,
    /// It asks with SYNC.
    Legacy,
}

#[derive(Default)]
pub struct Replica {
    pub(super) stage: Stage,
    pub(super) port: i64,
    pub(super) announced_host: Option<String>,
    /// It can take a snapshot whose length is not known beforehand.
    pub(super) accepts_end_mark: bool,
    pub(super) accepts_new_id: bool,
    /// It wants the snapshot alone, as `redis-cli --rdb` does.
    pub(super) snapshot_only: bool,
    pub(super) filter: Option<Filter>,
    /// It used SYNC, so it knows no offsets and never acknowledges.
    pub(super) is_legacy: bool,
    pub(super) acked_offset: u64,
    pub(super) synced_offset: u64,
    /// The tick of its last acknowledgement, or else of its last change of stage.
    pub(super) heard_at: u64,
    /// Its traffic at the last heartbeat, and for how many heartbeats it has failed to move.
    traffic: (u64, u64),
    stalled_heartbeats: i64,
    /// The mark that ends its snapshot. Without one, the snapshot gathers in `snapshot`.
    pub(super) end_mark: Option<String>,
    pub(super) snapshot: Vec<u8>,
    /// The stream since its snapshot began.
    pub(super) held: Vec<u8>,
}

impl Engine {
    /// The replicas that have asked for data.
    pub fn replicas(&self) -> impl Iterator<Item = (ClientKey, &Replica)> {
        let all = self.replication.replicas.iter().map(|(&key, replica)| (key, replica));
        all.filter(|(key, replica)| {
            replica.stage != Stage::Introducing && self.clients[*key].life == Life::Open
        })
    }

    pub(super) fn replica_host(&self, key: ClientKey) -> String {
        let announced =
            self.replication.replicas.get(&key).and_then(|it| it.announced_host.clone());
        announced.unwrap_or_else(|| match &self.clients[key].peer.remote {
            Address::Tcp(address) => address.ip().to_string(),
            Address::Unix(path) => path.clone(),
        })
    }

    /// Whether all of its snapshot has gone out.
    pub(super) fn is_replica_online(&self, key: ClientKey) -> bool {
        let stage = self.replication.replicas[&key].stage;
        stage == Stage::Online || stage == Stage::Loading && self.unsent_bytes(key) == 0
    }

    pub(super) fn replica_state(&self, key: ClientKey) -> &'static str {
        match self.replication.replicas[&key].stage {
            _ if self.is_replica_online(key) => "online",
            Stage::Loading => "send_bulk",
            _ => "wait_bgsave",
        }
    }

    /// The current client's record as a replica, begun if need be.
    fn as_replica(&mut self) -> &mut Replica {
        self.replication.replicas.entry(self.current).or_default()
    }

    /// Records what the current client says of itself as a replica.
    pub fn set_replica_option(&mut self, option: ReplicaOption) {
        let replica = self.as_replica();
        match option {
            ReplicaOption::Port(port) => replica.port = port,
            ReplicaOption::Host(host) => replica.announced_host = Some(host),
            ReplicaOption::SnapshotOnly(only) => replica.snapshot_only = only,
            ReplicaOption::Filter(filter) => replica.filter = Some(filter),
            ReplicaOption::AcceptsEndMark => replica.accepts_end_mark = true,
            ReplicaOption::AcceptsNewId => replica.accepts_new_id = true,
            ReplicaOption::Legacy => replica.is_legacy = true,
        }
    }

    /// Whether to serve the current client's SYNC or PSYNC. A replica's second request is ignored.
    pub fn may_sync(&self) -> Result<bool> {
        if self.client().role != Role::Normal || self.is_monitor(self.client_key()) {
            return Ok(false);
        }
        if self.replication.failover.is_some() {
            return Err(err!("NOMASTERLINK Can't SYNC while failing over"));
        }
        if self.replication.upstream.as_ref().is_some_and(|upstream| !upstream.is_up()) {
            return Err(err!("NOMASTERLINK Can't SYNC while not connected with my master"));
        }
        if !self.cx.reply.is_empty() {
            return Err(err!("ERR SYNC and PSYNC are invalid with pending output"));
        }
        let replica = self.replication.replicas.get(&self.client_key());
        if replica.is_some_and(|it| it.filter.is_some() && !it.accepts_end_mark) {
            return Err(err!("ERR Filtered replica requires EOF capability"));
        }
        Ok(true)
    }

    /// The bytes of the stream that wait behind a client's snapshot, if it is being sent one.
    pub(in crate::engine) fn bytes_behind_snapshot(&self, key: ClientKey) -> Option<usize> {
        let replica = self.replication.replicas.get(&key)?;
        matches!(replica.stage, Stage::Receiving | Stage::Loading).then_some(replica.held.len())
    }

    pub(super) fn good_replicas(&self) -> usize {
        let is_fresh = |it: &Replica| {
            self.seconds_since(it.heard_at) <= self.cx.config.min_replicas_max_lag as u64
        };
        self.replicas().filter(|(_, it)| it.stage == Stage::Online && is_fresh(it)).count()
    }

    /// Sends the current client the stream from `from` on, if the backlog has all of that.
    pub fn try_partial_sync(&mut self, id: &[u8], from: u64) -> bool {
        let replication = &self.replication;
        let names = |known: &str| known.as_bytes().eq_ignore_ascii_case(id);
        let shares_history = names(&replication.id)
            || replication
                .former
                .as_ref()
                .is_some_and(|(former, end)| names(former) && from <= *end);
        let in_backlog = (replication.backlog_start()..=replication.offset + 1).contains(&from);
        let Some(backlog) = replication.backlog.as_ref().filter(|_| shares_history && in_backlog)
        else {
            self.stats.refused_partial_syncs += u64::from(id != b"?");
            return false;
        };
        let missed: Vec<u8> =
            backlog.range((from - replication.backlog_start()) as usize..).copied().collect();
        let greeting = if self.as_replica().accepts_new_id {
            format!("CONTINUE {}", self.replication.id)
        } else {
            "CONTINUE".into()
        };
        self.cx.reply.status(greeting);
        self.cx.reply.raw(&missed);
        log::info!(
            "Partial resynchronization request from {} accepted. Sending {} bytes of backlog starting from offset {from}.",
            self.replica_name(self.current),
            missed.len()
        );
        self.stats.partial_syncs += 1;
        self.enlist(Stage::Online);
        true
    }

    /// Puts the current client in line for a snapshot.
    pub fn queue_full_sync(&mut self) {
        log::info!("Replica {} asks for synchronization", self.replica_name(self.current));
        self.stats.full_syncs += 1;
        if self.replication.backlog.is_none() {
            self.replication.backlog = Some(VecDeque::new());
            self.start_new_history();
            self.propagate_to_replicas(true);
        }
        self.enlist(Stage::Queued(self.clock.ticks()));
    }

    fn enlist(&mut self, stage: Stage) {
        let now = self.clock.ticks();
        let replica = self.as_replica();
        (replica.stage, replica.heard_at) = (stage, now);
        self.client_mut().role = Role::Replica;
        // The limit for normal clients no longer holds, and the backlog may be about to pass it.
        self.cx.reply.set_ceiling(0);
        self.replication.unused_since = None;
        self.plan_heartbeat();
    }

    pub(super) fn stream_to_replicas(&mut self, bytes: &[u8]) {
        let mut next = 0;
        while let Some((&key, replica)) = self.replication.replicas.range_mut(next..).next() {
            next = key + 1;
            match replica.stage {
                Stage::Online => self.push_to(key, |reply| reply.raw(bytes)),
                Stage::Receiving | Stage::Loading if !replica.snapshot_only => {
                    replica.held.extend(bytes);
                    self.enforce_output_limit(key);
                }
                _ => {}
            }
        }
    }

    /// Once a heartbeat: pings the replicas, and drops those that have stalled for too long.
    pub(super) fn check_on_replicas(&mut self) {
        let ping_is_due = self
            .replication
            .heartbeats
            .is_multiple_of(self.cx.config.repl_ping_replica_period as u64);
        // A failover waits for offsets to meet, and a PING would move the target.
        let may_ping = !self.is_replica() && self.replication.failover.is_none();
        if ping_is_due && may_ping && self.replicas().next().is_some() {
            self.append_signal(&["ping"]);
        }
        for key in self.replicas_at(|_| true) {
            let client = &self.clients[key];
            let Some(replica) = self.replication.replicas.get_mut(&key) else { continue };
            let traffic = (client.traffic.bytes_in, client.traffic.bytes_out);
            let before = std::mem::replace(&mut replica.traffic, traffic);
            // Any bytes will do, since a replica that is still loading sends only blank lines.
            let is_stalled = match replica.stage {
                Stage::Online if !replica.is_legacy => traffic.0 == before.0,
                _ => traffic.1 == before.1 && !client.output.is_empty(),
            };
            replica.stalled_heartbeats =
                if is_stalled { replica.stalled_heartbeats + 1 } else { 0 };
            let nothing_sent_yet = matches!(replica.stage, Stage::Queued(_))
                || replica.stage == Stage::Receiving && replica.end_mark.is_none();
            if replica.stalled_heartbeats > self.cx.config.repl_timeout {
                log::warn!("Disconnecting timedout replica: {}", self.replica_name(key));
                self.close(key, Life::Closed);
            } else if nothing_sent_yet {
                self.push_to(key, |reply| reply.raw(b"\n"));
            }
        }
    }

    /// Makes every replica ask again, and so learn of a new id or a new history.
    pub(in crate::engine) fn disconnect_replicas(&mut self) {
        for key in self.replicas_at(|_| true) {
            self.close(key, Life::Closed);
        }
        self.cancel_snapshot(&Purpose::Replicas);
    }

    /// The current client, a replica, is owed a reply that would land in the middle of its stream.
    #[cold]
    pub(in crate::engine) fn drop_talkative_replica(&mut self, reply_start: Mark) {
        let command = self.client().last_command.map_or("<unknown>", |command| command.name);
        if let [b'-', error @ ..] = self.cx.reply.since(reply_start) {
            log::warn!(
                "== CRITICAL == This master is sending an error to its replica: '{}' after \
                 processing the command '{command}'",
                shown(error.trim_ascii())
            );
        }
        let client = self.describe_client(self.current);
        log::warn!("Replica generated a reply to command '{command}', disconnecting it: {client}");
        self.close(self.current, Life::Closed);
    }

    pub(super) fn lose_replica(&mut self, key: ClientKey) {
        if self.clients[key].role == Role::Replica {
            log::info!("Connection with replica {} lost.", self.replica_name(key));
        }
        if self.replication.replicas.remove(&key).is_none() {
            return;
        }
        if self.replicas().all(|(_, replica)| replica.stage != Stage::Receiving) {
            self.cancel_snapshot(&Purpose::Replicas);
        }
        if self.replicas().next().is_none() {
            self.replication.unused_since.get_or_insert(self.clock.ticks());
        }
    }

    pub(in crate::engine) fn replicas_have_reached(&self, offset: u64) -> bool {
        self.replicas().all(|(_, replica)| replica.acked_offset >= offset)
    }

    pub(in crate::engine) fn log_replicas_behind(&self, offset: u64) {
        let (mut in_sync, total) = (0, self.replicas().count());
        for (key, replica) in self.replicas() {
            match offset.saturating_sub(replica.acked_offset) {
                0 => in_sync += 1,
                behind => {
                    log::info!(
                        "Lagging replica {} is {behind} bytes behind.",
                        self.replica_name(key)
                    )
                }
            }
        }
        if total > 0 {
            log::info!("{in_sync} of {total} replicas are in sync when shutting down.");
        }
    }

    pub(super) fn replica_name(&self, key: ClientKey) -> String {
        let port = self.replication.replicas.get(&key).map_or(0, |replica| replica.port);
        format!("{}:{port}", self.replica_host(key))
    }

    pub(super) fn replicas_at(&self, wanted: impl Fn(Stage) -> bool) -> Vec<ClientKey> {
        self.replicas().filter(|(_, replica)| wanted(replica.stage)).map(|(key, _)| key).collect()
    }
}
