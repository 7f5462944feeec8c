//! The children of a node, with an index of the scores at which they start.
//!
//! A child takes a whole cache line, so a search among the children themselves would wait for memory
//! several times. Their scores alone take four lines, and are compared without a branch.

use std::ops::Deref;

use super::Handle;
use super::node::Node;
use crate::types::zset::SortKey;

pub const BRANCH_CAPACITY: usize = 32;

pub struct Branch<H> {
    children: Vec<Node<H>>,
    /// Where each child after the first starts. The rest is NaN, which no comparison holds for.
    scores: Box<[f64; BRANCH_CAPACITY]>,
}

impl<H: Handle> Branch<H> {
    /// The memory of a branch without its children's contents.
    pub const BYTES: usize = BRANCH_CAPACITY * (size_of::<Node<H>>() + size_of::<f64>());

    pub fn of(children: impl IntoIterator<Item = Node<H>>) -> Self {
        let scores = Box::new([f64::NAN; BRANCH_CAPACITY]);
        let mut branch = Self { children: Vec::with_capacity(BRANCH_CAPACITY), scores };
        branch.rearrange(|all| all.extend(children));
        branch
    }

    /// The child where `target` belongs. Members are looked at only after a tie.
    #[inline]
    pub fn child_for(&self, target: SortKey) -> usize {
        let below = self.scores.iter().filter(|&&score| score < target.1).count();
        if self.scores[below] != target.1 {
            return below;
        }
        let tied = self.scores[below..].iter().take_while(|&&score| score == target.1).count();
        below + self.children[1 + below..][..tied].partition_point(|child| child.starts_by(target))
    }

    /// The last child whose lowest possible score `is_low`, or else the first.
    #[inline]
    pub fn last_low_child(&self, is_low: impl Fn(f64) -> bool) -> usize {
        self.scores[..self.children.len() - 1].partition_point(|&score| is_low(score))
    }

    /// The caller must leave the child's separator as it is.
    #[inline]
    pub fn child_mut(&mut self, index: usize) -> &mut Node<H> {
        &mut self.children[index]
    }

    /// The one way to add or remove children, or to move their separators.
    pub fn rearrange<R>(&mut self, change: impl FnOnce(&mut Vec<Node<H>>) -> R) -> R {
        let result = change(&mut self.children);
        self.scores.fill(f64::NAN);
        for (score, child) in self.scores.iter_mut().zip(self.children.iter().skip(1)) {
            *score = child.separator_score();
        }
        result
    }

    pub fn into_children(self) -> Vec<Node<H>> {
        self.children
    }
}

impl<H> Deref for Branch<H> {
    type Target = [Node<H>];

    #[inline]
    fn deref(&self) -> &[Node<H>] {
        &self.children
    }
}
