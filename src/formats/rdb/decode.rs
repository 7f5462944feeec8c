//! Reads a value in any encoding that Redis or Valkey has ever written.

use std::rc::Rc;

use super::compact::{self, Layout, rows};
use super::input::Input;
use super::{Result, VALKEY_VERSION, code, ensure, extension, stream};
use crate::clock::UnixMs;
use crate::keyspace::{Entry, Payload};
use crate::number::parse_f64_leniently;
use crate::types::list::End;
use crate::types::{Collection, Hash, List, Set, SortedSet, Stored, Tuning};

/// A string this long takes the buffer that it was read into, in place of a copy.
const LARGE_STRING: usize = 1 << 20;
/// The latest that Redis loads. It lets no command set one nearly so late.
pub const LATEST_FIELD_DEADLINE: UnixMs = crate::types::Record::LATEST_DEADLINE;

/// Where a hash that is not compact keeps each field's deadline.
#[derive(Clone, Copy, PartialEq)]
enum Deadlines {
    Absent,
    /// Before the name, counted from this time. Zero means none.
    Before(UnixMs),
    /// After the value. Minus one means none.
    After,
}

pub struct Decoder<'a> {
    pub input: Input<'a>,
    pub version: u16,
    name: Vec<u8>,
    value: Vec<u8>,
}

impl<'a> Decoder<'a> {
    pub fn new(input: Input<'a>, version: u16) -> Self {
        Self { input, version, name: Vec::new(), value: Vec::new() }
    }

    /// Reads the value that follows `code`. `None` is an empty collection, which no key may hold.
    #[inline]
    pub fn entry(
        &mut self,
        code: u8,
        key: &[u8],
        deadline: Option<UnixMs>,
        tuning: &Tuning,
    ) -> Result<Option<Entry>> {
        if code != code::STRING {
            return self.collection(code, (key, deadline), tuning);
        }
        self.input.string(&mut self.value)?;
        if self.value.len() < LARGE_STRING {
            return Ok(Some(Entry::new_string(key, &self.value, deadline)));
        }
        self.value.shrink_to_fit();
        Ok(Some(Entry::new(key, Rc::new(std::mem::take(&mut self.value)), deadline)))
    }

    fn collection(
        &mut self,
        code: u8,
        place: (&[u8], Option<UnixMs>),
        tuning: &Tuning,
    ) -> Result<Option<Entry>> {
        use Layout::{Intset, Listpack, Ziplist, Zipmap};
        let is_valkey = self.version == VALKEY_VERSION;
        Ok(match code {
            code::LIST | code::LIST_OF_ZIPLISTS | code::LIST_OF_NODES => {
                keyed(place, self.list(code, tuning)?)
            }
            code::LIST_ZIPLIST => {
                let mut list = List::default();
                list.extend(&self.unpack(Ziplist)?, tuning);
                keyed(place, list)
            }
            code::SET => keyed(place, self.set(tuning)?),
            code::SET_INTSET => keyed(place, self.compact_set(Intset, tuning)?),
            code::SET_LISTPACK => keyed(place, self.compact_set(Listpack, tuning)?),
            code::ZSET | code::ZSET_TEXT_SCORES => keyed(place, self.sorted_set(code, tuning)?),
            code::ZSET_ZIPLIST => keyed(place, self.compact_sorted_set(Ziplist, tuning)?),
            code::ZSET_LISTPACK => keyed(place, self.compact_sorted_set(Listpack, tuning)?),
            code::HASH => keyed(place, self.hash(Deadlines::Absent, tuning)?),
            code::HASH_ZIPMAP => keyed(place, self.compact_hash(Zipmap, tuning)?),
            code::HASH_ZIPLIST => keyed(place, self.compact_hash(Ziplist, tuning)?),
            code::HASH_LISTPACK => keyed(place, self.compact_hash(Listpack, tuning)?),
            code::STREAM_1 | code::STREAM_2 | code::STREAM_3 => {
                keyed(place, stream::read(self, code, tuning)?)
            }
            code::STREAM_4 | code::STREAM_5 if !is_valkey => {
                keyed(place, stream::read(self, code, tuning)?)
            }
            code::VALKEY_TIMED_HASH if is_valkey => {
                keyed(place, self.hash(Deadlines::After, tuning)?)
            }
            code::TIMED_HASH_PRE_GA => keyed(place, self.hash(Deadlines::Before(0), tuning)?),
            code::TIMED_HASH if !is_valkey => {
                let base = self.input.time()?.saturating_sub(1);
                keyed(place, self.hash(Deadlines::Before(base), tuning)?)
            }
            code::TIMED_HASH_LISTPACK_PRE_GA | code::TIMED_HASH_LISTPACK if !is_valkey => {
                if code == code::TIMED_HASH_LISTPACK {
                    self.input.time()?;
                }
                keyed(place, self.compact_timed_hash(tuning)?)
            }
            _ => {
                let value = extension::read(&mut self.input, code, tuning.extension_types)?;
                (!value.is_spent()).then(|| Entry::new_extension(place.0, value, place.1))
            }
        })
    }

    pub fn unpack(&mut self, layout: Layout) -> Result<Vec<Stored<'_>>> {
        self.input.string(&mut self.value)?;
        compact::unpack(layout, &self.value)
    }

    fn count(&mut self) -> Result<usize> {
        self.input.length()?.try_into().map_err(|_| "too many elements".into())
    }

    fn list(&mut self, code: u8, tuning: &Tuning) -> Result<List> {
        let mut list = List::default();
        for _ in 0..self.count()? {
            let layout = match code {
                code::LIST => None,
                code::LIST_OF_ZIPLISTS => Some(Layout::Ziplist),
                _ => match self.input.length()? {
                    code::PLAIN_NODE => None,
                    code::PACKED_NODE => Some(Layout::Listpack),
                    kind => return Err(format!("unknown kind of list node {kind}")),
                },
            };
            match layout {
                Some(layout) => list.extend(&self.unpack(layout)?, tuning),
                None => {
                    self.input.string(&mut self.value)?;
                    list.push(End::Back, [&*self.value], tuning);
                }
            }
        }
        Ok(list)
    }

    fn set(&mut self, tuning: &Tuning) -> Result<Set> {
        let (mut set, count) = (Set::default(), self.count()?);
        for index in 0..count {
            self.input.string(&mut self.name)?;
            if index == 0 {
                set.reserve(&self.name, count, tuning);
            }
            add_member(&mut set, &self.name, tuning)?;
        }
        Ok(set)
    }

    /// A compact value is built in one go. One that the settings do not allow, or that is damaged,
    /// is built an element at a time, which finds its form or its fault.
    fn compact_set(&mut self, layout: Layout, tuning: &Tuning) -> Result<Set> {
        let members = self.unpack(layout)?;
        let (whole, mut set) = match layout {
            Layout::Intset => {
                let values: Vec<_> = members.iter().filter_map(|it| it.to_integer()).collect();
                let fits = values.len() <= tuning.intset_entries && values.is_sorted_by(i64::lt);
                (fits.then(|| Set::of_sorted_integers(&values)), Set::default())
            }
            _ => (Set::packed_from(&members, tuning), Set::packed()),
        };
        if let Some(whole) = whole {
            return Ok(whole);
        }
        members.iter().try_for_each(|member| add_member(&mut set, &member.spell(), tuning))?;
        Ok(set)
    }

    fn sorted_set(&mut self, code: u8, tuning: &Tuning) -> Result<SortedSet> {
        let (mut set, count) = (SortedSet::default(), self.count()?);
        if count > tuning.zset.entries {
            set.unpack(tuning);
        }
        for _ in 0..count {
            self.input.string(&mut self.name)?;
            let score = match code {
                code::ZSET => Some(f64::from_le_bytes(self.input.array()?)),
                _ => self.text_score()?,
            };
            add_scored(&mut set, &self.name, checked_score(score)?, tuning)?;
        }
        Ok(set)
    }

    fn text_score(&mut self) -> Result<Option<f64>> {
        Ok(match self.input.byte()? {
            253 => None,
            254 => Some(f64::INFINITY),
            255 => Some(f64::NEG_INFINITY),
            len => {
                self.value.clear();
                self.input.bytes(len.into(), &mut self.value)?;
                parse_f64_leniently(&self.value)
            }
        })
    }

    fn compact_sorted_set(&mut self, layout: Layout, tuning: &Tuning) -> Result<SortedSet> {
        let elements = self.unpack(layout)?;
        let mut members = Vec::with_capacity(elements.len() / 2);
        for &[member, score] in rows(&elements)? {
            let score = match score {
                Stored::Integer(whole) => whole as f64,
                Stored::Text(text) => checked_score(parse_f64_leniently(text))?,
            };
            members.push((member, score));
        }
        if let Some(set) = SortedSet::packed(&members, tuning) {
            return Ok(set);
        }
        let mut set = SortedSet::default();
        for (member, score) in members {
            add_scored(&mut set, &member.spell(), score, tuning)?;
        }
        Ok(set)
    }

    fn hash(&mut self, deadlines: Deadlines, tuning: &Tuning) -> Result<Hash> {
        let (mut hash, count) = (Hash::default(), self.count()?);
        hash.reserve(count, tuning);
        for _ in 0..count {
            let mut deadline = None;
            if let Deadlines::Before(base) = deadlines
                && let offset @ 1.. = self.input.length()?
            {
                deadline = Some(base.saturating_add_unsigned(offset));
            }
            self.input.string(&mut self.name)?;
            self.input.string(&mut self.value)?;
            if deadlines == Deadlines::After {
                // Valkey allows deadlines past the year 10889, where Redis's end.
                let time = self.input.time()?.min(LATEST_FIELD_DEADLINE);
                deadline = (time != -1).then_some(time);
            }
            add_field(&mut hash, [&self.name, &self.value], tuning)?;
            if let Some(deadline) = deadline {
                hash.set_deadline(&self.name, checked_deadline(deadline)?);
            }
        }
        Ok(hash)
    }

    fn compact_hash(&mut self, layout: Layout, tuning: &Tuning) -> Result<Hash> {
        let elements = self.unpack(layout)?;
        let rows = rows::<2>(&elements)?;
        if let Some(hash) = Hash::packed(rows, tuning) {
            return Ok(hash);
        }
        let mut hash = Hash::default();
        for [name, value] in rows {
            add_field(&mut hash, [&name.spell(), &value.spell()], tuning)?;
        }
        Ok(hash)
    }

    fn compact_timed_hash(&mut self, tuning: &Tuning) -> Result<Hash> {
        let elements = self.unpack(Layout::Listpack)?;
        let rows = rows::<3>(&elements)?;
        for [_, _, deadline] in rows {
            checked_deadline(deadline.to_integer().ok_or("a field's deadline is not a number")?)?;
        }
        if let Some(hash) = Hash::packed(rows, tuning) {
            return Ok(hash);
        }
        let mut hash = Hash::default();
        hash.expect_deadlines();
        for [name, value, _] in rows {
            add_field(&mut hash, [&name.spell(), &value.spell()], tuning)?;
        }
        // A field goes ahead of those with the same deadline, so this keeps their order.
        for [name, _, deadline] in rows.iter().rev() {
            if let Some(deadline @ 1..) = deadline.to_integer() {
                hash.set_deadline(&name.spell(), deadline);
            }
        }
        Ok(hash)
    }
}

fn keyed<T>((key, deadline): (&[u8], Option<UnixMs>), value: T) -> Option<Entry>
where
    T: Payload + Collection,
{
    (!value.is_spent()).then(|| Entry::new(key, value, deadline))
}

fn add_member(set: &mut Set, member: &[u8], tuning: &Tuning) -> Result {
    ensure(set.insert(member, tuning), "a set has a member twice")
}

fn checked_score(score: Option<f64>) -> Result<f64> {
    score.filter(|score| !score.is_nan()).ok_or_else(|| "a score is not a number".into())
}

fn add_scored(set: &mut SortedSet, member: &[u8], score: f64, tuning: &Tuning) -> Result {
    ensure(set.insert(member, score, tuning).is_none(), "a sorted set has a member twice")
}

fn add_field(hash: &mut Hash, [name, value]: [&[u8]; 2], tuning: &Tuning) -> Result {
    ensure(hash.insert(name, value, tuning), "a hash has a field twice")
}

fn checked_deadline(deadline: UnixMs) -> Result<UnixMs> {
    let is_in_range = (0..=LATEST_FIELD_DEADLINE).contains(&deadline);
    ensure(is_in_range, "a field's deadline is out of range").map(|()| deadline)
}
