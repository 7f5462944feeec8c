//! A run of consecutive entries in one buffer.
//!
//! The buffer opens with the field names of the node's first entry. Most streams repeat their
//! names, so an entry with the same ones stores only its values. Each entry is:
//!
//! | Part | Form |
//! |---|---|
//! | time since the node's base, sequence number | two varints |
//! | body length, doubled, plus 1 if the body has its own names | varint |
//! | body | the values; or a count, then names and values in turn |
//! | length of the three parts above | varint with its bytes reversed, for walking backwards |

use std::rc::Rc;

use super::Id;
use super::size_in_redis::SizeInRedis;
use crate::types::packed::{read_varint, read_varint_backwards, varint_len};
use crate::types::{Stored, allocated, shared_bytes, size_class};

/// The names and values of an entry on its way in.
pub trait Pairs<'a>: ExactSizeIterator<Item = (Stored<'a>, Stored<'a>)> + Clone {}

impl<'a, T: ExactSizeIterator<Item = (Stored<'a>, Stored<'a>)> + Clone> Pairs<'a> for T {}

#[derive(Clone)]
pub struct Node {
    bytes: Vec<u8>,
    /// Where the shared names end and the entries begin.
    entries_at: u32,
    len: u32,
    /// Removed entries free their bytes, but still count towards the node's limits, as in Redis.
    removed: u32,
    size_in_redis: SizeInRedis,
    base: Id,
    /// The last ID appended, even if that entry is gone.
    last_id: Id,
}

impl AsRef<[u8]> for Node {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Node {
    /// An empty node for an entry with this ID and these names.
    pub fn new<'a>(base: Id, pairs: impl Pairs<'a>, capacity: usize) -> Self {
        let mut bytes = Vec::with_capacity(capacity);
        push_varint(&mut bytes, pairs.len());
        pairs.clone().for_each(|(name, _)| push_element(&mut bytes, name));
        let (entries_at, size_in_redis) = (bytes.len() as u32, SizeInRedis::new(pairs));
        Self { bytes, entries_at, len: 0, removed: 0, size_in_redis, base, last_id: base }
    }

    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn last_id(&self) -> Id {
        self.last_id
    }

    pub fn heap_bytes(&self) -> usize {
        shared_bytes::<Self>() + allocated(self.bytes.capacity())
    }

    /// Whether an entry with `payload` bytes of names and values belongs in this node.
    pub fn has_room(&self, payload: usize, max_entries: usize, max_bytes: usize) -> bool {
        self.size_in_redis.total(self.len, self.removed) + payload < max_bytes
            && ((self.len + self.removed) as usize) < max_entries
    }

    /// Ends the node ahead of one that starts at `next`, and returns the bytes in use. A shared
    /// node keeps its spare room, which is not worth a copy.
    pub fn seal(self: &mut Rc<Self>, next: Id) -> usize {
        if next < self.last_id {
            Rc::make_mut(self).last_id = next;
        }
        if let Some(node) = Rc::get_mut(self) {
            node.bytes.shrink_to_fit();
        }
        self.bytes.len()
    }

    pub fn push<'a>(&mut self, id: Id, pairs: impl Pairs<'a>) {
        let (count, mut names) = self.shared_names();
        let own_names =
            count != pairs.len() || pairs.clone().any(|(name, _)| name != take_element(&mut names));
        let mut body_len = if own_names { varint_len(pairs.len()) } else { 0 };
        for (name, value) in pairs.clone() {
            body_len += value.width() + if own_names { name.width() } else { 0 };
        }
        let header = [
            (id.ms - self.base.ms) as usize,
            id.seq as usize,
            body_len << 1 | usize::from(own_names),
        ];
        let width = header.into_iter().map(varint_len).sum::<usize>() + body_len;

        let bytes = &mut self.bytes;
        let needed = bytes.len() + width + varint_len(width);
        if needed > bytes.capacity() {
            // Doubling would leave a short stream half empty.
            bytes
                .reserve_exact(size_class(needed.max(bytes.len() + bytes.len() / 8)) - bytes.len());
        }
        header.into_iter().for_each(|number| push_varint(bytes, number));
        if own_names {
            push_varint(bytes, pairs.len());
        }
        for (name, value) in pairs.clone() {
            if own_names {
                push_element(bytes, name);
            }
            push_element(bytes, value);
        }
        let end = bytes.len();
        push_varint(bytes, width);
        bytes[end..].reverse();

        self.size_in_redis.add_entry(self.base, id, pairs, own_names);
        self.len += 1;
        self.last_id = id;
    }

    pub fn entries(&self) -> Entries<'_> {
        let (name_count, names) = self.shared_names();
        let rest = &self.bytes[self.entries_at as usize..];
        Entries { base_ms: self.base.ms, name_count, names, rest }
    }

    /// Shows `judge` each ID in order, and returns how many entries it had removed.
    pub(super) fn sweep(self: &mut Rc<Self>, mut judge: impl FnMut(Id) -> Verdict) -> usize {
        if self.len > 1 || Rc::strong_count(self) == 1 {
            return Rc::make_mut(self).sweep_in_place(judge);
        }
        // A huge entry has a node to itself, which must not be copied only to be kept or emptied.
        if !self.entries().any(|entry| matches!(judge(entry.id), Verdict::Remove)) {
            return 0;
        }
        let names = self.bytes[..self.entries_at as usize].to_vec();
        *self = Rc::new(Self { bytes: names, len: 0, removed: self.removed + 1, ..**self });
        1
    }

    fn sweep_in_place(&mut self, mut judge: impl FnMut(Id) -> Verdict) -> usize {
        let (mut read, mut removed) = (self.entries_at as usize, 0);
        let mut write = read;
        while read < self.bytes.len() {
            let mut rest = &self.bytes[read..];
            let id = take_entry(&mut rest, self.base.ms).0;
            let end = self.bytes.len() - rest.len();
            match judge(id) {
                Verdict::Stop => break,
                Verdict::Remove => removed += 1,
                Verdict::Keep => {
                    if write != read {
                        self.bytes.copy_within(read..end, write);
                    }
                    write += end - read;
                }
            }
            read = end;
        }
        self.bytes.drain(write..read);
        if self.bytes.len() < self.bytes.capacity() / 4 {
            self.bytes.shrink_to_fit();
        }
        self.len -= removed;
        self.removed += removed;
        removed as usize
    }

    fn shared_names(&self) -> (usize, &[u8]) {
        let mut names = &self.bytes[..self.entries_at as usize];
        (take_varint(&mut names), names)
    }
}

pub(super) enum Verdict {
    Keep,
    Remove,
    /// Keep this entry and all that follow.
    Stop,
}

pub struct Entry<'a> {
    pub id: Id,
    pub fields: Fields<'a>,
}

/// An entry's names and values.
#[derive(Clone)]
pub struct Fields<'a> {
    left: usize,
    shared_names: Option<&'a [u8]>,
    body: &'a [u8],
}

impl<'a> Iterator for Fields<'a> {
    type Item = (Stored<'a>, Stored<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let name = take_element(self.shared_names.as_mut().unwrap_or(&mut self.body));
        Some((name, take_element(&mut self.body)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Fields<'_> {}

#[derive(Clone)]
pub struct Entries<'a> {
    base_ms: u64,
    name_count: usize,
    names: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Entries<'a> {
    #[inline]
    fn decode(&self, bytes: &mut &'a [u8]) -> Entry<'a> {
        let (id, own_names, mut body) = take_entry(bytes, self.base_ms);
        let left = if own_names { take_varint(&mut body) } else { self.name_count };
        Entry {
            id,
            fields: Fields { left, shared_names: (!own_names).then_some(self.names), body },
        }
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Entry<'a>;

    #[inline]
    fn next(&mut self) -> Option<Entry<'a>> {
        let mut rest = Some(self.rest).filter(|rest| !rest.is_empty())?;
        let entry = self.decode(&mut rest);
        self.rest = rest;
        Some(entry)
    }
}

impl DoubleEndedIterator for Entries<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        let (width, trailer) = read_varint_backwards(self.rest)?;
        let (rest, mut last) = self.rest.split_at(self.rest.len() - trailer - width);
        self.rest = rest;
        Some(self.decode(&mut last))
    }
}

/// Steps over an entry, and returns its ID, whether it has its own names, and its body.
#[inline]
fn take_entry<'a>(bytes: &mut &'a [u8], base_ms: u64) -> (Id, bool, &'a [u8]) {
    let before = bytes.len();
    let id = Id { ms: base_ms + take_varint(bytes) as u64, seq: take_varint(bytes) as u64 };
    let shape = take_varint(bytes);
    let (body, rest) = bytes.split_at(shape >> 1);
    *bytes = &rest[varint_len(before - rest.len())..];
    (id, shape & 1 == 1, body)
}

#[inline]
fn take_varint(bytes: &mut &[u8]) -> usize {
    let (value, width) = read_varint(bytes);
    *bytes = &bytes[width..];
    value
}

#[inline]
fn take_element<'a>(bytes: &mut &'a [u8]) -> Stored<'a> {
    Stored::take(bytes).expect("an entry has as many elements as it says")
}

#[inline]
fn push_varint(bytes: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

#[inline]
fn push_element(bytes: &mut Vec<u8>, element: Stored) {
    let start = bytes.len();
    bytes.resize(start + element.width(), 0);
    element.write(&mut bytes[start..]);
}
