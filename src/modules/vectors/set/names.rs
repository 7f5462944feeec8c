//! The elements of a set in the byte order of their names.
//!
//! It is a sorted list in two levels. Unlike a `BTreeMap`, its copies share what they do not change.

use std::ops::Bound;
use std::rc::Rc;

use super::Element;
use crate::modules::vectors::hnsw::Node;
use crate::modules::vectors::pages::{Pages, release_spare};

/// A chunk that grows to this length is cut in two.
const FULL_CHUNK: usize = 512;

#[derive(Clone, Default)]
pub struct NameOrder {
    /// No chunk is empty.
    chunks: Vec<Rc<Vec<Node>>>,
}

impl NameOrder {
    /// What an element's place takes, with its share of the spare room.
    pub const ELEMENT_BYTES: usize = 2 * size_of::<Node>();

    /// The chunk and the offset of the first name that is not before `name`. The offset may be
    /// the chunk's length.
    fn locate(&self, elements: &Pages<Element>, name: &[u8]) -> (usize, usize) {
        let name_of = |node: Node| &*elements[node].name;
        let begun = self.chunks.partition_point(|chunk| name_of(chunk[0]) <= name);
        match begun.checked_sub(1) {
            Some(last) => (last, self.chunks[last].partition_point(|&node| name_of(node) < name)),
            None => (0, 0),
        }
    }

    pub fn find(&self, elements: &Pages<Element>, name: &[u8]) -> Option<Node> {
        let (chunk, offset) = self.locate(elements, name);
        let node = *self.chunks.get(chunk)?.get(offset)?;
        (*elements[node].name == *name).then_some(node)
    }

    pub fn nodes_from(
        &self,
        elements: &Pages<Element>,
        start: Bound<&[u8]>,
    ) -> impl Iterator<Item = Node> + use<'_> {
        let (chunk, mut offset) = match start {
            Bound::Included(name) | Bound::Excluded(name) => self.locate(elements, name),
            Bound::Unbounded => (0, 0),
        };
        if matches!(start, Bound::Excluded(name) if self.find(elements, name).is_some()) {
            offset += 1;
        }
        self.chunks[chunk..].iter().flat_map(|chunk| chunk.iter()).skip(offset).copied()
    }

    /// Takes an element whose name is not yet here.
    pub fn insert(&mut self, elements: &Pages<Element>, node: Node) {
        let (chunk, offset) = self.locate(elements, &elements[node].name);
        let Some(nodes) = self.chunks.get_mut(chunk).map(Rc::make_mut) else {
            return self.chunks.push(Rc::new(vec![node]));
        };
        nodes.insert(offset, node);
        if nodes.len() == FULL_CHUNK {
            let later = nodes.split_off(FULL_CHUNK / 2);
            nodes.shrink_to_fit();
            self.chunks.insert(chunk + 1, Rc::new(later));
        }
    }

    /// Follows [`Pages::swap_remove`], and must be called before it.
    pub fn swap_remove(&mut self, elements: &Pages<Element>, node: Node) {
        let last = elements.len() as Node - 1;
        let (chunk, offset) = self.locate(elements, &elements[node].name);
        let (moved_chunk, moved_offset) = self.locate(elements, &elements[last].name);
        Rc::make_mut(&mut self.chunks[moved_chunk])[moved_offset] = node;
        let nodes = Rc::make_mut(&mut self.chunks[chunk]);
        nodes.remove(offset);
        release_spare(nodes);
        if nodes.is_empty() {
            self.chunks.remove(chunk);
            release_spare(&mut self.chunks);
        }
    }

    /// Frees a chunk at each step.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.chunks.into_iter().map(drop)
    }
}
