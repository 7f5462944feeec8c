//! A cuckoo filter, which unlike a Bloom filter can count and delete. It grows by adding tables.

mod commands;
mod table;

pub use commands::commands;
use table::{Hashed, Table, VACANT};

use super::block::Block;
use super::chunks::{self, Fields};
use super::limits::LARGEST_VALUE;
use super::settings::{BUCKET_SIZES, EXPANSIONS, ITERATIONS};
use super::{LONGEST_PREFETCHED_ITEM, Loaded, NO_EVENTS, ensure, read_small, sketch_collection};
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter, allocated,
};

const MOST_TABLES: u64 = u16::MAX as u64;
const HEADER_LEN: usize = 38;

#[derive(Clone, Default)]
pub struct CuckooFilter {
    /// Oldest first, and never empty.
    tables: Vec<Table>,
    /// How many buckets the first table has.
    buckets: u64,
    bucket_size: u16,
    max_iterations: u16,
    expansion: u16,
    items: u64,
    /// Deletions since the last compaction.
    deletions: u64,
    /// The memory of all the tables' slots.
    block_bytes: usize,
}

#[derive(Clone, Copy)]
struct Sizing {
    capacity: i64,
    bucket_size: i64,
    max_iterations: i64,
    expansion: i64,
}

enum Refusal {
    Full,
    CannotGrow,
}

impl CuckooFilter {
    fn new(sizing: Sizing, room: usize) -> Option<Self> {
        let expansion = sizing.expansion as u16;
        let mut filter = Self {
            buckets: ((sizing.capacity / sizing.bucket_size) as u64).next_power_of_two(),
            bucket_size: sizing.bucket_size as u16,
            max_iterations: sizing.max_iterations as u16,
            expansion: if expansion == 0 { 0 } else { expansion.next_power_of_two() },
            ..Self::default()
        };
        filter.grow(room)?;
        Some(filter)
    }

    fn is_sound(&self, tables: u64) -> bool {
        BUCKET_SIZES.contains(&self.bucket_size.into())
            && ITERATIONS.contains(&self.max_iterations.into())
            && EXPANSIONS.contains(&self.expansion.into())
            && (1..=MOST_TABLES).contains(&tables)
            && self.buckets.is_power_of_two()
    }

    /// Adds a table, if the whole filter then fits into `room` bytes.
    fn grow(&mut self, room: usize) -> Option<()> {
        let growth = u64::from(self.expansion).checked_pow(self.tables.len() as u32)?;
        let buckets = self.buckets.checked_mul(growth).filter(|count| count.is_power_of_two())?;
        let len = buckets.checked_mul(self.bucket_size.into())?;
        if self.tables.len() as u64 == MOST_TABLES {
            return None;
        }
        self.push(buckets, Block::zeros(len, room.checked_sub(self.block_bytes)?)?);
        Some(())
    }

    fn push(&mut self, buckets: u64, slots: Block) {
        self.block_bytes += slots.heap_bytes();
        self.tables.reserve_exact(1);
        self.tables.push(Table::new(buckets, slots));
    }

    fn count(&self, item: Hashed) -> usize {
        self.tables.iter().map(|table| table.count(item)).sum()
    }

    fn contains(&self, item: Hashed) -> bool {
        self.tables.iter().any(|table| table.contains(item))
    }

    fn insert(&mut self, item: Hashed) -> Result<(), Refusal> {
        let newest = self.tables.len() - 1;
        let is_placed = self.tables.iter_mut().rev().any(|table| table.place(item))
            || self.tables[newest].kick_out(item, self.max_iterations.into());
        if !is_placed {
            if self.expansion == 0 {
                return Err(Refusal::Full);
            }
            self.grow(LARGEST_VALUE).ok_or(Refusal::CannotGrow)?;
            self.tables[newest + 1].place(item);
        }
        self.items = self.items.saturating_add(1);
        Ok(())
    }

    /// Removes one copy of an item that the filter contains.
    fn remove(&mut self, item: Hashed) {
        self.tables.iter_mut().rev().any(|table| table.replace(item, item.fingerprint, VACANT));
        self.items = self.items.saturating_sub(1);
        self.deletions = self.deletions.saturating_add(1);
        if self.tables.len() > 1 && self.deletions as f64 > self.items as f64 * 0.1 {
            self.compact(false);
        }
    }

    /// Moves items into older tables, and drops the newest ones as they empty. Unless it
    /// `is_thorough`, it stops at the first table that keeps an item.
    fn compact(&mut self, is_thorough: bool) {
        for index in (1..self.tables.len()).rev() {
            let (older, newer) = self.tables.split_at_mut(index);
            let is_drained = newer[0].drain_into(older);
            if is_drained && newer.len() == 1 {
                self.block_bytes -= newer[0].slots.heap_bytes();
                self.tables.pop();
            } else if !is_drained && !is_thorough {
                break;
            }
        }
        self.deletions = 0;
    }

    /// The first chunk of CF.SCANDUMP.
    fn header(&self) -> Vec<u8> {
        let fields = [
            (self.items, 8),
            (self.buckets, 8),
            (self.deletions, 8),
            (self.tables.len() as u64, 8),
            (self.bucket_size.into(), 2),
            (self.max_iterations.into(), 2),
            (self.expansion.into(), 2),
        ];
        chunks::pack(&fields).collect()
    }

    /// A filter whose slots are all still vacant.
    fn from_header(header: &[u8], room: usize) -> Option<Self> {
        let mut fields = Fields(header);
        let mut filter = Self {
            items: fields.unsigned(8)?,
            buckets: fields.unsigned(8)?,
            deletions: fields.unsigned(8)?,
            ..Self::default()
        };
        let tables = fields.unsigned(8)?;
        filter.bucket_size = fields.unsigned(2)? as u16;
        filter.max_iterations = fields.unsigned(2)? as u16;
        filter.expansion = fields.unsigned(2)? as u16;
        if !filter.is_sound(tables) {
            return None;
        }
        for _ in 0..tables {
            filter.grow(room)?;
        }
        Some(filter)
    }
}

impl Collection for CuckooFilter {
    fn len(&self) -> usize {
        self.tables.len()
    }

    fn heap_bytes(&self) -> usize {
        self.block_bytes + allocated(self.tables.capacity() * size_of::<Table>())
    }

    fn prefetch_for(&self, item: &[u8]) {
        if let Some(newest) = self.tables.last().filter(|_| item.len() <= LONGEST_PREFETCHED_ITEM) {
            newest.prefetch(Hashed::of(item));
        }
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.tables.into_iter().flat_map(|table| table.slots.into_teardown()))
    }

    sketch_collection!();
}

impl Extension for CuckooFilter {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("MBbloomCF", RdbMark::Module { newest_version: 4 }, NO_EVENTS);

    const SAVES_IN_PARTS: bool = true;

    fn encoding_version(&self) -> u16 {
        4
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        let counts = [self.tables.len() as u64, self.buckets, self.items, self.deletions];
        let sizes = [self.bucket_size, self.max_iterations, self.expansion].map(u64::from);
        counts.into_iter().chain(sizes).for_each(|number| out.unsigned(number));
        for table in &self.tables {
            out.unsigned(table.buckets());
            table.slots.save(out);
        }
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Loaded<Self> {
        let (tables, buckets, items) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
        let deletions = if version < 4 { 0 } else { input.unsigned()? };
        let mut newer_field =
            |default: u16| if version < 4 { Ok(default) } else { read_small(input) };
        let mut filter = Self {
            buckets,
            items,
            deletions,
            bucket_size: newer_field(2)?,
            max_iterations: newer_field(20)?,
            expansion: newer_field(1)?,
            ..Self::default()
        };
        ensure(filter.is_sound(tables), "cuckoo filter")?;
        for _ in 0..tables {
            let buckets = if version < 4 { buckets } else { input.unsigned()? };
            let slots = input.string()?;
            let is_whole =
                buckets.checked_mul(filter.bucket_size.into()) == Some(slots.len() as u64);
            ensure(is_whole && buckets.is_power_of_two(), "cuckoo filter")?;
            filter.push(buckets, slots.into());
        }
        Ok(filter)
    }
}
