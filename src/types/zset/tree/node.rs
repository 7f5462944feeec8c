//! The tree's nodes, and how they stay well filled.
//!
//! Splitting every full node would leave leaves half full after ordered insertions, and 69% full
//! after random ones. So a full node first shares with a neighbour, and splits only if it cannot.
//!
//! Whatever changes the set of nodes also corrects `bytes`, the tree's count of its memory.

use std::{mem, ptr};

use super::branch::{BRANCH_CAPACITY, Branch};
use super::{Entry, Handle};
use crate::platform::cpu::prefetch_all;
use crate::types::allocated;
use crate::types::zset::{SortKey, order};

const LEAF_CAPACITY: usize = 64;
/// A neighbour with less room than this is not worth sharing with.
const USEFUL_ROOM: usize = 4;
/// Tied members are fetched from memory this many at a time.
const TIE_STRIDE: usize = 8;

pub struct Node<H> {
    /// The node's lower bound: above every entry of the nodes before, and at or below every entry
    /// here. A branch's is that of its first child.
    separator: Separator,
    /// How many entries lie under this node.
    pub len: usize,
    pub content: Content<H>,
}

pub enum Content<H> {
    Leaf(Vec<Entry<H>>),
    Branch(Branch<H>),
}

/// It owns its bytes, since the member that they came from may be removed.
#[derive(Clone)]
struct Separator {
    score: f64,
    prefix: Box<[u8]>,
}

impl Separator {
    fn lowest() -> Self {
        Self { score: f64::NEG_INFINITY, prefix: Box::default() }
    }

    /// The shortest separator that parts two neighbouring entries.
    fn between<H: Handle>(below: &Entry<H>, above: &Entry<H>) -> Self {
        if below.score < above.score {
            return Self { score: above.score, prefix: Box::default() };
        }
        let member = above.member.bytes();
        let shared = below.member.bytes().iter().zip(member).take_while(|(a, b)| a == b).count();
        Self { score: above.score, prefix: member[..=shared].into() }
    }
}

impl<H: Handle> Node<H> {
    /// It starts with no room, and doubles until it is as large as any other.
    pub fn first_leaf() -> Self {
        Self::empty(Content::Leaf(Vec::new()))
    }

    /// Builds a tree from the leaves up, each level as full as it can be. There must be an entry.
    pub fn from_sorted(
        entries: impl ExactSizeIterator<Item = Entry<H>>,
        bytes: &mut usize,
    ) -> Self {
        let mut level: Vec<Self> = Vec::new();
        for entries in share_out(entries, LEAF_CAPACITY) {
            let separator = match level.last().map(|leaf| leaf.leaf_at(leaf.len - 1)) {
                Some((before, last)) => Separator::between(&before[last], &entries[0]),
                None => Separator::lowest(),
            };
            level.push(Self { separator, len: entries.len(), content: Content::Leaf(entries) });
        }
        loop {
            *bytes += level.iter().map(Self::own_bytes).sum::<usize>();
            if level.len() == 1 {
                return level.remove(0);
            }
            let branch = |children: Vec<Self>| Self {
                separator: children[0].separator.clone(),
                len: children.iter().map(|child| child.len).sum(),
                content: Content::Branch(Branch::of(children)),
            };
            level = share_out(level.into_iter(), BRANCH_CAPACITY).map(branch).collect();
        }
    }

    fn empty_leaf() -> Self {
        Self::empty(Content::Leaf(Vec::with_capacity(LEAF_CAPACITY)))
    }

    fn empty_branch() -> Self {
        Self::empty(Content::Branch(Branch::of([])))
    }

    fn empty(content: Content<H>) -> Self {
        Self { separator: Separator::lowest(), len: 0, content }
    }

    /// The memory of this node without its children's.
    pub fn own_bytes(&self) -> usize {
        allocated(self.separator.prefix.len())
            + match self.content {
                Content::Leaf(_) => LEAF_CAPACITY * size_of::<Entry<H>>(),
                Content::Branch(_) => Branch::<H>::BYTES,
            }
    }

    pub fn separator_score(&self) -> f64 {
        self.separator.score
    }

    /// Whether `target` belongs in this node or a later one.
    #[inline]
    pub fn starts_by(&self, target: SortKey) -> bool {
        order(target, (&self.separator.prefix, self.separator.score)).is_ge()
    }

    pub fn is_full(&self) -> bool {
        self.room() == 0
    }

    /// The leaf that holds the entry at `rank`, and its index there.
    pub fn leaf_at(&self, rank: usize) -> (&[Entry<H>], usize) {
        match &self.content {
            Content::Leaf(entries) => (entries, rank),
            Content::Branch(children) => {
                let (index, rank) = child_at(children, rank);
                children[index].leaf_at(rank)
            }
        }
    }

    /// The node must not be full. Room is made on the way down, so nothing travels back up.
    pub fn insert(&mut self, entry: Entry<H>, bytes: &mut usize) {
        self.len += 1;
        match &mut self.content {
            Content::Leaf(entries) => entries.insert(place_for(entries, entry.scored()), entry),
            Content::Branch(children) => {
                let mut index = children.child_for(entry.scored());
                if children[index].is_full() {
                    children.rearrange(|children| make_room(children, index, bytes));
                    index = children.child_for(entry.scored());
                }
                children.child_mut(index).insert(entry, bytes);
            }
        }
    }

    pub fn remove(&mut self, target: SortKey, bytes: &mut usize) {
        self.len -= 1;
        match &mut self.content {
            Content::Leaf(entries) => drop(entries.remove(index_of(entries, target))),
            Content::Branch(children) => {
                let index = children.child_for(target);
                children.child_mut(index).remove(target, bytes);
                refill(children, index, bytes);
            }
        }
    }

    /// Removes up to `most` entries from `rank` on, as far as one leaf goes, and says how many.
    pub fn remove_run(
        &mut self,
        rank: usize,
        most: usize,
        removed: &mut impl FnMut(Entry<H>),
        bytes: &mut usize,
    ) -> usize {
        let count = match &mut self.content {
            Content::Leaf(entries) => {
                let count = most.min(entries.len() - rank);
                entries.drain(rank..rank + count).for_each(removed);
                count
            }
            Content::Branch(children) => {
                let (index, rank) = child_at(children, rank);
                let count = children.child_mut(index).remove_run(rank, most, removed, bytes);
                refill(children, index, bytes);
                count
            }
        };
        self.len -= count;
        count
    }

    /// Puts a new root above this one.
    pub fn deepen(&mut self, bytes: &mut usize) {
        let old_root = mem::replace(self, Self::first_leaf());
        (self.len, self.content) = (old_root.len, Content::Branch(Branch::of([old_root])));
        *bytes += self.own_bytes();
    }

    /// Replaces a root that has one child with that child.
    pub fn flatten(&mut self, bytes: &mut usize) {
        if let Content::Branch(children) = &mut self.content
            && children.len() == 1
        {
            let child = children.rearrange(|children| children.remove(0));
            *bytes -= mem::replace(self, child).own_bytes();
        }
    }

    pub fn copy_with(&self, copy: &impl Fn(&H) -> H) -> Self {
        let content = match &self.content {
            Content::Leaf(entries) => {
                let mut copies = Vec::with_capacity(entries.capacity());
                copies.extend(entries.iter().map(|e| Entry { member: copy(&e.member), ..*e }));
                Content::Leaf(copies)
            }
            Content::Branch(children) => {
                Content::Branch(Branch::of(children.iter().map(|child| child.copy_with(copy))))
            }
        };
        Self { separator: self.separator.clone(), len: self.len, content }
    }

    /// How many entries or children the node itself has.
    fn width(&self) -> usize {
        match &self.content {
            Content::Leaf(entries) => entries.len(),
            Content::Branch(children) => children.len(),
        }
    }

    fn capacity(&self) -> usize {
        match self.content {
            Content::Leaf(_) => LEAF_CAPACITY,
            Content::Branch(_) => BRANCH_CAPACITY,
        }
    }

    fn room(&self) -> usize {
        self.capacity() - self.width()
    }
}

/// Cuts `items` into as few runs as will hold them, all about as long.
fn share_out<T>(
    mut items: impl ExactSizeIterator<Item = T>,
    capacity: usize,
) -> impl Iterator<Item = Vec<T>> {
    (1..=items.len().div_ceil(capacity)).rev().map(move |runs_left| {
        let (mut run, len) = (Vec::with_capacity(capacity), items.len() / runs_left);
        run.extend(items.by_ref().take(len));
        run
    })
}

/// The index of the child that holds `rank`, and the rank within it.
fn child_at<H>(children: &[Node<H>], mut rank: usize) -> (usize, usize) {
    let mut index = 0;
    while rank >= children[index].len {
        rank -= children[index].len;
        index += 1;
    }
    (index, rank)
}

/// Finds an entry by its member's address, which reads no other member.
pub fn index_of<H: Handle>(entries: &[Entry<H>], (member, score): SortKey) -> usize {
    let is_target = |entry: &Entry<H>| {
        entry.score == score && ptr::eq(entry.member.bytes().as_ptr(), member.as_ptr())
    };
    let low = count_below(entries, score);
    low + entries[low..].iter().position(is_target).expect("the entry is in the tree")
}

/// Bisecting cold memory waits for one miss after another, so this first asks for all of it.
#[inline]
fn count_below<H>(entries: &[Entry<H>], score: f64) -> usize {
    prefetch_all(entries);
    entries.partition_point(|entry| entry.score < score)
}

/// Where a new entry goes.
fn place_for<H: Handle>(entries: &[Entry<H>], (member, score): SortKey) -> usize {
    let low = count_below(entries, score);
    if entries.get(low).is_none_or(|next| next.score != score) {
        return low;
    }
    let tied = &entries[low..];
    let tied = &tied[..tied.iter().take_while(|entry| entry.score == score).count()];
    let is_before = |entry: &Entry<H>| entry.member.bytes() < member;

    let landmarks = tied.iter().skip(TIE_STRIDE - 1).step_by(TIE_STRIDE);
    landmarks.clone().for_each(|entry| entry.member.prefetch());
    let passed = landmarks.take_while(|entry| is_before(entry)).count() * TIE_STRIDE;
    let near = &tied[passed..tied.len().min(passed + TIE_STRIDE - 1)];
    near.iter().for_each(|entry| entry.member.prefetch());
    low + passed + near.partition_point(is_before)
}

/// Makes room in the full child at `index`.
#[cold]
fn make_room<H: Handle>(children: &mut Vec<Node<H>>, index: usize, bytes: &mut usize) {
    let room = |index: usize| children.get(index).map_or(0, Node::room);
    let (before, after) = (room(index.wrapping_sub(1)), room(index + 1));
    if before.max(after) < USEFUL_ROOM {
        let sibling = match children[index].content {
            Content::Leaf(_) => Node::empty_leaf(),
            Content::Branch(_) => Node::empty_branch(),
        };
        *bytes += sibling.own_bytes();
        children.insert(index + 1, sibling);
    } else if before > after {
        return even_out(children, index - 1, bytes);
    }
    even_out(children, index, bytes);
}

/// Merges the child at `index` with a neighbour, or tops it up, if it has grown sparse.
#[inline]
fn refill<H: Handle>(children: &mut Branch<H>, index: usize, bytes: &mut usize) {
    if children[index].width() * 3 < children[index].capacity() {
        children.rearrange(|children| merge_or_even_out(children, index, bytes));
    }
}

#[cold]
fn merge_or_even_out<H: Handle>(children: &mut Vec<Node<H>>, index: usize, bytes: &mut usize) {
    let left = index.saturating_sub(1);
    let width = children[left].width() + children[left + 1].width();
    if width > children[left].capacity() {
        return even_out(children, left, bytes);
    }
    divide(children, left, width);
    *bytes -= children.remove(left + 1).own_bytes();
}

/// Shares the content of the child at `left` and the next equally.
fn even_out<H: Handle>(children: &mut [Node<H>], left: usize, bytes: &mut usize) {
    divide(children, left, (children[left].width() + children[left + 1].width()) / 2);
    let separator = match (&children[left].content, &children[left + 1].content) {
        (Content::Leaf(low), Content::Leaf(high)) => {
            Separator::between(&low[low.len() - 1], &high[0])
        }
        (_, Content::Branch(high)) => high[0].separator.clone(),
        _ => unreachable!("every leaf is at the same depth"),
    };
    *bytes += allocated(separator.prefix.len());
    *bytes -= allocated(mem::replace(&mut children[left + 1].separator, separator).prefix.len());
}

/// Moves content between the child at `left` and the next, until the first is `width` wide.
fn divide<H: Handle>(children: &mut [Node<H>], left: usize, width: usize) {
    fn shift<T>(low: &mut Vec<T>, high: &mut Vec<T>, width: usize) {
        match width.checked_sub(low.len()) {
            Some(missing) => low.extend(high.drain(..missing)),
            None => drop(high.splice(..0, low.drain(width..))),
        }
    }

    let [low, high] = children.get_disjoint_mut([left, left + 1]).expect("two neighbours");
    let total = low.len + high.len;
    low.len = match (&mut low.content, &mut high.content) {
        (Content::Leaf(low), Content::Leaf(high)) => {
            shift(low, high, width);
            width
        }
        (Content::Branch(low), Content::Branch(high)) => {
            low.rearrange(|low| high.rearrange(|high| shift(low, high, width)));
            low.iter().map(|child| child.len).sum()
        }
        _ => unreachable!("every leaf is at the same depth"),
    };
    high.len = total - low.len;
}
