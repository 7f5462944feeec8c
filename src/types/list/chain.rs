//! A large list: a deque of nodes, none of them empty.
//!
//! A list turns back into one node only when a single node is left. Nodes therefore fill, split and
//! merge at the same sizes as Redis's, or OBJECT ENCODING would differ.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use super::End;
use super::limit::Limit;
use super::node::Node;
use crate::types::{Stored, allocated, shared_bytes};

/// Replacing elements may take a node past its limit, but not past this.
const MAX_SWOLLEN_NODE: usize = 1 << 20;
/// A long list can afford to grow the node at its end in two steps, and so copies less.
const LONG_LIST_BYTES: usize = 256 << 10;
const LONG_LIST_SPARE: usize = 3600;

#[derive(Clone)]
pub struct Chain {
    /// A copy of the list shares each node until one of them changes it.
    nodes: VecDeque<Rc<Node>>,
    len: usize,
    node_bytes: usize,
    /// The limit in force when the list grew large.
    limit: Limit,
}

impl Chain {
    pub fn new(first: Node, limit: Limit) -> Self {
        let mut chain = Self { nodes: VecDeque::new(), len: 0, node_bytes: 0, limit };
        chain.add_node(0, first);
        chain
    }

    pub fn unshare(&mut self) {
        for node in &mut self.nodes {
            Rc::make_mut(node);
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        let index = allocated(self.nodes.capacity() * size_of::<Rc<Node>>());
        allocated(size_of::<Self>())
            + index
            + self.nodes.len() * shared_bytes::<Node>()
            + self.node_bytes
    }

    pub fn nodes(&self) -> &VecDeque<Rc<Node>> {
        &self.nodes
    }

    pub fn limit(&self) -> Limit {
        self.limit
    }

    /// Takes the only node, if it is within one `parts`th of `limit`.
    #[inline]
    pub fn take_only_node(&mut self, limit: Limit, parts: usize) -> Option<Node> {
        let small = self.nodes.len() == 1
            && limit.is_within(&self.nodes[0], parts)
            && !self.holds_oversized(0);
        small.then(|| self.take_node(0))
    }

    /// The node that holds the element at `index`, and the element's index within it.
    #[inline]
    pub fn locate(&self, index: usize) -> Option<(usize, usize)> {
        let mut lengths = self.nodes.iter().map(|node| node.len()).enumerate();
        if index < self.len / 2 {
            let mut end = 0;
            lengths.find_map(|(at, len)| {
                end += len;
                (index < end).then(|| (at, index + len - end))
            })
        } else {
            let mut start = (index < self.len).then_some(self.len)?;
            lengths.rev().find_map(|(at, len)| {
                start -= len;
                (index >= start).then(|| (at, index - start))
            })
        }
    }

    #[inline]
    pub fn push(&mut self, end: End, element: Stored) {
        let at = end.choose(0, self.nodes.len().saturating_sub(1));
        if !self.push_if_room(at, end, element) {
            if self.nodes.get(at).is_some_and(|node| node.can_shrink()) {
                self.change_node(at, Node::shrink_to_fit);
            }
            self.add_node(end.choose(0, self.nodes.len()), Node::of(&[element]));
        }
    }

    /// The same as a push of each element at the back, but a node at a time.
    pub fn extend(&mut self, mut elements: &[Stored]) {
        while let [first, rest @ ..] = elements
            && self.push_if_room(self.nodes.len().saturating_sub(1), End::Back, *first)
        {
            elements = rest;
        }
        while !elements.is_empty() {
            let (first, rest) = elements.split_at(self.limit.first_node_len(elements));
            self.add_node(self.nodes.len(), Node::of(first));
            elements = rest;
        }
    }

    /// Inserts on one `side` of the element at `index`.
    pub fn insert(&mut self, index: usize, side: End, element: Stored) {
        let Some((at, within)) = self.locate(index) else { return };
        let place = within + side.choose(0, 1);
        let node = &self.nodes[at];
        let oversized = self.limit.is_oversized(element);
        if self.limit.has_room(node, element) {
            self.change_node(at, |node| node.insert(place, element));
        } else if place == side.choose(0, node.len()) {
            let neighbour = side.choose(at.wrapping_sub(1), at + 1);
            if !self.push_if_room(neighbour, side.opposite(), element) {
                self.add_node(side.choose(at, at + 1), Node::of(&[element]));
            }
        } else if oversized {
            self.split(at, place);
            self.add_node(at + 1, Node::of(&[element]));
        } else {
            self.split(at, place);
            let (receiver, place) = side.choose((at, place), (at + 1, 0));
            self.change_node(receiver, |node| node.insert(place, element));
            self.merge_around(side.choose(at + 1, at));
        }
    }

    pub fn replace(&mut self, index: usize, element: Stored) {
        let Some((at, within)) = self.locate(index) else { return };
        let in_place = !self.limit.is_oversized(element)
            && !self.holds_oversized(at)
            && self.nodes[at].listpack_size() < MAX_SWOLLEN_NODE;
        if in_place {
            return self.change_node(at, |node| node.replace(within, element));
        }
        self.insert(index, End::Back, element);
        self.remove(index..index + 1);
        if let Some((at, _)) = self.locate(index).filter(|_| self.limit.is_oversized(element)) {
            self.merge_around(at);
        }
    }

    #[inline]
    pub fn remove(&mut self, indexes: Range<usize>) {
        let Some((mut at, mut start)) = self.locate(indexes.start) else { return };
        let mut left = indexes.len();
        while left > 0 {
            let len = self.nodes[at].len();
            let count = left.min(len - start);
            if count == len {
                // Taking the whole run at once keeps the deque from shifting once for each node.
                let (mut end, before) = (at, self.len);
                while let Some(node) = self.nodes.get(end)
                    && before - self.len + node.len() <= left
                {
                    self.len -= node.len();
                    self.node_bytes -= node.heap_bytes();
                    end += 1;
                }
                self.nodes.drain(at..end);
                self.shrink_index();
                left -= before - self.len;
            } else {
                self.change_node(at, |node| node.remove(start..start + count));
                (at, start, left) = (at + 1, 0, left - count);
            }
        }
    }

    pub fn remove_equal(&mut self, unwanted: Stored, from: End, most: usize) -> usize {
        let (count, mut removed, mut emptied) = (self.nodes.len(), 0, Vec::new());
        for step in 0..count {
            let at = from.choose(step, count - 1 - step);
            // A change copies a node that is shared, so it is worth a look first.
            let node = &self.nodes[at];
            if Rc::strong_count(node) > 1 && !node.iter().any(|element| element == unwanted) {
                continue;
            }
            removed +=
                self.change_node(at, |node| node.remove_equal(unwanted, from, most - removed));
            if self.nodes[at].len() == 0 {
                emptied.push(at);
            }
            if removed == most {
                break;
            }
        }
        match emptied[..] {
            [] => {}
            [at] => drop(self.nodes.remove(at)),
            _ => self.nodes.retain(|node| node.len() > 0),
        }
        self.shrink_index();
        removed
    }

    #[inline]
    fn push_if_room(&mut self, at: usize, end: End, element: Stored) -> bool {
        let fits = self.nodes.get(at).is_some_and(|node| self.limit.has_room(node, element));
        if fits {
            let spare = if self.node_bytes < LONG_LIST_BYTES { 0 } else { LONG_LIST_SPARE };
            self.change_node(at, |node| node.push_with_spare(end, element, spare));
        }
        fits
    }

    fn holds_oversized(&self, at: usize) -> bool {
        self.nodes[at].iter().next().is_some_and(|first| self.limit.is_oversized(first))
    }

    fn split(&mut self, at: usize, index: usize) {
        let tail = self.change_node(at, |node| node.split_off(index));
        self.add_node(at + 1, tail);
    }

    /// Merges what fits among the two nodes on each side of `centre`, the outer pairs first.
    fn merge_around(&mut self, mut centre: usize) {
        centre -= usize::from(centre >= 2 && self.merge_with_next(centre - 2));
        self.merge_with_next(centre + 1);
        centre -= usize::from(centre >= 1 && self.merge_with_next(centre - 1));
        self.merge_with_next(centre);
    }

    fn merge_with_next(&mut self, at: usize) -> bool {
        let next = self.nodes.get(at + 1);
        let fits = next.is_some_and(|next| self.limit.can_merge(&self.nodes[at], next));
        if fits {
            let next = self.take_node(at + 1);
            self.change_node(at, |node| node.append(&next));
        }
        fits
    }

    #[inline]
    fn change_node<R>(&mut self, at: usize, change: impl FnOnce(&mut Node) -> R) -> R {
        let node = Rc::make_mut(&mut self.nodes[at]);
        let (len, bytes) = (node.len(), node.heap_bytes());
        let result = change(node);
        self.len = self.len + node.len() - len;
        self.node_bytes = self.node_bytes + node.heap_bytes() - bytes;
        result
    }

    fn add_node(&mut self, at: usize, node: Node) {
        if node.len() > 0 {
            self.len += node.len();
            self.node_bytes += node.heap_bytes();
            self.nodes.insert(at, Rc::new(node));
        }
    }

    fn take_node(&mut self, at: usize) -> Node {
        let node = self.change_node(at, std::mem::take);
        self.nodes.remove(at);
        node
    }

    fn shrink_index(&mut self) {
        if self.nodes.capacity() > 4 * self.nodes.len().max(4) {
            self.nodes.shrink_to(2 * self.nodes.len());
        }
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.nodes.into_iter().map(drop)
    }
}
