//! Bloom filters, cuckoo filters, count-min sketches, top-k lists and t-digests.
//!
//! Each has a folder, with its structure in `mod.rs` and its handlers in `commands.rs`. Hashes and
//! sizes are those of Redis, so the same items give the same answers, and saved values travel.
//! `count_min/` is the shortest, and the place to start. All but the t-digest keep their bulk in the
//! blocks of `block.rs`.

mod block;
mod bloom_filter;
mod chunks;
mod count_min;
mod cuckoo;
mod limits;
mod rows;
mod settings;
mod t_digest;
#[cfg(test)]
mod tests;
mod top_k;

use crate::commands::prelude::*;
use crate::config::Library;
use crate::engine::module::Module;
use crate::keyspace::Payload;
use crate::types::{Extension, ValueReader};

pub static MODULE: Module = Module {
    listing: Some(("bf", 80800)),
    families,
    types: &[
        bloom_filter::BloomFilter::TYPE,
        cuckoo::CuckooFilter::TYPE,
        count_min::CountMin::TYPE,
        top_k::TopK::TYPE,
        t_digest::TDigest::TYPE,
    ],
    categories: &["bloom", "cuckoo", "cms", "topk", "tdigest"],
    settings: Some(settings::Settings::GROUP),
    library: Some(Library { names: &["redisbloom"], read_arguments: settings::read_arguments }),
    ..Module::EMPTY
};

fn families() -> Vec<Family> {
    let family = |group, commands| Family { group, category: Category::empty(), commands };
    vec![
        family("bloom", bloom_filter::commands()),
        family("cuckoo", cuckoo::commands()),
        family("cms", count_min::commands()),
        family("topk", top_k::commands()),
        family("tdigest", t_digest::commands()),
    ]
}

/// As in Redis, a write to one of these types raises no keyspace event of its own.
const NO_EVENTS: EventClass = EventClass::empty();
const NO_EVENT: &str = "";

/// Looking ahead hashes an item a second time, which for a longer one costs more than it saves.
const LONGEST_PREFETCHED_ITEM: usize = 128;

type Loaded<T> = std::result::Result<T, String>;

fn ensure(is_sound: bool, what: &str) -> Loaded<()> {
    if is_sound { Ok(()) } else { Err(format!("a damaged {what}")) }
}

/// Reads a saved number into a narrower field.
fn read_small<T: TryFrom<u64>>(input: &mut dyn ValueReader) -> Loaded<T> {
    T::try_from(input.unsigned()?).map_err(|_| "a filter with a size out of range".into())
}

/// Stores a value under a key that is missing.
fn create(cx: &mut Context, key: &[u8], value: impl Payload) {
    let mut slot = cx.db.write(key);
    slot.put(value);
    slot.commit(NO_EVENTS, NO_EVENT);
}

/// Refuses a key that holds anything. `taken` is the error if that is a `T`.
fn ensure_missing<T: Payload + Collection>(cx: &mut Context, key: &[u8], taken: &str) -> Result {
    match cx.db.edit::<T>(key)? {
        Some(_) => Err(err!("{taken}")),
        None => Ok(()),
    }
}

/// What these types have in common as collections: one encoding, and a key even when empty.
macro_rules! sketch_collection {
    () => {
        fn encoding(&self) -> &'static str {
            "raw"
        }

        fn is_spent(&self) -> bool {
            false
        }
    };
}
use sketch_collection;
