//! A count-min sketch: rows of counters, in each of which an item raises one. The least of an item's
//! counters is never below its true count.

mod commands;

pub use commands::commands;

use super::block::Block;
use super::{Loaded, NO_EVENTS, ensure, sketch_collection};
use crate::types::murmur::murmur2;
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter,
};

const COUNTER_LEN: usize = size_of::<u32>();

#[derive(Clone)]
pub struct CountMin {
    /// Little-endian numbers of 32 bits, row after row.
    bytes: Block,
    width: usize,
    /// The sum of all increments.
    total: u64,
}

/// Where an item's cell is in each row of a table.
pub fn cells_of(item: &[u8], width: usize, cells: usize) -> impl Iterator<Item = usize> {
    (0..cells / width).map(move |row| row * width + murmur2(item, row as u32) as usize % width)
}

impl CountMin {
    fn new(width: u64, depth: u64, room: usize) -> Option<Self> {
        let bytes = Block::zeros(width.checked_mul(depth)?.checked_mul(COUNTER_LEN as u64)?, room)?;
        Some(Self { bytes, width: width as usize, total: 0 })
    }

    fn cell_count(&self) -> usize {
        self.bytes.len() / COUNTER_LEN
    }

    fn depth(&self) -> usize {
        self.cell_count() / self.width
    }

    fn counter(&self, cell: usize) -> u32 {
        u32::from_le_bytes(self.bytes.get(cell * COUNTER_LEN))
    }

    fn count(&self, item: &[u8]) -> u32 {
        let cells = cells_of(item, self.width, self.cell_count());
        cells.map(|cell| self.counter(cell)).min().unwrap_or(0)
    }

    /// Gives the item's new count. A counter stops at its largest value.
    fn raise(&mut self, item: &[u8], increment: u64) -> u32 {
        self.total = self.total.wrapping_add(increment);
        let increment = u32::try_from(increment).unwrap_or(u32::MAX);
        let mut least = u32::MAX;
        for cell in cells_of(item, self.width, self.cell_count()) {
            let raised = self.counter(cell).saturating_add(increment);
            self.bytes.write(cell * COUNTER_LEN, &raised.to_le_bytes());
            least = least.min(raised);
        }
        least
    }

    /// The weighted sum of sketches of one size, unless a counter would leave its range.
    fn sum(parts: &[(&Self, i64)]) -> Option<Self> {
        let weighted = |value_of: &dyn Fn(&Self) -> u64| {
            parts.iter().try_fold(0_i64, |sum, (part, weight)| {
                let product = i128::from(value_of(part)) * i128::from(*weight);
                sum.checked_add(product.try_into().ok()?)
            })
        };
        let (first, _) = parts.first()?;
        let total = weighted(&|part| part.total)?.try_into().ok()?;
        let mut bytes = Vec::with_capacity(first.bytes.len());
        for cell in 0..first.cell_count() {
            let counter = u32::try_from(weighted(&|part| part.counter(cell).into())?).ok()?;
            bytes.extend(counter.to_le_bytes());
        }
        Some(Self { bytes: bytes.into(), width: first.width, total })
    }
}

impl Collection for CountMin {
    fn len(&self) -> usize {
        1
    }

    fn heap_bytes(&self) -> usize {
        self.bytes.heap_bytes()
    }

    fn into_teardown(self) -> Teardown {
        self.bytes.into_teardown()
    }

    sketch_collection!();
}

impl Extension for CountMin {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("CMSk-TYPE", RdbMark::Module { newest_version: 0 }, NO_EVENTS);

    const SAVES_IN_PARTS: bool = true;

    fn save(&self, out: &mut dyn ValueWriter) {
        out.unsigned(self.width as u64);
        out.unsigned(self.depth() as u64);
        out.unsigned(self.total);
        self.bytes.save(out);
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> Loaded<Self> {
        let (width, depth, total) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
        let bytes = input.string()?;
        let (counters, rest) = bytes.as_chunks::<COUNTER_LEN>();
        let is_whole = rest.is_empty() && width.checked_mul(depth) == Some(counters.len() as u64);
        ensure(is_whole && !counters.is_empty(), "count-min sketch")?;
        Ok(Self { bytes: bytes.into(), width: width as usize, total })
    }
}
