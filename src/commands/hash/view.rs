//! Opens a hash for a command, so that no field is seen past its deadline.
//!
//! A command removes the due fields that it names, and a [`View`] passes over the others. On a
//! replica, or while writes are paused, a reader removes none.

use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::commands::sampling::Pool;
use crate::keyspace::{Edit, Entry, Expiry, Keyspace};
use crate::types::hash::Field;
use crate::types::{Element, Hash};

/// Opens a hash to change the named fields. The names come unchecked, since a wrong type is
/// reported ahead of a bad argument.
pub fn edit_fields<'a>(
    db: &'a mut Keyspace,
    key: &'a [u8],
    names: &Result<Argv>,
) -> Result<Option<Edit<'a, Hash>>> {
    db.expire_fields(key, names.iter().flat_map(|names| names.iter()));
    Ok(db.edit(key)?)
}

/// A hash as a reader sees it.
#[derive(Clone, Copy)]
pub struct View<'a> {
    hash: &'a Hash,
    /// A field that ends before this is hidden.
    horizon: UnixMs,
}

impl<'a> View<'a> {
    /// Removes nothing.
    #[inline]
    pub fn open(db: &'a mut Keyspace, key: &[u8]) -> Result<Option<Self>> {
        let horizon = if db.expiry == Expiry::Ignore { UnixMs::MIN } else { db.now };
        Ok(db.get(key)?.map(|hash| Self { hash, horizon }))
    }

    /// Removes those of the named fields that are due.
    #[inline]
    pub fn open_at<'n>(
        db: &'a mut Keyspace,
        key: &[u8],
        names: impl IntoIterator<Item = &'n [u8]>,
    ) -> Result<Option<Self>> {
        Self::open_after(db, key, |db| db.expire_fields(key, names))
    }

    /// Removes every due field, so that a pick at random need not walk the hash.
    pub fn open_swept(db: &'a mut Keyspace, key: &[u8]) -> Result<Option<Self>> {
        Self::open_after(db, key, |db| db.expire_some_of(key, usize::MAX))
    }

    /// The value of one field.
    #[inline]
    pub fn read(db: &'a mut Keyspace, key: &[u8], name: &[u8]) -> Result<Option<Element<'a>>> {
        Ok(Self::open_at(db, key, [name])?.and_then(|hash| hash.value(name)))
    }

    #[inline]
    fn open_after(
        db: &'a mut Keyspace,
        key: &[u8],
        expire: impl FnOnce(&mut Keyspace),
    ) -> Result<Option<Self>> {
        if !db.has_due_fields() || db.expiry != Expiry::Remove {
            return Self::open(db, key);
        }
        // The lookup comes first, since it is a hit even if the last field then goes.
        db.get::<Hash>(key)?;
        expire(db);
        Ok(db.peek(key).and_then(Entry::payload).map(|hash| Self { hash, horizon: db.now }))
    }

    #[inline]
    pub fn value(self, name: &[u8]) -> Option<Element<'a>> {
        self.field(name).map(|field| field.value)
    }

    #[inline]
    pub fn field(self, name: &[u8]) -> Option<Field<'a>> {
        self.hash.field(name).filter(|field| self.shows(field))
    }

    pub fn fields(self) -> impl Iterator<Item = Field<'a>> {
        self.hash.iter().filter(move |field| self.shows(field))
    }

    pub fn scan(self, cursor: u64, count: usize, mut visit: impl FnMut(Field)) -> u64 {
        self.hash.scan(cursor, count, |field| {
            if self.shows(&field) {
                visit(field);
            }
        })
    }

    fn shows(self, field: &Field) -> bool {
        !field.ends_before(self.horizon)
    }

    fn shows_all(self) -> bool {
        self.hash.earliest_deadline().is_none_or(|deadline| deadline >= self.horizon)
    }
}

impl<'a> Pool for View<'a> {
    type Name = Element<'a>;
    type Value = Element<'a>;

    fn size(self) -> usize {
        if self.shows_all() { self.hash.len() } else { self.fields().count() }
    }

    fn elements(self) -> impl Iterator<Item = (Self::Name, Self::Value)> {
        self.fields().map(|field| (field.name, field.value))
    }

    fn quick_pick(self, rng: &mut fastrand::Rng) -> Option<(Self::Name, Self::Value)> {
        let field = self.hash.quick_pick(rng).filter(|_| self.shows_all())?;
        Some((field.name, field.value))
    }

    fn write_value(reply: &mut Reply, value: Self::Value) {
        reply.bulk(value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::types::Tuning;

    #[test]
    fn due_fields_that_must_stay_are_hidden() {
        let config = Config::default();
        let (tuning, mut rng) = (Tuning::new(&config, 1), fastrand::Rng::with_seed(1));
        for value in [&[0; 1][..], &[0; 100]] {
            let mut db = Keyspace::new(&config, 1);
            let mut hash = db.edit_or_new::<Hash>(b"key").unwrap();
            for (name, deadline) in [(b"due", 9), (b"now", 10)] {
                hash.insert(name, value, &tuning);
                hash.set_deadline(name, deadline);
            }
            hash.commit("hset");
            (db.now, db.expiry) = (10, Expiry::Hide);

            let view = View::open_swept(&mut db, b"key").unwrap().unwrap();
            assert_eq!((view.hash.len(), view.size(), view.field(b"due")), (2, 1, None));
            assert!(view.elements().eq([(b"now"[..].into(), value.into())]));
            assert_eq!(view.quick_pick(&mut rng), None);
            let mut scanned = Vec::new();
            view.scan(0, 10, |field| scanned.push(field.name.to_vec()));
            assert_eq!(scanned, [b"now"]);
        }
    }
}
