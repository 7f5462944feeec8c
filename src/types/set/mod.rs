//! The set type: sorted integers, a packed sequence in order of arrival, or a dictionary.
//!
//! A set moves only down that list as it grows, at the same points as Redis's does, since clients
//! can see both the encoding and the order that it gives.

mod ints;
#[cfg(test)]
mod tests;

use super::frozen::{Freezable, Frozen};
use super::packed::Packed;
use super::{Collection, Dict, Element, Item, Record, Stored, Teardown, Tuning, allocated};
use crate::number::parse_i64;
use ints::Ints;

#[derive(Clone)]
pub struct Set(Form);

#[derive(Clone)]
enum Form {
    Ints(Ints),
    Packed(Packed),
    Table(Box<Table>),
}

#[derive(Clone)]
struct Table {
    members: Dict<Record>,
    member_bytes: usize,
    frozen: Frozen,
}

impl Default for Set {
    fn default() -> Self {
        Self(Form::Ints(Ints::default()))
    }
}

impl Set {
    /// An empty set that will keep its members in order of arrival, even if they are integers.
    pub fn packed() -> Self {
        Self(Form::Packed(Packed::default()))
    }

    /// The values must be distinct.
    pub fn of_sorted_integers(values: &[i64]) -> Self {
        Self(Form::Ints(Ints::from_sorted(values.iter().copied())))
    }

    /// The members of all the sets, in order and each once, if every set is stored as integers.
    pub fn all_integers<'a>(sets: impl Iterator<Item = &'a Self>) -> Option<Vec<i64>> {
        let mut values = Vec::new();
        for set in sets {
            let Form::Ints(ints) = &set.0 else { return None };
            values.extend(ints.iter());
        }
        // The stable sort finds the sorted runs, and only merges them.
        values.sort();
        values.dedup();
        Some(values)
    }

    /// A packed set all at once. `None` if it is too large for that, or a member repeats.
    pub fn packed_from(members: &[Stored], tuning: &Tuning) -> Option<Self> {
        let members = members.iter().copied();
        let fits = members.len() <= tuning.set.entries
            && members.clone().all(|member| tuning.set.takes(member))
            && tuning.are_distinct(members.clone());
        fits.then(|| Self(Form::Packed(Packed::of(members))))
    }

    /// The members of a set that is not a table, with no integer spelt out.
    pub fn stored_members(&self) -> impl Iterator<Item = Stored<'_>> + Clone {
        let (ints, packed) = match &self.0 {
            Form::Ints(ints) => (Some(ints.iter().map(Stored::Integer)), None),
            Form::Packed(packed) => (None, Some(packed.iter())),
            Form::Table(_) => (None, None),
        };
        ints.into_iter().flatten().chain(packed.into_iter().flatten())
    }

    pub fn contains(&self, member: &[u8]) -> bool {
        match &self.0 {
            Form::Ints(ints) => parse_i64(member).is_some_and(|value| ints.search(value).is_ok()),
            Form::Packed(packed) => packed.find(Stored::of(member), 1).is_some(),
            Form::Table(table) => table.members.get(member).is_some(),
        }
    }

    /// The members that each of `others` has too, in this set's order.
    pub fn shared_with<'a>(&'a self, others: &'a [&Set]) -> impl Iterator<Item = Element<'a>> {
        // Integers are compared as they are, and spelt out only if they stay.
        let (integers, texts) = match &self.0 {
            Form::Ints(ints) => (Some(ints.iter()), None),
            _ => (None, Some(self.iter())),
        };
        let integers = integers.into_iter().flatten();
        let texts = texts.into_iter().flatten();
        (integers.filter(|&value| others.iter().all(|set| set.contains_integer(value))))
            .map(Element::from)
            .chain(texts.filter(|member| others.iter().all(|set| set.contains(member))))
    }

    #[inline]
    fn contains_integer(&self, value: i64) -> bool {
        match &self.0 {
            Form::Ints(ints) => ints.search(value).is_ok(),
            Form::Packed(packed) => packed.find(Stored::Integer(value), 1).is_some(),
            Form::Table(table) => table.members.get(&Element::from(value)).is_some(),
        }
    }

    /// Says whether the member is new.
    pub fn insert(&mut self, member: &[u8], tuning: &Tuning) -> bool {
        let fits = |member: &[u8]| member.len() <= tuning.set.value_len;
        match &mut self.0 {
            Form::Table(table) => return table.insert(member),
            Form::Packed(packed) => {
                let stored = Stored::of(member);
                if packed.find(stored, 1).is_some() {
                    return false;
                }
                if packed.has_room(tuning.set, packed.len() + 1, &[stored]) {
                    packed.append(&[stored]);
                    return true;
                }
                if packed.is_outgrown() { self.become_table(tuning) } else { packed.outgrow() }
            }
            Form::Ints(ints) => {
                if let Some(value) = parse_i64(member) {
                    let is_new = ints.insert(value);
                    if is_new && ints.len() > tuning.intset_entries {
                        self.become_table(tuning);
                    }
                    return is_new;
                }
                if self.len() < tuning.set.entries && self.iter().all(|stored| fits(&stored)) {
                    self.become_packed();
                } else {
                    self.become_table(tuning);
                }
            }
        }
        self.insert(member, tuning)
    }

    /// This set with `members` added in order.
    pub fn with<'a>(mut self, members: impl Iterator<Item = Element<'a>>, tuning: &Tuning) -> Self {
        members.for_each(|member| _ = self.insert(&member, tuning));
        self
    }

    /// The same for distinct members and an empty set, which then need not pass through each form.
    pub fn with_distinct(mut self, members: &[Element], tuning: &Tuning) -> Self {
        if members.len() > tuning.largest_small_set() {
            self.become_table(tuning);
        }
        if let Form::Table(table) = &mut self.0 {
            table.members.reserve(members.len());
        }
        self.with(members.iter().copied(), tuning)
    }

    /// As [`iter`](Self::iter), but quicker for a large set.
    #[inline]
    pub fn for_each<'a>(&'a self, mut visit: impl FnMut(Element<'a>)) {
        match &self.0 {
            Form::Table(table) => table.members.for_each(|it| visit(Element::Borrowed(it.key()))),
            _ => self.iter().for_each(visit),
        }
    }

    /// Picks the form ahead of `count` insertions that start with `first`.
    pub fn reserve(&mut self, first: &[u8], count: usize, tuning: &Tuning) {
        if self.len() == 0 && (count > tuning.intset_entries || parse_i64(first).is_none()) {
            *self = Self::packed();
        }
        match self.0 {
            Form::Ints(_) if count > tuning.intset_entries => self.become_table(tuning),
            Form::Packed(_) if count > tuning.set.entries => self.become_table(tuning),
            _ => {}
        }
    }

    /// Says whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match &mut self.0 {
            Form::Ints(ints) => parse_i64(member).is_some_and(|value| ints.remove(value)),
            Form::Packed(packed) => {
                let Some((place, _)) = packed.find(Stored::of(member), 1) else { return false };
                packed.splice(place, 1, &[]);
                true
            }
            Form::Table(table) => {
                table.frozen.before_change(&table.members, member);
                let removed = table.members.remove(member);
                removed.map(|record| table.member_bytes -= record.heap_bytes()).is_some()
            }
        }
    }

    pub fn clear(&mut self) {
        if !self.is_frozen() {
            return *self = Self::default();
        }
        let members: Vec<_> = self.iter().map(|member| member.to_vec()).collect();
        members.iter().for_each(|member| _ = self.remove(member));
    }

    /// Gives a set that has shrunk the chance to be packed again.
    pub fn repack(&mut self, tuning: &Tuning) {
        if !self.is_frozen() {
            *self = Self::packed().with(self.iter(), tuning);
        }
    }

    /// A snapshot is reading the table, so it must not be replaced.
    fn is_frozen(&self) -> bool {
        self.freezable().is_some_and(Freezable::is_frozen)
    }

    /// Shows `take` a member picked at random, and removes it.
    pub fn pop(&mut self, rng: &mut fastrand::Rng, take: impl FnOnce(&[u8])) {
        let Some(index) = rng.choice(0..self.len()) else { return };
        match &mut self.0 {
            Form::Ints(ints) => {
                take(&Element::from(ints.get(index)));
                ints.remove(ints.get(index));
            }
            Form::Packed(packed) => {
                let mut members = packed.iter();
                members.by_ref().take(index).for_each(drop);
                let start = members.offset();
                take(&members.next().expect("the index is below the length").spell());
                packed.splice(start..members.offset(), 1, &[]);
            }
            Form::Table(table) => {
                let member = table.members.random(rng).expect("the set is not empty").key();
                take(member);
                table.frozen.before_change(&table.members, member);
                let position = table.members.find(table.members.hash(member), member);
                let record = table.members.remove_at(position.expect("it was just picked"));
                table.member_bytes -= record.heap_bytes();
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Element<'_>> + Clone {
        let records = self.table().into_iter().flat_map(Dict::iter);
        self.stored_members().map(Stored::spell).chain(records.map(|record| record.key().into()))
    }

    /// Visits about `count` members from `cursor` on, or all of a small set. Returns the next cursor.
    pub fn scan(&self, cursor: u64, count: usize, mut visit: impl FnMut(&[u8])) -> u64 {
        if let Form::Table(table) = &self.0 {
            return table.members.scan(cursor, count, |record| visit(record.key()));
        }
        self.iter().for_each(|member| visit(&member));
        0
    }

    /// Any member, each equally likely. `None` while the set is packed and has to be walked.
    pub fn quick_pick(&self, rng: &mut fastrand::Rng) -> Option<Element<'_>> {
        match &self.0 {
            Form::Ints(ints) => rng.choice(0..ints.len()).map(|index| ints.get(index).into()),
            Form::Packed(_) => None,
            Form::Table(table) => Some(Element::Borrowed(table.members.random(rng)?.key())),
        }
    }

    /// Whether the set is stored as sorted integers.
    pub fn is_numeric(&self) -> bool {
        matches!(self.0, Form::Ints(_))
    }

    fn become_packed(&mut self) {
        self.0 = Form::Packed(Packed::of(self.stored_members()));
    }

    fn become_table(&mut self, tuning: &Tuning) {
        let mut table =
            Table { members: tuning.new_dict(), member_bytes: 0, frozen: Frozen::default() };
        for member in self.iter() {
            table.insert(&member);
        }
        self.0 = Form::Table(Box::new(table));
    }
}

impl Table {
    fn insert(&mut self, member: &[u8]) -> bool {
        let hash = self.members.hash(member);
        let is_new = self.members.find(hash, member).is_none();
        if is_new {
            self.frozen.before_change(&self.members, member);
            let record = Record::new(member, b"");
            self.member_bytes += record.heap_bytes();
            self.members.insert_new(hash, record);
        }
        is_new
    }
}

impl Collection for Set {
    #[inline]
    fn prefetch(&self) {
        match &self.0 {
            Form::Ints(ints) => ints.prefetch(),
            Form::Packed(packed) => packed.prefetch(),
            Form::Table(_) => {}
        }
    }

    #[inline]
    fn table(&self) -> Option<&Dict<Record>> {
        let Form::Table(table) = &self.0 else { return None };
        Some(&table.members)
    }

    fn len(&self) -> usize {
        match &self.0 {
            Form::Ints(ints) => ints.len(),
            Form::Packed(packed) => packed.len(),
            Form::Table(table) => table.members.len(),
        }
    }

    fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Ints(ints) => ints.heap_bytes(),
            Form::Packed(packed) => packed.heap_bytes(),
            Form::Table(table) => {
                allocated(size_of::<Table>()) + table.members.heap_bytes() + table.member_bytes
            }
        }
    }

    fn encoding(&self) -> &'static str {
        match &self.0 {
            Form::Ints(_) => "intset",
            Form::Packed(packed) if packed.is_outgrown() => "hashtable",
            Form::Packed(_) => "listpack",
            Form::Table(_) => "hashtable",
        }
    }

    fn freezable(&self) -> Option<Freezable<'_>> {
        let Form::Table(table) = &self.0 else { return None };
        Some(table.frozen.of(&table.members))
    }

    fn into_teardown(self) -> Teardown {
        match self.0 {
            Form::Ints(_) | Form::Packed(_) => Box::new(std::iter::empty()),
            Form::Table(table) => Box::new(table.members.into_items().map(drop)),
        }
    }
}
