//! A small hash: its fields as rows in one packed sequence.
//!
//! A row is a name and a value, in order of arrival. Once the hash is timed, each row gains a third
//! element for its deadline, zero if it has none, and rows with a deadline come first, soonest first.

use std::ops::Range;

use super::Field;
use crate::clock::UnixMs;
use crate::types::Stored;
use crate::types::packed::{Iter, Offset, Packed};
use crate::types::thin::WrapsBytes;

const NO_DEADLINE: Stored = Stored::Integer(0);

#[derive(Clone, Default)]
#[repr(transparent)]
pub struct Rows(pub Packed);

#[allow(unsafe_code)]
// SAFETY: both this and `Packed` are transparent.
unsafe impl WrapsBytes for Rows {}

impl Rows {
    /// The names must be distinct, and the rows in order.
    pub fn of<'e>(elements: impl Iterator<Item = Stored<'e>> + Clone, is_timed: bool) -> Self {
        let mut packed = Packed::of(elements);
        if is_timed {
            packed.mark();
        }
        Self(packed)
    }

    #[inline]
    pub fn is_timed(&self) -> bool {
        self.0.is_marked()
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        if self.is_timed() { self.0.len() / 3 } else { self.0.len() / 2 }
    }

    pub fn iter(&self) -> impl Iterator<Item = Field<'_>> + Clone {
        self.rows().map(Row::spell)
    }

    #[inline(always)]
    pub fn get<'a>(&'a self, name: Stored) -> Option<Field<'a>> {
        let start = self.0.find(name, self.width())?.0.start;
        self.read(&mut self.0.iter_from(start)).map(Row::spell)
    }

    /// Where the field's value lies.
    #[inline(always)]
    pub fn locate(&self, name: Stored) -> Option<Range<Offset>> {
        let (_, mut rest) = self.0.find(name, self.width())?;
        let start = rest.offset();
        rest.next();
        Some(start..rest.offset())
    }

    #[inline(always)]
    pub fn value_at(&self, place: &Range<Offset>) -> Stored<'_> {
        self.0.iter_from(place.start).next().expect("a place holds a value")
    }

    /// Adds a field that is known to be absent.
    pub fn push(&mut self, name: Stored, value: Stored) {
        self.0.append(&[name, value, NO_DEADLINE][..self.width()]);
    }

    pub fn remove(&mut self, name: Stored) -> bool {
        let Some((row, _)) = self.0.find(name, self.width()) else { return false };
        self.0.splice(row, self.width(), &[]);
        true
    }

    pub fn become_timed(&mut self) {
        if !self.is_timed() {
            let rows = self.rows().flat_map(|row| [row.name, row.value, NO_DEADLINE]);
            let mut timed = Self::of(rows, true);
            if self.0.is_outgrown() {
                timed.0.outgrow();
            }
            *self = timed;
        }
    }

    /// Moves the row ahead of all that end no sooner, or to the back if it loses its deadline.
    pub fn set_deadline(&mut self, name: Stored, deadline: Option<UnixMs>) {
        if deadline.is_some_and(|deadline| self.move_deadline_in_place(name, deadline)) {
            return;
        }
        let changing = self.get(name).filter(|field| field.deadline.or(deadline).is_some());
        let Some(value) = changing.map(|field| field.value.to_vec()) else { return };
        self.remove(name);
        let Some(deadline) = deadline else { return self.push(name, Stored::of(&value)) };
        self.become_timed();
        let place = self.offset_of(self.rows().take_while(|row| row.ends_before(deadline)).count());
        self.0.splice(place..place, 0, &[name, Stored::of(&value), Stored::Integer(deadline)]);
    }

    #[inline(always)]
    pub fn earliest_deadline(&self) -> Option<UnixMs> {
        if self.is_timed() { self.rows().next()?.deadline } else { None }
    }

    pub fn remove_expired(&mut self, now: UnixMs, most: usize) -> Vec<Vec<u8>> {
        let due = self.rows().take_while(|row| row.ends_before(now)).take(most);
        let names: Vec<_> = due.map(|row| row.name.spell().to_vec()).collect();
        let rows = self.offset_of(0)..self.offset_of(names.len());
        self.0.splice(rows, names.len() * self.width(), &[]);
        names
    }

    /// Says whether the field has a deadline already, and its row stays in order with the new one.
    fn move_deadline_in_place(&mut self, name: Stored, deadline: UnixMs) -> bool {
        let mut rows = self.rows().take_while(|row| row.deadline.is_some());
        let stays = rows
            .find(|row| row.name == name || !row.ends_before(deadline))
            .is_some_and(|row| row.name == name)
            && rows.next().is_none_or(|next| !next.ends_before(deadline));
        drop(rows);
        let Some(value) = self.locate(name).filter(|_| stays) else { return false };
        let mut rest = self.0.iter_from(value.end);
        rest.next();
        self.0.replace(value.end..rest.offset(), Stored::Integer(deadline));
        true
    }

    #[inline]
    fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        let mut elements = self.0.iter();
        std::iter::from_fn(move || self.read(&mut elements))
    }

    #[inline]
    pub fn width(&self) -> usize {
        2 + usize::from(self.is_timed())
    }

    fn offset_of(&self, row: usize) -> Offset {
        let mut elements = self.0.iter();
        elements.by_ref().take(row * self.width()).for_each(drop);
        elements.offset()
    }

    #[inline(always)]
    fn read<'a>(&self, rest: &mut Iter<'a>) -> Option<Row<'a>> {
        let (name, value) = (rest.next()?, rest.next()?);
        let deadline = if self.is_timed() { rest.next()?.to_integer() } else { None };
        Some(Row { name, value, deadline: deadline.filter(|&deadline| deadline != 0) })
    }
}

struct Row<'a> {
    name: Stored<'a>,
    value: Stored<'a>,
    deadline: Option<UnixMs>,
}

impl<'a> Row<'a> {
    fn ends_before(&self, time: UnixMs) -> bool {
        self.deadline.is_some_and(|deadline| deadline < time)
    }

    #[inline(always)]
    fn spell(self) -> Field<'a> {
        Field { name: self.name.spell(), value: self.value.spell(), deadline: self.deadline }
    }
}
