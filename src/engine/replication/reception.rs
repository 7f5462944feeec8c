//! Receiving a primary's snapshot: finding where it ends, and moving to its history.

use std::collections::VecDeque;

use super::handshake::Handshake;
use super::upstream::{Link, Upstream};
use crate::engine::Engine;
use crate::engine::persistence::Incoming;
use crate::persist::rdb::Stop;
use crate::resp::Reader;

/// Where the stream will go on from, after a snapshot.
pub struct Origin {
    pub id: String,
    pub offset: u64,
}

/// How the primary shows where the snapshot ends.
pub enum End {
    Length(usize),
    Mark { mark: Vec<u8>, last_bytes: Vec<u8> },
}

impl End {
    /// From what follows the `$` ahead of the snapshot.
    pub fn parse(text: &str) -> Option<Self> {
        match text.strip_prefix("EOF:") {
            Some("") => None,
            Some(mark) => Some(Self::Mark { mark: mark.into(), last_bytes: Vec::new() }),
            None => text.parse().ok().map(Self::Length),
        }
    }

    fn length(&self) -> Option<usize> {
        match self {
            Self::Length(length) => Some(*length),
            Self::Mark { .. } => None,
        }
    }
}

pub struct Reception {
    origin: Origin,
    end: End,
    received: usize,
    incoming: Incoming,
    /// All of it has come and been decoded. It is adopted between turns, when no script can run.
    is_complete: bool,
}

impl Reception {
    /// The bytes that have come, and their total if that is known.
    pub fn progress(&self) -> (usize, Option<usize>) {
        (self.received, self.end.length())
    }

    fn has_all(&self) -> bool {
        match &self.end {
            End::Length(length) => self.received == *length,
            End::Mark { mark, last_bytes } => mark == last_bytes,
        }
    }

    /// Takes the snapshot's share of the bytes. What is left is the start of the stream.
    fn take_bytes(&mut self, reader: &mut Reader) -> Result<(), String> {
        if self.has_all() {
            return Ok(());
        }
        let most = self.end.length().map_or(usize::MAX, |length| length - self.received);
        let bytes = &reader.unparsed()[..reader.pending().min(most)];
        if let End::Mark { mark, last_bytes } = &mut self.end {
            last_bytes.extend(&bytes[bytes.len().saturating_sub(mark.len())..]);
            last_bytes.drain(..last_bytes.len().saturating_sub(mark.len()));
        }
        self.received += bytes.len();
        self.incoming.push(bytes)?;
        reader.skip(bytes.len());
        Ok(())
    }
}

impl Engine {
    /// During a diskless load, whether the old data is still served. It is if the snapshot is of
    /// the same history, which makes it stale at worst.
    #[inline]
    pub(in crate::engine) fn serves_during_diskless_load(&self) -> Option<bool> {
        match &self.replication.upstream.as_ref()?.link {
            Link::Syncing(_, Handshake::Receiving(it)) if it.incoming.is_diskless() => {
                Some(it.origin.id == self.replication.id)
            }
            _ => None,
        }
    }

    pub(super) fn begin_reception(&mut self, origin: Origin, end: End) -> Box<Reception> {
        let incoming = self.begin_incoming(end.length().unwrap_or(0) as u64);
        Box::new(Reception { origin, end, received: 0, incoming, is_complete: false })
    }

    pub(super) fn continue_reception(
        &mut self,
        reception: &mut Reception,
        reader: &mut Reader,
    ) -> Result<(), String> {
        reception.take_bytes(reader).map_err(refusal)?;
        let has_all = reception.has_all();
        match self.decode_incoming(&mut reception.incoming, has_all).map_err(refusal)? {
            // A client that is scheduled is not read from, so bytes cannot pile up.
            Stop::Paused => self.schedule(self.current),
            Stop::NeedsBytes => {}
            Stop::Finished => reception.is_complete = has_all,
        }
        Ok(())
    }

    pub(super) fn abandon_reception(&mut self, reception: Reception) {
        if reception.incoming.is_diskless() && !reception.is_complete {
            let offset = reception.received;
            log::warn!("Internal error in RDB reading offset {offset}: the old data stays.");
        }
        self.discard_incoming(reception.incoming);
    }

    pub(super) fn adopt_complete_snapshot(&mut self) {
        let Some(Upstream { link: Link::Syncing(key, handshake), .. }) =
            &mut self.replication.upstream
        else {
            return;
        };
        let (key, loading) = match handshake {
            Handshake::Receiving(it) if it.is_complete => {
                (*key, Handshake::Loading { length: it.received, spoke_at: self.clock.ticks() })
            }
            _ => return,
        };
        let Handshake::Receiving(reception) = std::mem::replace(handshake, loading) else { return };
        self.schedule(key);
        let adopted = self.adopt_snapshot(*reception);
        // The loop may have been served meanwhile, so the link may be gone.
        let Some(key) = self.replication.upstream.as_ref().and_then(Upstream::client) else {
            return;
        };
        match adopted {
            Ok(()) => self.bring_link_up(),
            Err(error) => self.give_up_link(key, &error),
        }
    }

    fn adopt_snapshot(&mut self, reception: Reception) -> Result<(), String> {
        if let Err(problem) = self.accept_incoming(&reception.incoming) {
            self.abandon_reception(reception);
            return Err(refusal(problem));
        }
        // If loading fails even so, what is left belongs to no history.
        self.forget_history();
        self.replication.local_deadlines = Default::default();
        let adopted = self.adopt_incoming(reception.incoming);
        self.restart_aof();
        let db = self.stream_db(&adopted?);
        self.replication.upstream.iter_mut().for_each(|upstream| upstream.db = db);
        Origin { id: self.replication.id, offset: self.replication.offset } = reception.origin;
        self.replication.backlog = Some(VecDeque::new());
        log::info!("MASTER <-> REPLICA sync: Finished with success");
        Ok(())
    }
}

fn refusal(problem: String) -> String {
    format!("The master's snapshot is refused: {problem}")
}
