//! A slot that holds a collection of a known type.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::{Footprint, Slot};
use crate::config::EventClass;
use crate::keyspace::{Entry, Found, Keyspace, Payload, WrongType};
use crate::types::{Collection, Kind};

impl Keyspace {
    /// The collection under a key, if there is one.
    #[inline(always)]
    pub fn edit<'a, T>(&'a mut self, key: &'a [u8]) -> Result<Option<Edit<'a, T>>, WrongType>
    where
        T: Payload + Collection,
    {
        let Found::At(position) = self.find_for_writing(key) else { return Ok(None) };
        self.database().entries.at(position).payload::<T>().ok_or(WrongType)?;
        Ok(Some(Edit::new(Slot::new(self, key, Found::At(position)), false)))
    }

    /// The collection under a key, or a new empty one that stays only if it is committed.
    #[inline(always)]
    pub fn edit_or_new<'a, T>(&'a mut self, key: &'a [u8]) -> Result<Edit<'a, T>, WrongType>
    where
        T: Payload + Collection + Default,
    {
        match self.find_for_writing(key) {
            found @ Found::At(position) => {
                self.database().entries.at(position).payload::<T>().ok_or(WrongType)?;
                Ok(Edit::new(Slot::new(self, key, found), false))
            }
            missing => {
                let mut slot = Slot::new(self, key, missing);
                slot.put(T::default());
                Ok(Edit::new(slot, true))
            }
        }
    }
}

impl<'a> Slot<'a> {
    /// The collection in a slot that is already open, if there is one.
    pub fn edit<T: Payload + Collection>(self) -> Result<Option<Edit<'a, T>>, WrongType> {
        let Some(entry) = self.entry() else { return Ok(None) };
        entry.payload::<T>().ok_or(WrongType)?;
        Ok(Some(Edit::new(self, false)))
    }
}

/// A collection open for writing. Drop it without a commit if nothing changed.
pub struct Edit<'a, T: Payload + Collection> {
    slot: Slot<'a>,
    /// The key was made for this edit, and nothing is committed yet.
    provisional: bool,
    /// The length before the first change, until that is committed.
    uncommitted_len: Option<usize>,
    kind: PhantomData<T>,
}

impl<'a, T: Payload + Collection> Edit<'a, T> {
    const CLASS: EventClass = match T::KIND {
        Kind::String => EventClass::STRING,
        Kind::List => EventClass::LIST,
        Kind::Hash => EventClass::HASH,
        Kind::Set => EventClass::SET,
        Kind::SortedSet => EventClass::ZSET,
        Kind::Stream => EventClass::STREAM,
        Kind::Extension(extension) => extension.events,
    };

    #[inline(always)]
    fn new(slot: Slot<'a>, provisional: bool) -> Self {
        Self { slot, provisional, uncommitted_len: None, kind: PhantomData }
    }

    /// Whether the key did not exist before this edit.
    pub fn is_new(&self) -> bool {
        self.provisional
    }

    /// Publishes a keyspace event ahead of the one that `commit` gives.
    #[inline]
    pub fn announce(&mut self, event: &'static str) {
        self.slot.announce(Self::CLASS, event);
    }

    /// Adds fields for the next event to name, on the channels that tell of subkeys.
    #[inline(always)]
    pub fn name_fields<'n>(&mut self, names: impl IntoIterator<Item = &'n [u8]>) {
        self.slot.name_fields(names);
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
        (self.provisional, self.uncommitted_len) = (false, None);
        self.announce(event);
        if self.is_spent() {
            self.slot.remove();
            // A type that publishes no events of its own is silent about this too.
            let class = if Self::CLASS.is_empty() { Self::CLASS } else { EventClass::GENERIC };
            self.slot.announce(class, "del");
        } else {
            self.slot.settle(self.footprint());
        }
        self.slot.count(changes);
    }

    /// Commits a change that must last but that WATCH and tracking ignore, as a consumer group's.
    pub fn commit_unwatched(mut self, changes: usize) {
        if changes > 0 {
            (self.provisional, self.uncommitted_len) = (false, None);
        }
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
            self.uncommitted_len = Some(self.len());
            self.slot.note_before(self.footprint());
        }
        self.slot.entry_mut().and_then(Entry::payload_mut).expect("checked when the edit began")
    }
}

impl<T: Payload + Collection> Drop for Edit<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.provisional && self.uncommitted_len.is_some_and(|len| len != self.len()) {
            self.slot.record_uncommitted();
        }
        let is_unsettled = self.slot.before.is_some() && self.slot.exists();
        if self.provisional || is_unsettled && self.is_spent() {
            self.slot.remove();
        }
    }
}
