//! From a new connection to a primary up to the start of its stream.
//!
//! ```text
//! replica:  AUTH?  REPLCONF ...  PSYNC id offset
//! primary:  +CONTINUE id                                     then the stream
//!       or  +FULLRESYNC id offset  $length snapshot          then the stream
//!       or  +FULLRESYNC id offset  $EOF:mark snapshot mark   then the stream
//! ```

use super::is_history_id;
use super::reception::{End, Origin, Reception};
use super::upstream::Link;

use crate::engine::Engine;
use crate::engine::client::ClientKey;
use crate::resp::Reader;

const MAX_LINE: usize = 64 * 1024;

/// REPLCONF is optional, so of the replies to the introduction only these are fatal.
const REFUSALS: [&str; 3] = ["-NOAUTH", "-WRONGPASS", "-DENIED"];

pub enum Handshake {
    /// This many replies to the introduction are still to come.
    Introducing(usize),
    AwaitingVerdict,
    AwaitingSnapshot(Origin),
    Receiving(Box<Reception>),
    /// The snapshot is replacing the data. The primary last heard from this replica at `spoke_at`.
    Loading {
        length: usize,
        spoke_at: u64,
    },
}

impl Handshake {
    pub(super) fn transfer_progress(&self) -> Option<(usize, Option<usize>)> {
        Some(match self {
            Self::Introducing(_) | Self::AwaitingVerdict => return None,
            Self::AwaitingSnapshot(_) => (0, None),
            Self::Receiving(reception) => reception.progress(),
            Self::Loading { length, .. } => (*length, Some(*length)),
        })
    }
}

impl Engine {
    pub(super) fn begin_handshake(&mut self, key: ClientKey) -> Handshake {
        let config = &self.cx.config;
        let port = if config.replica_announce_port > 0 {
            config.replica_announce_port
        } else if config.tls_replication && config.tls_port != 0 {
            config.tls_port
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
        while let Some(handshake) = self.handshake() {
            match std::mem::replace(handshake, Handshake::AwaitingVerdict) {
                Handshake::Receiving(mut reception) => {
                    let outcome = self.receive_snapshot_bytes(&mut reception, reader);
                    self.set_handshake(Handshake::Receiving(reception));
                    return outcome;
                }
                // The stream waits in the socket, since a client that is scheduled is not read from.
                loading @ Handshake::Loading { .. } => {
                    *handshake = loading;
                    self.schedule(self.current);
                    break;
                }
                waiting => match take_line(reader)? {
                    Some(line) => self.take_reply(waiting, &line)?,
                    None => {
                        *handshake = waiting;
                        break;
                    }
                },
            }
        }
        Ok(())
    }

    fn handshake(&mut self) -> Option<&mut Handshake> {
        match &mut self.replication.upstream.as_mut()?.link {
            Link::Syncing(_, handshake) => Some(handshake),
            _ => None,
        }
    }

    /// Gives the step before.
    pub(super) fn set_handshake(&mut self, next: Handshake) -> Option<Handshake> {
        self.handshake().map(|handshake| std::mem::replace(handshake, next))
    }

    fn take_reply(&mut self, handshake: Handshake, line: &str) -> Result<(), String> {
        let next = match (handshake, line.strip_prefix('$')) {
            // A primary that is preparing a snapshot sends blank lines, to show that it is alive.
            (unchanged, _) if line.is_empty() => unchanged,
            (Handshake::Introducing(_), _) if REFUSALS.iter().any(|it| line.starts_with(it)) => {
                self.abort_failover("Failover target refused AUTH");
                return Err(format!("Unable to AUTH to MASTER: {line}"));
            }
            (Handshake::Introducing(1), _) => {
                self.request_stream();
                Handshake::AwaitingVerdict
            }
            (Handshake::Introducing(left), _) => Handshake::Introducing(left - 1),
            (Handshake::AwaitingVerdict, _) => return self.take_verdict(line),
            (Handshake::AwaitingSnapshot(origin), Some(size)) => {
                let end = End::parse(size).ok_or_else(|| format!("Bad snapshot size: {line}"))?;
                Handshake::Receiving(self.begin_reception(origin, end))
            }
            _ => return Err(format!("Unexpected reply from the master: {line}")),
        };
        self.set_handshake(next);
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
        if self.is_failing_over() {
            words.push("FAILOVER".into());
        }
        self.cx.reply.bulks(&words);
    }

    fn take_verdict(&mut self, line: &str) -> Result<(), String> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["+CONTINUE", ref id @ ..] if self.replication.backlog.is_some() => {
                log::info!("Successful partial resynchronization with master.");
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
                self.set_handshake(Handshake::AwaitingSnapshot(origin));
            }
            _ => {
                self.abort_failover("Failover target rejected psync request");
                return Err(format!("The master refused to sync: {line}"));
            }
        }
        self.end_failover();
        Ok(())
    }

    pub(super) fn bring_link_up(&mut self) {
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
