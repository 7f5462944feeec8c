//! Following a primary: keeping a link to it, and applying its stream.

use super::back_off::BackOff;
use super::handshake::Handshake;
use crate::config::Primary;
use crate::engine::acl::Session;
use crate::engine::client::{ClientKey, Life, Peer, Role};
use crate::engine::{Engine, random_id};
use crate::resp::{Argv, Limits, Reader};

const BATCH: usize = 64;

/// The connection to the primary.
pub enum Link {
    /// The server is to dial now.
    Due,
    /// The next heartbeat tries again, unless the replica is backing off.
    Down,
    Syncing(ClientKey, Handshake),
    Up(ClientKey),
}

pub struct Upstream {
    pub(super) link: Link,
    /// The database that the stream has selected.
    pub(super) db: usize,
    /// The bytes of a transaction that has not ended. They join the history only once it has, so
    /// that a resumed stream never starts inside one.
    unapplied: Vec<u8>,
    /// The tick of the last bytes from the primary.
    pub(super) heard_at: u64,
    /// The tick at which a link that was up went down.
    pub(super) down_since: Option<u64>,
    /// The AOF offset that the primary was last told.
    reported_synced: Option<u64>,
    back_off: BackOff,
}

impl Upstream {
    pub fn is_up(&self) -> bool {
        matches!(self.link, Link::Up(_))
    }

    /// The bytes of the snapshot that have come, and its length if that is known.
    pub fn transfer_progress(&self) -> Option<(usize, Option<usize>)> {
        let Link::Syncing(_, handshake) = &self.link else { return None };
        handshake.transfer_progress()
    }

    pub fn state_name(&self) -> &'static str {
        match self.link {
            Link::Due | Link::Down => "connect",
            Link::Syncing(..) if self.transfer_progress().is_some() => "sync",
            Link::Syncing(..) => "handshake",
            Link::Up(_) => "connected",
        }
    }

    pub(super) fn client(&self) -> Option<ClientKey> {
        match self.link {
            Link::Syncing(key, _) | Link::Up(key) => Some(key),
            Link::Due | Link::Down => None,
        }
    }
}

impl Engine {
    /// Becomes a replica. The data stays until the primary says whether it shares its history.
    pub fn follow(&mut self, primary: Primary) {
        let db = self.selected_by_stream();
        self.drop_upstream();
        self.set_replicaof(Some(primary));
        let heard_at = self.clock.ticks();
        self.replication.upstream = Some(Upstream {
            link: Link::Due,
            db,
            unapplied: Vec::new(),
            heard_at,
            down_since: None,
            reported_synced: None,
            back_off: BackOff::default(),
        });
        self.propagate_to_replicas(false);
        self.update_expiry();
        self.plan_heartbeat();
        // A blocked pop is a write that this server may no longer make.
        let blocked = self.clients.iter().filter(|(_, it)| it.blocked.is_some() || it.suspended);
        for key in blocked.map(|(key, _)| key).collect::<Vec<_>>() {
            let error = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)";
            if self.unblock(key, Some(error)) {
                self.close(key, Life::Closing);
            }
        }
    }

    /// Becomes a primary, under a new id.
    pub fn promote(&mut self) {
        if !self.is_replica() {
            return;
        }
        self.drop_upstream();
        self.set_replicaof(None);
        log::info!("MASTER MODE enabled");
        self.replication.local_deadlines = Default::default();
        self.replication.change_id(random_id(&mut self.id_rng));
        self.disconnect_replicas();
        self.replication.unused_since = Some(self.clock.ticks());
        self.propagate_to_replicas(self.replication.backlog.is_some());
        self.update_expiry();
    }

    fn set_replicaof(&mut self, primary: Option<Primary>) {
        let old = self.cx.config.clone();
        self.cx.config.replicaof = primary;
        // The role must change whatever the host makes of it.
        if let Err(error) = self.host.apply_config(&old, &self.cx.config) {
            log::warn!("{error}");
        }
    }

    fn drop_upstream(&mut self) {
        let Some(upstream) = self.replication.upstream.take() else { return };
        if let Some(key) = upstream.client() {
            self.close(key, Life::Closed);
        }
        self.discard_link(upstream.link);
    }

    fn discard_link(&mut self, link: Link) {
        if let Link::Syncing(_, Handshake::Receiving(reception)) = link {
            self.abandon_reception(*reception);
        }
    }

    /// The primary that the server should now dial. It answers with `connect_to_primary`, or with
    /// nothing if it cannot, in which case it is asked again in a second.
    pub fn take_dial_request(&mut self) -> Option<Primary> {
        let upstream =
            self.replication.upstream.as_mut().filter(|it| matches!(it.link, Link::Due))?;
        upstream.link = Link::Down;
        let primary = self.cx.config.replicaof.clone()?;
        log::info!("Connecting to MASTER {}:{}", primary.host, primary.port);
        Some(primary)
    }

    pub fn connect_to_primary(&mut self, peer: Peer) -> ClientKey {
        let key = self.add_client(peer, Role::Primary, Session::unrestricted());
        let handshake = self.begin_handshake(key);
        if let Some(upstream) = &mut self.replication.upstream {
            (upstream.link, upstream.heard_at) =
                (Link::Syncing(key, handshake), self.clock.ticks());
        }
        key
    }

    pub(super) fn lose_primary(&mut self, key: ClientKey) {
        let Some(upstream) =
            self.replication.upstream.as_mut().filter(|it| it.client() == Some(key))
        else {
            return;
        };
        upstream.unapplied.clear();
        if upstream.is_up() {
            log::info!("Connection with master lost.");
            let now = self.clock.ticks();
            upstream.link = if upstream.back_off.is_over(now) { Link::Due } else { Link::Down };
            upstream.down_since = Some(now);
        } else {
            log::warn!("The connection to the master ended before it was in sync.");
            let link = std::mem::replace(&mut upstream.link, Link::Down);
            self.discard_link(link);
        }
    }

    /// Takes in what the current client, the primary, has sent.
    pub(in crate::engine) fn read_from_primary(&mut self, reader: &mut Reader) {
        if self.client().life != Life::Open {
            return;
        }
        let Some(upstream) = &mut self.replication.upstream else { return };
        upstream.heard_at = self.clock.ticks();
        let was_up = upstream.is_up();
        if let Err(error) = self.continue_handshake(reader) {
            self.give_up_link(self.current, &error);
        } else if was_up && let Err(error) = self.apply_stream(reader) {
            // To resume would be to get the same bytes again.
            self.forget_history();
            self.give_up_link(self.current, &format!("Protocol error: {error}"));
            self.back_off();
        }
    }

    pub(super) fn give_up_link(&mut self, key: ClientKey, error: &str) {
        log::warn!("MASTER <-> REPLICA sync: {error}");
        self.close(key, Life::Closed);
    }

    /// Puts off the next attempt, after data from the primary could not be taken.
    pub(super) fn back_off(&mut self) {
        let Some(upstream) = &mut self.replication.upstream else { return };
        let seconds = upstream.back_off.note_failure(self.clock.ticks());
        if seconds > 0 {
            log::warn!("The next attempt to sync with the master is in {seconds} seconds.");
        }
    }

    fn apply_stream(&mut self, reader: &mut Reader) -> Result<(), String> {
        while self.client().life == Life::Open
            && self.replication.upstream.as_ref().is_some_and(Upstream::is_up)
        {
            // Nothing may change under a script that is running long.
            if self.is_reentered {
                self.schedule(self.current);
                break;
            }
            if self.pause.is_by_command() {
                self.wait_for_unpause();
                break;
            }
            let limits = Limits { max_bulk_len: i64::MAX, authenticated: true };
            reader.parse_batch(BATCH, limits).map_err(|error| error.to_string())?;
            let Some(argv) = reader.requests().next() else { break };
            if !argv.is_empty() && !is_array(argv) {
                return Err("the master sent an inline command".into());
            }
            if let Err(error) = self.replay_request(argv) {
                self.report_replay_error(&error.to_string());
            }
            self.extend_history(argv.wire());
            reader.pop_request();
        }
        Ok(())
    }

    fn extend_history(&mut self, request: &[u8]) {
        let client = &self.clients[self.current];
        let Some(upstream) = &mut self.replication.upstream else { return };
        if client.transaction.is_some() {
            return upstream.unapplied.extend(request);
        }
        upstream.db = client.db;
        let transaction = std::mem::take(&mut upstream.unapplied);
        if !transaction.is_empty() {
            self.append_to_stream(&transaction);
        }
        self.append_to_stream(request);
    }

    /// The offset of the last byte that has come from the primary, applied or not.
    pub(super) fn read_offset(&self) -> u64 {
        let waiting = match &self.replication.upstream {
            Some(Upstream { link: Link::Up(key), unapplied, .. }) => {
                unapplied.len() + self.clients[*key].pending_input()
            }
            _ => 0,
        };
        self.replication.offset + waiting as u64
    }

    /// Tells the primary how far this replica has got.
    pub fn acknowledge(&mut self) {
        let Some(Upstream { link: Link::Up(key), reported_synced, .. }) =
            &mut self.replication.upstream
        else {
            return;
        };
        *reported_synced = self.durability.synced_offset();
        let mut words = vec!["REPLCONF".into(), "ACK".into(), self.replication.offset.to_string()];
        words.extend(reported_synced.iter().flat_map(|offset| ["FACK".into(), offset.to_string()]));
        let key = *key;
        self.push_to(key, |reply| reply.bulks(&words));
    }

    /// A client of the primary may be waiting in WAITAOF for this.
    pub(super) fn acknowledge_synced_writes(&mut self) {
        if self
            .replication
            .upstream
            .as_ref()
            .is_some_and(|it| it.reported_synced != self.durability.synced_offset())
        {
            self.acknowledge();
        }
    }

    /// Once a heartbeat: acknowledges the stream, drops a silent link, or dials again.
    pub(super) fn check_on_primary(&mut self) {
        let Some(upstream) = &mut self.replication.upstream else { return };
        let (heard_at, now) = (upstream.heard_at, self.clock.ticks());
        if upstream.is_up() {
            upstream.back_off.note_link_is_up(now);
        }
        let complaint = match upstream.transfer_progress() {
            Some(_) => "Timeout receiving bulk data from MASTER...",
            None if upstream.is_up() => "MASTER timeout: no data nor PING received...",
            None => "Timeout connecting to the MASTER...",
        };
        match upstream.client() {
            None if upstream.back_off.is_over(now) => upstream.link = Link::Due,
            None => {}
            Some(key) if self.seconds_since(heard_at) > self.cx.config.repl_timeout as u64 => {
                log::warn!("{complaint}");
                self.close(key, Life::Closed);
            }
            Some(_) => self.acknowledge(),
        }
    }

    /// Whether this is a replica that is out of touch and has been told not to serve old data.
    #[inline]
    pub fn refuses_stale_reads(&self) -> bool {
        !self.cx.config.replica_serve_stale_data
            && self.replication.upstream.as_ref().is_some_and(|it| !it.is_up())
    }
}

/// An inline request's words are unquoted over its own bytes, so its first byte says nothing.
fn is_array(argv: Argv) -> bool {
    !std::ptr::eq(argv[0].as_ptr(), argv.wire().as_ptr())
}
