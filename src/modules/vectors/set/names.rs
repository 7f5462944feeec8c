//! The elements of a set in the byte order of their names.
//!
//! It is a sorted list in two levels. Unlike a `BTreeMap`, its copies share what they do not change.

use std::ops::Bound;
use std::rc::Rc;

use super::Element;
use crate::modules::pages::Pages;
use crate::modules::vectors::hnsw::Node;
use crate::modules::vectors::rows::release_spare;
use crate::types::shared_bytes;

/// A chunk that grows to this length is cut in two.
const FULL_CHUNK: usize = 512;

#[derive(Clone, Default)]
pub struct NameOrder {
    /// No chunk is empty.
    chunks: Vec<Rc<Vec<Node>>>,
}

impl NameOrder {
    /// The memory for `len` names. A chunk has up to twice the room that it needs.
    pub fn heap_bytes(&self, len: usize) -> usize {
        let per_chunk = size_of::<Rc<Vec<Node>>>() + shared_bytes::<Vec<Node>>();
        self.chunks.len() * per_chunk + 2 * len * size_of::<Node>()
    }

    /// The chunk and the offset of the first name that is not before `name`. The offset may be
    /// the chunk's length.
    fn locate(&self, elements: &Pages<Element>, name: &[u8]) -> (usize, usize) {
        let name_of = |node: Node| &*elements[node as usize].name;
        let begun = self.chunks.partition_point(|chunk| name_of(chunk[0]) <= name);
        match begun.checked_sub(1) {
            Some(last) => (last, self.chunks[last].partition_point(|&node| name_of(node) < name)),
            None => (0, 0),
        }
    }

    pub fn find(&self, elements: &Pages<Element>, name: &[u8]) -> Option<Node> {
        let (chunk, offset) = self.locate(elements, name);
        let node = *self.chunks.get(chunk)?.get(offset)?;
        (*elements[node as usize].name == *name).then_some(node)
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
        let (chunk, offset) = self.locate(elements, &elements[node as usize].name);
        let Some(nodes) = self.chunks.get_mut(chunk).map(Rc::make_mut) else {
            self.chunks = vec![Rc::new(vec![node])];
            return;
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
        let (chunk, offset) = self.locate(elements, &elements[node as usize].name);
        let (moved_chunk, moved_offset) = self.locate(elements, &elements[last as usize].name);
        Rc::make_mut(&mut self.chunks[moved_chunk])[moved_offset] = node;
        let nodes = Rc::make_mut(&mut self.chunks[chunk]);
        nodes.remove(offset);
        release_spare(nodes);
        if nodes.is_empty() {
            self.chunks.remove(chunk);
            release_spare(&mut self.chunks);
        }
    }

    /// Copies the chunks that a clone shares.
    pub fn unshare(&mut self) {
        for chunk in &mut self.chunks {
            Rc::make_mut(chunk);
        }
    }

    /// Frees a chunk at each step.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.chunks.into_iter().map(drop)
    }
}
