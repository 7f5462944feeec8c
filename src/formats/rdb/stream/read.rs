//! Reads a stream in any of its five layouts.

use std::collections::BTreeMap;

use super::{DELETED, NEVER, SHARES_NAMES, UNKNOWN};
use crate::formats::rdb::compact::Layout;
use crate::formats::rdb::decode::Decoder;
use crate::formats::rdb::input::Input;
use crate::formats::rdb::{Result, code, ensure};
use crate::types::stream::{Group, History, Id, Log, MAX_PAYLOAD, Window};
use crate::types::{Stored, Stream, Tuning};

const DAMAGED_NODE: &str = "a stream node is damaged";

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

fn read_id(input: &mut Input) -> Result<Id> {
    Ok(Id { ms: input.length()?, seq: input.length()? })
}

fn id_from(bytes: [u8; 16]) -> Id {
    Id::from_bits(u128::from_be_bytes(bytes))
}
