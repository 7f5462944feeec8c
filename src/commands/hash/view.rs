//! A hash as a reader sees it.
//!
//! A lookup normally removes the fields that are due. On a replica, or while writes are paused, they
//! have to stay, so readers pass over them instead.

use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::commands::sampling::Pool;
use crate::keyspace::{Expiry, Keyspace};
use crate::types::Hash;
use crate::types::hash::Field;

#[derive(Clone, Copy)]
pub struct View<'a> {
    hash: &'a Hash,
    /// A field that ends before this is hidden.
    horizon: UnixMs,
}

impl<'a> View<'a> {
    #[inline]
    pub fn open(db: &'a mut Keyspace, key: &[u8]) -> Result<Option<Self>> {
        let horizon = if db.expiry == Expiry::Hide { db.now } else { UnixMs::MIN };
        Ok(db.get(key)?.map(|hash| Self { hash, horizon }))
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
    type Name = &'a [u8];
    type Value = &'a [u8];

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
                hash.set_deadline(name, deadline, &tuning);
            }
            hash.commit("hset");
            (db.now, db.expiry) = (10, Expiry::Hide);

            let view = View::open(&mut db, b"key").unwrap().unwrap();
            assert_eq!((view.hash.len(), view.size(), view.field(b"due")), (2, 1, None));
            assert!(view.elements().eq([(b"now".as_slice(), value)]));
            assert_eq!(view.quick_pick(&mut rng), None);
            let mut scanned = Vec::new();
            view.scan(0, 10, |field| scanned.push(field.name.to_vec()));
            assert_eq!(scanned, [b"now"]);
        }
    }
}
