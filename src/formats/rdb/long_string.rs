//! Writes long strings a piece at a time.
//!
//! A string's length comes first. So if it is compressed, or its length is not known, its pieces
//! are held until the last has come. Pieces that are compressed apart can be joined, since each
//! refers only to itself.

use std::borrow::Cow;
use std::collections::VecDeque;

use super::code;
use super::output::Output;
use super::parts::PART_BYTES;
use crate::types::LongString;
use crate::types::frozen::SharedSlice;

/// The long strings that a part of a value has left for later, each with the bytes that follow it.
#[derive(Default)]
pub(super) struct Postponed {
    waiting: VecDeque<(Box<dyn LongString>, Vec<u8>)>,
    writer: StringWriter,
}

impl Postponed {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Runs `write`, and takes back all that it wrote from its first long string on.
    pub fn gather<R>(&mut self, out: &mut Output, write: impl FnOnce(&mut Output) -> R) -> R {
        out.postponed = Some(Vec::new());
        let result = write(out);
        for (offset, string) in out.postponed.take().into_iter().flatten().rev() {
            self.waiting.push_front((string, out.bytes.split_off(offset)));
        }
        result
    }

    pub fn write_next(&mut self, out: &mut Output) {
        let Some((string, following)) = self.waiting.front_mut() else { return };
        let len = string.known_len();
        if !self.writer.write(out, string.next_piece(PART_BYTES), len) {
            out.raw(following);
            self.waiting.pop_front();
            self.writer = StringWriter::default();
        }
    }
}

/// A long string that is some slices, one after another.
pub(super) struct Joined {
    /// What is not yet taken.
    slices: VecDeque<SharedSlice>,
    len: usize,
    piece: Vec<u8>,
}

impl Joined {
    pub fn new(slices: Vec<SharedSlice>) -> Self {
        let len = slices.iter().map(|slice| slice.len()).sum();
        Self { slices: slices.into(), len, piece: Vec::new() }
    }
}

impl LongString for Joined {
    fn whole(&self) -> Cow<'_, [u8]> {
        self.slices.iter().map(|slice| &**slice).collect::<Vec<_>>().concat().into()
    }

    fn known_len(&self) -> Option<usize> {
        Some(self.len)
    }

    fn next_piece(&mut self, most: usize) -> &[u8] {
        self.piece.clear();
        while self.piece.len() < most
            && let Some(slice) = self.slices.front_mut()
        {
            let count = slice.len().min(most - self.piece.len());
            self.piece.extend_from_slice(&slice[..count]);
            slice.advance(count);
            self.slices.pop_front_if(|slice| slice.is_empty());
        }
        &self.piece
    }
}

#[derive(Default)]
pub(super) struct StringWriter {
    /// How many bytes of the string it has been given.
    taken: usize,
    is_compressed: bool,
    has_written_len: bool,
    held: VecDeque<Vec<u8>>,
}

impl StringWriter {
    /// Takes the next piece, which is empty from the end on. Says whether to call it again.
    pub fn write(&mut self, out: &mut Output, piece: &[u8], known_len: Option<usize>) -> bool {
        if piece.is_empty() {
            return self.write_held_piece(out);
        }
        if self.taken == 0 {
            // A string that starts badly is not worth a second copy of itself.
            self.is_compressed = out.compresses() && out.compress(piece).len() < piece.len();
            if let Some(len) = known_len.filter(|_| !self.is_compressed) {
                out.count(len);
                self.has_written_len = true;
            }
        }
        self.taken += piece.len();
        if self.has_written_len {
            out.raw(piece);
        } else {
            let stored = if self.is_compressed { out.compress(piece) } else { piece };
            self.held.push_back(stored.to_vec());
        }
        true
    }

    fn write_held_piece(&mut self, out: &mut Output) -> bool {
        if !self.has_written_len {
            if self.is_compressed {
                out.byte(code::COMPRESSED);
                out.count(self.held.iter().map(Vec::len).sum());
            }
            out.count(self.taken);
            self.has_written_len = true;
        }
        out.raw(&self.held.pop_front().unwrap_or_default());
        !self.held.is_empty()
    }
}
