//! Finding the nodes nearest to a query.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Graph, Node, Space};
use crate::platform::cpu::prefetch;

/// How many vectors are on their way from memory while one is being measured.
const LOOKAHEAD: usize = 4;
/// How many nodes a search keeps in an upper layer. With one, it often ends in the wrong cluster.
const UPPER_BREADTH: usize = 4;
/// A client chooses the breadth, so a heap starts with no more room than this.
const MOST_RESERVED: usize = 2048;

/// A node and its distance, packed so that one integer comparison orders by distance, then node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Neighbour(u64);

const SIGN: u32 = 1 << 31;

impl Neighbour {
    #[inline(always)]
    pub fn new(distance: f32, node: Node) -> Self {
        // A NaN may have either sign, and must sort last.
        let bits = if distance.is_nan() { f32::NAN.to_bits() & !SIGN } else { distance.to_bits() };
        // With these flips, a float's bits sort as the float does.
        let ordered = if bits & SIGN == 0 { bits | SIGN } else { !bits };
        Self(u64::from(ordered) << 32 | u64::from(node))
    }

    #[inline(always)]
    pub fn node(self) -> Node {
        self.0 as Node
    }

    pub fn distance(self) -> f32 {
        let ordered = (self.0 >> 32) as u32;
        f32::from_bits(if ordered & SIGN == 0 { !ordered } else { ordered & !SIGN })
    }
}

/// How hard a search tries.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The paper's ef: how many of the nearest nodes so far are kept and explored.
    pub breadth: usize,
    /// A filter may accept next to nothing, so the search gives up at this many steps.
    /// Arriving from the layer above is the first.
    pub most_steps: usize,
}

impl Effort {
    pub fn of_breadth(breadth: usize) -> Self {
        Self { breadth, most_steps: usize::MAX }
    }
}

/// The nodes that a search has seen. It is kept between searches, so that none has to clear it.
#[derive(Default)]
pub(super) struct Visited {
    /// A node has been seen if its mark is the current one.
    marks: Vec<u8>,
    mark: u8,
}

/// Nothing in it outlives a search, so a copy of a graph starts with none.
impl Clone for Visited {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Visited {
    fn begin(&mut self, nodes: usize) {
        self.marks.resize(nodes, 0);
        if self.mark == u8::MAX {
            self.marks.fill(0);
            self.marks.shrink_to(nodes * 2);
            self.mark = 0;
        }
        self.mark += 1;
    }

    /// Marks `nodes`, and leaves in `unseen` those that had no mark. The loop has no branch, since
    /// the processor could not predict it.
    #[inline(always)]
    fn visit(&mut self, nodes: &[Node], unseen: &mut Vec<Node>) {
        unseen.resize(nodes.len(), 0);
        let (slots, marks, current) = (&mut unseen[..], &mut self.marks[..], self.mark);
        let mut count = 0;
        for &node in nodes {
            slots[count] = node;
            let mark = std::mem::replace(&mut marks[node as usize], current);
            count += usize::from(mark != current);
        }
        unseen.truncate(count);
    }
}

/// The nearest few of the nodes that it is offered.
struct Nearest {
    heap: BinaryHeap<Neighbour>,
    room: usize,
}

impl Nearest {
    fn new(room: usize) -> Self {
        Self { heap: BinaryHeap::with_capacity(room.min(MOST_RESERVED)), room }
    }

    /// Whether it is full of nodes that are all nearer than this one.
    #[inline(always)]
    fn excludes(&self, candidate: Neighbour) -> bool {
        self.heap.len() >= self.room && self.heap.peek().is_none_or(|&worst| worst < candidate)
    }

    #[inline(always)]
    fn add(&mut self, candidate: Neighbour) {
        if self.heap.len() < self.room {
            self.heap.push(candidate);
        } else if let Some(mut worst) = self.heap.peek_mut() {
            *worst = candidate;
        }
    }

    fn into_sorted(self) -> Vec<Neighbour> {
        let mut nodes = self.heap.into_vec();
        nodes.sort_unstable();
        nodes
    }
}

/// Visits each of `nodes` with its distance, while those after it are being loaded.
#[inline(always)]
pub(super) fn measure(
    space: &impl Space,
    nodes: &[Node],
    distance_to: impl Fn(Node) -> f32,
    mut visit: impl FnMut(Neighbour),
) {
    nodes.iter().take(LOOKAHEAD).for_each(|&node| space.prefetch(node));
    for (index, &node) in nodes.iter().enumerate() {
        if let Some(&later) = nodes.get(index + LOOKAHEAD) {
            space.prefetch(later);
        }
        visit(Neighbour::new(distance_to(node), node));
    }
}

/// The exact answer, from every one of `nodes`: the nearest `count` that are accepted, in order.
pub fn scan(
    nodes: impl Iterator<Item = Node>,
    count: usize,
    distance_to: impl Fn(Node) -> f32,
    mut accepts: impl FnMut(Node) -> bool,
) -> Vec<Neighbour> {
    let mut nearest = Nearest::new(count);
    for node in nodes {
        let candidate = Neighbour::new(distance_to(node), node);
        if !nearest.excludes(candidate) && accepts(node) {
            nearest.add(candidate);
        }
    }
    nearest.into_sorted()
}

impl Graph {
    /// The nearest accepted nodes that the effort finds, at most its breadth of them, in order.
    pub fn search(
        &self,
        space: &impl Space,
        effort: Effort,
        distance_to: impl Fn(Node) -> f32,
        accepts: impl FnMut(Node) -> bool,
    ) -> Vec<Neighbour> {
        if self.len() <= effort.breadth.min(effort.most_steps) {
            return scan(self.nodes(), effort.breadth, distance_to, accepts);
        }
        let starts = self.descend(space, 0, &distance_to);
        self.explore(space, 0, &starts, effort, &distance_to, accepts)
    }

    /// Crosses the layers above `level`, and gives the nodes from which to explore that one.
    pub(super) fn descend(
        &self,
        space: &impl Space,
        level: usize,
        distance_to: &impl Fn(Node) -> f32,
    ) -> Vec<Neighbour> {
        let mut starts = vec![Neighbour::new(distance_to(self.entry), self.entry)];
        for above in (level + 1..=self.top_level()).rev() {
            let effort = Effort::of_breadth(if above == 1 { UPPER_BREADTH } else { 1 });
            starts = self.explore(space, above, &starts, effort, distance_to, |_| true);
        }
        starts
    }

    /// Follows the links of the nearest unexplored node, until that is farther than all those kept.
    pub(super) fn explore(
        &self,
        space: &impl Space,
        level: usize,
        starts: &[Neighbour],
        effort: Effort,
        distance_to: &impl Fn(Node) -> f32,
        mut accepts: impl FnMut(Node) -> bool,
    ) -> Vec<Neighbour> {
        let visited = &mut *self.visited.borrow_mut();
        visited.begin(self.len());
        let mut unseen = Vec::with_capacity(self.most_links(level));
        let mut unexplored = BinaryHeap::with_capacity(4 * effort.breadth.clamp(4, MOST_RESERVED));
        let mut nearest = Nearest::new(effort.breadth);
        let mut offer = |candidate, nearest: &mut Nearest, unexplored: &mut BinaryHeap<_>| {
            if !nearest.excludes(candidate) {
                prefetch(&raw const self.towers[candidate.node() as usize]);
                unexplored.push(Reverse(candidate));
                if accepts(candidate.node()) {
                    nearest.add(candidate);
                }
            }
        };
        for &start in starts {
            visited.marks[start.node() as usize] = visited.mark;
            offer(start, &mut nearest, &mut unexplored);
        }
        for _ in 1..effort.most_steps {
            let Some(Reverse(current)) = unexplored.pop() else { break };
            if nearest.excludes(current) {
                break;
            }
            if let Some(Reverse(next)) = unexplored.peek() {
                let links = self.links(next.node(), level).as_ptr();
                prefetch(links);
                prefetch(links.wrapping_add(16));
            }
            visited.visit(self.links(current.node(), level), &mut unseen);
            measure(space, &unseen, distance_to, |candidate| {
                offer(candidate, &mut nearest, &mut unexplored);
            });
        }
        nearest.into_sorted()
    }
}
