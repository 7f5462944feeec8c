//! How much one node may hold, measured as Redis measures it so that encodings change in step.

use super::node::{MAX_LEN, Node};
use crate::types::{Stored, Tuning, listpack_size};

/// The size that bounds a node when the setting gives a count.
const SIZE_UNDER_A_COUNT: usize = 8192;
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
            count @ 0.. => Self::Count((count as usize).clamp(1, MAX_LEN)),
            level => Self::Size(2048 << level.unsigned_abs().min(5)),
        }
    }

    #[inline]
    pub fn allows(self, len: usize, size: usize) -> bool {
        match self {
            Self::Count(most) => len <= most && size <= SIZE_UNDER_A_COUNT,
            Self::Size(most) => size <= most && len <= MAX_LEN,
        }
    }

    #[inline]
    pub fn has_room(self, node: &Node, element: Stored) -> bool {
        self.allows_after(node.len(), node.listpack_size(), element)
    }

    /// Whether there are elements, and a small list is sure to hold them all.
    pub fn fits_one_node(self, elements: &[Stored]) -> bool {
        elements.first().is_some_and(|&first| self.allows_after(0, listpack_size::EMPTY, first))
            && self.first_node_len(elements) == elements.len()
    }

    /// How many of the elements a new node would take, one after another. It takes at least one.
    pub fn first_node_len(self, elements: &[Stored]) -> usize {
        let mut size = listpack_size::EMPTY;
        for (len, &element) in elements.iter().enumerate() {
            if len > 0 && !self.allows_after(len, size, element) {
                return len;
            }
            size += listpack_size::of_element(element);
        }
        elements.len()
    }

    #[inline]
    fn allows_after(self, len: usize, size: usize, element: Stored) -> bool {
        self.allows(len + 1, size + element.text_len() + FRAMING_ALLOWANCE)
    }

    pub fn can_merge(self, one: &Node, other: &Node) -> bool {
        let size = one.listpack_size() + other.listpack_size() - listpack_size::EMPTY;
        self.allows(one.len() + other.len(), size)
    }

    /// Whether the element always gets a node to itself.
    pub fn is_oversized(self, element: Stored) -> bool {
        !self.allows(1, element.text_len())
    }

    /// Whether the node is within one `parts`th of the limit.
    pub fn is_within(self, node: &Node, parts: usize) -> bool {
        match self {
            Self::Count(most) => node.len() <= most / parts,
            Self::Size(most) => node.listpack_size() <= most / parts,
        }
    }
}
