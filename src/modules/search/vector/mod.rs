//! The index of a VECTOR field: its vectors, whose they are, and unless it is FLAT, a graph.
//!
//! The graph is the HNSW of vector sets, and each vector is one of its nodes. A search's *breadth* is
//! HNSW's `ef`: how many of the nearest nodes so far it keeps as it walks.

mod options;
mod rdb;
mod spec;
mod split;
mod store;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::collections::BTreeSet;

pub use options::VectorOptions;
pub use spec::VectorSpec;
pub use store::Metric;

use self::options::Policy;
use self::spec::Algorithm;
use self::store::Store;
use super::{Deadline, DocId, decimal, errors};
use crate::engine::Result;
use crate::modules::vectors::hnsw::{Effort, Graph, Node};
use crate::modules::vectors::rows::release_spare;
use crate::types::{Teardown, btree_bytes};

/// About how many distances a walk measures for each node that it keeps.
const WALK_COST: usize = 30;
/// A range query does not know how many it will find, so its first walk keeps this many.
const FIRST_RANGE_BREADTH: usize = 32;
const HIGHEST_DEGREE: usize = 4096;
/// Redis's bound on K.
const MOST_NEAREST: usize = 1 << 58;

/// A document and its distance.
pub type Found = (DocId, f64);

pub struct VectorIndex {
    spec: VectorSpec,
    store: Store,
    graph: Option<Graph>,
    /// The document of each node. One document may have several.
    owners: Vec<DocId>,
    by_owner: BTreeSet<(DocId, Node)>,
    documents: usize,
    /// Its seed is fixed, so the same writes give the same graph on every server.
    rng: fastrand::Rng,
}

impl VectorIndex {
    pub fn new(spec: &VectorSpec) -> Self {
        let degree = match spec.algorithm {
            Algorithm::Flat => None,
            Algorithm::Hnsw => Some(spec.degree),
            Algorithm::Vamana => Some(spec.degree / 2),
        };
        Self {
            spec: spec.clone(),
            store: empty_store(spec),
            graph: degree.map(|degree| Graph::new(degree.min(HIGHEST_DEGREE))),
            owners: Vec::new(),
            by_owner: BTreeSet::new(),
            documents: 0,
            rng: fastrand::Rng::with_seed(1),
        }
    }

    /// How many vectors there are.
    pub fn len(&self) -> usize {
        self.owners.len()
    }

    pub fn heap_bytes(&self) -> usize {
        let graph = self.graph.as_ref().map_or(0, Graph::heap_bytes);
        let owners = self.len() * size_of::<DocId>() + btree_bytes::<(DocId, Node)>(self.len());
        size_of::<Self>() + self.store.heap_bytes() + graph + owners
    }

    fn nodes_of(&self, doc: DocId) -> impl DoubleEndedIterator<Item = Node> {
        self.by_owner.range((doc, 0)..=(doc, Node::MAX)).map(|&(_, node)| node)
    }

    /// Adds one of a document's vectors. The blob must have the field's size.
    pub fn insert(&mut self, doc: DocId, blob: &[u8]) {
        let is_new = self.nodes_of(doc).next().is_none();
        self.documents += usize::from(is_new);
        self.by_owner.insert((doc, self.len() as Node));
        self.owners.push(doc);
        self.store.push(blob);
        if let Some(graph) = &mut self.graph {
            graph.insert(&self.store, self.spec.build_breadth, &mut self.rng);
        }
    }

    pub fn remove(&mut self, doc: DocId) {
        // From the highest down, so that none of them is moved before its turn.
        let nodes: Vec<Node> = self.nodes_of(doc).rev().collect();
        self.documents -= usize::from(!nodes.is_empty());
        for node in nodes {
            if let Some(graph) = &mut self.graph {
                graph.swap_remove(&self.store, node);
            }
            self.store.swap_remove(node);
            self.owners.swap_remove(node as usize);
            self.by_owner.remove(&(doc, node));
            if let Some(&moved) = self.owners.get(node as usize) {
                self.by_owner.remove(&(moved, self.len() as Node));
                self.by_owner.insert((moved, node));
            }
        }
        release_spare(&mut self.owners);
    }

    pub fn into_teardown(self) -> Teardown {
        let graph = self.graph.into_iter().flat_map(Graph::into_teardown);
        Box::new(graph.chain(self.by_owner.into_iter().map(drop)).chain(self.store.into_teardown()))
    }

    fn query(&self, blob: &[u8]) -> Result<Store> {
        let (given, expected) = (blob.len(), self.spec.blob_len());
        if given != expected {
            return Err(errors::invalid(format_args!(
                "Error parsing vector similarity query: query vector blob size ({given}) does not \
                 match index's expected size ({expected})."
            )));
        }
        let mut query = empty_store(&self.spec);
        query.push(blob);
        Ok(query)
    }

    /// The `count` nearest documents, nearest first. `among` must be sorted.
    pub fn nearest(
        &self,
        blob: &[u8],
        count: usize,
        options: &VectorOptions,
        among: Option<&[DocId]>,
        deadline: &Deadline,
    ) -> Result<Vec<Found>> {
        let query = self.query(blob)?;
        options.check(self.spec.algorithm, false, among.is_some())?;
        if count > MOST_NEAREST {
            return Err(errors::invalid(format_args!(
                "Error parsing vector similarity query: query KNN K parameter is too large, must \
                 not exceed {MOST_NEAREST}"
            )));
        }
        let mut found =
            self.walk_until(&query, count, options, among, deadline, |found| found.len() >= count);
        if count < found.len() {
            found.select_nth_unstable_by(count, by_distance);
            found.truncate(count);
        }
        found.sort_unstable_by(by_distance);
        Ok(found)
    }

    /// The documents no farther than `radius`, nearest first.
    pub fn within(
        &self,
        blob: &[u8],
        radius: f64,
        options: &VectorOptions,
        deadline: &Deadline,
    ) -> Result<Vec<Found>> {
        let query = self.query(blob)?;
        if radius < 0.0 {
            return Err(errors::invalid(format_args!(
                "Error parsing vector similarity query: negative radius ({}) given in a range query",
                decimal::general(radius, 6)
            )));
        }
        options.check(self.spec.algorithm, true, false)?;
        let is_double = self.spec.number_type == store::NumberType::Float64;
        let radius = if is_double { radius } else { f64::from(radius as f32) };
        let reach = radius * (1.0 + options.epsilon.unwrap_or(self.spec.epsilon));
        // A walk is least sure of the farthest nodes that it keeps, so half must be out of reach.
        let is_enough = |found: &[Found]| {
            found.iter().filter(|(_, distance)| *distance <= reach).count() * 2 < found.len()
        };
        let mut found =
            self.walk_until(&query, FIRST_RANGE_BREADTH, options, None, deadline, is_enough);
        found.retain(|&(_, distance)| distance <= radius);
        found.sort_unstable_by(by_distance);
        Ok(found)
    }

    /// Walks the graph ever more broadly until it has enough, or until measuring everything is cheaper.
    fn walk_until(
        &self,
        query: &Store,
        least_breadth: usize,
        options: &VectorOptions,
        among: Option<&[DocId]>,
        deadline: &Deadline,
        is_enough: impl Fn(&[Found]) -> bool,
    ) -> Vec<Found> {
        let asked = options.breadth.map_or(self.spec.search_breadth, |(breadth, _)| breadth);
        let mut breadth = asked.max(least_breadth).max(1);
        let candidates = among.map_or(self.len(), <[DocId]>::len);
        while let Some(graph) = &self.graph {
            // The fewer documents a filter lets through, the farther a walk must go to find them.
            let walk_cost = breadth.saturating_mul(WALK_COST * self.len() / candidates.max(1));
            let is_worth_it = match options.policy {
                Some(Policy::Exact) => false,
                Some(Policy::Walk) => breadth < candidates,
                None => walk_cost.max(breadth) < candidates,
            };
            if !is_worth_it || deadline.was_reached() {
                break;
            }
            // Once time has run out, what is left of the walk measures nothing.
            let distance_to = |node| {
                if deadline.has_passed() {
                    f32::INFINITY
                } else {
                    query.estimate(0, &self.store, node)
                }
            };
            let accepts = |node: Node| {
                among.is_none_or(|docs| docs.binary_search(&self.owners[node as usize]).is_ok())
            };
            let near = graph.search(&self.store, Effort::of_breadth(breadth), distance_to, accepts);
            let found = self.measure(query, deadline, near.iter().map(|near| near.node()));
            if near.len() < breadth || is_enough(&found) {
                return found;
            }
            breadth *= 4;
        }
        match among {
            Some(docs) => {
                self.measure(query, deadline, docs.iter().flat_map(|&doc| self.nodes_of(doc)))
            }
            None => self.measure(query, deadline, 0..self.len() as Node),
        }
    }

    /// Gives each document once, with the distance of its nearest vector. It stops at the deadline.
    fn measure(
        &self,
        query: &Store,
        deadline: &Deadline,
        nodes: impl Iterator<Item = Node>,
    ) -> Vec<Found> {
        let (mut nodes, mut found) = (nodes.peekable(), Vec::new());
        while let Some(node) = nodes.next()
            && !deadline.has_passed()
        {
            if let Some(&next) = nodes.peek() {
                self.store.prefetch_whole(next);
            }
            found.push((self.owners[node as usize], query.distance(0, &self.store, node)));
        }
        if self.documents < self.len() {
            found.sort_unstable_by(|one, other| one.0.cmp(&other.0).then(by_distance(one, other)));
            found.dedup_by_key(|(doc, _)| *doc);
        }
        found
    }
}

fn empty_store(spec: &VectorSpec) -> Store {
    Store::new(spec.number_type, spec.dimensions, spec.metric, spec.algorithm != Algorithm::Flat)
}

/// NaN comes last, and ties go to the older document.
fn by_distance(one: &Found, other: &Found) -> Ordering {
    let order = one.1.partial_cmp(&other.1);
    order.unwrap_or_else(|| one.1.is_nan().cmp(&other.1.is_nan())).then(one.0.cmp(&other.0))
}
