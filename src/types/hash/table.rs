//! A large hash: a dictionary of fields, and a timetable only while any of them has a deadline.

use super::Field;
use super::timetable::Timetable;
use crate::clock::UnixMs;
use crate::types::dict::Position;
use crate::types::frozen::{Freezable, Frozen};
use crate::types::{Dict, Item, Record, Tuning, allocated};

#[derive(Clone)]
pub struct Table {
    records: Dict<Record>,
    record_bytes: usize,
    timetable: Option<Box<Timetable>>,
    frozen: Frozen,
}

impl Table {
    pub fn new<'a>(fields: impl Iterator<Item = Field<'a>>, tuning: &Tuning) -> Self {
        let (records, frozen) = (tuning.new_dict(), Frozen::default());
        let mut table = Self { records, record_bytes: 0, timetable: None, frozen };
        for Field { name, value, deadline } in fields {
            table.insert_new(table.records.hash(name), name, value);
            if let Some(deadline) = deadline {
                table.set_deadline(name, deadline, tuning);
            }
        }
        table
    }

    #[inline]
    pub fn records(&self) -> &Dict<Record> {
        &self.records
    }

    pub fn freezable(&self) -> Freezable<'_> {
        self.frozen.of(&self.records)
    }

    #[inline]
    fn before_change(&mut self, name: &[u8]) {
        self.frozen.before_change(&self.records, name, || self.timetable.as_ref()?.get(name));
    }

    pub fn heap_bytes(&self) -> usize {
        let timetable = self.timetable.as_deref().map_or(0, Timetable::heap_bytes);
        allocated(size_of::<Self>()) + self.records.heap_bytes() + self.record_bytes + timetable
    }

    #[inline]
    pub fn field_of<'a>(&self, record: &'a Record) -> Field<'a> {
        let deadline = self.timetable.as_ref().and_then(|timetable| timetable.get(record.key()));
        Field { name: record.key(), value: record.value(), deadline }
    }

    pub fn insert_new(&mut self, hash: u64, name: &[u8], value: &[u8]) {
        self.before_change(name);
        let record = Record::new(name, value);
        self.record_bytes += record.heap_bytes();
        self.records.insert_new(hash, record);
    }

    pub fn set_value_at(&mut self, position: Position, value: &[u8]) {
        let name = self.records.at(position).key();
        self.frozen.before_change(&self.records, name, || self.timetable.as_ref()?.get(name));
        let record = self.records.at_mut(position);
        self.record_bytes -= record.heap_bytes();
        record.set_value(value);
        self.record_bytes += record.heap_bytes();
    }

    pub fn remove(&mut self, name: &[u8]) -> bool {
        self.before_change(name);
        let Some(record) = self.records.remove(name) else { return false };
        self.record_bytes -= record.heap_bytes();
        self.clear_deadline(name);
        true
    }

    pub fn set_deadline(&mut self, name: &[u8], deadline: UnixMs, tuning: &Tuning) {
        if self.records.get(name).is_some() {
            self.before_change(name);
            let new = || Box::new(Timetable::new(tuning.new_dict()));
            self.timetable.get_or_insert_with(new).set(name, deadline);
        }
    }

    pub fn clear_deadline(&mut self, name: &[u8]) {
        self.before_change(name);
        self.timetable.take_if(|timetable| {
            timetable.remove(name);
            timetable.is_empty()
        });
    }

    #[inline]
    pub fn earliest_deadline(&self) -> Option<UnixMs> {
        self.timetable.as_ref()?.earliest()
    }

    pub fn remove_expired(&mut self, now: UnixMs, most: usize) -> Vec<Vec<u8>> {
        let remove_first = || {
            self.earliest_deadline().filter(|&deadline| deadline < now)?;
            let name = self.timetable.as_ref()?.first_name()?.to_vec();
            self.remove(&name);
            Some(name)
        };
        std::iter::from_fn(remove_first).take(most).collect()
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let timetable = self.timetable.into_iter().flat_map(|timetable| timetable.into_teardown());
        self.records.into_items().map(drop).chain(timetable)
    }
}
