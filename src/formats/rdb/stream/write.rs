//! Writes a stream, whole or a part at a time.
//!
//! The stream is first laid out as a lazy sequence of short pieces. That holds its own clones of the
//! stream's maps, so it can be left after any piece, and taken up again in a later turn.

use std::iter::once;
use std::rc::Rc;

use super::{NEVER, SHARES_NAMES, UNKNOWN};
use crate::formats::rdb::code;
use crate::formats::rdb::listpack::Listpack;
use crate::formats::rdb::output::Output;
use crate::types::frozen::SharedSlice;
use crate::types::stream::{
    Consumer, Entry, Group, History, Id, Idempotency, Name, Node, Pending, Producer,
};
use crate::types::{Collection, Stored, Stream};

/// The oldest layout that holds all of the stream.
pub fn code_of(stream: &Stream) -> u8 {
    match stream.newer_rdb_version() {
        None => code::STREAM_3,
        Some(Stream::RDB_VERSION_WITH_PRODUCERS) => code::STREAM_4,
        Some(_) => code::STREAM_5,
    }
}

pub struct StreamWriter(Box<dyn Iterator<Item = Piece>>);

impl StreamWriter {
    pub fn new(code: u8, stream: &Stream) -> Self {
        let log = stream.log();
        let nodes = log.filled_nodes().map(Piece::Node);
        let counters = Piece::Counters(log.len(), log.first_id(), log.history);
        let groups = stream.groups().copies().flat_map(move |(name, it)| group(code, name, it));
        let producers = (code >= code::STREAM_4)
            .then(|| producers(stream.idempotency().unwrap_or(&Idempotency::default())));
        let pieces = counted(log.filled_node_count(), nodes)
            .chain([counters])
            .chain(counted(stream.groups().len(), groups))
            .chain(producers.into_iter().flatten());
        Self(Box::new(pieces))
    }

    pub fn write_all(self, out: &mut Output) {
        self.0.for_each(|piece| piece.write(out));
    }

    /// Writes one node, or about `bytes` of what follows the nodes. Says whether there may be more.
    pub fn write_next(&mut self, out: &mut Output, bytes: usize) -> bool {
        let end = out.bytes.len() + bytes;
        for piece in &mut self.0 {
            piece.write(out);
            if matches!(piece, Piece::Node(_)) || out.bytes.len() >= end {
                return true;
            }
        }
        false
    }
}

enum Piece {
    Number(u64),
    Node(Rc<Node>),
    /// The length, the first ID and the history.
    Counters(usize, Id, History),
    /// What comes before a group's lists.
    Group(Name, Rc<Group>),
    Pending(Id, Pending),
    /// What comes before a consumer's list.
    Consumer(Rc<Consumer>),
    Id(Id),
    /// With all its messages, of which there are at most 10,000.
    Producer(Name, Rc<Producer>),
}

fn counted(count: usize, pieces: impl Iterator<Item = Piece>) -> impl Iterator<Item = Piece> {
    once(Piece::Number(count as u64)).chain(pieces)
}

fn group(code: u8, name: Name, group: Rc<Group>) -> impl Iterator<Item = Piece> {
    let pending = group.pending().copies().map(|(id, pending)| Piece::Pending(id, pending));
    let consumers = group.consumers().copies().flat_map(|(_, it)| consumer(it));
    let released = counted(group.released_count(), group.released().map(Piece::Id));
    let lists = counted(group.pending().len(), pending)
        .chain(counted(group.consumers().len(), consumers))
        .chain((code >= code::STREAM_5).then_some(released).into_iter().flatten());
    once(Piece::Group(name, group)).chain(lists)
}

fn consumer(consumer: Rc<Consumer>) -> impl Iterator<Item = Piece> {
    let ids = consumer.pending().copies().map(|(id, ())| Piece::Id(id));
    let list = counted(consumer.pending().len(), ids);
    once(Piece::Consumer(consumer)).chain(list)
}

fn producers(idempotency: &Idempotency) -> impl Iterator<Item = Piece> + use<> {
    let window = [idempotency.window().seconds, idempotency.window().messages].map(Piece::Number);
    let each = idempotency.producers().copies().map(|(name, it)| Piece::Producer(name, it));
    let counters = [idempotency.added, idempotency.duplicates].map(Piece::Number);
    window.into_iter().chain(counted(idempotency.producers().len(), each)).chain(counters)
}

impl Piece {
    fn write(&self, out: &mut Output) {
        match self {
            Self::Number(number) => out.length(*number),
            Self::Node(node) => {
                let first = node.entries().next().expect("the node has entries");
                out.string(&id_bytes(first.id));
                out.listpack(|pack| write_node(pack, node, &first));
            }
            Self::Counters(len, first_id, history) => {
                out.count(*len);
                for id in [history.last_id, *first_id, history.max_deleted_id] {
                    write_id(out, id);
                }
                out.length(history.entries_added);
            }
            Self::Group(name, group) => {
                out.string(name);
                write_id(out, group.last_id);
                out.length(group.entries_read.unwrap_or(UNKNOWN));
            }
            Self::Pending(id, pending) => {
                out.raw(&id_bytes(*id));
                out.time(pending.delivered_at);
                out.length(pending.deliveries);
            }
            Self::Consumer(consumer) => {
                out.string(consumer.name());
                out.time(consumer.seen_at);
                out.time(consumer.active_at.unwrap_or(NEVER));
            }
            Self::Id(id) => out.raw(&id_bytes(*id)),
            Self::Producer(name, producer) => {
                out.string(name);
                out.count(producer.messages().len());
                for (message, id) in producer.messages() {
                    out.string(message);
                    write_id(out, id);
                }
            }
        }
    }
}

fn write_node<'a>(pack: &mut Listpack, node: &'a Rc<Node>, first: &Entry<'a>) {
    let names = |entry: &Entry<'a>| entry.fields.clone().map(|(name, _)| name);
    for count in [node.len(), 0, first.fields.len()] {
        pack.push_integer(count as i64);
    }
    names(first).for_each(|name| pack.push(name));
    pack.push_integer(0);
    for entry in node.entries() {
        let (shares_names, count) = (names(&entry).eq(names(first)), entry.fields.len() as i64);
        pack.push_integer(if shares_names { SHARES_NAMES } else { 0 });
        pack.push_integer(entry.id.ms.wrapping_sub(first.id.ms) as i64);
        pack.push_integer(entry.id.seq.wrapping_sub(first.id.seq) as i64);
        if !shares_names {
            pack.push_integer(count);
        }
        for (name, value) in entry.fields {
            if !shares_names {
                pack.push(name);
            }
            if let Stored::Text(text) = value
                && let Some(long) = SharedSlice::if_long(node, text)
            {
                pack.push_shared(long);
            } else {
                pack.push(value);
            }
        }
        pack.push_integer(if shares_names { 3 + count } else { 4 + 2 * count });
    }
}

fn write_id(out: &mut Output, id: Id) {
    out.length(id.ms);
    out.length(id.seq);
}

fn id_bytes(id: Id) -> [u8; 16] {
    id.to_bits().to_be_bytes()
}
