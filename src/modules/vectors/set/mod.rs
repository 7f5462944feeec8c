//! The value of a vector set: named vectors with attributes, and the graph that links them.

mod codec;
mod names;
pub mod projection;
pub mod quantized;

use std::ops::Bound;
use std::rc::Rc;

use self::names::NameOrder;
use self::projection::Projection;
use self::quantized::Vectors;
use super::hnsw::{self, Effort, Graph, Neighbour, Node};
use crate::modules::pages::Pages;
use crate::types::{Collection, Teardown, allocated};

pub const MOST_DIMENSIONS: usize = 65_536;
pub const DEGREES: std::ops::RangeInclusive<usize> = 4..=4096;

#[derive(Clone)]
pub struct Element {
    name: Box<[u8]>,
    attributes: Option<Box<[u8]>>,
}

impl Element {
    fn heap_bytes(&self) -> usize {
        let name = allocated(self.name.len());
        let attributes = self.attributes.as_ref().map_or(0, |text| allocated(text.len()));
        name + attributes
    }
}

/// An element's number is the same in `elements`, `vectors` and `graph`.
///
/// A clone shares each page until that page changes, so a snapshot can save a large set in slices.
#[derive(Clone)]
pub struct VectorSet {
    elements: Pages<Element>,
    by_name: NameOrder,
    pub vectors: Vectors,
    pub graph: Graph,
    pub projection: Option<Rc<Projection>>,
    /// Tells this set from another that had the same key.
    pub id: u32,
    /// How many vectors have ever been added or replaced.
    pub insertions: u64,
    with_attributes: usize,
    /// The memory of all names and attributes.
    element_bytes: usize,
}

impl VectorSet {
    pub fn new(vectors: Vectors, degree: usize, projection: Option<Projection>, id: u32) -> Self {
        Self {
            elements: Pages::default(),
            by_name: NameOrder::default(),
            vectors,
            graph: Graph::new(degree),
            projection: projection.map(Rc::new),
            id,
            insertions: 0,
            with_attributes: 0,
            element_bytes: 0,
        }
    }

    pub fn find(&self, name: &[u8]) -> Option<Node> {
        self.by_name.find(&self.elements, name)
    }

    pub fn name(&self, node: Node) -> &[u8] {
        &self.elements[node as usize].name
    }

    /// In byte order.
    pub fn names_from(&self, start: Bound<&[u8]>) -> impl Iterator<Item = &[u8]> {
        self.by_name.nodes_from(&self.elements, start).map(|node| self.name(node))
    }

    pub fn attributes(&self, node: Node) -> Option<&[u8]> {
        self.elements[node as usize].attributes.as_deref()
    }

    /// How many elements have attributes.
    pub fn with_attributes(&self) -> usize {
        self.with_attributes
    }

    /// Empty text removes them.
    pub fn set_attributes(&mut self, node: Node, text: &[u8]) {
        let element = &mut self.elements[node as usize];
        self.element_bytes -= element.heap_bytes();
        self.with_attributes -= usize::from(element.attributes.is_some());
        element.attributes = (!text.is_empty()).then(|| text.into());
        self.with_attributes += usize::from(element.attributes.is_some());
        self.element_bytes += element.heap_bytes();
    }

    /// Adds an element or replaces its vector, which has the set's own dimensions. Says if it is new.
    pub fn insert(
        &mut self,
        name: &[u8],
        vector: &[f32],
        attributes: Option<&[u8]>,
        breadth: usize,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let old = self.take(name);
        let old_attributes = old.as_ref().and_then(|old| old.attributes.as_deref());
        self.push_element(name, attributes.or(old_attributes).unwrap_or_default());
        self.vectors.push(vector);
        self.graph.insert(&self.vectors, breadth, rng);
        self.insertions += 1;
        old.is_none()
    }

    fn push_element(&mut self, name: &[u8], attributes: &[u8]) {
        let node = self.elements.len() as Node;
        let element = Element { name: name.into(), attributes: None };
        self.element_bytes += element.heap_bytes();
        self.elements.push(element);
        self.by_name.insert(&self.elements, node);
        self.set_attributes(node, attributes);
    }

    pub fn remove(&mut self, name: &[u8]) -> bool {
        self.take(name).is_some()
    }

    fn take(&mut self, name: &[u8]) -> Option<Element> {
        let node = self.find(name)?;
        self.by_name.swap_remove(&self.elements, node);
        self.graph.swap_remove(&self.vectors, node);
        self.vectors.swap_remove(node);
        let element = self.elements.swap_remove(node as usize);
        self.element_bytes -= element.heap_bytes();
        self.with_attributes -= usize::from(element.attributes.is_some());
        Some(element)
    }

    /// The nearest `count` accepted elements, in order. With no effort given, the answer is exact.
    pub fn nearest(
        &self,
        vector: &[f32],
        count: usize,
        effort: Option<Effort>,
        accepts: impl FnMut(Node) -> bool,
    ) -> Vec<Neighbour> {
        let mut query = Vectors::new(self.vectors.quantization(), self.vectors.dimensions());
        query.push(vector);
        let distance_to = |node| query.distance(0, &self.vectors, node);
        let mut found = match effort {
            Some(effort) => self.graph.search(&self.vectors, effort, distance_to, accepts),
            None => hnsw::scan(self.graph.nodes(), count, distance_to, accepts),
        };
        found.truncate(count);
        found
    }
}

impl Collection for VectorSet {
    fn len(&self) -> usize {
        self.elements.len()
    }

    fn heap_bytes(&self) -> usize {
        let projection = self.projection.as_deref().map_or(0, Projection::heap_bytes);
        let names = self.by_name.heap_bytes(self.len());
        let elements = self.elements.heap_bytes() + self.element_bytes;
        names + elements + self.vectors.heap_bytes() + self.graph.heap_bytes() + projection
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn unshare(&mut self) {
        self.elements.unshare();
        self.by_name.unshare();
        self.vectors.unshare();
        self.graph.unshare();
        if let Some(projection) = &mut self.projection {
            Rc::make_mut(projection);
        }
    }

    fn into_teardown(self) -> Teardown {
        let elements = self.elements.into_own_pages().flatten().map(drop);
        let elements = self.by_name.into_teardown().chain(elements);
        Box::new(elements.chain(self.graph.into_teardown()).chain(self.vectors.into_teardown()))
    }
}
