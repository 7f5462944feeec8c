//! A large object: its members in order, and a hash table of their positions.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;

use super::blob::Blob;
use super::{Change, Node, packed, steps_for};
use crate::modules::json::value::Value;
use crate::modules::pages::Pages;
use crate::types::{Teardown, same_bytes};

const VACANT: u32 = u32::MAX;

#[derive(Clone)]
pub struct LargeObject {
    members: Pages<Member>,
    /// Probed linearly. Its length is a power of two, and it is at most two thirds full.
    table: Pages<u32, 1024>,
    /// No reply depends on it, so it need not follow the server's seed.
    hasher: RandomState,
    /// The memory that the members point to.
    member_bytes: usize,
}

#[derive(Clone)]
enum Member {
    /// The name and then the value.
    Packed(Blob),
    Large(Box<(Blob, Node)>),
}

impl Member {
    fn new(name: &[u8], node: Node) -> Self {
        let Some(value) = node.packed().filter(|bytes| bytes.len() <= packed::MOST_BYTES) else {
            return Self::Large(Box::new((name.into(), node)));
        };
        let mut bytes = Vec::with_capacity(packed::string_size(name) + value.len());
        packed::write_string(name, &mut bytes);
        bytes.extend_from_slice(value);
        Self::Packed(bytes[..].into())
    }

    fn name(&self) -> &[u8] {
        match self {
            Self::Packed(bytes) => packed::name(bytes),
            Self::Large(pair) => &pair.0,
        }
    }

    fn view(&self) -> (&[u8], Value<'_>) {
        match self {
            Self::Packed(bytes) => packed::member(bytes),
            Self::Large(pair) => (&pair.0, pair.1.value()),
        }
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Self::Packed(bytes) => bytes.heap_bytes(),
            Self::Large(pair) => size_of_val(&**pair) + pair.0.heap_bytes() + pair.1.heap_bytes(),
        }
    }

    fn change(&mut self, location: &[usize], change: Change) {
        match (&mut *self, location, change) {
            (_, [], Change::Replace(node)) => *self = Self::new(self.name(), node.clone()),
            (Self::Large(pair), ..) => pair.1.change(location, change),
            (Self::Packed(bytes), ..) => {
                let mut node = Node::Packed(packed::skip(bytes, 1).into());
                node.change(location, change);
                *self = Self::new(self.name(), node);
            }
        }
    }
}

impl LargeObject {
    pub(super) fn of_packed(body: &[u8]) -> Self {
        let (table, hasher) = (Pages::from(&[VACANT; 4][..]), RandomState::default());
        let mut object = Self { members: Pages::default(), table, hasher, member_bytes: 0 };
        packed::members(body).for_each(|member| object.set_packed(member));
        object
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn heap_bytes(&self) -> usize {
        self.members.heap_bytes() + self.table.heap_bytes() + self.member_bytes
    }

    pub fn iter(&self) -> Members<'_> {
        Members::Large(self, 0..self.len())
    }

    pub fn at(&self, position: usize) -> (&[u8], Value<'_>) {
        self.members[position].view()
    }

    pub fn find(&self, name: &[u8]) -> Option<usize> {
        self.position_in(self.slot_for(name))
    }

    pub(super) fn change(&mut self, location: &[usize], change: Change) {
        match (location, change) {
            ([], Change::Add(name, node)) => self.set(name, node.clone()),
            ([], Change::Remove(name)) => self.remove(name),
            ([], _) => unreachable!("the change is not for an object"),
            (&[position, ref deeper @ ..], _) => {
                let member = &mut self.members[position];
                self.member_bytes -= member.heap_bytes();
                member.change(deeper, change);
                self.member_bytes += member.heap_bytes();
            }
        }
    }

    /// A name that is there already keeps its position.
    pub(super) fn set(&mut self, name: &[u8], node: Node) {
        self.insert(Member::new(name, node));
    }

    pub(super) fn set_packed(&mut self, member: &[u8]) {
        self.insert(Member::Packed(member.into()));
    }

    pub(super) fn unshare(&mut self) {
        self.table.unshare();
        for position in 0..self.len() {
            match &mut self.members[position] {
                Member::Packed(bytes) => bytes.unshare(),
                Member::Large(pair) => {
                    pair.0.unshare();
                    pair.1.unshare();
                }
            }
        }
    }

    pub(super) fn into_teardown(self) -> Teardown {
        let members = self.members.into_own_pages().flatten().flat_map(|member| match member {
            Member::Packed(_) => steps_for(None),
            Member::Large(pair) => steps_for(Some(pair.1)),
        });
        Box::new(members.chain(self.table.into_own_pages().map(drop)))
    }

    fn insert(&mut self, member: Member) {
        self.member_bytes += member.heap_bytes();
        let slot = self.slot_for(member.name());
        if let Some(position) = self.position_in(slot) {
            self.member_bytes -=
                std::mem::replace(&mut self.members[position], member).heap_bytes();
            return;
        }
        self.table[slot] = u32::try_from(self.members.len()).expect("under 2^32 members");
        self.members.push(member);
        if 3 * self.members.len() > 2 * self.table.len() {
            self.rebuild_table(2 * self.table.len());
        }
    }

    fn remove(&mut self, name: &[u8]) {
        let Some(position) = self.find(name) else { return };
        self.vacate(self.slot_for(name));
        let last = self.members.len() - 1;
        if position != last {
            let slot = self.slot_for(self.members[last].name());
            self.table[slot] = position as u32;
        }
        self.member_bytes -= self.members.swap_remove(position).heap_bytes();
        if self.members.len() < self.table.len() / 8 {
            self.rebuild_table(self.table.len() / 2);
        }
    }

    /// Moves later entries back into the gap, so that no probe stops short of its member.
    fn vacate(&mut self, mut gap: usize) {
        let mask = self.table.len() - 1;
        let mut slot = (gap + 1) & mask;
        while let Some(position) = self.position_in(slot) {
            let from_home = slot.wrapping_sub(self.home_of(self.members[position].name())) & mask;
            if from_home >= slot.wrapping_sub(gap) & mask {
                self.table[gap] = self.table[slot];
                gap = slot;
            }
            slot = (slot + 1) & mask;
        }
        self.table[gap] = VACANT;
    }

    fn rebuild_table(&mut self, slots: usize) {
        let mut table = vec![VACANT; slots];
        for position in 0..self.len() {
            let mut slot = self.hash(self.members[position].name()) & (slots - 1);
            while table[slot] != VACANT {
                slot = (slot + 1) & (slots - 1);
            }
            table[slot] = position as u32;
        }
        self.table = table[..].into();
    }

    fn position_in(&self, slot: usize) -> Option<usize> {
        let position = self.table[slot];
        (position != VACANT).then_some(position as usize)
    }

    /// The slot that holds a name's position, or the vacant one where it would go.
    fn slot_for(&self, name: &[u8]) -> usize {
        let mut slot = self.home_of(name);
        while let Some(position) = self.position_in(slot)
            && !same_bytes(self.members[position].name(), name)
        {
            slot = (slot + 1) & (self.table.len() - 1);
        }
        slot
    }

    fn home_of(&self, name: &[u8]) -> usize {
        self.hash(name) & (self.table.len() - 1)
    }

    fn hash(&self, name: &[u8]) -> usize {
        self.hasher.hash_one(name) as usize
    }
}

pub enum Members<'a> {
    Packed(&'a [u8]),
    /// With the positions that are still to come.
    Large(&'a LargeObject, Range<usize>),
}

impl<'a> Iterator for Members<'a> {
    type Item = (&'a [u8], Value<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Self::Packed([]) => None,
            Self::Packed(rest) => {
                let name = packed::name(packed::take(rest));
                Some((name, packed::value(packed::take(rest))))
            }
            Self::Large(object, positions) => Some(object.at(positions.next()?)),
        }
    }
}
