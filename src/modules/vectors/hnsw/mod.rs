//! A hierarchical navigable small world: a graph for finding near neighbours among many vectors.
//!
//! Every node is in the bottom layer, and each layer above holds a random few of the one below. A
//! search crosses the sparse layers in long strides, and then explores the bottom one around where
//! it has arrived (Malkov and Yashunin, 2016).
//!
//! Unlike the paper's, every link here runs both ways. So a node knows all who point to it, and can
//! be removed outright. Redis's file format demands the same. A link is dropped only if a detour
//! remains, so no layer ever falls apart.
//!
//! The graph holds no vectors. It numbers its nodes from zero without gaps, and asks a [`Space`]
//! for the distances between them.

mod insert;
mod remove;
mod search;
#[cfg(test)]
mod tests;

use std::cell::RefCell;

pub use search::{Effort, Neighbour, scan};

use crate::modules::pages::Pages;
use crate::types::allocated;

pub type Node = u32;

/// Redis refuses a file with a node above this layer.
pub const HIGHEST_LEVEL: usize = 16;

/// The vectors that a graph's nodes stand for.
pub trait Space {
    fn between(&self, one: Node, other: Node) -> f32;

    /// Starts loading what a distance to `node` will read.
    fn prefetch(&self, node: Node);
}

/// One node's links: a list for each layer that it is in.
#[derive(Clone, Default)]
struct Tower {
    bottom: Vec<Node>,
    upper: Box<[Vec<Node>]>,
}

impl Tower {
    fn heap_bytes(&self) -> usize {
        let lists = self.upper.iter().chain([&self.bottom]);
        allocated(size_of_val(&*self.upper))
            + lists.map(|list| list_bytes(list.len())).sum::<usize>()
    }
}

/// A list of links grows by so many at a time.
const LIST_STEP: usize = 8;

fn list_bytes(links: usize) -> usize {
    allocated(links.next_multiple_of(LIST_STEP) * size_of::<Node>())
}

#[derive(Clone)]
pub struct Graph {
    /// The paper's M: about how many links a node has in an upper layer. At the bottom it is twice that.
    degree: usize,
    towers: Pages<Tower>,
    /// A node of the top layer, where searches begin. It means nothing while there is no node.
    entry: Node,
    /// What the towers point to.
    link_bytes: usize,
    visited: RefCell<search::Visited>,
}

impl Graph {
    pub fn new(degree: usize) -> Self {
        let degree = degree.max(2);
        Self {
            degree,
            towers: Pages::default(),
            entry: 0,
            link_bytes: 0,
            visited: RefCell::default(),
        }
    }

    /// Takes each node's links, from the bottom layer up. They are checked, not trusted.
    pub fn from_links(degree: usize, nodes: Vec<Vec<Vec<Node>>>) -> Option<Self> {
        let mut graph = Self::new(degree);
        for layers in nodes {
            let mut layers = layers.into_iter().map(|mut list| {
                list.shrink_to(list.len().next_multiple_of(LIST_STEP));
                list
            });
            let tower = Tower { bottom: layers.next()?, upper: layers.collect() };
            graph.push(tower);
        }
        graph.choose_entry();
        graph.is_well_formed().then_some(graph)
    }

    /// Whether every link joins two different nodes of its layer, once in each direction.
    fn is_well_formed(&self) -> bool {
        let top = self.top_level();
        top <= HIGHEST_LEVEL
            && (0..=top).all(|level| {
                // Each link is listed once from its lower node, and once from its higher one.
                let (mut upward, mut downward) = (Vec::new(), Vec::new());
                for node in self.nodes().filter(|&node| self.level(node) >= level) {
                    for &other in self.links(node, level) {
                        let list = if node < other { &mut upward } else { &mut downward };
                        list.push(u64::from(node.min(other)) << 32 | u64::from(node.max(other)));
                    }
                }
                upward.sort_unstable();
                downward.sort_unstable();
                upward == downward && upward.is_sorted_by(|one, next| one < next)
            })
    }

    pub fn len(&self) -> usize {
        self.towers.len()
    }

    pub fn nodes(&self) -> std::ops::Range<Node> {
        0..self.len() as Node
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    pub fn heap_bytes(&self) -> usize {
        // Searches keep a byte for each node.
        self.towers.heap_bytes() + self.link_bytes + allocated(self.len())
    }

    /// The highest layer that a node is in.
    pub fn level(&self, node: Node) -> usize {
        self.towers[node as usize].upper.len()
    }

    pub fn top_level(&self) -> usize {
        if self.len() == 0 { 0 } else { self.level(self.entry) }
    }

    #[inline(always)]
    pub fn links(&self, node: Node, level: usize) -> &[Node] {
        let tower = &self.towers[node as usize];
        if level == 0 { &tower.bottom } else { &tower.upper[level - 1] }
    }

    /// Copies the pages that a clone shares.
    pub fn unshare(&mut self) {
        self.towers.unshare();
    }

    /// Frees a node at each step.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.towers.into_own_pages().flatten().map(drop)
    }

    fn push(&mut self, tower: Tower) {
        self.link_bytes += tower.heap_bytes();
        self.towers.push(tower);
    }

    /// The first node of the top layer, as Redis picks when it loads a file.
    fn choose_entry(&mut self) {
        self.entry = self.nodes().rev().max_by_key(|&node| self.level(node)).unwrap_or(0);
    }

    /// How many links a node is pruned to.
    fn usual_links(&self, level: usize) -> usize {
        if level == 0 { self.degree * 2 } else { self.degree }
    }

    /// How many links a node gathers before it is pruned. The slack makes pruning rare.
    fn most_links(&self, level: usize) -> usize {
        self.usual_links(level) + self.degree / 2
    }

    fn edit_links(&mut self, node: Node, level: usize, edit: impl FnOnce(&mut Vec<Node>)) {
        let tower = &mut self.towers[node as usize];
        let list = if level == 0 { &mut tower.bottom } else { &mut tower.upper[level - 1] };
        self.link_bytes -= list_bytes(list.len());
        edit(list);
        self.link_bytes += list_bytes(list.len());
    }

    fn link(&mut self, one: Node, other: Node, level: usize) {
        for (from, to) in [(one, other), (other, one)] {
            self.edit_links(from, level, |list| {
                list.reserve_exact((list.len() + 1).next_multiple_of(LIST_STEP) - list.len());
                list.push(to);
            });
        }
    }

    fn unlink(&mut self, one: Node, other: Node, level: usize) {
        for (from, to) in [(one, other), (other, one)] {
            self.edit_links(from, level, |list| {
                list.retain(|&linked| linked != to);
                list.shrink_to(list.len().next_multiple_of(LIST_STEP));
            });
        }
    }
}
