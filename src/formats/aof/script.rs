//! Data as the commands that rebuild it, for a base that is not a snapshot.

use std::collections::BTreeSet;

use crate::formats::rdb::payload;
use crate::keyspace::{Entry, Value};
use crate::number::DoubleText;
use crate::resp::{Reply, Request};
use crate::types::stream::Id;
use crate::types::{Collection, Hash, Item, Stored, Stream};

/// How many of a collection's items one command carries.
const BATCH: usize = 64;
const STAND_IN: [(Stored, Stored); 1] = [(Stored::Text(b""), Stored::Text(b""))];

#[derive(Default)]
pub struct Script {
    /// The commands so far.
    pub(super) out: Reply,
    db: Option<usize>,
    request: Request,
}

impl Script {
    pub fn library(&mut self, source: &[u8]) {
        self.out.bulks([b"FUNCTION", &b"LOAD"[..], source]);
    }

    pub fn entry(&mut self, db: usize, entry: &Entry) {
        if self.db.replace(db) != Some(db) {
            self.out.bulks(["SELECT", &db.to_string()]);
        }
        let key = entry.key();
        match entry.value() {
            Value::String(string) => self.command(&[b"SET", key, string]),
            Value::List(list) => {
                self.batches(b"RPUSH", key, list.iter(), |out, it| out.push(&it.spell()))
            }
            Value::Set(set) => self.batches(b"SADD", key, set.iter(), |out, it| out.push(&it)),
            Value::SortedSet(set) => {
                self.batches(b"ZADD", key, set.iter(), |out, (name, score)| {
                    out.extend([DoubleText::new(score).as_bytes(), &name]);
                })
            }
            Value::Hash(hash) => self.hash(key, hash),
            Value::Stream(stream) if stream.newer_rdb_version().is_none() => {
                self.stream(key, stream)
            }
            // No command sets the counters of a stream's idempotent producers.
            Value::Stream(_) | Value::Extension(_) => {
                return self.out.bulks(payload::restore_command(entry, true).argv().iter());
            }
        }
        if let Some(deadline) = entry.deadline() {
            self.command(&[b"PEXPIREAT", key, &text(deadline)]);
        }
    }

    fn hash(&mut self, key: &[u8], hash: &Hash) {
        self.batches(b"HMSET", key, hash.iter(), |out, field| {
            out.extend([field.name, field.value])
        });
        for (name, deadline) in hash.iter().filter_map(|it| Some((it.name, it.deadline?))) {
            self.command(&[b"HPEXPIREAT", key, &text(deadline), b"FIELDS", b"1", &name]);
        }
    }

    /// Only an entry that exists can be claimed. So each that is pending but gone gets a stand-in
    /// until the groups are built, as does a stream with no entries at all.
    fn stream(&mut self, key: &[u8], stream: &Stream) {
        let log = stream.log();
        let pending = stream.groups().values().flat_map(|group| group.pending().keys().copied());
        let mut stand_ins: BTreeSet<Id> = pending.filter(|&id| log.get(id).is_none()).collect();
        if log.len() + stand_ins.len() == 0 {
            stand_ins.insert(Id { ms: 0, seq: 1 });
        }

        let mut waiting = stand_ins.iter().peekable();
        for entry in log.iter() {
            while let Some(&id) = waiting.next_if(|&&id| id < entry.id) {
                self.stream_entry(key, id, STAND_IN);
            }
            self.stream_entry(key, entry.id, entry.fields);
        }
        waiting.for_each(|&id| self.stream_entry(key, id, STAND_IN));
        self.groups(key, stream);

        if !stand_ins.is_empty() {
            // Trimming takes those at the front, since XDEL would leave its mark in the history.
            let first = log.iter().next().map(|entry| entry.id);
            let inner = stand_ins.iter().filter(|&&id| first.is_some_and(|first| id > first));
            self.command(&[b"XTRIM", key, b"MAXLEN", &text(log.len() + inner.clone().count())]);
            self.batches(b"XDEL", key, inner, |out, id| out.push(id.text().as_ref()));
        }
        self.command(&[
            b"XSETID",
            key,
            log.history.last_id.text().as_ref(),
            b"ENTRIESADDED",
            &counter(log.history.entries_added),
            b"MAXDELETEDID",
            log.history.max_deleted_id.text().as_ref(),
        ]);
        for (name, group) in stream.groups().iter() {
            let (id, read) = (group.last_id.text(), group.entries_read.map_or(text(-1), counter));
            self.command(&[b"XGROUP", b"SETID", key, name, id.as_ref(), b"ENTRIESREAD", &read]);
        }
    }

    fn stream_entry<'a>(
        &mut self,
        key: &[u8],
        id: Id,
        fields: impl IntoIterator<Item = (Stored<'a>, Stored<'a>)>,
    ) {
        self.request.extend([b"XADD", key, id.text().as_ref()]);
        self.request.extend(fields.into_iter().flat_map(<[_; 2]>::from).map(Stored::spell));
        self.send();
    }

    fn groups(&mut self, key: &[u8], stream: &Stream) {
        for (name, group) in stream.groups().iter() {
            self.command(&[b"XGROUP", b"CREATE", key, name, b"0"]);
            for consumer in group.consumers().values() {
                self.command(&[b"XGROUP", b"CREATECONSUMER", key, name, consumer.name()]);
            }
            for (id, pending) in group.pending().iter() {
                self.request.extend([b"XCLAIM", key, name, pending.consumer_name(), b"0"]);
                self.request.extend([id.text().as_ref(), b"TIME", &text(pending.delivered_at)]);
                self.request.extend([&b"RETRYCOUNT"[..], &counter(pending.deliveries)]);
                self.request.extend(["JUSTID", "FORCE"]);
                self.send();
            }
        }
    }

    fn batches<T>(
        &mut self,
        name: &[u8],
        key: &[u8],
        items: impl Iterator<Item = T>,
        push: impl Fn(&mut Request, T),
    ) {
        let mut items = items.peekable();
        while items.peek().is_some() {
            self.request.extend([name, key]);
            items.by_ref().take(BATCH).for_each(|item| push(&mut self.request, item));
            self.send();
        }
    }

    fn command(&mut self, words: &[&[u8]]) {
        self.out.bulks(words);
    }

    fn send(&mut self) {
        self.out.bulks(self.request.argv().iter());
        self.request.clear();
    }
}

/// The annotation that dates the commands after it.
pub fn timestamp(unix_seconds: i64) -> String {
    format!("#TS:{unix_seconds}\r\n")
}

fn text(number: impl itoa::Integer) -> Vec<u8> {
    itoa::Buffer::new().format(number).into()
}

/// Commands take signed numbers.
fn counter(count: u64) -> Vec<u8> {
    text(count.min(i64::MAX as u64))
}
