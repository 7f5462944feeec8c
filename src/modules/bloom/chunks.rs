//! The chunks of SCANDUMP and LOADCHUNK: first a header, and then a filter's blocks end to end.

use super::block::Block;
use crate::modules::little_endian::read_unsigned;

const LARGEST_CHUNK: usize = 16 << 20;

/// Which block holds the byte at `offset`, when they lie end to end, and where in it.
pub fn locate<B: AsRef<Block>>(blocks: &[B], mut offset: u64) -> Option<(usize, usize)> {
    for (index, block) in blocks.iter().enumerate() {
        match offset.checked_sub(block.as_ref().len() as u64) {
            Some(rest) => offset = rest,
            None => return Some((index, offset as usize)),
        }
    }
    None
}

/// The chunk at a cursor, and the next cursor. A cursor is an offset plus one.
pub fn chunk_at<B: AsRef<Block>>(blocks: &[B], cursor: i64) -> Option<(i64, Vec<u8>)> {
    let (index, start) = locate(blocks, u64::try_from(cursor).ok()?.checked_sub(1)?)?;
    let block = blocks[index].as_ref();
    let chunk = block.read(start..block.len().min(start + LARGEST_CHUNK), <[u8]>::to_vec);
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
        self.0.split_off(..bytes).map(read_unsigned)
    }

    pub fn double(&mut self) -> Option<f64> {
        self.unsigned(8).map(f64::from_bits)
    }
}

/// Lays out numbers, each with its width in bytes, as [`Fields`] reads them.
pub fn pack(fields: &[(u64, usize)]) -> impl Iterator<Item = u8> {
    fields.iter().flat_map(|&(number, bytes)| number.to_le_bytes().into_iter().take(bytes))
}
