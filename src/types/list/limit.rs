//! How much one node may hold, measured as Redis measures it so that encodings change in step.

use super::node::Node;
use crate::types::{Tuning, listpack_size};

/// The size that bounds a node when the setting gives a count.
const SIZE_UNDER_A_COUNT: usize = 8192;
/// The count that bounds a node when the setting gives a size. Only empty elements can reach it.
const COUNT_UNDER_A_SIZE: usize = 1 << 17;
/// What Redis allows for an element's framing when it asks whether the element fits.
const FRAMING_ALLOWANCE: usize = 8;

/// The meaning of `list-max-listpack-size`.
#[derive(Clone, Copy)]
pub enum Limit {
    Count(usize),
    Size(usize),
}

impl Limit {
    #[inline]
    pub fn new(tuning: &Tuning) -> Self {
        match tuning.list_node_size {
            count @ 0.. => Self::Count(count.max(1) as usize),
            level => Self::Size(2048 << level.unsigned_abs().min(5)),
        }
    }

    #[inline]
    pub fn allows(self, len: usize, size: usize) -> bool {
        match self {
            Self::Count(most) => len <= most && size <= SIZE_UNDER_A_COUNT,
            Self::Size(most) => size <= most && len <= COUNT_UNDER_A_SIZE,
        }
    }

    #[inline]
    pub fn has_room(self, node: &Node, element: &[u8]) -> bool {
        self.allows(node.len() + 1, node.listpack_size() + element.len() + FRAMING_ALLOWANCE)
    }

    pub fn can_merge(self, one: &Node, other: &Node) -> bool {
        let size = one.listpack_size() + other.listpack_size() - listpack_size::EMPTY;
        self.allows(one.len() + other.len(), size)
    }

    /// Whether the element always gets a node to itself.
    pub fn is_oversized(self, element: &[u8]) -> bool {
        !self.allows(1, element.len())
    }

    /// Whether the node is within one `parts`th of the limit.
    pub fn is_within(self, node: &Node, parts: usize) -> bool {
        match self {
            Self::Count(most) => node.len() <= most / parts,
            Self::Size(most) => node.listpack_size() <= most / parts,
        }
    }
}
