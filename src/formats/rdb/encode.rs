//! Writes a value, in the encoding that Redis would choose for it.

use super::listpack::DISPUTED_LEN;
use super::output::Output;
use super::{code, extension, stream};
use crate::clock::UnixMs;
use crate::keyspace::Value;
use crate::number::DoubleText;
use crate::types::{Collection, Hash, List, Set, Stored};

/// A list goes out in nodes of about this size, which is Redis's default.
const NODE_BYTES: usize = 8 * 1024;
/// The most that a listpack adds to an element of under 4 KB.
const ELEMENT_OVERHEAD: usize = 4;

pub fn code_of(value: Value) -> u8 {
    match value {
        Value::String(_) => code::STRING,
        Value::List(_) => code::LIST_OF_NODES,
        Value::Hash(hash) => match (hash.earliest_deadline(), is_packed(hash)) {
            (None, true) => code::HASH_LISTPACK,
            (None, false) => code::HASH,
            (Some(_), true) => code::TIMED_HASH_LISTPACK,
            (Some(_), false) => code::TIMED_HASH,
        },
        Value::Set(set) if set.is_numeric() => code::SET_INTSET,
        Value::Set(set) if is_packed(set) => code::SET_LISTPACK,
        Value::Set(_) => code::SET,
        Value::SortedSet(set) if is_packed(set) => code::ZSET_LISTPACK,
        Value::SortedSet(_) => code::ZSET,
        Value::Stream(value) => stream::code_of(value),
        Value::Extension(value) => extension::code_of(value),
    }
}

fn is_packed(value: &impl Collection) -> bool {
    value.encoding().starts_with("listpack") && value.heap_bytes() < DISPUTED_LEN
}

/// Writes what follows the code that `code_of` gave.
#[inline]
pub fn write(out: &mut Output, code: u8, value: Value) {
    match (value, code) {
        (Value::String(string), _) => out.string(string),
        (Value::List(list), _) => write_list(out, list),
        (Value::Hash(hash), code::HASH | code::TIMED_HASH) => write_hash(out, hash),
        (Value::Hash(hash), _) => write_packed_hash(out, hash),
        (Value::Set(set), code::SET_INTSET) => write_intset(out, set),
        (Value::Set(set), code::SET_LISTPACK) => {
            out.listpack(|pack| set.stored_members().for_each(|member| pack.push(member)));
        }
        (Value::Set(set), _) => {
            out.count(set.len());
            set.iter().for_each(|member| out.string(&member));
        }
        (Value::SortedSet(set), code::ZSET_LISTPACK) => out.listpack(|pack| {
            for (member, score) in set.iter() {
                pack.push(Stored::of(&member));
                pack.push(Stored::of(DoubleText::new(score).as_bytes()));
            }
        }),
        (Value::SortedSet(set), _) => {
            out.count(set.len());
            // Redis's skip list loads quickest from the top down.
            for (member, score) in set.iter().rev() {
                out.string(&member);
                out.raw(&score.to_le_bytes());
            }
        }
        (Value::Stream(stream), _) => stream::StreamWriter::new(code, stream).write_all(out),
        (Value::Extension(value), _) => extension::write(out, value),
    }
}

fn write_list(out: &mut Output, list: &List) {
    out.count(node_lengths(list).count());
    let mut elements = list.iter().peekable();
    for len in node_lengths(list) {
        if let Some(large) = elements.next_if(|element| element.text_len() > NODE_BYTES) {
            out.length(code::PLAIN_NODE);
            out.string(&large.spell());
            continue;
        }
        out.length(code::PACKED_NODE);
        out.listpack(|pack| elements.by_ref().take(len).for_each(|element| pack.push(element)));
    }
}

/// How many elements go into each node.
fn node_lengths(list: &List) -> impl Iterator<Item = usize> {
    let mut sizes = list.iter().map(|element| element.text_len() + ELEMENT_OVERHEAD).peekable();
    std::iter::from_fn(move || {
        let (mut bytes, mut len) = (sizes.next()?, 1);
        while let Some(size) = sizes.next_if(|size| bytes + size <= NODE_BYTES) {
            (bytes, len) = (bytes + size, len + 1);
        }
        Some(len)
    })
}

fn write_packed_hash(out: &mut Output, hash: &Hash) {
    let is_timed = hash.earliest_deadline().inspect(|&earliest| out.time(earliest)).is_some();
    let (elements, width) = hash.stored_rows().expect("the hash is packed");
    // A hash keeps its column of deadlines after the last has gone, but a file leaves that out.
    let is_wanted = |(index, _): &(usize, Stored)| is_timed || width == 2 || index % 3 != 2;
    out.listpack(|pack| elements.enumerate().filter(is_wanted).for_each(|(_, it)| pack.push(it)));
}

fn write_hash(out: &mut Output, hash: &Hash) {
    let earliest = hash.earliest_deadline().inspect(|&earliest| out.time(earliest));
    out.count(hash.len());
    for field in hash.iter() {
        write_field_deadline(out, earliest, field.deadline);
        out.string(&field.name);
        out.string(&field.value);
    }
}

/// A field's deadline counts from the earliest, plus one so that zero can mean none.
#[inline]
pub fn write_field_deadline(out: &mut Output, earliest: Option<UnixMs>, deadline: Option<UnixMs>) {
    if let Some(earliest) = earliest {
        out.length(deadline.map_or(0, |deadline| deadline.abs_diff(earliest) + 1));
    }
}

fn write_intset(out: &mut Output, set: &Set) {
    let numbers = set.stored_members().filter_map(Stored::to_integer);
    let width = match numbers.clone().map(|number| number.max(!number)).max().unwrap_or(0) {
        ..0x8000 => 2,
        0x8000..0x8000_0000 => 4,
        _ => 8,
    };
    out.count(8 + width * set.len());
    out.raw(&(width as u32).to_le_bytes());
    out.raw(&(set.len() as u32).to_le_bytes());
    numbers.for_each(|number| out.raw(&number.to_le_bytes()[..width]));
}
