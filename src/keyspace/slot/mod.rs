//! The one way to write a key.
//!
//! A [`Slot`] is a key's place in the database, filled or not, and an [`Edit`] is a slot that holds
//! a collection. Between them they do all that a write owes the rest of the server:
//!
//! - before the first change, save the old value for a running snapshot, and note the key for
//!   observers, who therefore hear of it with or without a commit;
//! - on `commit`, count the change and journal it for WATCH, tracking, blocking and notifications;
//! - when dropped, settle the memory count and the deadline indexes, leave no empty collection, and
//!   put the entry in the dictionary.
//!
//! A handler that panics, or that adds or removes elements and never commits, has a bug. The guard
//! then announces the key itself, so that no watcher, replica or log keeps the old value.

mod edit;
mod footprint;

use std::ops::Range;

pub use edit::Edit;

use super::entry::{Buffer, Entry, Flag};
use super::journal::ChangeKind;
use super::{Found, Keyspace, Payload, WrongType};
use crate::clock::UnixMs;
use crate::config::EventClass;
use crate::types::deadlines::{Deadlines, Timer};
use crate::types::dict::Loan;
use crate::types::{Item, Kind};
use footprint::Footprint;

/// Where a slot's entry goes when the slot is dropped.
enum Place {
    Kept(Loan),
    New { hash: u64 },
}

pub struct Slot<'a> {
    pub(super) space: &'a mut Keyspace,
    key: &'a [u8],
    /// Out of the dictionary while the slot lives, so that no step has to look for it again.
    entry: Option<Entry>,
    /// Taken by `drop`.
    place: Option<Place>,
    /// Set by the first change.
    before: Option<Footprint>,
    /// Events about the key's arrival, held back until the write is sure to stand.
    owed_events: EventClass,
    /// Another entry has taken the place, or none.
    replaced: bool,
}

impl<'a> Slot<'a> {
    #[inline(always)]
    pub(super) fn new(space: &'a mut Keyspace, key: &'a [u8], found: Found) -> Self {
        let (entry, place) = match found {
            Found::At(position) => {
                let (entry, loan) = space.database_mut().entries.lend(position);
                (Some(entry), Place::Kept(loan))
            }
            Found::Missing { hash } => (None, Place::New { hash }),
        };
        let (place, owed_events) = (Some(place), EventClass::empty());
        Self { space, key, entry, place, before: None, owed_events, replaced: false }
    }

    #[inline]
    pub fn entry(&self) -> Option<&Entry> {
        self.entry.as_ref()
    }

    pub fn exists(&self) -> bool {
        self.entry.is_some()
    }

    #[inline]
    pub fn deadline(&self) -> Option<UnixMs> {
        self.entry()?.deadline()
    }

    #[inline]
    pub fn string(&self) -> Result<Option<&[u8]>, WrongType> {
        self.entry().map(|entry| entry.string().ok_or(WrongType)).transpose()
    }

    /// Replaces whatever the key held with a string, as SET does.
    #[inline(always)]
    pub fn set_string(&mut self, value: &[u8], deadline: Option<UnixMs>) {
        self.note_overwrite(Kind::String);
        self.store_string(value, deadline, false);
    }

    /// Gives a string its next value and keeps its deadline, as INCR does.
    #[inline]
    pub fn update_string(&mut self, value: &[u8]) {
        self.store_string(value, self.deadline(), false);
    }

    /// Like `update_string`, but OBJECT ENCODING will not call the value `int`.
    #[inline]
    pub fn update_text(&mut self, value: &[u8]) {
        self.store_string(value, self.deadline(), true);
    }

    /// The string as a growable buffer, empty if the key is new. Its encoding becomes `raw`.
    ///
    /// The caller may add bytes at the end. Of those that are there, it may change only the ones in
    /// `changing`, which a running snapshot puts aside.
    #[inline]
    pub fn string_mut(
        &mut self,
        changing: impl IntoIterator<Item = Range<usize>>,
    ) -> Result<&mut Vec<u8>, WrongType> {
        if self.entry().and_then(Entry::payload::<Buffer>).is_none() {
            let bytes = self.string()?.unwrap_or_default().to_vec();
            self.store(Entry::new(self.key, Buffer::new(bytes), self.deadline()));
        }
        self.begin_change();
        if let Some(entry) = self.entry.as_ref().filter(|entry| entry.flag(Flag::Frozen)) {
            changing.into_iter().for_each(|range| self.space.note_frozen_overwrite(entry, range));
        }
        self.entry.as_mut().and_then(Entry::payload_mut).map(Buffer::make_mut).ok_or(WrongType)
    }

    /// Replaces whatever the key held with `value`, and no deadline.
    #[inline(never)]
    pub fn put<T: Payload>(&mut self, value: T) {
        self.note_overwrite(T::KIND);
        self.store(Entry::new(self.key, value, None));
    }

    /// Replaces whatever the key held with the value and deadline of an entry from elsewhere.
    pub fn put_entry(&mut self, entry: Entry) {
        self.note_overwrite(entry.kind());
        self.remove();
        if entry.flag(Flag::Frozen) {
            self.space.note_frozen_arriving(self.key);
        }
        let deadline = entry.deadline();
        self.store(if entry.key() == self.key { entry } else { entry.rebuilt(self.key, deadline) });
    }

    /// Does nothing to a missing key.
    pub fn set_deadline(&mut self, deadline: Option<UnixMs>) {
        let Some(entry) = self.entry_mut() else { return };
        if entry.deadline() == deadline || deadline.is_some_and(|at| entry.move_deadline(at)) {
            return;
        }
        self.entry = self.entry.take().map(|entry| entry.rebuilt(self.key, deadline));
    }

    /// Moves the entry out, for RENAME and MOVE.
    pub fn take(&mut self) -> Option<Entry> {
        let entry = self.vacate()?;
        if entry.flag(Flag::Frozen) {
            self.space.note_frozen_leaving(self.key);
        }
        Some(entry)
    }

    fn vacate(&mut self) -> Option<Entry> {
        self.begin_change();
        self.replaced |= self.exists();
        self.entry.take()
    }

    /// Says whether the key existed.
    #[inline(never)]
    pub fn remove(&mut self) -> bool {
        self.vacate().map(|entry| self.space.discard_entry(entry)).is_some()
    }

    /// Deletes the key as DEL does, and says whether it existed.
    pub fn delete(mut self) -> bool {
        let existed = self.remove();
        if existed {
            self.commit(EventClass::GENERIC, "del");
        }
        existed
    }

    /// Publishes a keyspace event ahead of the one that `commit` gives.
    #[inline(always)]
    pub fn announce(&mut self, class: EventClass, event: &'static str) {
        if !self.space.journal.wants_events.is_empty() {
            self.record_events(class, event);
        }
    }

    #[inline(never)]
    fn record_events(&mut self, class: EventClass, event: &'static str) {
        self.record_arrival();
        self.record(ChangeKind::Event(class, event));
        let fields = std::mem::take(&mut self.space.journal.fields);
        if !fields.is_empty() {
            self.record(ChangeKind::FieldEvent(event, fields));
        }
    }

    #[inline(always)]
    pub(super) fn name_fields<'n>(&mut self, names: impl IntoIterator<Item = &'n [u8]>) {
        let journal = &mut self.space.journal;
        if journal.wants_events.intersects(EventClass::SUBKEY_CHANNELS) {
            journal.fields.extend(names.into_iter().map(<[u8]>::to_vec));
        }
    }

    fn record_arrival(&mut self) {
        let owed = std::mem::take(&mut self.owed_events);
        let arrivals = [
            (EventClass::NEW, "new"),
            (EventClass::OVERWRITTEN, "overwritten"),
            (EventClass::TYPE_CHANGED, "type_changed"),
        ];
        for (class, event) in arrivals.into_iter().filter(|(class, _)| owed.contains(*class)) {
            self.record(ChangeKind::Event(class, event));
        }
    }

    /// Ends a write that changed the key.
    #[inline(always)]
    pub fn commit(self, class: EventClass, event: &'static str) {
        self.commit_many(class, event, 1);
    }

    /// Ends a write that counts as several changes towards the next snapshot.
    #[inline(always)]
    pub fn commit_many(mut self, class: EventClass, event: &'static str, changes: usize) {
        self.announce(class, event);
        self.count(changes);
    }

    /// Ends a change that must last, but that raises no event of its own and breaks no WATCH.
    pub fn commit_unwatched(mut self) {
        self.record_arrival();
        self.space.changes += 1;
    }

    #[inline(always)]
    pub(super) fn record(&mut self, kind: ChangeKind) {
        self.space.journal.record(self.space.selected, self.key, kind);
    }

    #[inline(always)]
    pub(super) fn entry_mut(&mut self) -> Option<&mut Entry> {
        self.begin_change();
        self.entry.as_mut()
    }

    #[inline(always)]
    fn count(&mut self, changes: usize) {
        self.space.changes += changes as u64;
        if self.space.journal.wants_writes {
            self.record(if self.replaced { ChangeKind::Written } else { ChangeKind::Edited });
        }
    }

    #[inline(always)]
    fn note_overwrite(&mut self, new_kind: Kind) {
        if !self.space.journal.wants_events.is_empty()
            && let Some(old) = self.entry().map(Entry::kind)
        {
            self.owed_events |= EventClass::OVERWRITTEN;
            self.owed_events.set(EventClass::TYPE_CHANGED, old != new_kind);
        }
    }

    #[inline(always)]
    fn store_string(&mut self, value: &[u8], deadline: Option<UnixMs>, is_text: bool) {
        // A value of the same length with the same deadline leaves nothing to settle.
        if let Some(entry) = &mut self.entry {
            self.space.before_change(entry);
            if entry.deadline() == deadline && entry.overwrite_inline(value) {
                return entry.set_flag(Flag::Text, is_text);
            }
        }
        self.store_other_string(value, deadline, is_text);
    }

    #[inline(never)]
    fn store_other_string(&mut self, value: &[u8], deadline: Option<UnixMs>, is_text: bool) {
        if let Some(entry) = self.entry_mut()
            && entry.deadline().is_some() == deadline.is_some()
            && (entry.overwrite_inline(value) || entry.overwrite_buffer(value))
        {
            deadline.inspect(|&deadline| _ = entry.move_deadline(deadline));
            return entry.set_flag(Flag::Text, is_text);
        }
        let entry = Entry::new_string(self.key, value, deadline);
        entry.set_flag(Flag::Text, is_text);
        self.store(entry);
    }

    fn store(&mut self, entry: Entry) {
        self.begin_change();
        self.replaced = true;
        self.space.note_for_observers(&entry);
        // A running snapshot has no use for a value that is newer than itself.
        entry.set_flag(Flag::SnapshotParity, self.space.snapshot_parity);
        entry.set_access(self.entry().map_or(self.space.first_access(), Entry::access));
        match self.entry.replace(entry) {
            Some(old) => self.space.discard_entry(old),
            None => self.owed_events |= EventClass::NEW,
        }
    }

    #[inline(always)]
    fn begin_change(&mut self) {
        if self.before.is_none() {
            self.note_before(self.footprint());
        }
    }

    #[inline(always)]
    fn note_before(&mut self, before: Footprint) {
        self.before = Some(before);
        if let Some(entry) = &self.entry {
            self.space.before_change(entry);
        }
    }

    #[cold]
    fn record_uncommitted(&mut self) {
        self.record(ChangeKind::Uncommitted);
    }

    #[inline(never)]
    fn footprint(&self) -> Footprint {
        self.entry().map(Footprint::of).unwrap_or_default()
    }

    #[inline(never)]
    fn settle_any_type(&mut self) {
        if std::thread::panicking() {
            self.record_uncommitted();
        }
        self.settle(self.footprint());
    }

    #[inline(always)]
    fn settle(&mut self, after: Footprint) {
        if let Some(before) = self.before.take()
            && before != after
        {
            self.update_totals(before, after);
        }
    }

    #[inline(never)]
    fn update_totals(&mut self, before: Footprint, after: Footprint) {
        let space = &mut *self.space;
        space.note_for_census(space.selected);
        let database = &mut space.databases[space.selected];
        database.entry_bytes = database.entry_bytes + after.bytes - before.bytes;
        database.sizes.update(before.size, after.size);
        if let Some(index) = &mut database.slot_index {
            let (old, new) = (before.size.map(|_| before.bytes), after.size.map(|_| after.bytes));
            index.update(self.key, database.entries.short_hash(self.key), old, new);
        }
        if before.rdb_version != after.rdb_version {
            database.recount_rdb_version(before.rdb_version, after.rdb_version);
        }
        // Moves a timer, and returns its deadline if that is new.
        let reindex = |index: &mut Deadlines, old: Option<UnixMs>, new: Option<UnixMs>| {
            if old == new {
                return None;
            }
            let hash = database.entries.short_hash(self.key);
            if let Some(deadline) = old {
                index.remove(Timer { deadline, hash });
            }
            new.inspect(|&deadline| index.insert(Timer { deadline, hash }))
        };
        if let Some(deadline) = reindex(&mut database.deadlines, before.deadline, after.deadline) {
            space.earliest_deadline = space.earliest_deadline.min(deadline);
        }
        if before.element_deadline.is_none() && after.element_deadline.is_none() {
            return;
        }
        let (old, new) = (before.field_deadline(), after.field_deadline());
        if let Some(deadline) = reindex(&mut database.element_deadlines, old, new) {
            space.earliest_deadline = space.earliest_deadline.min(deadline);
        }
        let (old, new) = (before.message_deadline(), after.message_deadline());
        if let Some(deadline) = reindex(&mut database.message_deadlines, old, new) {
            space.sweep_messages_after(deadline);
        }
    }
}

impl Keyspace {
    #[inline(always)]
    fn before_change(&mut self, entry: &Entry) {
        self.preserve_for_snapshot(entry);
        self.note_modification(entry);
        self.note_for_observers(entry);
    }
}

impl Drop for Slot<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.before.is_some() {
            self.settle_any_type();
        }
        let entries = &mut self.space.database_mut().entries;
        match (self.place.take(), self.entry.take()) {
            (Some(Place::Kept(loan)), entry) => entries.end_loan(loan, entry),
            (Some(Place::New { hash }), Some(entry)) => _ = entries.insert_new(hash, entry),
            _ => {}
        }
    }
}
