//! A run of list elements in one allocation, with spare room at both ends.
//!
//! ```text
//! header | room | element | element | ... | room
//! ```
//!
//! The elements are [`Stored`] to be read from either end. A push fills room and a pop leaves some,
//! so neither moves the other elements.

use std::ops::Range;

use super::End;
use crate::platform::cpu::{prefetch_all, prefetch_ends};
use crate::types::thin::{Bytes, WrapsBytes};
use crate::types::{Stored, listpack_size, packed_size};

/// No more than a listpack spends on its own header and end.
const HEADER: usize = 7;
/// The most elements that the header can count, along with their savings.
pub const MAX_LEN: usize = 1 << 15;
/// The most room that the header can record at one end.
const MAX_ROOM: usize = (1 << 12) - 1;
/// Up to this many elements are removed one by one. For more, the node is built again.
const FEW_REMOVALS: usize = 8;
const LONG_WALK: usize = 8;

/// Stored in 16, 16, 12 and 12 bits.
#[derive(Clone, Copy, Default)]
struct Header {
    len: usize,
    /// How much more the elements would take in a listpack: seldom over a byte each.
    savings: usize,
    front_room: usize,
    back_room: usize,
}

#[derive(Clone, Default)]
#[repr(transparent)]
pub struct Node(Bytes);

#[allow(unsafe_code)]
// SAFETY: it is transparent.
unsafe impl WrapsBytes for Node {}

impl AsRef<[u8]> for Node {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Node {
    /// There must be from one to [`MAX_LEN`] elements.
    pub fn of(elements: &[Stored]) -> Self {
        let (mut header, mut used) = (Header { len: elements.len(), ..Header::default() }, HEADER);
        for &element in elements {
            used += element.two_way_width();
            header.savings += savings(element);
        }
        header.back_room = packed_size(used) - used;
        let mut node = Self(Bytes::zeroed(used + header.back_room));
        elements.iter().fold(&mut node.0[HEADER..], |rest, element| element.write_two_way(rest));
        node.set_header(header);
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
        let header = self.header();
        listpack_size::EMPTY + self.body_range(header).len() + header.savings
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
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
    pub fn push(&mut self, end: End, element: Stored) {
        self.push_with_spare(end, element, 0);
    }

    /// If the node has to grow, it takes about `spare` bytes more than it needs.
    #[inline]
    pub fn push_with_spare(&mut self, end: End, element: Stored, spare: usize) {
        let width = element.two_way_width();
        let mut header = self.header_with_room(end, width, spare);
        let body = self.body_range(header);
        *end.choose(&mut header.front_room, &mut header.back_room) -= width;
        self.fill(end.choose(body.start.wrapping_sub(width), body.end), element, header);
    }

    pub fn replace(&mut self, index: usize, element: Stored) {
        let (mut header, mut rest) = (self.header(), self.iter_from(index));
        let start = self.body_range(header).end - rest.0.len();
        if let Some(old) = rest.next().filter(|old| old.two_way_width() == element.two_way_width())
        {
            header.len -= 1;
            header.savings -= savings(old);
            return self.fill(start, element, header);
        }
        self.remove(index..index + 1);
        self.insert(index, element);
    }

    pub fn insert(&mut self, index: usize, element: Stored) {
        let (offset, width) = (self.offset(index), element.two_way_width());
        let end = if index * 2 < self.len() { End::Front } else { End::Back };
        let mut header = self.header_with_room(end, width, 0);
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
        self.fill(place, element, header);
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
        header.savings -= (&mut rest).take(indexes.len()).map(savings).sum::<usize>();
        let end = body.end - rest.0.len();
        if start - body.start < body.end - end {
            self.shift(body.start..start, body.start + end - start);
            header.front_room += end - start;
        } else {
            self.shift(end..body.end, start);
            header.back_room += end - start;
        }
        if header.front_room + header.back_room > (self.0.len() / 2).clamp(64, MAX_ROOM) {
            header = self.reallocate(header, 0, 0);
        }
        self.set_header(header);
    }

    /// Removes up to `most` elements that equal `unwanted`, nearest `from` first. Says how many.
    pub fn remove_equal(&mut self, unwanted: Stored, from: End, most: usize) -> usize {
        let (len, is_unwanted) =
            (self.len(), |(_, element): &(usize, Stored)| *element == unwanted);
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

    /// Whether it would fit in a smaller block.
    pub fn can_shrink(&self) -> bool {
        packed_size(HEADER + self.body(self.header()).len()) < self.heap_bytes()
    }

    /// Gives back the room of a node that is full.
    pub fn shrink_to_fit(&mut self) {
        let header = self.reallocate(self.header(), 0, 0);
        self.set_header(header);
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

    /// Writes an element in the gap at `place`, and counts it.
    #[inline(always)]
    fn fill(&mut self, place: usize, element: Stored, mut header: Header) {
        header.len += 1;
        header.savings += savings(element);
        self.set_header(header);
        element.write_two_way(&mut self.0[place..]);
    }

    /// The caller must use `width` bytes of the room at `end`, and then store the header.
    #[inline(always)]
    fn header_with_room(&mut self, end: End, width: usize, spare: usize) -> Header {
        let header = self.header();
        if width <= end.choose(header.front_room, header.back_room) {
            return header;
        }
        self.make_room(header, end, width, spare)
    }

    /// A node that only grows takes the next size class, which spreads the cost of moving it thin.
    /// A queue leaves room behind it as fast as it uses room ahead, so it gets a little extra, and
    /// then slides back within its block.
    #[cold]
    fn make_room(&mut self, header: Header, end: End, width: usize, wanted: usize) -> Header {
        let body = self.body_range(header);
        let behind = end.choose(header.back_room, header.front_room);
        let spare = if behind == 0 { 0 } else { (body.len() / 32).min(MAX_ROOM / 4) };
        let (room, far_room) = (header.front_room + header.back_room, behind.min(spare));
        if (width + far_room + spare..=MAX_ROOM).contains(&room) {
            let front_room = end.choose(room - far_room, far_room);
            self.shift(body, HEADER + front_room);
            return Header { front_room, back_room: room - front_room, ..header };
        }
        let used = HEADER + body.len() + far_room;
        let near_room =
            (packed_size(used + width + spare.max(wanted)) - used).min(width + MAX_ROOM);
        self.reallocate(header, end.choose(near_room, far_room), end.choose(far_room, near_room))
    }

    /// Returns the header for the caller to store.
    fn reallocate(&mut self, header: Header, front_room: usize, back_room: usize) -> Header {
        let (body, start) = (self.body(header), HEADER + front_room);
        let mut bytes = Bytes::zeroed(start + body.len() + back_room);
        bytes[start..start + body.len()].copy_from_slice(body);
        self.0 = bytes;
        Header { front_room, back_room, ..header }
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

    /// It is read as one word. A node that has a header has an element too, so the word is there.
    #[inline(always)]
    fn header(&self) -> Header {
        let word = self.0.first_chunk().map_or(0, |&bytes| u64::from_le_bytes(bytes));
        let bits = |from: u32, count: u32| (word >> from) as usize % (1 << count);
        Header {
            len: bits(0, 16),
            savings: bits(16, 16),
            front_room: bits(32, 12),
            back_room: bits(44, 12),
        }
    }

    #[inline(always)]
    fn set_header(&mut self, Header { len, savings, front_room, back_room }: Header) {
        debug_assert!(len <= MAX_LEN && savings < 1 << 16 && front_room.max(back_room) <= MAX_ROOM);
        let word: &mut [u8; 8] = self.0.first_chunk_mut().expect("the node has an element");
        let after = usize::from(word[HEADER]);
        *word =
            (len | savings << 16 | front_room << 32 | back_room << 44 | after << 56).to_le_bytes();
    }
}

/// Only an element of over 128 MB is larger here, by a byte.
#[inline(always)]
fn savings(element: Stored) -> usize {
    listpack_size::of_element(element).saturating_sub(element.two_way_width())
}

#[derive(Clone, Default)]
pub struct Elements<'a>(&'a [u8]);

impl<'a> Iterator for Elements<'a> {
    type Item = Stored<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Stored<'a>> {
        Stored::take_two_way(&mut self.0)
    }
}

impl DoubleEndedIterator for Elements<'_> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<Self::Item> {
        Stored::take_last_two_way(&mut self.0)
    }
}
