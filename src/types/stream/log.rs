//! A stream's entries, in an ordered map of nodes, and what it remembers of those that are gone.

use std::rc::Rc;

use super::node::{Node, Verdict};
use super::{Entry, Id, Pairs, SharedMap};
use crate::types::{Stored, Tuning};

/// The most bytes of names and values in one entry, and in one node.
pub const MAX_PAYLOAD: usize = 1 << 30;
/// A new node expects to be as large as the one before it, up to this.
const MAX_PREALLOCATION: usize = 8192;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct History {
    /// New entries must lie above this. It is never below the last entry.
    pub last_id: Id,
    /// The highest ID removed other than by trimming, or 0-0.
    pub max_deleted_id: Id,
    pub entries_added: u64,
}

/// What a trim cuts the stream down to.
#[derive(Clone, Copy)]
pub enum Threshold {
    MaxLen(usize),
    MinId(Id),
}

impl Threshold {
    /// Whether `count` entries up to `id` are surplus in a stream of `len` entries.
    fn condemns(self, id: Id, count: usize, len: usize) -> bool {
        match self {
            Self::MaxLen(max) => len > max && len - count >= max,
            Self::MinId(min) => id < min,
        }
    }
}

#[derive(Clone, Default)]
pub struct Log {
    /// By the first ID that each ever held. A copy of the log shares them until one changes.
    nodes: SharedMap<Id, Rc<Node>>,
    len: usize,
    node_bytes: usize,
    pub history: History,
}

impl Log {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Copies the nodes that it shares with a clone. A copy has no spare room, so may be smaller.
    pub(super) fn unshare(&mut self) {
        self.node_bytes = 0;
        self.nodes.unshare(|node| self.node_bytes += Rc::make_mut(node).heap_bytes());
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.node_bytes + self.nodes.heap_bytes()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Entry<'_>> {
        self.nodes.values().flat_map(|node| node.entries())
    }

    /// The nodes that have entries now, whatever becomes of the log.
    pub fn filled_nodes(&self) -> impl Iterator<Item = Rc<Node>> + use<> {
        self.nodes.copies().map(|(_, node)| node).filter(|node| node.len() > 0)
    }

    pub fn filled_node_count(&self) -> usize {
        self.nodes.values().filter(|node| node.len() > 0).count()
    }

    /// The first entry's ID, or 0-0.
    pub fn first_id(&self) -> Id {
        self.iter().next().map_or(Id::MIN, |entry| entry.id)
    }

    /// The entries from `start` up.
    pub fn ascending(&self, start: Id) -> impl Iterator<Item = Entry<'_>> {
        let base = self.node_for(start).map_or(start, |(base, _)| *base);
        let nodes = self.nodes.ascending(base).skip_while(move |(_, node)| node.last_id() < start);
        nodes.flat_map(|(_, node)| node.entries()).skip_while(move |entry| entry.id < start)
    }

    /// The entries from `end` down.
    pub fn descending(&self, end: Id) -> impl Iterator<Item = Entry<'_>> {
        let entries = self.nodes.descending(end).flat_map(|(_, node)| node.entries().rev());
        entries.skip_while(move |entry| entry.id > end)
    }

    pub fn get(&self, id: Id) -> Option<Entry<'_>> {
        let (_, node) = self.node_for(id)?;
        node.entries().find(|entry| entry.id >= id).filter(|entry| entry.id == id)
    }

    /// Adds an entry of at most [`MAX_PAYLOAD`] bytes, with an ID above the history's last.
    pub fn append<'a>(
        &mut self,
        id: Id,
        texts: impl ExactSizeIterator<Item = (&'a [u8], &'a [u8])> + Clone,
        tuning: &Tuning,
    ) {
        let pairs = texts.clone().map(|(name, value)| (Stored::of(name), Stored::of(value)));
        let limit =
            |setting: usize| if setting == 0 { MAX_PAYLOAD } else { setting.min(MAX_PAYLOAD) };
        let (max_entries, max_bytes) =
            (limit(tuning.stream_node_entries), limit(tuning.stream_node_bytes));
        // XSETID can lower the last ID to below entries that were deleted, and nodes must not overlap.
        while let Some(&(base, _)) = self.nodes.last().filter(|(base, _)| *base >= id) {
            self.drop_node(base);
        }
        self.count_entry(id);

        let mut capacity = 0;
        if let Some(tail) = self.nodes.last_mut() {
            self.node_bytes -= tail.heap_bytes();
            if tail.has_room(payload(texts), max_entries, max_bytes) {
                Rc::make_mut(tail).push(id, pairs);
                self.node_bytes += tail.heap_bytes();
                return;
            }
            capacity = tail.seal(id).min(MAX_PREALLOCATION);
            self.node_bytes += tail.heap_bytes();
        }
        let mut node = Node::new(id, pairs.clone(), capacity);
        node.push(id, pairs);
        self.node_bytes += node.heap_bytes();
        self.nodes.insert(id, Rc::new(node));
    }

    /// For loading, which keeps a file's nodes as they are: starts one that shares these names.
    pub fn open_node<'a>(&mut self, base: Id, pairs: impl Pairs<'a>) {
        let node = Node::new(base, pairs, 0);
        self.node_bytes += node.heap_bytes();
        self.nodes.insert(base, Rc::new(node));
    }

    /// Like `append`, whatever the limits on a node's size.
    pub fn append_to_last_node<'a>(&mut self, id: Id, pairs: impl Pairs<'a>) {
        self.count_entry(id);
        self.edit_last_node(|node| Rc::make_mut(node).push(id, pairs));
    }

    /// Gives back the last node's spare room.
    pub fn seal_last_node(&mut self) {
        self.edit_last_node(|node| _ = node.seal(Id::MAX));
    }

    /// Says whether the entry existed.
    pub fn remove(&mut self, id: Id) -> bool {
        let Some(&(base, _)) = self.node_for(id) else { return false };
        let removed = self.sweep(base, |other| match other.cmp(&id) {
            std::cmp::Ordering::Less => Verdict::Keep,
            std::cmp::Ordering::Equal => Verdict::Remove,
            std::cmp::Ordering::Greater => Verdict::Stop,
        });
        if removed > 0 {
            self.drop_if_empty(base);
            self.history.max_deleted_id = self.history.max_deleted_id.max(id);
        }
        removed > 0
    }

    /// Drops whole nodes of surplus entries from the front, but no more than `most` entries.
    pub(super) fn trim_nodes(&mut self, threshold: Threshold, most: usize) {
        let floor = self.len.saturating_sub(most);
        while let Some(&(base, ref first)) = self.nodes.first()
            && self.len - first.len() >= floor
            && threshold.condemns(first.last_id(), first.len(), self.len)
        {
            self.drop_node(base);
        }
    }

    /// Removes each surplus entry that `may_go` agrees to. Like Redis, it looks no further than the
    /// first node that is not surplus as a whole, and stops before one that could exceed `most`.
    pub(super) fn trim_entries(
        &mut self,
        threshold: Threshold,
        most: usize,
        mut may_go: impl FnMut(Id) -> bool,
    ) {
        let (mut from, floor) = (Some(Id::MIN), self.len.saturating_sub(most));
        while let Some(&(base, ref node)) = from.and_then(|id| self.nodes.ascending(id).next())
            && self.len - node.len() >= floor
        {
            let mut len = self.len;
            let is_surplus = threshold.condemns(node.last_id(), node.len(), len);
            self.sweep(base, |id| {
                if !threshold.condemns(id, 1, len) {
                    Verdict::Stop
                } else if may_go(id) {
                    len -= 1;
                    Verdict::Remove
                } else {
                    Verdict::Keep
                }
            });
            if !is_surplus {
                break;
            }
            self.drop_if_empty(base);
            from = base.next();
        }
    }

    /// Whether an entry at or above `id` may have been deleted.
    pub(super) fn has_gaps_from(&self, id: Id) -> bool {
        let deleted = self.history.max_deleted_id;
        self.len > 0 && deleted != Id::MIN && deleted >= id
    }

    /// How many entries were ever added up to `id`, where the counters alone can tell.
    pub fn entries_through(&self, id: Id) -> Option<u64> {
        let History { last_id, max_deleted_id, entries_added } = self.history;
        if entries_added == 0 || self.len == 0 && id <= last_id {
            return Some(entries_added);
        }
        if id > last_id || id != Id::MIN && id < max_deleted_id {
            return None;
        }
        if id == last_id {
            return Some(entries_added);
        }
        let first = self.first_id();
        let trimmed = entries_added.wrapping_sub(self.len as u64);
        (id <= first && !self.has_gaps_from(first))
            .then(|| trimmed.wrapping_add(u64::from(id == first)))
    }

    /// The only node that could hold this ID, with its base.
    fn node_for(&self, id: Id) -> Option<&(Id, Rc<Node>)> {
        self.nodes.descending(id).next()
    }

    fn count_entry(&mut self, id: Id) {
        self.len += 1;
        self.history.last_id = id;
        self.history.entries_added = self.history.entries_added.wrapping_add(1);
    }

    fn edit_last_node(&mut self, edit: impl FnOnce(&mut Rc<Node>)) {
        if let Some(node) = self.nodes.last_mut() {
            self.node_bytes -= node.heap_bytes();
            edit(node);
            self.node_bytes += node.heap_bytes();
        }
    }

    fn sweep(&mut self, base: Id, judge: impl FnMut(Id) -> Verdict) -> usize {
        let Some(node) = self.nodes.get_mut(&base) else { return 0 };
        self.node_bytes -= node.heap_bytes();
        let removed = node.sweep(judge);
        self.len -= removed;
        self.node_bytes += node.heap_bytes();
        removed
    }

    fn drop_if_empty(&mut self, base: Id) {
        if self.nodes.get(&base).is_some_and(|node| node.len() == 0) {
            self.drop_node(base);
        }
    }

    fn drop_node(&mut self, base: Id) {
        if let Some(node) = self.nodes.remove(&base) {
            self.len -= node.len();
            self.node_bytes -= node.heap_bytes();
        }
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.nodes.into_unshared_values().map(drop)
    }
}

/// The bytes of an entry's names and values.
pub fn payload<'a>(pairs: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> usize {
    pairs.map(|(name, value)| name.len() + value.len()).sum()
}
