//! From a new connection to a primary up to the start of its stream.
//!
//! ```text
//! replica:  AUTH?  REPLCONF ...  PSYNC id offset
//! primary:  +CONTINUE id                                     then the stream
//!       or  +FULLRESYNC id offset  $length snapshot          then the stream
//!       or  +FULLRESYNC id offset  $EOF:mark snapshot mark   then the stream
//! ```

use std::collections::VecDeque;
use std::mem::{replace, take};

use super::is_history_id;
use super::upstream::{Link, Upstream};
use crate::clock::NANOS_PER_SECOND;
use crate::engine::Engine;
use crate::engine::client::ClientKey;
use crate::persist::rdb;
use crate::resp::Reader;

const MAX_LINE: usize = 64 * 1024;

/// Where the stream will go on from, after a snapshot.
#[derive(Default)]
pub struct Origin {
    id: String,
    offset: u64,
}

pub enum Handshake {
    /// This many replies to the introduction are still to come.
    Introducing(usize),
    AwaitingVerdict,
    AwaitingSnapshot(Origin),
    Transferring(Origin, End, Vec<u8>),
    /// The snapshot is whole. It is loaded at the end of the turn, when no script can be running.
    Received(Origin, Vec<u8>),
    /// With the snapshot's length, and the tick at which the primary last heard from this replica.
    Loading(usize, u64),
}

pub enum End {
    Length(usize),
    Mark(Vec<u8>),
}

impl Handshake {
    pub(super) fn transfer_progress(&self) -> Option<(usize, Option<usize>)> {
        Some(match self {
            Self::Introducing(_) | Self::AwaitingVerdict => return None,
            Self::AwaitingSnapshot(_) => (0, None),
            Self::Transferring(_, End::Mark(_), snapshot) => (snapshot.len(), None),
            Self::Transferring(_, End::Length(length), snapshot) => (snapshot.len(), Some(*length)),
            Self::Received(_, snapshot) => (snapshot.len(), Some(snapshot.len())),
            Self::Loading(length, _) => (*length, Some(*length)),
        })
    }
}

impl Engine {
    pub(super) fn begin_handshake(&mut self, key: ClientKey) -> Handshake {
        let config = &self.config;
        let port = if config.replica_announce_port > 0 {
            config.replica_announce_port
        } else {
            config.port
        };
        let words =
            |text: &str| text.split(' ').map(|word| word.as_bytes().to_vec()).collect::<Vec<_>>();
        let mut requests = Vec::new();
        if !config.masterauth.is_empty() {
            let credentials =
                [&config.masteruser, &config.masterauth].into_iter().filter(|it| !it.is_empty());
            requests.push(words("AUTH").into_iter().chain(credentials.cloned()).collect());
        }
        requests.push(words(&format!("REPLCONF listening-port {port}")));
        if !config.replica_announce_ip.is_empty() {
            requests.push(words(&format!("REPLCONF ip-address {}", config.replica_announce_ip)));
        }
        requests.push(words("REPLCONF capa eof capa psync2"));
        // Valkey sends its own snapshot format, which field TTLs need, only to those who ask.
        requests.push(words("REPLCONF version 9.0.0"));
        self.push_to(key, |reply| requests.iter().for_each(|request| reply.bulks(request)));
        Handshake::Introducing(requests.len())
    }

    /// Goes as far as the bytes allow.
    pub(super) fn continue_handshake(&mut self, reader: &mut Reader) -> Result<(), String> {
        while let Some(Upstream { link: Link::Syncing(_, handshake), .. }) =
            &mut self.replication.upstream
        {
            match handshake {
                Handshake::Transferring(origin, end, snapshot) => {
                    if take_snapshot_bytes(reader, end, snapshot) {
                        *handshake = Handshake::Received(take(origin), take(snapshot));
                    }
                    break;
                }
                Handshake::Received(..) => break,
                // No timer runs during a load, and the primary drops a replica that stays silent.
                Handshake::Loading(_, spoke_at) => {
                    if self.clock.ticks() - *spoke_at >= NANOS_PER_SECOND / 2 {
                        *spoke_at = self.clock.ticks();
                        self.reply.raw(b"\n");
                    }
                    self.schedule(self.current);
                    break;
                }
                _ => {}
            }
            let Some(line) = take_line(reader)? else { break };
            // A primary that is preparing a snapshot sends blank lines, to show that it is alive.
            if line.is_empty() {
                continue;
            }
            match (replace(handshake, Handshake::AwaitingVerdict), line.strip_prefix('$')) {
                // REPLCONF is optional, so only a refusal to let the replica in is fatal.
                (Handshake::Introducing(_), _)
                    if ["-NOAUTH", "-WRONGPASS", "-DENIED"]
                        .iter()
                        .any(|it| line.starts_with(it)) =>
                {
                    self.abort_failover("Failover target refused AUTH");
                    return Err(format!("Unable to AUTH to MASTER: {line}"));
                }
                (Handshake::Introducing(1), _) => self.request_stream(),
                (Handshake::Introducing(left), _) => *handshake = Handshake::Introducing(left - 1),
                (Handshake::AwaitingSnapshot(origin), Some(size)) => {
                    let end = match size.strip_prefix("EOF:").filter(|mark| !mark.is_empty()) {
                        Some(mark) => End::Mark(mark.into()),
                        None => End::Length(
                            size.parse().map_err(|_| format!("Bad snapshot size: {line}"))?,
                        ),
                    };
                    *handshake = Handshake::Transferring(origin, end, Vec::new());
                }
                (Handshake::AwaitingVerdict, _) => self.take_verdict(&line)?,
                _ => return Err(format!("Unexpected reply from the master: {line}")),
            }
        }
        Ok(())
    }

    fn request_stream(&mut self) {
        let mut words = match self.replication.backlog {
            Some(_) => vec![
                "PSYNC".into(),
                self.replication.id.clone(),
                (self.replication.offset + 1).to_string(),
            ],
            None => ["PSYNC", "?", "-1"].map(String::from).into(),
        };
        words.extend(self.replication.failover.as_ref().map(|_| "FAILOVER".into()));
        self.reply.bulks(&words);
    }

    fn take_verdict(&mut self, line: &str) -> Result<(), String> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["+CONTINUE", ref id @ ..] if self.replication.backlog.is_some() => {
                log::info!("MASTER <-> REPLICA sync: Master accepted a Partial Resynchronization.");
                if let [id] = id
                    && is_history_id(id)
                    && *id != self.replication.id
                {
                    self.replication.change_id((*id).into());
                    self.disconnect_replicas();
                }
                self.bring_link_up();
            }
            ["+FULLRESYNC", id, offset] if is_history_id(id) => {
                log::info!("Full resync from master: {id}:{offset}");
                let offset = offset.parse::<i64>().ok().and_then(|offset| offset.try_into().ok());
                let origin =
                    Origin { id: id.into(), offset: offset.ok_or("Bad offset from the master")? };
                if let Some(upstream) = &mut self.replication.upstream {
                    upstream.link =
                        Link::Syncing(self.current, Handshake::AwaitingSnapshot(origin));
                }
            }
            _ => {
                self.abort_failover("Failover target rejected psync request");
                return Err(format!("The master refused to sync: {line}"));
            }
        }
        self.end_failover();
        Ok(())
    }

    pub(super) fn load_received_snapshot(&mut self) {
        let Some(Upstream { link: Link::Syncing(key, handshake), .. }) =
            &mut self.replication.upstream
        else {
            return;
        };
        let Handshake::Received(origin, snapshot) = handshake else { return };
        let (key, origin, snapshot) = (*key, take(origin), take(snapshot));
        *handshake = Handshake::Loading(snapshot.len(), self.clock.ticks());
        self.schedule(key);
        let adopted = self.adopt_snapshot(origin, &snapshot);
        // The loop has been served meanwhile, so the link may be gone.
        let Some(key) = self.replication.upstream.as_ref().and_then(Upstream::client) else {
            return;
        };
        match adopted {
            Ok(()) => self.bring_link_up(),
            Err(error) => self.give_up_link(key, &error),
        }
    }

    fn adopt_snapshot(&mut self, origin: Origin, mut snapshot: &[u8]) -> Result<(), String> {
        log::info!("MASTER <-> REPLICA sync: Loading DB in memory");
        (self.persistence.loading, self.persistence.is_only_checking) = (true, true);
        let checked = self.check_snapshot(snapshot);
        (self.persistence.loading, self.persistence.is_only_checking) = (false, false);
        checked.map_err(|problem| format!("The master's snapshot is refused: {problem}"))?;
        // If loading fails even so, what is left belongs to no history.
        self.forget_history();
        self.replication.local_deadlines = Default::default();
        let loaded = self.load_from_primary(&mut snapshot);
        self.restart_aof();
        let db = self.stream_db(&loaded?);
        self.replication.upstream.iter_mut().for_each(|upstream| upstream.db = db);
        (self.replication.id, self.replication.offset) = (origin.id, origin.offset);
        self.replication.backlog = Some(VecDeque::new());
        log::info!("MASTER <-> REPLICA sync: Finished with success");
        Ok(())
    }

    /// Reads a snapshot through and keeps nothing, so that a bad one costs no data.
    fn check_snapshot(&mut self, mut snapshot: &[u8]) -> Result<(), String> {
        let mut reader = rdb::Reader::new(&mut snapshot, self.config.rdbchecksum)?;
        let mut served_at = 0;
        while let Some(record) = reader.next(&self.tuning)? {
            if let rdb::Record::Library(source) = &record {
                self.check_library(source).map_err(|error| format!("a library fails: {error}"))?;
            }
            if let rdb::Record::Select(db) = record
                && db >= self.db.databases().len() as u64
            {
                return Err(format!("it has keys in database {db}: raise the setting 'databases'"));
            }
            if reader.offset() - served_at
                >= self.config.loading_process_events_interval_bytes as u64
            {
                served_at = reader.offset();
                self.serve_waiting_clients();
            }
            if self.stopping {
                return Err("the server is stopping".into());
            }
        }
        Ok(())
    }

    fn bring_link_up(&mut self) {
        let Some(upstream) = &mut self.replication.upstream else { return };
        let Some(key) = upstream.client() else { return };
        (upstream.link, upstream.down_since, upstream.heard_at) =
            (Link::Up(key), None, self.clock.lap());
        self.clients[key].db = upstream.db;
        // The stream may have begun to arrive. It runs afresh, in the database just chosen.
        self.schedule(key);
        self.acknowledge();
    }
}

fn take_line(reader: &mut Reader) -> Result<Option<String>, String> {
    let Some(end) = memchr::memchr(b'\n', reader.unparsed()) else {
        return if reader.pending() > MAX_LINE {
            Err("The master sent too long a line".into())
        } else {
            Ok(None)
        };
    };
    let line = String::from_utf8_lossy(reader.unparsed()[..end].trim_ascii_end()).into_owned();
    reader.skip(end + 1);
    Ok(Some(line))
}

/// Says whether the snapshot is now whole.
fn take_snapshot_bytes(reader: &mut Reader, end: &End, snapshot: &mut Vec<u8>) -> bool {
    let wanted = match end {
        End::Length(length) => reader.pending().min(length - snapshot.len()),
        End::Mark(_) => reader.pending(),
    };
    snapshot.extend(&reader.unparsed()[..wanted]);
    reader.skip(wanted);
    match end {
        End::Length(length) => snapshot.len() == *length,
        End::Mark(mark) => {
            let whole = snapshot.ends_with(mark);
            snapshot.truncate(snapshot.len() - if whole { mark.len() } else { 0 });
            whole
        }
    }
}
