//! The one way to write a key.
//!
//! A [`Slot`] is a key's place in the database, filled or not, and an [`Edit`] is a slot that holds
//! a collection. Between them they do all that a write owes the rest of the server:
//!
//! - before the first change, save the old value for a running snapshot;
//! - on `commit`, count the change and journal it for WATCH, tracking, blocking and notifications;
//! - when dropped, settle the memory count and the deadline indexes, and leave no empty collection.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::deadlines::{Deadlines, Ticket};
use super::entry::{Entry, Flag, Payload, Value};
use super::journal::Happening;
use super::sizes::SizeClass;
use super::{Keyspace, WrongType};
use crate::clock::UnixMs;
use crate::config::EventClass;
use crate::types::dict::Position;
use crate::types::{Collection, Item, Kind};

/// What the database's totals and indexes hold on an entry's behalf.
#[derive(Clone, Copy, Default, PartialEq)]
struct Footprint {
    bytes: usize,
    size: Option<SizeClass>,
    deadline: Option<UnixMs>,
    element_deadline: Option<UnixMs>,
}

impl Footprint {
    fn of(entry: &Entry) -> Self {
        match entry.value() {
            Value::String(string) => Self {
                bytes: entry.heap_bytes(),
                size: Some(SizeClass::new(Kind::String, string.len())),
                deadline: entry.deadline(),
                element_deadline: None,
            },
            Value::List(list) => Self::of_collection(entry, list),
            Value::Hash(hash) => Self::of_collection(entry, hash),
            Value::Set(set) => Self::of_collection(entry, set),
            Value::SortedSet(sorted_set) => Self::of_collection(entry, sorted_set),
            Value::Stream(stream) => Self::of_collection(entry, stream),
        }
    }

    #[inline(always)]
    fn of_collection<T: Payload + Collection>(entry: &Entry, collection: &T) -> Self {
        Self {
            bytes: entry.own_bytes() + collection.heap_bytes(),
            size: Some(SizeClass::new(T::KIND, collection.len())),
            deadline: entry.deadline(),
            element_deadline: collection.earliest_deadline(),
        }
    }
}

pub struct Slot<'a> {
    pub(super) space: &'a mut Keyspace,
    key: &'a [u8],
    hash: u64,
    position: Option<Position>,
    /// Set by the first change.
    before: Option<Footprint>,
    /// Events about the key's arrival, held back until the write is sure to stand.
    owed_events: EventClass,
    /// Another entry has taken the place, or none.
    replaced: bool,
}

impl<'a> Slot<'a> {
    #[inline]
    pub(super) fn new(
        space: &'a mut Keyspace,
        key: &'a [u8],
        hash: u64,
        at: Option<Position>,
    ) -> Self {
        Self {
            space,
            key,
            hash,
            position: at,
            before: None,
            owed_events: EventClass::empty(),
            replaced: false,
        }
    }

    #[inline]
    pub fn entry(&self) -> Option<&Entry> {
        self.position.map(|position| self.space.database().entries.at(position))
    }

    pub fn exists(&self) -> bool {
        self.position.is_some()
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
    #[inline]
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
    pub fn string_mut(&mut self) -> Result<&mut Vec<u8>, WrongType> {
        if self.entry().and_then(Entry::payload::<Vec<u8>>).is_none() {
            let bytes = self.string()?.unwrap_or_default().to_vec();
            self.store(Entry::new(self.key, bytes, self.deadline()));
        }
        self.entry_mut().and_then(Entry::payload_mut).ok_or(WrongType)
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
        let deadline = entry.deadline();
        self.store(if entry.key() == self.key { entry } else { entry.rebuilt(self.key, deadline) });
    }

    /// Does nothing to a missing key.
    pub fn set_deadline(&mut self, deadline: Option<UnixMs>) {
        let (key, Some(entry)) = (self.key, self.entry_mut()) else { return };
        if entry.deadline() == deadline || deadline.is_some_and(|at| entry.move_deadline(at)) {
            return;
        }
        let stand_in = Entry::new_string(b"", b"", None);
        *entry = std::mem::replace(entry, stand_in).rebuilt(key, deadline);
    }

    /// Moves the entry out, for RENAME and MOVE.
    pub fn take(&mut self) -> Option<Entry> {
        self.begin_change();
        let position = self.position.take()?;
        self.replaced = true;
        Some(self.space.database_mut().entries.remove_at(position))
    }

    /// Says whether the key existed.
    #[inline(never)]
    pub fn remove(&mut self) -> bool {
        self.take().map(|entry| self.space.reclaimer.discard(entry)).is_some()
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
        self.record(Happening::Event(class, event));
    }

    fn record_arrival(&mut self) {
        let owed = std::mem::take(&mut self.owed_events);
        let arrivals = [
            (EventClass::NEW, "new"),
            (EventClass::OVERWRITTEN, "overwritten"),
            (EventClass::TYPE_CHANGED, "type_changed"),
        ];
        for (class, event) in arrivals.into_iter().filter(|(class, _)| owed.contains(*class)) {
            self.record(Happening::Event(class, event));
        }
    }

    /// Ends a write that changed the key.
    #[inline(always)]
    pub fn commit(mut self, class: EventClass, event: &'static str) {
        self.announce(class, event);
        self.count(1);
    }

    /// Ends a change that must last, but that raises no event of its own and breaks no WATCH.
    pub fn commit_unwatched(mut self) {
        self.record_arrival();
        self.space.changes += 1;
    }

    /// The collection in the slot, if there is one.
    #[inline(always)]
    pub fn edit<T: Payload + Collection>(self) -> Result<Option<Edit<'a, T>>, WrongType> {
        let Some(entry) = self.entry() else { return Ok(None) };
        entry.payload::<T>().ok_or(WrongType)?;
        Ok(Some(Edit { slot: self, provisional: false, kind: PhantomData }))
    }

    /// The collection in the slot, or a new empty one that stays only if it is committed.
    #[inline(always)]
    pub fn edit_or_new<T: Payload + Collection + Default>(
        mut self,
    ) -> Result<Edit<'a, T>, WrongType> {
        let provisional = !self.exists();
        if provisional {
            self.put(T::default());
        }
        self.entry().and_then(Entry::payload::<T>).ok_or(WrongType)?;
        Ok(Edit { slot: self, provisional, kind: PhantomData })
    }

    #[inline(always)]
    pub(super) fn record(&mut self, happening: Happening) {
        self.space.journal.record(self.space.selected, self.key, happening);
    }

    #[inline(always)]
    pub(super) fn entry_mut(&mut self) -> Option<&mut Entry> {
        self.begin_change();
        self.position.map(|position| self.space.database_mut().entries.at_mut(position))
    }

    #[inline(always)]
    fn count(&mut self, changes: usize) {
        self.space.changes += changes as u64;
        self.record(if self.replaced { Happening::Written } else { Happening::Edited });
    }

    #[inline]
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
        if let Some(position) = self.position {
            self.space.preserve_for_snapshot(position);
            let entry = self.space.database_mut().entries.at_mut(position);
            if entry.deadline() == deadline && entry.overwrite_inline(value) {
                return entry.set_flag(Flag::Text, is_text);
            }
        }
        let entry = Entry::new_string(self.key, value, deadline);
        entry.set_flag(Flag::Text, is_text);
        self.store(entry);
    }

    fn store(&mut self, entry: Entry) {
        self.begin_change();
        self.replaced = true;
        // A running snapshot has no use for a value that is newer than itself.
        entry.set_flag(Flag::SnapshotParity, self.space.snapshot_parity);
        entry.set_access(self.entry().map_or(self.space.first_access(), Entry::access));
        let entries = &mut self.space.database_mut().entries;
        if let Some(position) = self.position {
            let old = entries.replace_at(position, entry);
            self.space.reclaimer.discard(old);
        } else {
            self.position = Some(entries.insert_new(self.hash, entry));
            self.owed_events |= EventClass::NEW;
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
        if let Some(position) = self.position {
            self.space.preserve_for_snapshot(position);
        }
    }

    #[inline(never)]
    fn footprint(&self) -> Footprint {
        self.entry().map(Footprint::of).unwrap_or_default()
    }

    #[inline(never)]
    fn settle_any_type(&mut self) {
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
        let (hash, space) = (self.hash, &mut *self.space);
        let database = &mut space.databases[space.selected];
        database.entry_bytes = database.entry_bytes + after.bytes - before.bytes;
        database.sizes.update(before.size, after.size);
        let mut reindex = |index: &mut Deadlines, old: Option<UnixMs>, new: Option<UnixMs>| {
            if old == new {
                return;
            }
            if let Some(deadline) = old {
                index.remove(Ticket { deadline, hash });
            }
            if let Some(deadline) = new {
                index.insert(Ticket { deadline, hash });
                space.earliest_deadline = space.earliest_deadline.min(deadline);
            }
        };
        reindex(&mut database.deadlines, before.deadline, after.deadline);
        reindex(&mut database.element_deadlines, before.element_deadline, after.element_deadline);
    }
}

impl Drop for Slot<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.before.is_some() {
            self.settle_any_type();
        }
    }
}

/// A collection open for writing. Drop it without a commit if nothing changed.
pub struct Edit<'a, T: Payload + Collection> {
    slot: Slot<'a>,
    /// The key was made for this edit, and nothing is committed yet.
    provisional: bool,
    kind: PhantomData<T>,
}

impl<T: Payload + Collection> Edit<'_, T> {
    const CLASS: EventClass = match T::KIND {
        Kind::String => EventClass::STRING,
        Kind::List => EventClass::LIST,
        Kind::Hash => EventClass::HASH,
        Kind::Set => EventClass::SET,
        Kind::SortedSet => EventClass::ZSET,
        Kind::Stream => EventClass::STREAM,
    };

    /// Whether the key did not exist before this edit.
    pub fn is_new(&self) -> bool {
        self.provisional
    }

    /// Publishes a keyspace event ahead of the one that `commit` gives.
    #[inline]
    pub fn announce(&mut self, event: &'static str) {
        self.slot.announce(Self::CLASS, event);
    }

    /// Ends a write that changed the collection. If that emptied it, the key goes too.
    #[inline(always)]
    pub fn commit(self, event: &'static str) {
        self.commit_many(event, 1);
    }

    /// Commits `changes` changed elements, which may be none at all.
    #[inline(always)]
    pub fn commit_many(mut self, event: &'static str, changes: usize) {
        if changes == 0 {
            return;
        }
        self.provisional = false;
        self.announce(event);
        if self.is_spent() {
            self.slot.remove();
            self.slot.announce(EventClass::GENERIC, "del");
        } else {
            self.slot.settle(self.footprint());
        }
        self.slot.count(changes);
    }

    /// Commits a change that must last but that WATCH and tracking ignore, as a consumer group's.
    pub fn commit_unwatched(mut self, changes: usize) {
        self.provisional &= changes == 0;
        self.slot.space.changes += changes as u64;
    }

    /// Quicker than the slot's, which must first find out the type.
    #[inline(always)]
    fn footprint(&self) -> Footprint {
        let entry = self.slot.entry().expect("checked when the edit began");
        Footprint::of_collection(entry, &**self)
    }
}

impl<T: Payload + Collection> Deref for Edit<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.slot.entry().and_then(Entry::payload).expect("checked when the edit began")
    }
}

impl<T: Payload + Collection> DerefMut for Edit<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        if self.slot.before.is_none() {
            self.slot.note_before(self.footprint());
        }
        self.slot.entry_mut().and_then(Entry::payload_mut).expect("checked when the edit began")
    }
}

impl<T: Payload + Collection> Drop for Edit<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        let is_unsettled = self.slot.before.is_some() && self.slot.exists();
        if self.provisional || is_unsettled && self.is_spent() {
            self.slot.remove();
        }
    }
}
