//! A run of list elements in one allocation, with spare room at both ends.
//!
//! ```text
//! header | room | length element length | length element length | ... | room
//! ```
//!
//! Each length is a varint, and the second is written backwards, so a node reads from either end.
//! A push fills room and a pop leaves some, so neither moves the other elements.

use std::ops::Range;

use super::End;
use crate::platform::cpu::{prefetch_all, prefetch_ends};
use crate::types::packed::{read_varint, read_varint_backwards, varint_len, write_varint};
use crate::types::{allocated, listpack_size};

const HEADER: usize = 12;
/// The most room that a node is given at one end. The header can record twice as much.
const MAX_NEW_ROOM: usize = u16::MAX as usize / 2;
/// Up to this many elements are removed one by one. For more, the node is built again.
const FEW_REMOVALS: usize = 8;
const LONG_WALK: usize = 8;

#[derive(Clone, Copy, Default)]
struct Header {
    len: usize,
    /// What the elements would take in a listpack.
    entry_bytes: usize,
    front_room: usize,
    back_room: usize,
}

#[derive(Clone, Default)]
pub struct Node(Box<[u8]>);

impl Node {
    pub fn of(element: &[u8]) -> Self {
        let mut node = Self::default();
        node.insert(0, element);
        node
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.header().len
    }

    /// Starts loading both ends.
    #[inline]
    pub fn prefetch(&self) {
        prefetch_ends(&self.0);
    }

    /// The size of the listpack in which Redis would hold these elements.
    #[inline]
    pub fn listpack_size(&self) -> usize {
        listpack_size::EMPTY + self.header().entry_bytes
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        allocated(self.0.len())
    }

    #[inline]
    pub fn iter(&self) -> Elements<'_> {
        Elements(self.body(self.header()))
    }

    /// The elements from `index` on, found from the nearer end.
    #[inline]
    pub fn iter_from(&self, index: usize) -> Elements<'_> {
        Elements(&self.iter().0[self.offset(index)..])
    }

    #[inline]
    pub fn push(&mut self, end: End, element: &[u8]) {
        self.insert(end.choose(0, self.len()), element);
    }

    pub fn replace(&mut self, index: usize, element: &[u8]) {
        let (mut header, mut rest) = (self.header(), self.iter_from(index));
        let start = self.body_range(header).end - rest.0.len() + varint_len(element.len());
        if let Some(old) = rest.next().filter(|old| old.len() == element.len()) {
            header.entry_bytes += listpack_size::of_element(element);
            header.entry_bytes -= listpack_size::of_element(old);
            self.0[start..start + element.len()].copy_from_slice(element);
            return self.set_header(header);
        }
        self.remove(index..index + 1);
        self.insert(index, element);
    }

    #[inline]
    pub fn insert(&mut self, index: usize, element: &[u8]) {
        let (offset, length_width) = (self.offset(index), varint_len(element.len()));
        let width = element.len() + 2 * length_width;
        let mut header = self.header();
        let end = if index * 2 < header.len { End::Front } else { End::Back };
        if width > end.choose(header.front_room, header.back_room) {
            header = self.make_room(header, end, width);
        }
        let body = self.body_range(header);
        let mut place = body.start + offset;
        if end == End::Front {
            self.shift(body.start..place, body.start - width);
            header.front_room -= width;
            place -= width;
        } else {
            self.shift(place..body.end, place + width);
            header.back_room -= width;
        }
        let entry = write_varint(&mut self.0[place..place + width], element.len());
        let (content, trailer) = entry.split_at_mut(element.len());
        content.copy_from_slice(element);
        write_varint(trailer, element.len());
        trailer.reverse();
        header.len += 1;
        header.entry_bytes += listpack_size::of_element(element);
        self.set_header(header);
    }

    #[inline]
    pub fn remove(&mut self, indexes: Range<usize>) {
        if indexes.len() == self.len() {
            return *self = Self::default();
        }
        let mut header = self.header();
        let mut rest = self.iter_from(indexes.start);
        let body = self.body_range(header);
        let start = body.end - rest.0.len();
        header.len -= indexes.len();
        header.entry_bytes -=
            (&mut rest).take(indexes.len()).map(listpack_size::of_element).sum::<usize>();
        let end = body.end - rest.0.len();
        if start - body.start < body.end - end {
            self.shift(body.start..start, body.start + end - start);
            header.front_room += end - start;
        } else {
            self.shift(end..body.end, start);
            header.back_room += end - start;
        }
        let room = header.front_room + header.back_room;
        if room > (self.0.len() / 4 * 3).clamp(64, u16::MAX.into()) {
            self.reallocate(header, 0, 0);
        } else {
            self.set_header(header);
        }
    }

    /// Removes up to `most` elements that equal `unwanted`, nearest `from` first. Says how many.
    pub fn remove_equal(&mut self, unwanted: &[u8], from: End, most: usize) -> usize {
        let (len, is_unwanted) = (self.len(), |(_, element): &(usize, &[u8])| *element == unwanted);
        let mut doomed: Vec<usize> = match from {
            End::Front => {
                self.iter().enumerate().filter(is_unwanted).take(most).map(|(at, _)| at).collect()
            }
            End::Back => {
                let found = self.iter().rev().enumerate().filter(is_unwanted).take(most);
                found.map(|(from_back, _)| len - 1 - from_back).collect()
            }
        };
        doomed.sort_unstable();
        if doomed.len() <= FEW_REMOVALS {
            doomed.iter().rev().for_each(|&index| self.remove(index..index + 1));
        } else {
            let mut kept = Self::default();
            let rest = self.iter().enumerate().filter(|(at, _)| doomed.binary_search(at).is_err());
            rest.for_each(|(_, element)| kept.push(End::Back, element));
            *self = kept;
        }
        doomed.len()
    }

    /// Moves the elements from `index` on into a node of their own.
    pub fn split_off(&mut self, index: usize) -> Self {
        let mut tail = self.clone();
        tail.remove(0..index);
        self.remove(index..self.len());
        tail
    }

    pub fn append(&mut self, other: &Self) {
        other.iter().for_each(|element| self.push(End::Back, element));
    }

    /// Gives back the room of a node that is full.
    pub fn shrink_to_fit(&mut self) {
        let header = self.header();
        if header.front_room + header.back_room >= 16 {
            self.reallocate(header, 0, 0);
        }
    }

    /// Where the element at `index` starts in the body.
    #[inline]
    fn offset(&self, index: usize) -> usize {
        let (mut elements, len) = (self.iter(), self.len());
        let total = elements.0.len();
        // Each step of a walk depends on the last, so its cache misses would not overlap.
        if index.min(len.saturating_sub(index)) > LONG_WALK {
            let middle = total / len * index;
            prefetch_all(if index * 2 < len {
                &elements.0[..middle]
            } else {
                &elements.0[middle..]
            });
        }
        if index * 2 < len {
            (0..index).for_each(|_| _ = elements.next());
            total - elements.0.len()
        } else {
            (index..len).for_each(|_| _ = elements.next_back());
            elements.0.len()
        }
    }

    /// Leaves room in proportion to the body, so that the cost of moving it is spread thin.
    #[cold]
    fn make_room(&mut self, header: Header, end: End, width: usize) -> Header {
        let body = self.body_range(header);
        let spare = (body.len() / 4).min(MAX_NEW_ROOM);
        let far_room = end.choose(header.back_room, header.front_room).min(spare / 2);
        let room = header.front_room + header.back_room;
        // A queue leaves room behind it at the rate at which it uses room ahead.
        if (width + far_room + spare / 2..=u16::MAX.into()).contains(&room) {
            let front_room = end.choose(room - far_room, far_room);
            self.shift(body, HEADER + front_room);
            return Header { front_room, back_room: room - front_room, ..header };
        }
        let used = HEADER + body.len() + far_room;
        let near_room = allocated(used + width + spare / 2) - used;
        self.reallocate(header, end.choose(near_room, far_room), end.choose(far_room, near_room))
    }

    fn reallocate(&mut self, header: Header, front_room: usize, back_room: usize) -> Header {
        let body = self.body(header);
        let size = HEADER + front_room + body.len() + back_room;
        let mut bytes = Vec::with_capacity(size);
        bytes.resize(HEADER + front_room, 0);
        bytes.extend_from_slice(body);
        bytes.resize(size, 0);
        self.0 = bytes.into_boxed_slice();
        let header = Header { front_room, back_room, ..header };
        self.set_header(header);
        header
    }

    #[inline]
    fn shift(&mut self, bytes: Range<usize>, to: usize) {
        if !bytes.is_empty() {
            self.0.copy_within(bytes, to);
        }
    }

    #[inline]
    fn body(&self, header: Header) -> &[u8] {
        self.0.get(self.body_range(header)).unwrap_or_default()
    }

    #[inline]
    fn body_range(&self, header: Header) -> Range<usize> {
        HEADER + header.front_room..self.0.len() - header.back_room
    }

    #[inline]
    fn header(&self) -> Header {
        let Some(&[a, b, c, d, e, f, g, h, i, j, k, l]) = self.0.first_chunk() else {
            return Header::default();
        };
        Header {
            len: u32::from_le_bytes([a, b, c, d]) as usize,
            entry_bytes: u32::from_le_bytes([e, f, g, h]) as usize,
            front_room: u16::from_le_bytes([i, j]).into(),
            back_room: u16::from_le_bytes([k, l]).into(),
        }
    }

    #[inline]
    fn set_header(&mut self, header: Header) {
        let bytes = &mut self.0[..HEADER];
        bytes[..4].copy_from_slice(&(header.len as u32).to_le_bytes());
        // Only a lone element of nearly 4 GiB can saturate this.
        let entry_bytes = u32::try_from(header.entry_bytes).unwrap_or(u32::MAX);
        bytes[4..8].copy_from_slice(&entry_bytes.to_le_bytes());
        bytes[8..10].copy_from_slice(&(header.front_room as u16).to_le_bytes());
        bytes[10..].copy_from_slice(&(header.back_room as u16).to_le_bytes());
    }
}

#[derive(Clone, Default)]
pub struct Elements<'a>(&'a [u8]);

impl<'a> Iterator for Elements<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (len, width) = match *self.0.first()? {
            short @ ..0x80 => (short.into(), 1),
            _ => read_varint(self.0),
        };
        let (entry, rest) = self.0.split_at(len + 2 * width);
        self.0 = rest;
        Some(&entry[width..width + len])
    }
}

impl DoubleEndedIterator for Elements<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        let (len, width) = read_varint_backwards(self.0)?;
        let (rest, entry) = self.0.split_at(self.0.len() - len - 2 * width);
        self.0 = rest;
        Some(&entry[width..width + len])
    }
}
