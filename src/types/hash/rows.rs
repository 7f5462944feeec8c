//! A small hash: its fields as rows in one packed sequence.
//!
//! A row is a name and a value, in order of arrival. Once the hash is timed, each row gains a third
//! element for its deadline, empty if it has none, and rows with a deadline come first, soonest first.

use std::ops::Range;

use super::Field;
use crate::clock::UnixMs;
use crate::types::packed::{Iter, Offset, Packed};
use crate::types::thin::WrapsBytes;

#[derive(Clone, Default)]
#[repr(transparent)]
pub struct Rows(Packed);

#[allow(unsafe_code)]
// SAFETY: both this and `Packed` are transparent.
unsafe impl WrapsBytes for Rows {}

impl Rows {
    /// The names must be distinct.
    pub fn of<'f>(pairs: impl Iterator<Item = [&'f [u8]; 2]> + Clone) -> Self {
        Self(Packed::of(pairs.flatten()))
    }

    #[inline(always)]
    pub fn packed(&self) -> &Packed {
        &self.0
    }

    pub fn outgrow(&mut self) {
        self.0.outgrow();
    }

    #[inline]
    pub fn prefetch(&self) {
        self.0.prefetch();
    }

    #[inline]
    pub fn is_timed(&self) -> bool {
        self.0.is_marked()
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        if self.is_timed() { self.0.len() / 3 } else { self.0.len() / 2 }
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
    }

    pub fn iter(&self) -> impl Iterator<Item = Field<'_>> + Clone {
        let mut elements = self.0.iter();
        std::iter::from_fn(move || self.read(elements.next()?, &mut elements))
    }

    #[inline]
    pub fn get<'a>(&'a self, name: &[u8]) -> Option<Field<'a>> {
        let mut elements = self.0.iter_from(self.0.find(name, self.width())?.0.start);
        self.read(elements.next()?, &mut elements)
    }

    /// Where the field's value lies.
    #[inline(always)]
    pub fn locate(&self, name: &[u8]) -> Option<Range<Offset>> {
        let (_, mut rest) = self.0.find(name, self.width())?;
        let start = rest.offset();
        rest.next();
        Some(start..rest.offset())
    }

    #[inline(always)]
    pub fn value_at(&self, place: &Range<Offset>) -> &[u8] {
        self.0.iter_from(place.start).next().expect("a place holds a value")
    }

    #[inline]
    pub fn set_value_at(&mut self, place: Range<Offset>, value: &[u8]) {
        self.0.replace(place, value);
    }

    /// Adds a field that is known to be absent.
    pub fn push(&mut self, name: &[u8], value: &[u8]) {
        self.0.append(&[name, value, b""][..self.width()]);
    }

    pub fn remove(&mut self, name: &[u8]) -> bool {
        let Some((row, _)) = self.0.find(name, self.width()) else { return false };
        self.0.splice(row, self.width(), &[]);
        true
    }

    pub fn become_timed(&mut self) {
        if !self.is_timed() {
            let rows = self.iter().flat_map(|field| [field.name, field.value, b""]);
            let mut timed = Packed::marked();
            timed.append(&rows.collect::<Vec<_>>());
            if self.0.is_outgrown() {
                timed.outgrow();
            }
            self.0 = timed;
        }
    }

    /// Moves the row ahead of all that end no sooner, or to the back if it loses its deadline.
    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<UnixMs>) {
        if deadline.is_some_and(|deadline| self.move_deadline_in_place(name, deadline)) {
            return;
        }
        let changing = self.get(name).filter(|field| field.deadline.or(deadline).is_some());
        let Some(value) = changing.map(|field| field.value.to_vec()) else { return };
        self.remove(name);
        let Some(deadline) = deadline else { return self.push(name, &value) };
        self.become_timed();
        let place = self.offset_of(self.iter().take_while(|row| row.ends_before(deadline)).count());
        self.0.splice(place..place, 0, &[name, &value, &deadline.to_le_bytes()]);
    }

    #[inline(always)]
    pub fn earliest_deadline(&self) -> Option<UnixMs> {
        if self.is_timed() { self.iter().next()?.deadline } else { None }
    }

    pub fn remove_expired(&mut self, now: UnixMs, most: usize) -> Vec<Vec<u8>> {
        let due = self.iter().take_while(|field| field.ends_before(now)).take(most);
        let names: Vec<_> = due.map(|field| field.name.to_vec()).collect();
        let rows = self.offset_of(0)..self.offset_of(names.len());
        self.0.splice(rows, names.len() * self.width(), &[]);
        names
    }

    /// Says whether the field has a deadline already, and its row stays in order with the new one.
    fn move_deadline_in_place(&mut self, name: &[u8], deadline: UnixMs) -> bool {
        let mut rows = self.iter().take_while(|row| row.deadline.is_some());
        let stays = rows
            .find(|row| row.name == name || !row.ends_before(deadline))
            .is_some_and(|row| row.name == name)
            && rows.next().is_none_or(|next| !next.ends_before(deadline));
        drop(rows);
        let Some(value) = self.locate(name).filter(|_| stays) else { return false };
        let mut rest = self.0.iter_from(value.end);
        rest.next();
        self.0.replace(value.end..rest.offset(), &deadline.to_le_bytes());
        true
    }

    #[inline]
    fn width(&self) -> usize {
        2 + usize::from(self.is_timed())
    }

    fn offset_of(&self, row: usize) -> Offset {
        let mut elements = self.0.iter();
        elements.by_ref().take(row * self.width()).for_each(drop);
        elements.offset()
    }

    #[inline]
    fn read<'a>(&self, name: &'a [u8], rest: &mut Iter<'a>) -> Option<Field<'a>> {
        let value = rest.next()?;
        let deadline = if self.is_timed() { rest.next()?.try_into().ok() } else { None };
        Some(Field { name, value, deadline: deadline.map(UnixMs::from_le_bytes) })
    }
}
