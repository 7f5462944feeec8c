//! The hash type: packed rows while it is small, then a dictionary. Any field may have a deadline,
//! and a hash pays nothing for that until one does.

mod rows;
mod table;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::dict::Position;
use super::frozen::Freezable;
use super::packed::{self, Offset};
use super::thin::{Either, Form};
use super::{Collection, Dict, Element, Item, Record, Stored, Teardown, Tuning};
use crate::clock::UnixMs;
use rows::Rows;
use table::Table;

#[derive(Clone, Default)]
pub struct Hash(Either<Rows, Table>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a> {
    pub name: Element<'a>,
    pub value: Element<'a>,
    pub deadline: Option<UnixMs>,
}

impl<'a> Field<'a> {
    #[inline]
    fn of(record: &'a Record) -> Self {
        let (name, value) = (record.key().into(), record.value().into());
        Self { name, value, deadline: record.deadline() }
    }

    pub fn ends_before(&self, time: UnixMs) -> bool {
        self.deadline.is_some_and(|deadline| deadline < time)
    }
}

impl Hash {
    /// A small hash all at once, from rows of a name and a value. Rows of three also have a
    /// deadline or zero, and go from the soonest to those with none. `None` if they do not, if a
    /// name repeats, or if the hash is too large to be packed.
    pub fn packed<const WIDTH: usize>(rows: &[[Stored; WIDTH]], tuning: &Tuning) -> Option<Self> {
        // Zero wraps around, and so comes last.
        let place =
            |row: &[Stored; WIDTH]| Some((row.get(2)?.to_integer()? as u64).wrapping_sub(1));
        let fits = rows.len() <= tuning.hash.entries
            && rows.iter().all(|row| tuning.hash.takes(row[0]) && tuning.hash.takes(row[1]))
            && rows.is_sorted_by_key(place)
            && tuning.are_distinct(rows.iter().map(|row| row[0]));
        let elements = rows.as_flattened().iter().copied();
        fits.then(|| Self(Either::small(Rows::of(elements, WIDTH == 3))))
    }

    /// A small hash's rows as [`packed`](Self::packed) takes them, and how wide they are.
    pub fn stored_rows(&self) -> Option<(packed::Iter<'_>, usize)> {
        let Form::Small(rows) = self.0.get() else { return None };
        Some((rows.0.iter(), rows.width()))
    }

    pub fn get(&self, name: &[u8]) -> Option<Element<'_>> {
        self.field(name).map(|field| field.value)
    }

    #[inline]
    pub fn field(&self, name: &[u8]) -> Option<Field<'_>> {
        match self.0.get() {
            Form::Small(rows) => rows.get(Stored::of(name)),
            Form::Large(table) => table.records().get(name).map(Field::of),
        }
    }

    /// Finds a field once, to read it and then write it.
    #[inline(always)]
    pub fn entry<'a>(&'a mut self, name: &'a [u8]) -> FieldEntry<'a> {
        let place = match self.0.get() {
            Form::Small(rows) => {
                rows.locate(Stored::of(name)).map_or(Place::AfterRows, Place::InRows)
            }
            Form::Large(table) => {
                let hash = table.records().hash(name);
                table.records().find(hash, name).map_or(Place::Vacant { hash }, Place::InTable)
            }
        };
        FieldEntry { owner: self, name, place }
    }

    /// Sets a field and drops any deadline that it had. Says whether the field is new.
    pub fn insert(&mut self, name: &[u8], value: &[u8], tuning: &Tuning) -> bool {
        let entry = self.entry(name);
        let is_new = entry.stored().is_none();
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

    /// Picks the form as if a name or value of `len` bytes were to come.
    pub fn reserve_length(&mut self, len: usize, tuning: &Tuning) {
        if len > tuning.hash.value_len {
            self.become_table(tuning);
        }
    }

    /// Says whether the field was there.
    pub fn remove(&mut self, name: &[u8]) -> bool {
        match self.0.get_mut() {
            Form::Small(rows) => rows.remove(Stored::of(name)),
            Form::Large(table) => table.remove(name),
        }
    }

    /// Does nothing to a missing field. Zero stands for no deadline, so the earliest is one.
    pub fn set_deadline(&mut self, name: &[u8], deadline: UnixMs) {
        let deadline = Some(deadline.clamp(1, Record::LATEST_DEADLINE));
        match self.0.get_mut() {
            Form::Small(rows) => rows.set_deadline(Stored::of(name), deadline),
            Form::Large(table) => table.set_deadline(name, deadline),
        }
    }

    #[inline]
    pub fn clear_deadline(&mut self, name: &[u8]) {
        match self.0.get_mut() {
            Form::Small(rows) if rows.is_timed() => rows.set_deadline(Stored::of(name), None),
            Form::Small(_) => {}
            Form::Large(table) => table.set_deadline(name, None),
        }
    }

    /// Removes and returns up to `most` of the fields whose deadline is before `now`.
    pub fn remove_expired(&mut self, now: UnixMs, most: usize) -> Vec<Vec<u8>> {
        match self.0.get_mut() {
            Form::Small(rows) => rows.remove_expired(now, most),
            Form::Large(table) => table.remove_expired(now, most),
        }
    }

    /// Turns `listpack` into `listpackex`, as Redis does on any attempt to set a deadline.
    pub fn expect_deadlines(&mut self) {
        if let Form::Small(rows) = self.0.get_mut() {
            rows.become_timed();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Field<'_>> + Clone {
        let (rows, table) = match self.0.get() {
            Form::Small(rows) => (Some(rows.iter()), None),
            Form::Large(table) => (None, Some(table.records().iter().map(Field::of))),
        };
        rows.into_iter().flatten().chain(table.into_iter().flatten())
    }

    /// Visits about `count` fields from `cursor` on, or all of a small hash. Returns the next cursor.
    pub fn scan(&self, cursor: u64, count: usize, mut visit: impl FnMut(Field)) -> u64 {
        if let Form::Large(table) = self.0.get() {
            return table.records().scan(cursor, count, |record| visit(Field::of(record)));
        }
        self.iter().for_each(visit);
        0
    }

    /// Any field, each equally likely. `None` while the hash is packed and has to be walked.
    pub fn quick_pick(&self, rng: &mut fastrand::Rng) -> Option<Field<'_>> {
        let Form::Large(table) = self.0.get() else { return None };
        table.records().random(rng).map(Field::of)
    }

    #[cold]
    #[inline(never)]
    fn set_in_next_form(&mut self, name: &[u8], value: &[u8], tuning: &Tuning) {
        match self.0.get_mut() {
            Form::Small(rows) if !rows.0.is_outgrown() => rows.0.outgrow(),
            _ => self.become_table(tuning),
        }
        self.entry(name).set(value, tuning);
    }

    #[cold]
    fn become_table(&mut self, tuning: &Tuning) {
        if let Form::Small(rows) = self.0.get() {
            self.0 = Either::large(Table::new(rows.iter(), tuning));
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
    pub fn value(&self) -> Option<Element<'_>> {
        self.stored().map(Stored::spell)
    }

    /// The value, with no integer spelt out.
    #[inline(always)]
    pub fn stored(&self) -> Option<Stored<'_>> {
        match (self.owner.0.get(), &self.place) {
            (Form::Small(rows), Place::InRows(place)) => Some(rows.value_at(place)),
            (Form::Large(table), &Place::InTable(at)) => {
                Some(Stored::Text(table.records().at(at).value()))
            }
            _ => None,
        }
    }

    /// Keeps the field's deadline, and allocates nothing if the value's length stays.
    #[inline(always)]
    pub fn set(self, value: &[u8], tuning: &Tuning) {
        // A table keeps text, so it need not look for an integer.
        let is_table = matches!(self.place, Place::InTable(_) | Place::Vacant { .. });
        self.store(if is_table { Stored::Text(value) } else { Stored::of(value) }, tuning);
    }

    #[inline(always)]
    pub fn set_integer(self, value: i64, tuning: &Tuning) {
        self.store(Stored::Integer(value), tuning);
    }

    #[inline(always)]
    fn store(self, value: Stored, tuning: &Tuning) {
        let Self { owner, name, place } = self;
        let fits =
            |rows: &Rows, len| rows.0.has_room(tuning.hash, len, &[Stored::Text(name), value]);
        match (owner.0.get_mut(), place) {
            (Form::Small(rows), Place::InRows(at)) if fits(rows, rows.len()) => {
                rows.0.replace(at, value)
            }
            (Form::Small(rows), Place::AfterRows) if fits(rows, rows.len() + 1) => {
                rows.push(Stored::of(name), value)
            }
            (Form::Large(table), Place::InTable(at)) => table.set_value_at(at, &value.spell()),
            (Form::Large(table), Place::Vacant { hash }) => {
                table.insert_new(hash, name, &value.spell())
            }
            _ => owner.set_in_next_form(name, &value.spell(), tuning),
        }
    }
}

impl Collection for Hash {
    #[inline]
    fn prefetch(&self) {
        if let Form::Small(rows) = self.0.get() {
            rows.0.prefetch();
        }
    }

    #[inline]
    fn table(&self) -> Option<&Dict<Record>> {
        let Form::Large(table) = self.0.get() else { return None };
        Some(table.records())
    }

    #[inline(always)]
    fn len(&self) -> usize {
        match self.0.get() {
            Form::Small(rows) => rows.len(),
            Form::Large(table) => table.records().len(),
        }
    }

    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        match self.0.get() {
            Form::Small(rows) => rows.0.heap_bytes(),
            Form::Large(table) => table.heap_bytes(),
        }
    }

    fn encoding(&self) -> &'static str {
        match self.0.get() {
            Form::Small(rows) if rows.0.is_outgrown() => "hashtable",
            Form::Small(rows) if rows.is_timed() => "listpackex",
            Form::Small(_) => "listpack",
            Form::Large(_) => "hashtable",
        }
    }

    #[inline(always)]
    fn earliest_deadline(&self) -> Option<UnixMs> {
        match self.0.get() {
            Form::Small(rows) => rows.earliest_deadline(),
            Form::Large(table) => table.earliest_deadline(),
        }
    }

    fn freezable(&self) -> Option<Freezable<'_>> {
        let Form::Large(table) = self.0.get() else { return None };
        Some(table.freezable())
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.0.into_large().into_iter().flat_map(|table| table.into_teardown()))
    }
}
