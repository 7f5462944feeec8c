//! A stream: its nodes, its counters, its consumer groups and its idempotent producers.
//!
//! Each node is a base ID and a listpack:
//!
//! ```text
//! live count | deleted count | name count | shared names | 0 | entries
//! entry:  flags | ms - base | seq - base | values                  | elements so far
//!    or:  flags | ms - base | seq - base | count | names and values | elements so far
//! ```

use std::collections::BTreeMap;
use std::ops::Bound;

use super::compact::Layout;
use super::decode::Decoder;
use super::input::Input;
use super::listpack::Listpack;
use super::output::Output;
use super::{Result, code, ensure};
use crate::types::stream::{Entry, Group, History, Id, Idempotency, Log, MAX_PAYLOAD, Window};
use crate::types::{Collection, Stored, Stream, Tuning};

const DELETED: i64 = 1;
const SHARES_NAMES: i64 = 2;
/// Stands for a count of entries read that is not known.
const UNKNOWN: u64 = u64::MAX;
const NEVER: i64 = -1;
const DAMAGED_NODE: &str = "a stream node is damaged";

/// The oldest layout that holds all of the stream.
pub fn code_of(stream: &Stream) -> u8 {
    match stream.newer_rdb_version() {
        None => code::STREAM_3,
        Some(Stream::RDB_VERSION_WITH_PRODUCERS) => code::STREAM_4,
        Some(_) => code::STREAM_5,
    }
}

pub fn write(out: &mut Output, code: u8, stream: &Stream) {
    out.count(stream.log().filled_node_count());
    let mut from = Bound::Unbounded;
    while let Some(next) = write_part(out, code, stream, from) {
        from = next;
    }
}

/// Writes the next node and says where to go on, or else writes all that follows the nodes.
pub fn write_part(
    out: &mut Output,
    code: u8,
    stream: &Stream,
    from: Bound<Id>,
) -> Option<Bound<Id>> {
    let Some((entries, next)) = stream.log().node_from(from) else {
        write_state(out, code, stream);
        return None;
    };
    let first = entries.clone().next().expect("the node has entries");
    out.string(&id_bytes(first.id));
    out.listpack(|pack| write_node(pack, &first, entries));
    Some(next)
}

fn write_state(out: &mut Output, code: u8, stream: &Stream) {
    let log = stream.log();
    out.count(log.len());
    for id in [log.history.last_id, log.first_id(), log.history.max_deleted_id] {
        write_id(out, id);
    }
    out.length(log.history.entries_added);
    out.count(stream.groups().len());
    for (name, group) in stream.groups() {
        out.string(name);
        write_group(out, group);
        if code >= code::STREAM_5 {
            out.count(group.released_count());
            group.released().for_each(|id| out.raw(&id_bytes(id)));
        }
    }
    if code >= code::STREAM_4 {
        write_producers(out, stream.idempotency().unwrap_or(&Idempotency::default()));
    }
}

fn write_producers(out: &mut Output, idempotency: &Idempotency) {
    out.length(idempotency.window().seconds);
    out.length(idempotency.window().messages);
    out.count(idempotency.producers().len());
    for (name, messages) in idempotency.producers() {
        out.string(name);
        out.count(messages.len());
        for (message, id) in messages {
            out.string(message);
            write_id(out, id);
        }
    }
    out.length(idempotency.added);
    out.length(idempotency.duplicates);
}

fn write_node<'a>(
    pack: &mut Listpack,
    first: &Entry<'a>,
    entries: impl Iterator<Item = Entry<'a>> + Clone,
) {
    let names = |entry: &Entry<'a>| entry.fields.clone().map(|(name, _)| name);
    for count in [entries.clone().count(), 0, first.fields.len()] {
        pack.push_integer(count as i64);
    }
    names(first).for_each(|name| pack.push(name));
    pack.push_integer(0);
    for entry in entries {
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
            pack.push(value);
        }
        pack.push_integer(if shares_names { 3 + count } else { 4 + 2 * count });
    }
}

fn write_group(out: &mut Output, group: &Group) {
    write_id(out, group.last_id);
    out.length(group.entries_read.unwrap_or(UNKNOWN));
    out.count(group.pending().len());
    for (&id, pending) in group.pending() {
        out.raw(&id_bytes(id));
        out.time(pending.delivered_at);
        out.length(pending.deliveries);
    }
    out.count(group.consumers().len());
    for consumer in group.consumers() {
        out.string(consumer.name());
        out.time(consumer.seen_at);
        out.time(consumer.active_at.unwrap_or(NEVER));
        out.count(consumer.pending().len());
        consumer.pending().iter().for_each(|&id| out.raw(&id_bytes(id)));
    }
}

pub fn read(decoder: &mut Decoder, code: u8, tuning: &Tuning) -> Result<Stream> {
    let mut stream = Stream::default();
    let log = stream.log_mut();
    for _ in 0..decoder.input.length()? {
        let base = decoder.input.owned_string()?.try_into().map_err(|_| DAMAGED_NODE)?;
        let elements = decoder.unpack(Layout::Listpack)?;
        read_node(log, id_from(base), &elements).ok_or(DAMAGED_NODE)?;
    }
    let input = &mut decoder.input;
    let (len, last_id) = (input.length()?, read_id(input)?);
    ensure(len == log.len() as u64, "a stream's length is not that of its entries")?;
    ensure(last_id >= log.history.last_id, "a stream has entries past its last ID")?;
    log.history = History { last_id, max_deleted_id: Id::MIN, entries_added: len };
    if code != code::STREAM_1 {
        let _first_id = read_id(input)?;
        log.history.max_deleted_id = read_id(input)?;
        log.history.entries_added = input.length()?;
    }
    for _ in 0..input.length()? {
        let (name, group) = (input.owned_string()?, read_group(input, code, stream.log())?);
        ensure(stream.add_group(&name, group), "a stream has a group twice")?;
    }
    if code >= code::STREAM_4 {
        read_producers(input, &mut stream, tuning)?;
    } else {
        stream.set_window(tuning.stream_window, tuning);
    }
    Ok(stream)
}

fn read_producers(input: &mut Input, stream: &mut Stream, tuning: &Tuning) -> Result {
    let window = Window { seconds: input.length()?, messages: input.length()? };
    let is_in_range = Window::SECONDS.contains(&(window.seconds as i64))
        && Window::MESSAGES.contains(&(window.messages as i64));
    ensure(is_in_range, "a stream's IDMP settings are out of range")?;
    stream.set_window(window, tuning);
    for _ in 0..input.length()? {
        let (idempotency, producer) = (stream.idempotency_mut(), input.owned_string()?);
        for _ in 0..input.length()? {
            let (message, id) = (input.owned_string()?, read_id(input)?);
            let is_new = idempotency.entry_of(&producer, &message).is_none();
            ensure(is_new, "a stream's producer has a message twice")?;
            idempotency.remember(&producer, &message, id);
        }
    }
    let counters = (input.length()?, input.length()?);
    if counters != (0, 0) || stream.idempotency().is_some() {
        let idempotency = stream.idempotency_mut();
        (idempotency.added, idempotency.duplicates) = counters;
    }
    Ok(())
}

fn read_node(log: &mut Log, base: Id, elements: &[Stored]) -> Option<()> {
    let mut cursor = Cursor { elements, at: 0 };
    let (live, deleted, name_count) = (cursor.count()?, cursor.count()?, cursor.count()?);
    let names_at = cursor.skip(name_count)?;
    (cursor.integer()? == 0 && (log.len() == 0 || base > log.history.last_id)).then_some(())?;
    let pairs = |names_at: usize, values_at: usize, step: usize, count: usize| {
        let nth = move |at: usize, index: usize| elements[at + index * step];
        (0..count).map(move |index| (nth(names_at, index), nth(values_at, index)))
    };
    let len_before = log.len();
    for _ in 0..live.checked_add(deleted)? {
        let start = cursor.at;
        let flags = cursor.integer()?;
        let ms = base.ms.wrapping_add_signed(cursor.integer()?);
        let id = Id { ms, seq: base.seq.wrapping_add_signed(cursor.integer()?) };
        let fields = if flags & SHARES_NAMES != 0 {
            pairs(names_at, cursor.skip(name_count)?, 1, name_count)
        } else {
            let count = cursor.count()?;
            let at = cursor.skip(count.checked_mul(2)?)?;
            pairs(at, at + 1, 2, count)
        };
        (cursor.at - start == cursor.count()?).then_some(())?;
        if flags & DELETED != 0 {
            continue;
        }
        let is_in_order = id >= base && id > log.history.last_id;
        let payload: usize =
            fields.clone().map(|(name, value)| name.text_len() + value.text_len()).sum();
        (is_in_order && fields.len() > 0 && payload <= MAX_PAYLOAD).then_some(())?;
        if log.len() == len_before {
            log.open_node(id, pairs(names_at, names_at, 1, name_count));
        }
        log.append_to_last_node(id, fields);
    }
    log.seal_last_node();
    (cursor.at == elements.len() && log.len() - len_before == live).then_some(())
}

fn read_group(input: &mut Input, code: u8, log: &Log) -> Result<Group> {
    let last_id = read_id(input)?;
    let entries_read = match code {
        code::STREAM_1 => log.entries_through(last_id),
        _ => Some(input.length()?).filter(|&count| count != UNKNOWN),
    };
    let mut group = Group::new(last_id, entries_read);
    let mut unowned = BTreeMap::new();
    for _ in 0..input.length()? {
        let (id, delivery) = (id_from(input.array()?), (input.time()?, input.length()?));
        ensure(unowned.insert(id, delivery).is_none(), "an entry is pending twice")?;
    }
    for _ in 0..input.length()? {
        let (name, seen_at) = (input.owned_string()?, input.time()?);
        ensure(group.see_consumer(&name, seen_at), "a group has a consumer twice")?;
        match if code >= code::STREAM_3 { input.time()? } else { seen_at } {
            NEVER => {}
            active_at => group.mark_active(&name, active_at),
        }
        for _ in 0..input.length()? {
            let id = id_from(input.array()?);
            let (delivered_at, deliveries) =
                unowned.remove(&id).ok_or("a consumer has an entry that its group does not")?;
            group.assign(id, &name, delivered_at, deliveries);
        }
    }
    if code >= code::STREAM_5 {
        for _ in 0..input.length()? {
            let id = id_from(input.array()?);
            let (_, deliveries) = unowned.remove(&id).ok_or("a released entry is not pending")?;
            group.release(id, deliveries);
        }
    }
    ensure(unowned.is_empty(), "a pending entry has no consumer")?;
    Ok(group)
}

struct Cursor<'a> {
    elements: &'a [Stored<'a>],
    at: usize,
}

impl Cursor<'_> {
    /// Passes over `count` elements, and returns the index of the first.
    fn skip(&mut self, count: usize) -> Option<usize> {
        let end = self.at.checked_add(count).filter(|&end| end <= self.elements.len())?;
        Some(std::mem::replace(&mut self.at, end))
    }

    fn integer(&mut self) -> Option<i64> {
        self.elements[self.skip(1)?].to_integer()
    }

    fn count(&mut self) -> Option<usize> {
        self.integer()?.try_into().ok()
    }
}

fn write_id(out: &mut Output, id: Id) {
    out.length(id.ms);
    out.length(id.seq);
}

fn read_id(input: &mut Input) -> Result<Id> {
    Ok(Id { ms: input.length()?, seq: input.length()? })
}

fn id_bytes(id: Id) -> [u8; 16] {
    id.to_bits().to_be_bytes()
}

fn id_from(bytes: [u8; 16]) -> Id {
    Id::from_bits(u128::from_be_bytes(bytes))
}
