//! Writes one string a piece at a time.
//!
//! A string's length comes first. So if it is compressed, or its length is not known, its pieces
//! are held until the last has come. Pieces that are compressed apart can be joined, since each
//! refers only to itself.

use std::collections::VecDeque;

use super::code;
use super::output::Output;

#[derive(Default)]
pub(super) struct StringWriter {
    /// How many bytes of the string it has been given.
    pub taken: usize,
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
