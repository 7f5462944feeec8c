//! The data structures. Nothing here knows RESP, clients or the clock.

mod bytes;
pub mod deadlines;
pub mod dict;
mod element;
pub mod extension;
pub mod fields;
pub mod frozen;
pub mod hash;
pub mod hyperloglog;
pub mod list;
pub mod listpack_size;
pub mod murmur;
pub mod packed;
mod record;
pub mod set;
mod stored;
pub mod stream;
pub mod tagged;
mod thin;
pub mod zset;

use std::cell::Cell;
use std::collections::HashSet;
use std::hash::BuildHasher;

use foldhash::quality::SeedableRandomState;

pub use bytes::same_bytes;
pub use dict::{Dict, Item};
pub use element::Element;
pub use extension::{AnyExtension, Extension, ExtensionType, RdbMark};
pub use fields::{LongString, ModuleData, ValueReader, ValueWriter};
pub use hash::Hash;
pub use list::List;
pub use record::Record;
pub use set::Set;
pub use stored::Stored;
pub use stream::Stream;
pub use zset::SortedSet;

use crate::clock::UnixMs;
use crate::config::Config;

/// A value's type, as TYPE names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    String,
    List,
    Hash,
    Set,
    SortedSet,
    Stream,
    Extension(&'static ExtensionType),
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::List => "list",
            Self::Hash => "hash",
            Self::Set => "set",
            Self::SortedSet => "zset",
            Self::Stream => "stream",
            Self::Extension(extension) => extension.name,
        }
    }
}

/// A value on its way out. Each step frees a block or a few.
pub type Teardown = Box<dyn Iterator<Item = ()>>;

/// What the keyspace asks of every value but a string. Each answer must take constant time.
pub trait Collection {
    fn len(&self) -> usize;

    /// The memory that the value points to.
    fn heap_bytes(&self) -> usize;

    /// The name that OBJECT ENCODING gives.
    fn encoding(&self) -> &'static str;

    /// Whether the key should go, now that an edit has ended.
    #[inline(always)]
    fn is_spent(&self) -> bool {
        self.len() == 0
    }

    /// Starts loading a collection that lies in one block.
    fn prefetch(&self) {}

    /// Starts loading what a module's command will read. `_argument` is the one after the key.
    fn prefetch_for(&self, _argument: &[u8]) {}

    /// The dictionary in which a large hash, set or sorted set finds its elements.
    fn table(&self) -> Option<&Dict<Record>> {
        None
    }

    /// When the first of its elements expires.
    fn earliest_deadline(&self) -> Option<UnixMs> {
        None
    }

    /// The oldest RDB version that can hold the value, if that is past 12.
    #[inline(always)]
    fn newer_rdb_version(&self) -> Option<u8> {
        None
    }

    /// The table of a large hash, set or sorted set, which a snapshot can freeze.
    fn freezable(&self) -> Option<frozen::Freezable<'_>> {
        None
    }

    /// Copies the blocks that it shares with a clone, so that the defragmenter can move them.
    fn unshare(&mut self) {}

    /// Takes the value apart, for it to be freed in steps.
    fn into_teardown(self) -> Teardown
    where
        Self: Sized;
}

/// How large a collection may grow while it stays packed.
#[derive(Clone, Copy)]
pub struct PackedLimit {
    pub entries: usize,
    pub value_len: usize,
}

impl PackedLimit {
    /// Whether the element is short enough. Under the usual limit, any integer is.
    #[inline(always)]
    fn takes(self, element: Stored) -> bool {
        matches!(element, Stored::Integer(_) if self.value_len >= element::MOST_DIGITS)
            || element.text_len() <= self.value_len
    }

    /// A collection that has outgrown the limit reports its large encoding, as in Redis. But while
    /// it has few elements a table would double its size, so it stays packed. A long element gets a
    /// table even so, since a snapshot can save only that in parts.
    #[inline]
    pub fn spares_table(self, len: usize, bytes: usize) -> bool {
        let most_bytes = if len <= 1 { 64 * 1024 } else { 4096 };
        len <= self.entries.min(32) && bytes <= most_bytes
    }
}

/// What it takes to build a value: the thresholds, seeds for new dictionaries, and the types that a
/// snapshot may hold beyond the core's.
pub struct Tuning {
    pub hash: PackedLimit,
    pub set: PackedLimit,
    pub zset: PackedLimit,
    pub intset_entries: usize,
    /// A count of elements, or from -1 to -5 a size from 4 to 64 KB.
    pub list_node_size: i64,
    pub stream_node_entries: usize,
    pub stream_node_bytes: usize,
    pub stream_window: stream::Window,
    pub extension_types: &'static [&'static ExtensionType],
    seeds: Cell<u64>,
}

impl Tuning {
    pub fn new(config: &Config, seed: u64) -> Self {
        let limit = |entries: i64, value_len: u64| PackedLimit {
            entries: entries as usize,
            value_len: value_len as usize,
        };
        Self {
            hash: limit(config.hash_max_listpack_entries, config.hash_max_listpack_value),
            set: limit(config.set_max_listpack_entries, config.set_max_listpack_value as u64),
            zset: limit(config.zset_max_listpack_entries, config.zset_max_listpack_value),
            intset_entries: config.set_max_intset_entries as usize,
            list_node_size: config.list_max_listpack_size,
            stream_node_entries: config.stream_node_max_entries as usize,
            stream_node_bytes: config.stream_node_max_bytes as usize,
            stream_window: stream::Window {
                seconds: config.stream_idmp_duration as u64,
                messages: config.stream_idmp_maxsize as u64,
            },
            extension_types: &[],
            seeds: Cell::new(seed),
        }
    }

    /// A set with more members is a table, whose order means nothing.
    pub fn largest_small_set(&self) -> usize {
        self.intset_entries.max(self.set.entries)
    }

    pub fn new_dict<T: Item>(&self) -> Dict<T> {
        Dict::new(self.next_seed())
    }

    /// For a table that lasts for one command. It is quicker than the standard library's, and its
    /// secrets vary from run to run, so no reply may follow the table's order.
    pub fn new_hasher(&self) -> SeedableRandomState {
        SeedableRandomState::with_seed(self.next_seed(), foldhash::SharedSeed::global_random())
    }

    /// Whether no two of the elements are equal.
    fn are_distinct<'e>(
        &self,
        mut elements: impl ExactSizeIterator<Item = Stored<'e>> + Clone,
    ) -> bool {
        const FEW: usize = 8;
        const MANY: usize = 512;
        const WORDS: usize = 256;
        let all = elements.clone();
        let is_repeat = |(at, element)| all.clone().take(at).any(|earlier| earlier == element);
        if elements.len() <= FEW {
            return !elements.enumerate().any(is_repeat);
        }
        let hasher = self.new_hasher();
        if elements.len() > MANY {
            let mut seen = HashSet::with_capacity_and_hasher(elements.len(), hasher);
            return elements.all(|element| seen.insert(element));
        }
        // A bit for each hash costs far less than a table, and leaves few elements to look for.
        let mut seen = [0u64; WORDS];
        elements.enumerate().all(|(at, element)| {
            let hash = hasher.hash_one(element) as usize;
            let (word, bit) = (&mut seen[hash / 64 % WORDS], 1 << (hash % 64));
            let may_be_repeat = *word & bit != 0;
            *word |= bit;
            !(may_be_repeat && is_repeat((at, element)))
        })
    }

    fn next_seed(&self) -> u64 {
        let mut rng = fastrand::Rng::with_seed(self.seeds.get());
        let seed = rng.u64(..);
        self.seeds.set(rng.get_seed());
        seed
    }
}

/// Up to this size, the binary's allocator wastes under 16 bytes on a block. It covers a key with
/// the longest string that shares its allocation.
pub const LARGEST_CLOSE_FIT: usize = 1280;

/// What an allocation of `size` bytes adds to the resident size.
#[inline]
pub const fn allocated(size: usize) -> usize {
    match size {
        ..=128 => size.next_multiple_of(8),
        129..=LARGEST_CLOSE_FIT => size.next_multiple_of(16),
        _ => size_class(size),
    }
}

/// The size for a block that may grow: steps of 8 bytes at first, and then four to each doubling.
/// Of a large block only the pages that are used count, so there the step is a page.
#[inline]
pub const fn size_class(size: usize) -> usize {
    if size <= 64 {
        return size.next_multiple_of(8);
    }
    let step = if size <= 16_384 { 1 << ((size - 1).ilog2() - 2) } else { 4096 };
    (size + step - 1) & !(step - 1)
}

/// The size for a small collection's block. Where the binary's allocator has them, there are eight
/// sizes to each doubling, so the block is often smaller than Redis's.
#[inline]
pub const fn packed_size(size: usize) -> usize {
    if size <= 128 || size > LARGEST_CLOSE_FIT {
        return size_class(size);
    }
    let step = 1 << ((size - 1).ilog2() - 3);
    (size + step - 1) & !(step - 1)
}

/// About what a `BTreeMap` of `len` items of type `T` takes. Even one item needs a whole node, and
/// nodes are a little over half full.
#[inline]
pub fn btree_bytes<T>(len: usize) -> usize {
    const CAPACITY: usize = 11;
    let nodes = if len <= CAPACITY { len.min(1) } else { 1 + 2 * len / 13 };
    nodes * allocated(16 + CAPACITY * size_of::<T>())
}

/// What an `Rc` of a `T` takes, with its two counts.
pub fn shared_bytes<T>() -> usize {
    allocated(2 * size_of::<usize>() + size_of::<T>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_repeat_is_found_among_any_number_of_elements() {
        let tuning = Tuning::new(&Config::default(), 1);
        for len in [2, 8, 9, 100, 512, 513] {
            let mut elements: Vec<_> = (0..len).map(Stored::Integer).collect();
            assert!(tuning.are_distinct(elements.iter().copied()));
            elements[0] = Stored::Integer(len - 1);
            assert!(!tuning.are_distinct(elements.iter().copied()));
        }
    }

    #[test]
    fn a_packed_block_wastes_an_eighth_at_most_and_is_one_of_the_allocators() {
        for size in 129..=LARGEST_CLOSE_FIT {
            let block = packed_size(size);
            assert!((size..=size_class(size).min(size + size / 8)).contains(&block));
            assert_eq!((allocated(block), packed_size(block)), (block, block));
        }
    }
}
