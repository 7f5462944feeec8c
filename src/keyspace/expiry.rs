//! Expiry: lazily when a lookup meets a dead key, and actively when the loop wakes for a deadline.
//!
//! A key lives through the millisecond of its deadline and is dead from the next. So does a field
//! of a hash, but a lookup leaves fields alone, since a million may be due: a command removes only
//! those that it names, and the rest wait for active expiry.

use super::entry::Entry;
use super::journal::{Cause, ChangeKind};
use super::{Found, Keyspace, Slot};
use crate::clock::UnixMs;
use crate::config::EventClass;
use crate::types::deadlines::Timer;
use crate::types::dict::Position;
use crate::types::{Collection, Hash, Item};

/// What becomes of a key whose deadline has passed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    Remove,
    /// It looks missing but stays, while writes are paused or a primary decides.
    Hide,
    /// It lives on, for commands that were run before and are being replayed.
    Ignore,
}

impl Keyspace {
    /// Whether a lookup would find the entry, for commands that walk the database themselves.
    pub fn is_live(&self, entry: &Entry) -> bool {
        self.expiry == Expiry::Ignore || entry.deadline().is_none_or(|at| at >= self.now)
    }

    /// Whether setting `deadline` should delete the key or field instead.
    pub fn is_past(&self, deadline: UnixMs) -> bool {
        deadline <= self.now && self.expiry == Expiry::Remove
    }

    /// No key or field expires before this.
    pub fn next_expiry(&self) -> Option<UnixMs> {
        self.earliest_deadline.checked_add(1)
    }

    /// Removes up to `most` keys and fields that are due.
    pub fn expire_due(&mut self, mut most: usize) {
        loop {
            self.earliest_deadline = self.take_census().all().first_deadline;
            if self.earliest_deadline >= self.now || most == 0 {
                return;
            }
            self.in_database(self.census.least(|it| it.first_deadline), |space| {
                while let Some((timer, of_key)) = space.first_timer() {
                    if timer.deadline >= space.now || most == 0 {
                        break;
                    }
                    let position = space.entry_of(timer, of_key);
                    if of_key {
                        space.expire_key(position);
                        most -= 1;
                    } else {
                        most -= space.expire_earliest_fields(position, most).clamp(1, most);
                    }
                }
            });
        }
    }

    /// Whether any hash in the database has a field that is due.
    #[inline]
    pub fn has_due_fields(&self) -> bool {
        self.database().element_deadlines.first().is_some_and(|timer| timer.deadline < self.now)
    }

    /// Removes those of a hash's named fields that are due, ahead of a command that looks at them.
    #[inline]
    pub fn expire_fields<'n>(&mut self, key: &[u8], names: impl IntoIterator<Item = &'n [u8]>) {
        if self.has_due_fields() {
            self.expire_named_fields(key, &mut names.into_iter());
        }
    }

    /// Removes the key if it is due, and otherwise up to `most` of its due fields.
    pub fn expire_some_of(&mut self, key: &[u8], most: usize) {
        if let Some(position) = self.find_with_due_fields(key) {
            self.expire_earliest_fields(position, most);
        }
    }

    /// The earliest timer in the database, and whether it is a whole key's.
    fn first_timer(&self) -> Option<(Timer, bool)> {
        let key = self.database().deadlines.first().map(|timer| (timer, true));
        let element = self.database().element_deadlines.first().map(|timer| (timer, false));
        key.into_iter().chain(element).min_by_key(|(timer, _)| timer.deadline)
    }

    /// The entry that a timer stands for.
    pub(super) fn entry_of(&self, timer: Timer, of_key: bool) -> Position {
        let position = self.database().entries.find_by_short_hash(timer.hash, |entry| {
            let deadline = if of_key { entry.deadline() } else { element_deadline(entry) };
            deadline == Some(timer.deadline)
        });
        position.expect("every timer has its entry")
    }

    #[inline(always)]
    pub(super) fn find_live(&mut self, key: &[u8], expiry: Expiry) -> Found {
        let found = self.find(key);
        match found {
            Found::At(position)
                if self
                    .database()
                    .entries
                    .at(position)
                    .deadline()
                    .is_some_and(|at| at < self.now)
                    && expiry != Expiry::Ignore =>
            {
                self.pass_over_dead_key(key, position, expiry)
            }
            _ => found,
        }
    }

    #[cold]
    fn pass_over_dead_key(&mut self, key: &[u8], position: Position, expiry: Expiry) -> Found {
        if expiry == Expiry::Remove {
            self.expire_key(position);
        }
        Found::Missing { hash: self.database().entries.hash(key) }
    }

    fn expire_key(&mut self, position: Position) {
        self.stats.expired_keys += 1;
        self.remove_unasked(position, Cause::Expiry);
    }

    /// Removes a key that no command asked to remove.
    pub(super) fn remove_unasked(&mut self, position: Position, cause: Cause) {
        self.with_slot_at(position, |slot| {
            slot.remove();
            match cause {
                Cause::Expiry => slot.announce(EventClass::EXPIRED, "expired"),
                Cause::Eviction => slot.announce(EventClass::EVICTED, "evicted"),
            }
            slot.record(ChangeKind::Removed(cause));
            slot.record(ChangeKind::Written);
        });
    }

    /// A live hash with a due field. As for any write, what is hidden counts as due.
    fn find_with_due_fields(&mut self, key: &[u8]) -> Option<Position> {
        if self.expiry == Expiry::Ignore {
            return None;
        }
        let position = self.find_live(key, Expiry::Remove).position()?;
        let earliest = element_deadline(self.database().entries.at(position))?;
        (earliest < self.now).then_some(position)
    }

    #[cold]
    fn expire_named_fields(&mut self, key: &[u8], names: &mut dyn Iterator<Item = &[u8]>) {
        let Some(position) = self.find_with_due_fields(key) else { return };
        let Some(hash) = self.database().entries.at(position).payload::<Hash>() else { return };
        let is_due = |name: &&[u8]| hash.field(name).is_some_and(|it| it.ends_before(self.now));
        let due: Vec<_> = names.filter(is_due).collect();
        if !due.is_empty() {
            self.remove_due_fields(position, |hash| {
                due.into_iter().filter(|name| hash.remove(name)).map(<[u8]>::to_vec).collect()
            });
        }
    }

    fn expire_earliest_fields(&mut self, position: Position, most: usize) -> usize {
        let now = self.now;
        self.remove_due_fields(position, |hash| hash.remove_expired(now, most))
    }

    /// Accounts for the fields that `remove` takes out of a hash, and returns how many they are.
    fn remove_due_fields(
        &mut self,
        position: Position,
        remove: impl FnOnce(&mut Hash) -> Vec<Vec<u8>>,
    ) -> usize {
        let count = self.with_slot_at(position, |slot| {
            let Some(hash) = slot.entry_mut().and_then(Entry::payload_mut::<Hash>) else {
                return 0;
            };
            let fields = remove(hash);
            let (count, spent) = (fields.len(), hash.is_spent());
            slot.name_fields(fields.iter().map(Vec::as_slice));
            slot.announce(EventClass::HASH, "hexpired");
            if spent {
                slot.remove();
                slot.announce(EventClass::GENERIC, "del");
            }
            slot.record(ChangeKind::FieldsExpired(fields));
            slot.record(ChangeKind::Written);
            count
        });
        self.stats.expired_fields += count as u64;
        count
    }

    pub(super) fn with_slot_at<R>(
        &mut self,
        position: Position,
        work: impl FnOnce(&mut Slot) -> R,
    ) -> R {
        let key = self.database().entries.at(position).key().to_vec();
        work(&mut Slot::new(self, &key, Found::At(position)))
    }
}

fn element_deadline(entry: &Entry) -> Option<UnixMs> {
    entry.collection()?.earliest_deadline()
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::config::Config;

    #[test]
    fn keys_with_equal_short_hashes_each_expire_on_time() {
        let mut space = Keyspace::new(&Config::default(), 1);
        let mut seen = HashMap::new();
        let twins = (0..).map(|number| format!("key:{number}")).find_map(|key| {
            let short_hash = space.database().entries.short_hash(key.as_bytes());
            Some([seen.insert(short_hash, key.clone())?, key])
        });
        let [one, other] = twins.unwrap().map(String::into_bytes);
        for (lasting, due) in [(&one, &other), (&other, &one)] {
            for later in [None, Some(20)] {
                space.now = 0;
                space.write(lasting).set_string(b"v", Some(10));
                space.write(due).set_string(b"v", Some(10));
                space.write(lasting).set_deadline(later);
                space.now = 11;
                space.expire_due(usize::MAX);
                let left: Vec<_> = space.database().entries.iter().map(Item::key).collect();
                assert_eq!(left, [lasting]);
            }
        }
    }
}
