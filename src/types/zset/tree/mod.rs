//! The order of a large sorted set: a B+tree in which each node knows how many entries it holds.
//!
//! A skip list pays a cache miss for each of some twenty hops. Here the branches stay in the cache,
//! and a leaf holds its scores side by side, so a search reads members only to break a tie.

mod branch;
mod node;

use std::ops::Range;
use std::slice;

use super::SortKey;
use crate::types::allocated;
use branch::Branch;
use node::{Content, Node};

/// How the tree reaches a member that is stored elsewhere.
pub trait Handle {
    fn bytes(&self) -> &[u8];
    fn prefetch(&self);
}

pub struct Entry<H> {
    pub score: f64,
    pub member: H,
}

impl<H: Handle> Entry<H> {
    #[inline]
    pub fn scored(&self) -> SortKey<'_> {
        (self.member.bytes(), self.score)
    }
}

pub struct Tree<H> {
    root: Node<H>,
    heap_bytes: usize,
}

impl<H: Handle> Default for Tree<H> {
    fn default() -> Self {
        let root = Node::first_leaf();
        Self { heap_bytes: root.own_bytes(), root }
    }
}

impl<H: Handle> Tree<H> {
    pub fn from_sorted(entries: impl ExactSizeIterator<Item = Entry<H>>) -> Self {
        if entries.len() == 0 {
            return Self::default();
        }
        let mut heap_bytes = 0;
        Self { root: Node::from_sorted(entries, &mut heap_bytes), heap_bytes }
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.root.content {
            Content::Leaf(entries) => allocated(entries.capacity() * size_of::<Entry<H>>()),
            Content::Branch(_) => self.heap_bytes,
        }
    }

    /// Adds an entry whose member is absent.
    pub fn insert(&mut self, entry: Entry<H>) {
        if self.root.is_full() {
            self.root.deepen(&mut self.heap_bytes);
        }
        self.root.insert(entry, &mut self.heap_bytes);
    }

    /// Removes an entry that is present. The member must be the very bytes that its handle gives.
    pub fn remove(&mut self, target: SortKey) {
        self.root.remove(target, &mut self.heap_bytes);
        self.root.flatten(&mut self.heap_bytes);
    }

    /// Hands each entry to `removed` once the tree will read it no more.
    pub fn remove_range(&mut self, ranks: Range<usize>, mut removed: impl FnMut(Entry<H>)) {
        let mut left = ranks.len();
        while left > 0 {
            left -= self.root.remove_run(ranks.start, left, &mut removed, &mut self.heap_bytes);
            self.root.flatten(&mut self.heap_bytes);
        }
    }

    /// The rank of an entry that is present, named as for `remove`.
    pub fn rank(&self, target: SortKey) -> usize {
        let (before, leaf) = self.descend(|children| children.child_for(target));
        before + node::index_of(leaf, target)
    }

    pub fn count_low_scores(&self, is_low: impl Fn(f64) -> bool) -> usize {
        let (before, leaf) = self.descend(|children| children.last_low_child(&is_low));
        before + leaf.partition_point(|entry| is_low(entry.score))
    }

    pub fn count_low_members(&self, is_low: impl Fn(&[u8]) -> bool) -> usize {
        // A separator says nothing about members where the scores differ, so ask the entries.
        let starts_low = |child: &Node<H>| is_low(child.leaf_at(0).0[0].member.bytes());
        let (before, leaf) = self.descend(|children| children[1..].partition_point(starts_low));
        before + leaf.partition_point(|entry| is_low(entry.member.bytes()))
    }

    pub fn range(&self, ranks: Range<usize>) -> Iter<'_, H> {
        Iter { root: &self.root, front: [].iter(), unread: ranks, back: [].iter() }
    }

    /// A tree of the same shape over other handles.
    pub fn copy_with(&self, copy: impl Fn(&H) -> H) -> Self {
        Self { root: self.root.copy_with(&copy), heap_bytes: self.heap_bytes }
    }

    /// Follows the children that `pick` names down to a leaf, and counts the entries before that.
    fn descend(&self, pick: impl Fn(&Branch<H>) -> usize) -> (usize, &[Entry<H>]) {
        let (mut before, mut node) = (0, &self.root);
        loop {
            match &node.content {
                Content::Leaf(entries) => return (before, entries),
                Content::Branch(children) => {
                    let index = pick(children);
                    before += children[..index].iter().map(|child| child.len).sum::<usize>();
                    node = &children[index];
                }
            }
        }
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let mut nodes = vec![self.root];
        std::iter::from_fn(move || {
            if let Content::Branch(children) = nodes.pop()?.content {
                nodes.extend(children.into_children());
            }
            Some(())
        })
    }
}

/// Leaves have no links to keep up: each is found again by rank, once for dozens of entries.
pub struct Iter<'a, H> {
    root: &'a Node<H>,
    front: slice::Iter<'a, Entry<H>>,
    unread: Range<usize>,
    back: slice::Iter<'a, Entry<H>>,
}

impl<'a, H: Handle> Iter<'a, H> {
    pub fn remaining(&self) -> usize {
        self.front.len() + self.unread.len() + self.back.len()
    }

    #[inline]
    pub fn next(&mut self) -> Option<&'a Entry<H>> {
        if self.front.len() == 0 && !self.unread.is_empty() {
            let (leaf, first) = self.root.leaf_at(self.unread.start);
            self.front = prefetched(&leaf[first..leaf.len().min(first + self.unread.len())]);
            self.unread.start += self.front.len();
        }
        self.front.next().or_else(|| self.back.next())
    }

    #[inline]
    pub fn next_back(&mut self) -> Option<&'a Entry<H>> {
        if self.back.len() == 0 && !self.unread.is_empty() {
            let (leaf, last) = self.root.leaf_at(self.unread.end - 1);
            self.back = prefetched(&leaf[(last + 1).saturating_sub(self.unread.len())..=last]);
            self.unread.end -= self.back.len();
        }
        self.back.next_back().or_else(|| self.front.next_back())
    }
}

impl<H> Clone for Iter<'_, H> {
    fn clone(&self) -> Self {
        let (front, unread, back) = (self.front.clone(), self.unread.clone(), self.back.clone());
        Self { root: self.root, front, unread, back }
    }
}

fn prefetched<H: Handle>(entries: &[Entry<H>]) -> slice::Iter<'_, Entry<H>> {
    entries.iter().for_each(|entry| entry.member.prefetch());
    entries.iter()
}
