//! Looks ahead through a batch of requests, and starts loading their keys into the CPU's cache.
//!
//! A lookup in a large dictionary misses the cache twice, for the slot and then for the item.
//! Asking for a whole batch's slots and then its items lets those waits overlap. Then come the values,
//! with the same two passes for the elements of large hashes, sets and sorted sets. A module's value
//! gets one more pass, in which it asks for what its command will read.

use super::Engine;
use super::command::{Category, Command};
use crate::resp::{Argv, Reader};
use crate::types::dict::Position;
use crate::types::same_bytes;

pub(super) const BATCH: usize = 32;

/// What looking ahead has found out about a request.
#[derive(Clone, Copy, Default)]
pub(super) struct Prefetched {
    pub command: Option<&'static Command>,
    /// Where its first key probably is. The requests before it may yet move that.
    pub key_at: Option<Position>,
    key_hash: Option<u64>,
}

impl Engine {
    #[inline(never)]
    pub(super) fn prefetch_batch(&self, reader: &Reader, batch: &mut [Prefetched]) {
        let entries = self.cx.db.database().entries();
        let (mut previous, mut command) = (&[][..], None);
        let mut has_module_command = false;
        for (argv, prefetched) in reader.requests().zip(&mut *batch) {
            // A pipeline tends to repeat one command.
            let name = argv.get(0).unwrap_or_default();
            if !same_bytes(name, previous) {
                (previous, command) = (name, self.names.get(name));
                has_module_command |= command.is_some_and(|command| command.module.is_some());
            }
            let key = command.and_then(|command| argv.get(command.first_key?));
            let key_hash = key.map(|key| entries.hash(key));
            key_hash.inspect(|&hash| entries.prefetch_slot(hash));
            *prefetched = Prefetched { command, key_at: None, key_hash };
        }
        for prefetched in &mut *batch {
            prefetched.key_at = prefetched.key_hash.and_then(|hash| entries.prefetch_item(hash));
        }
        self.prefetch_values(reader, batch);
        if has_module_command {
            self.prefetch_for_modules(reader, batch);
        }
    }

    #[inline(never)]
    fn prefetch_for_modules(&self, reader: &Reader, batch: &[Prefetched]) {
        let entries = self.cx.db.database().entries();
        for (argv, prefetched) in reader.requests().zip(batch) {
            if let Some(value) = prefetched.key_at.and_then(|it| entries.at(it).collection()) {
                value.prefetch_for(argv.get(2).unwrap_or_default());
            }
        }
    }

    fn prefetch_values(&self, reader: &Reader, batch: &[Prefetched]) {
        let entries = self.cx.db.database().entries();
        let (mut lookups, mut count) = ([None; BATCH], 0);
        for (index, prefetched) in batch.iter().enumerate() {
            if let (Some(command), Some(position)) = (prefetched.command, prefetched.key_at)
                && let Some(table) = entries.at(position).prefetch_value()
                && let Some(element) = likely_element(command, reader.request(index))
            {
                let hash = table.hash(element);
                table.prefetch_slot(hash);
                lookups[count] = Some((table, hash));
                count += 1;
            }
        }
        for (table, hash) in lookups[..count].iter().flatten() {
            table.prefetch_item(*hash);
        }
    }
}

/// The field or member that a request probably names. A wrong guess only wastes a prefetch.
#[inline]
fn likely_element<'a>(command: &Command, argv: Argv<'a>) -> Option<&'a [u8]> {
    argv.get(if command.categories.contains(Category::HASH) { 2 } else { (argv.len() - 1).max(2) })
}
