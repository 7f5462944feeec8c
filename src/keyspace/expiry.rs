//! Expiry: lazily when a lookup meets a dead key, and actively when the loop wakes for a deadline.
//!
//! A key lives through the millisecond of its deadline and is dead from the next.

use super::deadlines::Ticket;
use super::entry::{Entry, Flag};
use super::journal::Happening;
use super::{Keyspace, Slot};
use crate::clock::UnixMs;
use crate::config::EventClass;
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
        self.earliest_deadline = UnixMs::MAX;
        for index in 0..self.databases.len() {
            self.in_database(index, |space| {
                while let Some((ticket, of_key)) = space.first_ticket() {
                    if ticket.deadline >= space.now || most == 0 {
                        space.earliest_deadline = space.earliest_deadline.min(ticket.deadline);
                        break;
                    }
                    let position = space.redeem(ticket, of_key);
                    if of_key {
                        space.expire_key(position);
                        most -= 1;
                    } else {
                        most -= space.expire_elements(position, most).clamp(1, most);
                    }
                }
            });
        }
    }

    /// The earliest ticket in the database, and whether it is a whole key's.
    fn first_ticket(&self) -> Option<(Ticket, bool)> {
        let key = self.database().deadlines.first().map(|ticket| (ticket, true));
        let element = self.database().element_deadlines.first().map(|ticket| (ticket, false));
        key.into_iter().chain(element).min_by_key(|(ticket, _)| ticket.deadline)
    }

    /// The entry that a ticket stands for.
    pub(super) fn redeem(&self, ticket: Ticket, of_key: bool) -> Position {
        let entries = &self.database().entries;
        let position = entries.find_by(ticket.hash, |entry| {
            let deadline = if of_key { entry.deadline() } else { element_deadline(entry) };
            deadline == Some(ticket.deadline) && entries.hash(entry.key()) == ticket.hash
        });
        position.expect("every ticket has its entry")
    }

    #[inline(always)]
    pub(super) fn find_live(&mut self, hash: u64, key: &[u8], expiry: Expiry) -> Option<Position> {
        let position = self.database().entries.find(hash, key)?;
        let entry = self.database().entries.at(position);
        if !entry.may_expire() || expiry == Expiry::Ignore {
            return Some(position);
        }
        self.check_deadlines(hash, key, position, expiry)
    }

    #[inline(never)]
    fn check_deadlines(
        &mut self,
        hash: u64,
        key: &[u8],
        position: Position,
        expiry: Expiry,
    ) -> Option<Position> {
        let entry = self.database().entries.at(position);
        if !self.is_live(entry) {
            if expiry == Expiry::Remove {
                self.expire_key(position);
            }
            return None;
        }
        if expiry == Expiry::Remove && element_deadline(entry).is_some_and(|at| at < self.now) {
            self.expire_elements(position, usize::MAX);
            return self.database().entries.find(hash, key);
        }
        Some(position)
    }

    fn expire_key(&mut self, position: Position) {
        self.stats.expired_keys += 1;
        self.reap(position, EventClass::EXPIRED, "expired");
    }

    /// Removes a key that no command asked to remove.
    pub(super) fn reap(&mut self, position: Position, class: EventClass, event: &'static str) {
        self.with_slot_at(position, |slot| {
            slot.remove();
            slot.announce(class, event);
            slot.record(Happening::Reaped);
            slot.record(Happening::Written);
        });
    }

    fn expire_elements(&mut self, position: Position, most: usize) -> usize {
        let now = self.now;
        let count = self.with_slot_at(position, |slot| {
            let Some(hash) = slot.entry_mut().and_then(Entry::payload_mut::<Hash>) else {
                return 0;
            };
            let fields = hash.remove_expired(now, most);
            let (count, spent) = (fields.len(), hash.is_spent());
            slot.announce(EventClass::HASH, "hexpired");
            if spent {
                slot.remove();
                slot.announce(EventClass::GENERIC, "del");
            }
            slot.record(Happening::FieldsReaped(fields));
            slot.record(Happening::Written);
            count
        });
        self.stats.expired_fields += count as u64;
        count
    }

    fn with_slot_at<R>(&mut self, position: Position, work: impl FnOnce(&mut Slot) -> R) -> R {
        let key = self.database().entries.at(position).key().to_vec();
        let hash = self.database().entries.hash(&key);
        work(&mut Slot::new(self, &key, hash, Some(position)))
    }
}

fn element_deadline(entry: &Entry) -> Option<UnixMs> {
    entry.flag(Flag::ElementsExpire).then(|| entry.collection()?.earliest_deadline())?
}
