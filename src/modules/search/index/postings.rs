//! A posting list: the documents that hold a term, in ascending order and in blocks.
//!
//! A posting is the delta from the previous document's number, the mask of fields, a byte that
//! holds the frequency and the length of the positions, and then the positions. Most take four
//! bytes. Each block knows its last document, so a reader skips whole blocks without decoding them.
//!
//! A deleted document stays in its block until half of the block is dead. So a deletion costs the
//! same however long the list is, and readers must check that a document still exists.

use super::{capacity_bytes, varint};
use crate::modules::search::DocId;
use crate::modules::search::schema::FieldMask;
use crate::types::allocated;

const BLOCK_LEN: u16 = 64;
/// In place of the byte of sizes, when they follow as two numbers.
const LARGE_SIZES: u8 = 0x80;

/// After every document.
pub const END: DocId = DocId::MAX;

#[derive(Clone, Copy, Default)]
pub struct Posting<'a> {
    pub doc: DocId,
    pub fields: FieldMask,
    pub frequency: u32,
    /// As [`varint::write_deltas`] writes them.
    pub positions: &'a [u8],
}

#[derive(Default)]
struct Block {
    /// The first posting's delta is from zero.
    bytes: Vec<u8>,
    last: DocId,
    len: u16,
    live: u16,
}

#[derive(Default)]
pub struct Postings {
    full: Vec<Block>,
    /// Kept apart, so that a rare term needs one allocation.
    open: Block,
    live: u32,
}

/// What many lists take up together.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub bytes: usize,
    pub blocks: usize,
}

impl Block {
    #[inline]
    fn push(&mut self, posting: Posting) {
        let Posting { doc, fields, frequency, positions } = posting;
        let needed = positions.len() + 8;
        if self.bytes.capacity() - self.bytes.len() < needed {
            let wanted = allocated(self.bytes.len() * 3 / 2 + needed);
            self.bytes.reserve_exact(wanted - self.bytes.len());
        }
        varint::write(&mut self.bytes, doc - self.last);
        varint::write(&mut self.bytes, fields);
        if frequency < 8 && positions.len() < 16 {
            self.bytes.push((frequency << 4) as u8 | positions.len() as u8);
        } else {
            self.bytes.push(LARGE_SIZES);
            varint::write(&mut self.bytes, frequency);
            varint::write(&mut self.bytes, positions.len() as u64);
        }
        self.bytes.extend_from_slice(positions);
        self.last = doc;
        self.len += 1;
        self.live += 1;
    }

    fn copy_live_from(&mut self, other: &Self, is_live: &impl Fn(DocId) -> bool) {
        let (mut rest, mut posting) = (&other.bytes[..], Posting::default());
        while !rest.is_empty() {
            decode(&mut rest, &mut posting);
            if is_live(posting.doc) {
                self.push(posting);
            }
        }
    }
}

/// Turns a posting into the one after it.
#[inline(always)]
fn decode<'a>(rest: &mut &'a [u8], posting: &mut Posting<'a>) {
    // The first two arms are short cuts, for a delta of one or two bytes and a mask of one.
    let (delta, fields, sizes) = match **rest {
        [delta, fields, sizes, ..] if (delta | fields) < 0x80 => {
            *rest = &rest[3..];
            (delta.into(), fields.into(), sizes)
        }
        [low, high, fields, sizes, ..] if low >= 0x80 && (high | fields) < 0x80 => {
            *rest = &rest[4..];
            (u64::from(low & 0x7f) | u64::from(high) << 7, fields.into(), sizes)
        }
        _ => {
            let (delta, fields) = (varint::read(rest) as u64, varint::read(rest));
            (delta, fields, *rest.split_off_first().expect("a posting is whole"))
        }
    };
    let (frequency, len) = match sizes {
        LARGE_SIZES => (varint::read(rest) as u32, varint::read(rest) as usize),
        _ => (u32::from(sizes >> 4), usize::from(sizes & 0xf)),
    };
    let (positions, after) = rest.split_at(len);
    *rest = after;
    *posting = Posting { doc: posting.doc + delta, fields, frequency, positions };
}

impl Tally {
    fn add(&mut self, block: &Block) {
        self.bytes += block.bytes.capacity();
        self.blocks += usize::from(block.len > 0);
    }

    fn remove(&mut self, block: &Block) {
        self.bytes -= block.bytes.capacity();
        self.blocks -= usize::from(block.len > 0);
    }
}

impl Postings {
    /// How many documents that still exist hold the term.
    pub fn len(&self) -> usize {
        self.live as usize
    }

    /// Takes a document that is later than any in the list.
    #[inline]
    pub fn push(&mut self, posting: Posting, tally: &mut Tally) {
        tally.remove(&self.open);
        if self.open.len == BLOCK_LEN {
            let next =
                Block { bytes: Vec::with_capacity(self.open.bytes.len()), ..Block::default() };
            let mut block = std::mem::replace(&mut self.open, next);
            block.bytes.shrink_to_fit();
            tally.add(&block);
            self.change_full(tally, |full| full.push(block));
        }
        self.open.push(posting);
        tally.add(&self.open);
        self.live += 1;
    }

    fn change_full(&mut self, tally: &mut Tally, change: impl FnOnce(&mut Vec<Block>)) {
        tally.bytes -= capacity_bytes(&self.full);
        change(&mut self.full);
        tally.bytes += capacity_bytes(&self.full);
    }

    pub fn clear(&mut self, tally: &mut Tally) {
        self.full.iter().for_each(|block| tally.remove(block));
        tally.remove(&std::mem::take(&mut self.open));
        self.change_full(tally, |full| *full = Vec::new());
    }

    /// Takes a document of the list, for which `is_live` no longer holds.
    pub fn remove(&mut self, doc: DocId, is_live: &impl Fn(DocId) -> bool, tally: &mut Tally) {
        self.live -= 1;
        let number = self.full.partition_point(|block| block.last < doc);
        let block = self.full.get_mut(number).unwrap_or(&mut self.open);
        block.live -= 1;
        if block.live * 2 > block.len {
            return;
        }
        let old = std::mem::take(block);
        tally.remove(&old);
        if old.live > 0 {
            block.copy_live_from(&old, is_live);
            block.bytes.shrink_to_fit();
        }
        tally.add(block);
        if number == self.full.len() {
            return;
        }
        if old.live == 0 {
            // An empty block keeps its place in the order.
            self.full[number].last = old.last;
        }
        // Blocks are merged once most of their room is unused, which spreads the cost thin.
        if self.full.len() * usize::from(BLOCK_LEN) > 8 * self.len() {
            self.merge_blocks(is_live, tally);
        }
    }

    fn merge_blocks(&mut self, is_live: &impl Fn(DocId) -> bool, tally: &mut Tally) {
        let mut merged: Vec<Block> = Vec::new();
        for block in self.full.drain(..) {
            match merged.last_mut() {
                Some(last) if last.len + block.live <= BLOCK_LEN => {
                    tally.remove(last);
                    tally.remove(&block);
                    last.copy_live_from(&block, is_live);
                    tally.add(last);
                }
                _ if block.live == 0 => tally.remove(&block),
                _ => merged.push(block),
            }
        }
        self.change_full(tally, |full| *full = merged);
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { list: self, next_block: 0, last: 0, rest: &[], posting: Posting::default() }
    }
}

pub struct Reader<'a> {
    list: &'a Postings,
    next_block: usize,
    /// The last document of the block that is being read.
    last: DocId,
    rest: &'a [u8],
    pub posting: Posting<'a>,
}

impl Reader<'_> {
    /// Moves to the first document from `target` on that has the term in one of the fields.
    #[inline(always)]
    pub fn seek(&mut self, target: DocId, fields: FieldMask) -> DocId {
        if self.posting.doc >= target {
            return self.posting.doc;
        }
        if target > self.last {
            self.rest = &[];
        }
        loop {
            if self.rest.is_empty() && !self.open_block(target) {
                self.posting.doc = END;
                return END;
            }
            decode(&mut self.rest, &mut self.posting);
            if self.posting.doc >= target && self.posting.fields & fields != 0 {
                return self.posting.doc;
            }
        }
    }

    #[inline(never)]
    fn open_block(&mut self, target: DocId) -> bool {
        while let Some(later) = self.list.full.get(self.next_block..) {
            // The block is most often near, so the search gallops: it looks twice as far each time.
            let mut reach = 1;
            while reach < later.len() && later[reach - 1].last < target {
                reach *= 2;
            }
            let skipped = later[..reach.min(later.len())].partition_point(|it| it.last < target);
            let block = later.get(skipped).unwrap_or(&self.list.open);
            self.next_block += skipped + 1;
            if block.last >= target && !block.bytes.is_empty() {
                (self.rest, self.last, self.posting.doc) = (&block.bytes, block.last, 0);
                return true;
            }
        }
        false
    }
}
