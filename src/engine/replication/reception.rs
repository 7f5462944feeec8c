//! Receiving a primary's snapshot: finding where it ends, and moving to its history.
//!
//! Reading the link only gathers bytes. They are decoded a slice a turn among the timers, so no
//! script is running when the last slice leads to the swap.

use std::collections::VecDeque;

use super::handshake::Handshake;
use super::upstream::{Link, Upstream};
use crate::clock::NANOS_PER_SECOND;
use crate::config::DisklessLoad;
use crate::engine::Engine;
use crate::engine::client::{ClientKey, Life};
use crate::engine::durability::Incoming;
use crate::formats::rdb::Stop;
use crate::resp::Reader;

/// Where the stream will go on from, after a snapshot.
pub struct Origin {
    pub(super) id: String,
    pub(super) offset: u64,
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
    /// The decoder has work to do before it needs more bytes.
    is_decoding: bool,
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
        let most = self.end.length().map_or(usize::MAX, |length| length - self.received);
        let bytes = &reader.unparsed()[..reader.pending().min(most)];
        if let End::Mark { mark, last_bytes } = &mut self.end {
            last_bytes.extend(&bytes[bytes.len().saturating_sub(mark.len())..]);
            last_bytes.drain(..last_bytes.len().saturating_sub(mark.len()));
        }
        (self.received, self.is_decoding) = (self.received + bytes.len(), true);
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
        let reception = self.reception().filter(|it| it.incoming.is_diskless())?;
        Some(reception.origin.id == self.replication.id)
    }

    #[inline]
    fn reception(&self) -> Option<&Reception> {
        match &self.replication.upstream.as_ref()?.link {
            Link::Syncing(_, Handshake::Receiving(reception)) => Some(reception),
            _ => None,
        }
    }

    pub(super) fn is_decoding_snapshot(&self) -> bool {
        self.reception().is_some_and(|reception| reception.is_decoding)
    }

    pub(super) fn begin_reception(&mut self, origin: Origin, end: End) -> Box<Reception> {
        if self.cx.config.repl_diskless_load == DisklessLoad::Flush {
            // The two sets of data never share memory, at the price of having none if this fails.
            self.forget_history();
            self.replication.local_deadlines = Default::default();
            self.clear_for_incoming();
            self.restart_aof();
        }
        let incoming = self.begin_incoming(end.length().unwrap_or(0) as u64);
        Box::new(Reception { origin, end, received: 0, incoming, is_decoding: false })
    }

    pub(super) fn receive_snapshot_bytes(
        &mut self,
        reception: &mut Reception,
        reader: &mut Reader,
    ) -> Result<(), String> {
        if !reception.is_decoding {
            return reception.take_bytes(reader).map_err(refusal).inspect_err(|_| self.back_off());
        }
        // A client that is scheduled is not read from, so bytes cannot pile up.
        self.schedule(self.current);
        Ok(())
    }

    /// Decodes for a slice of time, and adopts the snapshot if that was the last.
    pub(super) fn decode_snapshot(&mut self) {
        let link = self.replication.upstream.as_ref().and_then(Upstream::client);
        let is_due = |key: &ClientKey| {
            self.is_decoding_snapshot() && self.clients[*key].life != Life::Closed
        };
        let Some(key) = link.filter(is_due) else { return };
        let loading = Handshake::Loading {
            length: self.reception().map_or(0, |reception| reception.received),
            spoke_at: self.clock.ticks(),
        };
        let Some(Handshake::Receiving(mut reception)) = self.set_handshake(loading) else { return };

        let has_all = reception.has_all();
        match self.decode_incoming(&mut reception.incoming, has_all) {
            Ok(Stop::Finished) if has_all => return self.finish_reception(*reception),
            Ok(stop) => reception.is_decoding = stop == Stop::Paused,
            Err(problem) => {
                self.give_up_link(key, &refusal(problem));
                self.back_off();
            }
        }
        self.set_handshake(Handshake::Receiving(reception));
    }

    pub(super) fn abandon_reception(&mut self, reception: Reception) {
        if reception.incoming.is_diskless() {
            let offset = reception.received;
            let is_flushed = self.cx.config.repl_diskless_load == DisklessLoad::Flush;
            let fate = if is_flushed { "is gone" } else { "stays" };
            log::warn!("Internal error in RDB reading offset {offset}: the old data {fate}.");
        }
        self.discard_incoming(reception.incoming);
    }

    /// No timer runs while a file loads, and the primary drops a replica that stays silent.
    pub(in crate::engine) fn keep_link_alive(&mut self) {
        if let Some(Upstream { link: Link::Syncing(key, handshake), .. }) =
            &mut self.replication.upstream
            && let Handshake::Loading { spoke_at, .. } = handshake
            && self.clock.lap() - *spoke_at >= NANOS_PER_SECOND / 2
        {
            *spoke_at = self.clock.ticks();
            let key = *key;
            self.push_to(key, |reply| reply.raw(b"\n"));
        }
    }

    fn finish_reception(&mut self, reception: Reception) {
        let adopted = self.adopt_snapshot(reception);
        // The loop may have been served meanwhile, so the link may be gone.
        let Some(key) = self.replication.upstream.as_ref().and_then(Upstream::client) else {
            return;
        };
        match adopted {
            Ok(()) => self.bring_link_up(),
            Err(error) => {
                self.give_up_link(key, &error);
                self.back_off();
            }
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
        if let Some(upstream) = &mut self.replication.upstream {
            upstream.db = db;
        }
        self.replication.id = reception.origin.id;
        self.replication.offset = reception.origin.offset;
        self.replication.backlog = Some(VecDeque::new());
        log::info!("MASTER <-> REPLICA sync: Finished with success");
        Ok(())
    }
}

fn refusal(problem: String) -> String {
    format!("The master's snapshot is refused: {problem}")
}
