//! Moving or copying a value, with its deadline, to another name or database.
//!
//! These are one change to two keys, whose events interleave, so neither slot's commit will do.

use std::borrow::Cow;

use super::{ChangeKind, Entry, Keyspace};
use crate::config::EventClass;
use crate::types::Item;

/// A key in a particular database.
#[derive(Clone, Copy, PartialEq)]
pub struct Location<'a> {
    pub db: usize,
    pub key: &'a [u8],
}

impl Entry {
    /// The entry without any ties to other keys, for a copy that is to stand on its own.
    pub fn detached(&self) -> Cow<'_, Self> {
        match self.extension().and_then(|value| value.boxed_detached()) {
            Some(value) => Cow::Owned(Self::new_extension(self.key(), value, self.deadline())),
            None => Cow::Borrowed(self),
        }
    }
}

impl Keyspace {
    /// A key in the selected database.
    pub fn locate<'a>(&self, key: &'a [u8]) -> Location<'a> {
        Location { db: self.selected, key }
    }

    pub fn is_taken(&mut self, location: Location) -> bool {
        self.in_database(location.db, |space| space.exists(location.key))
    }

    /// Like the two below, this does nothing if `from` is missing, and replaces what `to` held.
    pub fn rename(&mut self, from: &[u8], to: &[u8]) {
        let Some(entry) = self.write(from).take() else { return };
        let (kind, source, target) = (entry.kind(), self.locate(from), self.locate(to));
        self.receive(target, entry, &[(source, "rename_from"), (target, "rename_to")]);
        self.note_renamed(kind, from, to);
    }

    pub fn move_key(&mut self, from: &[u8], to: Location) {
        let Some(entry) = self.write(from).take() else { return };
        self.receive(to, entry, &[(self.locate(from), "move_from"), (to, "move_to")]);
    }

    pub fn copy_key(&mut self, from: &[u8], to: Location) {
        let Some(entry) = self.peek(from).map(|entry| entry.detached().into_owned()) else {
            return;
        };
        self.receive(to, entry, &[(to, "copy_to")]);
    }

    /// Stores `entry` as one change, after which `written` names each key's event.
    fn receive(&mut self, to: Location, entry: Entry, written: &[(Location, &'static str)]) {
        let kind = entry.kind();
        let replaced = self.in_database(to.db, |space| {
            let mut slot = space.write(to.key);
            let replaced = slot.entry().map(Entry::kind);
            slot.put_entry(entry);
            replaced
        });
        self.changes += 1;
        self.announce(to, EventClass::NEW, "new");
        for &(location, event) in written {
            self.announce(location, EventClass::GENERIC, event);
            self.journal.record(location.db, location.key, ChangeKind::Written);
        }
        if let Some(old_kind) = replaced {
            self.announce(to, EventClass::OVERWRITTEN, "overwritten");
            if old_kind != kind {
                self.announce(to, EventClass::TYPE_CHANGED, "type_changed");
            }
        }
    }

    fn announce(&mut self, location: Location, class: EventClass, event: &'static str) {
        self.journal.record(location.db, location.key, ChangeKind::Event(class, event));
    }
}
