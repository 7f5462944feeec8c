//! The large blocks that filters and sketches are made of: how large they may be, how they are
//! saved, and how SCANDUMP cuts them into chunks.

use std::borrow::Cow;

use crate::engine::Context;
use crate::modules::shared_bytes::SharedBytes;
use crate::types::{LongString, ValueWriter};

/// No value grows past this. It is fixed, so that a replica refuses just what its primary did.
pub const LARGEST_VALUE: usize = u32::MAX as usize;
const LARGEST_CHUNK: usize = 16 << 20;

/// How many bytes a new value may take.
pub fn room(cx: &Context) -> usize {
    match cx.config.maxmemory {
        limit @ 1.. if !cx.is_replaying() => limit.min(LARGEST_VALUE as u64) as usize,
        _ => LARGEST_VALUE,
    }
}

/// `len` zeros, if they fit into `room` bytes and the system has the memory.
pub fn zeros<T: Clone + Default>(len: u64, room: usize) -> Option<Vec<T>> {
    let len = usize::try_from(len).ok().filter(|&len| len <= room / size_of::<T>())?;
    // Only this call can fail gently, and only the next one leaves the pages untouched.
    Vec::<T>::new().try_reserve_exact(len).ok()?;
    Some(vec![T::default(); len])
}

pub fn save(block: &SharedBytes, out: &mut dyn ValueWriter) {
    match block {
        SharedBytes::Short(bytes) => out.string(bytes),
        long => out.long_string(Box::new(SavedBlock { block: long.clone(), given: 0 })),
    }
}

struct SavedBlock {
    block: SharedBytes,
    given: usize,
}

impl LongString for SavedBlock {
    fn whole(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self.block)
    }

    fn known_len(&self) -> Option<usize> {
        Some(self.block.len())
    }

    fn next_piece(&mut self, most: usize) -> &[u8] {
        let start = self.given;
        self.given = self.block.len().min(start + most);
        &self.block[start..self.given]
    }
}

/// Which block holds the byte at `offset`, when they lie end to end, and where in it.
pub fn locate<B: AsRef<[u8]>>(blocks: &[B], mut offset: u64) -> Option<(usize, usize)> {
    for (index, block) in blocks.iter().enumerate() {
        match offset.checked_sub(block.as_ref().len() as u64) {
            Some(rest) => offset = rest,
            None => return Some((index, offset as usize)),
        }
    }
    None
}

/// The chunk at a cursor, and the next cursor. A cursor is an offset plus one.
pub fn chunk_at<B: AsRef<[u8]>>(blocks: &[B], cursor: i64) -> Option<(i64, &[u8])> {
    let (index, start) = locate(blocks, u64::try_from(cursor).ok()?.checked_sub(1)?)?;
    let rest = &blocks[index].as_ref()[start..];
    let chunk = &rest[..rest.len().min(LARGEST_CHUNK)];
    Some((cursor + chunk.len() as i64, chunk))
}

/// The offset of a chunk that came with `cursor`.
pub fn offset_of(chunk: &[u8], cursor: i64) -> Option<u64> {
    u64::try_from(cursor).ok()?.checked_sub(chunk.len() as u64 + 1)
}

/// Reads the little-endian fields of a header.
pub struct Fields<'a>(pub &'a [u8]);

impl Fields<'_> {
    pub fn unsigned(&mut self, bytes: usize) -> Option<u64> {
        let field = self.0.split_off(..bytes)?;
        Some(field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    pub fn double(&mut self) -> Option<f64> {
        self.unsigned(8).map(f64::from_bits)
    }
}

/// Lays out numbers, each with its width in bytes, as [`Fields`] reads them.
pub fn pack(fields: &[(u64, usize)]) -> impl Iterator<Item = u8> {
    fields.iter().flat_map(|&(number, bytes)| number.to_le_bytes().into_iter().take(bytes))
}
