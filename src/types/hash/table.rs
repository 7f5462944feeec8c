//! A large hash: a dictionary of fields, and their timers only while any of them has a deadline.

use super::Field;
use crate::clock::UnixMs;
use crate::types::deadlines::{Deadlines, Timer};
use crate::types::dict::Position;
use crate::types::frozen::{Freezable, Frozen};
use crate::types::{Dict, Item, Record, Tuning, allocated};

#[derive(Clone)]
pub struct Table {
    records: Dict<Record>,
    record_bytes: usize,
    timers: Option<Box<Deadlines>>,
    frozen: Frozen,
}

impl Table {
    pub fn new<'a>(fields: impl Iterator<Item = Field<'a>>, tuning: &Tuning) -> Self {
        let (records, frozen) = (tuning.new_dict(), Frozen::default());
        let mut table = Self { records, record_bytes: 0, timers: None, frozen };
        for Field { name, value, deadline } in fields {
            table.insert_new(table.records.hash(&name), &name, &value);
            if deadline.is_some() {
                table.set_deadline(&name, deadline);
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

    pub fn heap_bytes(&self) -> usize {
        let boxed = allocated(size_of::<Deadlines>());
        let timers = self.timers.as_ref().map_or(0, |timers| boxed + timers.heap_bytes());
        allocated(size_of::<Self>()) + self.records.heap_bytes() + self.record_bytes + timers
    }

    pub fn insert_new(&mut self, hash: u64, name: &[u8], value: &[u8]) {
        self.frozen.before_change(&self.records, name);
        let record = Record::new(name, value);
        self.record_bytes += record.heap_bytes();
        self.records.insert_new(hash, record);
    }

    pub fn set_value_at(&mut self, position: Position, value: &[u8]) {
        self.change_at(position, |record| record.set_value(value));
    }

    pub fn remove(&mut self, name: &[u8]) -> bool {
        self.frozen.before_change(&self.records, name);
        let Some(record) = self.records.remove(name) else { return false };
        self.record_bytes -= record.heap_bytes();
        self.move_timer(name, record.deadline(), None);
        true
    }

    #[inline]
    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<UnixMs>) {
        if (deadline.is_some() || self.timers.is_some())
            && let Some(position) = self.records.find(self.records.hash(name), name)
        {
            self.move_timer(name, self.records.at(position).deadline(), deadline);
            self.change_at(position, |record| record.set_deadline(deadline));
        }
    }

    #[inline]
    pub fn earliest_deadline(&self) -> Option<UnixMs> {
        Some(self.timers.as_ref()?.first()?.deadline)
    }

    pub fn remove_expired(&mut self, now: UnixMs, most: usize) -> Vec<Vec<u8>> {
        let remove_first = || {
            let Timer { deadline, hash } =
                self.timers.as_ref()?.first().filter(|it| it.deadline < now)?;
            let position =
                self.records.find_by_short_hash(hash, |it| it.deadline() == Some(deadline));
            let name = self.records.at(position.expect("every timer has its field")).key().to_vec();
            self.remove(&name);
            Some(name)
        };
        std::iter::from_fn(remove_first).take(most).collect()
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let timers = self.timers.into_iter().flat_map(|timers| timers.into_teardown());
        self.records.into_items().map(drop).chain(timers)
    }

    #[inline]
    fn change_at(&mut self, position: Position, change: impl FnOnce(&mut Record)) {
        self.frozen.before_change(&self.records, self.records.at(position).key());
        let record = self.records.at_mut(position);
        self.record_bytes -= record.heap_bytes();
        change(record);
        self.record_bytes += record.heap_bytes();
    }

    fn move_timer(&mut self, name: &[u8], old: Option<UnixMs>, new: Option<UnixMs>) {
        if old == new {
            return;
        }
        let (timers, hash) = (self.timers.get_or_insert_default(), self.records.short_hash(name));
        if let Some(deadline) = old {
            timers.remove(Timer { deadline, hash });
        }
        if let Some(deadline) = new {
            timers.insert(Timer { deadline, hash });
        }
        self.timers.take_if(|timers| timers.len() == 0);
    }
}
