//! The hash type: packed rows while it is small, then a dictionary. Any field may have a deadline,
//! and a hash pays nothing for that until one does.

mod rows;
mod table;
#[cfg(test)]
mod tests;
mod timetable;

use std::ops::Range;

use super::dict::Position;
use super::packed::Offset;
use super::{Collection, Teardown, Tuning};
use crate::clock::UnixMs;
use rows::Rows;
use table::Table;

#[derive(Clone)]
pub struct Hash(Form);

#[derive(Clone)]
enum Form {
    Rows(Rows),
    Table(Box<Table>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
    pub deadline: Option<UnixMs>,
}

impl Field<'_> {
    pub fn ends_before(&self, time: UnixMs) -> bool {
        self.deadline.is_some_and(|deadline| deadline < time)
    }
}

impl Default for Hash {
    fn default() -> Self {
        Self(Form::Rows(Rows::default()))
    }
}

impl Hash {
    /// A small hash all at once. `None` if it is too large to be packed, or a name repeats.
    pub fn packed<'f>(
        pairs: impl ExactSizeIterator<Item = [&'f [u8]; 2]> + Clone,
        tuning: &Tuning,
    ) -> Option<Self> {
        let mut later = pairs.clone();
        let is_fit = |[name, value]: [&[u8]; 2]| {
            later.next();
            name.len().max(value.len()) <= tuning.hash.value_len
                && later.clone().all(|[other, _]| other.last() != name.last() || other != name)
        };
        let fits = pairs.len() <= tuning.hash.entries && pairs.clone().all(is_fit);
        fits.then(|| Self(Form::Rows(Rows::of(pairs))))
    }

    pub fn get(&self, name: &[u8]) -> Option<&[u8]> {
        self.field(name).map(|field| field.value)
    }

    #[inline]
    pub fn field(&self, name: &[u8]) -> Option<Field<'_>> {
        match &self.0 {
            Form::Rows(rows) => rows.get(name),
            Form::Table(table) => table.records().get(name).map(|record| table.field_of(record)),
        }
    }

    /// Finds a field once, to read it and then write it.
    #[inline(always)]
    pub fn entry<'a>(&'a mut self, name: &'a [u8]) -> FieldEntry<'a> {
        let place = match &self.0 {
            Form::Rows(rows) => rows.locate(name).map_or(Place::AfterRows, Place::InRows),
            Form::Table(table) => {
                let hash = table.records().hash(name);
                table.records().find(hash, name).map_or(Place::Vacant { hash }, Place::InTable)
            }
        };
        FieldEntry { owner: self, name, place }
    }

    /// Sets a field and drops any deadline that it had. Says whether the field is new.
    pub fn insert(&mut self, name: &[u8], value: &[u8], tuning: &Tuning) -> bool {
        let entry = self.entry(name);
        let is_new = entry.value().is_none();
        entry.set(value, tuning);
        if !is_new {
            self.clear_deadline(name);
        }
        is_new
    }

    /// Picks the form ahead of `count` insertions.
    pub fn reserve(&mut self, count: usize, tuning: &Tuning) {
        if count > tuning.hash.entries {
            self.become_table(tuning);
        }
    }

    /// Says whether the field was there.
    pub fn remove(&mut self, name: &[u8]) -> bool {
        match &mut self.0 {
            Form::Rows(rows) => rows.remove(name),
            Form::Table(table) => table.remove(name),
        }
    }

    /// Does nothing to a missing field.
    pub fn set_deadline(&mut self, name: &[u8], deadline: UnixMs, tuning: &Tuning) {
        match &mut self.0 {
            Form::Rows(rows) => rows.set_deadline(name, Some(deadline)),
            Form::Table(table) => table.set_deadline(name, deadline, tuning),
        }
    }

    #[inline]
    pub fn clear_deadline(&mut self, name: &[u8]) {
        match &mut self.0 {
            Form::Rows(rows) if rows.is_timed() => rows.set_deadline(name, None),
            Form::Rows(_) => {}
            Form::Table(table) => table.clear_deadline(name),
        }
    }

    /// Removes and returns up to `most` of the fields whose deadline is before `now`.
    pub fn remove_expired(&mut self, now: UnixMs, most: usize) -> Vec<Vec<u8>> {
        match &mut self.0 {
            Form::Rows(rows) => rows.remove_expired(now, most),
            Form::Table(table) => table.remove_expired(now, most),
        }
    }

    /// Turns `listpack` into `listpackex`, as Redis does on any attempt to set a deadline.
    pub fn expect_deadlines(&mut self) {
        if let Form::Rows(rows) = &mut self.0 {
            rows.become_timed();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Field<'_>> + Clone {
        let (rows, table) = match &self.0 {
            Form::Rows(rows) => (Some(rows.iter()), None),
            Form::Table(table) => {
                (None, Some(table.records().iter().map(|record| table.field_of(record))))
            }
        };
        rows.into_iter().flatten().chain(table.into_iter().flatten())
    }

    /// Visits about `count` fields from `cursor` on, or all of a small hash. Returns the next cursor.
    pub fn scan(&self, cursor: u64, count: usize, mut visit: impl FnMut(Field)) -> u64 {
        if let Form::Table(table) = &self.0 {
            return table.records().scan(cursor, count, |record| visit(table.field_of(record)));
        }
        self.iter().for_each(visit);
        0
    }

    /// Any field, each equally likely. `None` while the hash is packed and has to be walked.
    pub fn quick_pick(&self, rng: &mut fastrand::Rng) -> Option<Field<'_>> {
        let Form::Table(table) = &self.0 else { return None };
        table.records().random(rng).map(|record| table.field_of(record))
    }

    #[cold]
    #[inline(never)]
    fn set_in_new_table(&mut self, name: &[u8], value: &[u8], tuning: &Tuning) {
        self.become_table(tuning);
        self.entry(name).set(value, tuning);
    }

    #[cold]
    fn become_table(&mut self, tuning: &Tuning) {
        if let Form::Rows(rows) = &self.0 {
            self.0 = Form::Table(Box::new(Table::new(rows.iter(), tuning)));
        }
    }
}

/// A field's place in a hash, filled or not.
pub struct FieldEntry<'a> {
    owner: &'a mut Hash,
    name: &'a [u8],
    place: Place,
}

enum Place {
    InRows(Range<Offset>),
    AfterRows,
    InTable(Position),
    Vacant { hash: u64 },
}

impl FieldEntry<'_> {
    #[inline(always)]
    pub fn value(&self) -> Option<&[u8]> {
        match (&self.owner.0, &self.place) {
            (Form::Rows(rows), Place::InRows(place)) => Some(rows.value_at(place)),
            (Form::Table(table), &Place::InTable(at)) => Some(table.records().at(at).value()),
            _ => None,
        }
    }

    /// Keeps the field's deadline, and allocates nothing if the value's length stays.
    #[inline(always)]
    pub fn set(self, value: &[u8], tuning: &Tuning) {
        let Self { owner, name, place } = self;
        let fits = |len| {
            len <= tuning.hash.entries && name.len().max(value.len()) <= tuning.hash.value_len
        };
        match (&mut owner.0, place) {
            (Form::Rows(rows), Place::InRows(at)) if fits(rows.len()) => {
                rows.set_value_at(at, value)
            }
            (Form::Rows(rows), Place::AfterRows) if fits(rows.len() + 1) => rows.push(name, value),
            (Form::Table(table), Place::InTable(at)) => table.set_value_at(at, value),
            (Form::Table(table), Place::Vacant { hash }) => table.insert_new(hash, name, value),
            _ => owner.set_in_new_table(name, value, tuning),
        }
    }
}

impl Collection for Hash {
    #[inline]
    fn prefetch(&self, name: &[u8]) {
        match &self.0 {
            Form::Rows(rows) => rows.prefetch(),
            Form::Table(table) => table.records().prefetch_slot(table.records().hash(name)),
        }
    }

    #[inline(always)]
    fn len(&self) -> usize {
        match &self.0 {
            Form::Rows(rows) => rows.len(),
            Form::Table(table) => table.records().len(),
        }
    }

    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Rows(rows) => rows.heap_bytes(),
            Form::Table(table) => table.heap_bytes(),
        }
    }

    fn encoding(&self) -> &'static str {
        match &self.0 {
            Form::Rows(rows) if rows.is_timed() => "listpackex",
            Form::Rows(_) => "listpack",
            Form::Table(_) => "hashtable",
        }
    }

    #[inline(always)]
    fn earliest_deadline(&self) -> Option<UnixMs> {
        match &self.0 {
            Form::Rows(rows) => rows.earliest_deadline(),
            Form::Table(table) => table.earliest_deadline(),
        }
    }

    fn into_teardown(self) -> Teardown {
        match self.0 {
            Form::Rows(_) => Box::new(std::iter::empty()),
            Form::Table(table) => Box::new(table.into_teardown()),
        }
    }
}
