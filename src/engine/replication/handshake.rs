//! From a new connection to a primary up to the start of its stream.
//!
//! ```text
//! replica:  AUTH?  REPLCONF ...  PSYNC id offset
//! primary:  +CONTINUE id                                     then the stream
//!       or  +FULLRESYNC id offset  $length snapshot          then the stream
//!       or  +FULLRESYNC id offset  $EOF:mark snapshot mark   then the stream
//! ```

use std::collections::VecDeque;

use super::is_history_id;
use super::upstream::{Link, Upstream};
use crate::engine::Engine;
use crate::engine::client::ClientKey;
use crate::resp::Reader;

const MAX_LINE: usize = 64 * 1024;

/// Where the stream will go on from, after a snapshot.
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
}

pub enum End {
    Length(usize),
    Mark(Vec<u8>),
}

impl Handshake {
    pub fn is_transferring(&self) -> bool {
        matches!(self, Self::AwaitingSnapshot(_) | Self::Transferring(..))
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
        self.push_to(key, |reply| requests.iter().for_each(|request| reply.bulks(request)));
        Handshake::Introducing(requests.len())
    }

    /// Goes as far as the bytes allow.
    pub(super) fn continue_handshake(&mut self, reader: &mut Reader) -> Result<(), String> {
        while let Some(Upstream { link: Link::Syncing(_, handshake), .. }) =
            &mut self.replication.upstream
        {
            if let Handshake::Transferring(origin, end, snapshot) = handshake {
                if !take_snapshot_bytes(reader, end, snapshot) {
                    break;
                }
                let origin = Origin { id: std::mem::take(&mut origin.id), offset: origin.offset };
                let snapshot = std::mem::take(snapshot);
                return self.adopt_snapshot(origin, &snapshot);
            }
            let Some(line) = take_line(reader)? else { break };
            // A primary that is preparing a snapshot sends blank lines, to show that it is alive.
            if line.is_empty() {
                continue;
            }
            match (std::mem::replace(handshake, Handshake::AwaitingVerdict), line.strip_prefix('$'))
            {
                // REPLCONF is optional, so only a refusal to let the replica in is fatal.
                (Handshake::Introducing(_), _)
                    if ["-NOAUTH", "-WRONGPASS", "-DENIED"]
                        .iter()
                        .any(|it| line.starts_with(it)) =>
                {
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

    fn adopt_snapshot(&mut self, origin: Origin, mut snapshot: &[u8]) -> Result<(), String> {
        log::info!("MASTER <-> REPLICA sync: Loading DB in memory");
        self.disconnect_replicas();
        // If loading fails, what is left belongs to no history.
        self.replication.backlog = None;
        self.start_new_history();
        let loaded = self.load_from_primary(&mut snapshot);
        self.restart_aof();
        let db = self.stream_db(&loaded?);
        // The loop has been served meanwhile, and someone may have chosen another primary.
        let current = self.current;
        let is_ours =
            |it: &&mut Upstream| matches!(it.link, Link::Syncing(key, _) if key == current);
        self.replication.upstream.as_mut().filter(is_ours).ok_or("No longer wanted")?.db = db;
        (self.replication.id, self.replication.offset) = (origin.id, origin.offset);
        self.replication.backlog = Some(VecDeque::new());
        log::info!("MASTER <-> REPLICA sync: Finished with success");
        self.bring_link_up();
        Ok(())
    }

    fn bring_link_up(&mut self) {
        let Some(upstream) = &mut self.replication.upstream else { return };
        (upstream.link, upstream.down_since, upstream.heard_at) =
            (Link::Up(self.current), None, self.clock.lap());
        let db = upstream.db;
        self.select(db);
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
