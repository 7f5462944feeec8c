//! A vector set in RDB files and DUMP payloads, in the format of Redis's `vectorset` type.
//!
//! A header gives the dimensions, the count, the quantization with the degree, and flags. The
//! projection follows, if there is one. Each element is then its name, its attributes if any element
//! has some, its stored vector, and a counted list of numbers: its id, its level, each layer's
//! links, and its scale.

use std::collections::HashMap;
use std::ops::Bound;

use super::projection::Projection;
use super::quantized::{Quantization, Scale, Vectors};
use super::{DEGREES, MOST_DIMENSIONS, VectorSet};
use crate::config::EventClass;
use crate::modules::vectors::hnsw::{Graph, Neighbour, Node, Space};
use crate::types::extension::PART_BYTES;
use crate::types::{Collection, Extension, ExtensionType, RdbMark, ValueReader, ValueWriter};

const HAS_PROJECTION: u64 = 1;
const HAS_ATTRIBUTES: u64 = 2;
/// Lies above the level. From version 1 on, each layer also names its longest link.
const NODE_VERSION_SHIFT: u32 = 24;

impl Extension for VectorSet {
    // Redis publishes no keyspace event for these commands.
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "vectorset",
        RdbMark::Module { newest_version: 0 },
        EventClass::empty(),
    );

    const SAVES_IN_PARTS: bool = true;

    fn save(&self, out: &mut dyn ValueWriter) {
        self.save_every_part(out);
    }

    /// A position is the number of the next node.
    fn save_part(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        // A loader starts its searches at the first node of the top layer.
        let entry = self.graph.entry();
        if position == 0 {
            self.save_header(out);
            self.save_node(entry, out);
        }
        let mut work = 0;
        for node in position as Node..self.len() as Node {
            if work >= PART_BYTES {
                return Some(node.into());
            }
            if node != entry {
                self.save_node(node, out);
                work += self.work_to_save(node);
            }
        }
        None
    }

    /// Leaves out the graph, which a replica builds with random levels of its own.
    fn digest(&self, out: &mut dyn ValueWriter) {
        self.save_header(out);
        for node in self.by_name.nodes_from(&self.elements, Bound::Unbounded) {
            self.save_element(node, out);
            out.unsigned(pack_scale(self.vectors.scale(node)));
        }
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> Result<Self, String> {
        let dimensions = read_dimensions(input)?;
        let (count, shape, flags) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
        let kinds = [Quantization::None, Quantization::Bytes, Quantization::Bits];
        let quantization =
            *kinds.get(shape as usize & 0xff).ok_or_else(|| damaged("quantization"))?;
        let degree = match shape as usize >> 8 & 0xffff {
            0 => 16,
            degree => degree.clamp(*DEGREES.start(), *DEGREES.end()),
        };
        let mut projection = None;
        if flags & HAS_PROJECTION != 0 {
            let matrix =
                Projection::from_bytes(read_dimensions(input)?, dimensions, &input.string()?);
            projection = Some(matrix.ok_or_else(|| damaged("projection"))?);
        }
        let mut set = Self::new(Vectors::new(quantization, dimensions), degree, projection, 0);
        let mut saved = Vec::new();
        for _ in 0..count {
            saved.push(set.load_element(input, flags & HAS_ATTRIBUTES != 0)?);
        }
        set.link_loaded(saved).ok_or_else(|| damaged("graph"))?;
        Ok(set)
    }
}

impl VectorSet {
    fn save_header(&self, out: &mut dyn ValueWriter) {
        out.unsigned(self.vectors.dimensions() as u64);
        out.unsigned(self.len() as u64);
        out.unsigned(self.vectors.quantization() as u64 | (self.graph.degree() as u64) << 8);
        let attributes = if self.with_attributes > 0 { HAS_ATTRIBUTES } else { 0 };
        let projection = if self.projection.is_some() { HAS_PROJECTION } else { 0 };
        out.unsigned(attributes | projection);
        if let Some(projection) = &self.projection {
            out.unsigned(projection.inputs() as u64);
            projection.clone().save(out);
        }
    }

    /// In bytes written. The format names a node's longest link, so each link is measured too, which
    /// costs about as much as writing a sixteenth of a vector.
    fn work_to_save(&self, node: Node) -> usize {
        let text = self.name(node).len() + self.attributes(node).map_or(0, <[u8]>::len);
        let (dimensions, links) = (self.vectors.dimensions(), self.graph.links(node, 0).len());
        text + dimensions + (1 + links) * (size_of::<u64>() + dimensions / 16)
    }

    fn save_element(&self, node: Node, out: &mut dyn ValueWriter) {
        out.string(self.name(node));
        if self.with_attributes > 0 {
            out.string(self.attributes(node).unwrap_or_default());
        }
        out.string(&self.vectors.raw(node));
    }

    fn save_node(&self, node: Node, out: &mut dyn ValueWriter) {
        self.save_element(node, out);
        let numbers = self.node_numbers(node);
        out.unsigned(numbers.len() as u64);
        numbers.into_iter().for_each(|number| out.unsigned(number));
    }

    fn node_numbers(&self, node: Node) -> Vec<u64> {
        // The highest id is the count of insertions, which VINFO shows.
        let id = |node: Node| self.insertions - self.len() as u64 + 1 + u64::from(node);
        let level = self.graph.level(node);
        let mut numbers = vec![id(node), level as u64 | 1 << NODE_VERSION_SHIFT];
        for layer in 0..=level {
            let links = self.graph.links(node, layer);
            let room = self.graph.degree() * if layer == 0 { 2 } else { 1 };
            numbers.extend([links.len() as u64, room.max(links.len()) as u64]);
            numbers.extend(links.iter().map(|&link| id(link)));
            links.iter().for_each(|&link| self.vectors.prefetch(link));
            let measure = |(&link, index)| Neighbour::new(self.vectors.between(node, link), index);
            let longest = links.iter().zip(0..).map(measure).max();
            numbers.push(longest.map_or(0, |link| pack(link.node(), link.distance().to_bits())));
        }
        numbers.push(pack_scale(self.vectors.scale(node)));
        numbers
    }

    fn load_element(
        &mut self,
        input: &mut dyn ValueReader,
        has_attributes: bool,
    ) -> Result<SavedNode, String> {
        let name = input.string()?;
        let attributes = if has_attributes { input.string()? } else { Vec::new() };
        let vector = input.string()?;
        let numbers = (0..input.unsigned()?).map(|_| input.unsigned());
        let (node, scale) = SavedNode::read(&numbers.collect::<Result<Vec<_>, _>>()?)
            .ok_or_else(|| damaged("node"))?;
        if self.find(&name).is_some() {
            return Err(damaged("list of names"));
        }
        self.vectors.push_raw(&vector, scale).ok_or_else(|| damaged("vector"))?;
        self.push_element(&name, &attributes);
        Ok(node)
    }

    fn link_loaded(&mut self, saved: Vec<SavedNode>) -> Option<()> {
        let by_id: HashMap<u64, Node> = saved.iter().map(|node| node.id).zip(0..).collect();
        let highest_id = *by_id.keys().max()?;
        if by_id.len() != saved.len() || highest_id > i64::MAX as u64 {
            return None;
        }
        self.insertions = highest_id.max(saved.len() as u64);
        self.id = xxhash_rust::xxh3::xxh3_64_with_seed(self.name(0), highest_id) as u32;
        let resolve = |ids: Vec<u64>| ids.iter().map(|id| by_id.get(id).copied()).collect();
        let nodes = saved.into_iter().map(|node| node.layers.into_iter().map(resolve).collect());
        self.graph = Graph::from_links(self.graph.degree(), nodes.collect::<Option<_>>()?)?;
        Some(())
    }
}

/// A node whose links are still the file's ids.
struct SavedNode {
    id: u64,
    layers: Vec<Vec<u64>>,
}

impl SavedNode {
    fn read(numbers: &[u64]) -> Option<(Self, Scale)> {
        let (&[id, level], mut rest) = numbers.split_first_chunk()?;
        let version = level as usize >> NODE_VERSION_SHIFT & 0xff;
        let mut layers = Vec::new();
        for _ in 0..=level & 0xff {
            let (&[count, room], after) = rest.split_first_chunk()?;
            let (links, after) = after.split_at_checked(count as usize)?;
            if version > 1 || count > room {
                return None;
            }
            layers.push(links.to_vec());
            // Version 1 has one more number here, the longest link, which is not needed.
            rest = after.get(version..)?;
        }
        let scale = *rest.first()?;
        let (norm, range) = (f32::from_bits(scale as u32), f32::from_bits((scale >> 32) as u32));
        Some((Self { id, layers }, Scale { norm, range }))
    }
}

fn pack(low: u32, high: u32) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

fn pack_scale(scale: Scale) -> u64 {
    pack(scale.norm.to_bits(), scale.range.to_bits())
}

fn read_dimensions(input: &mut dyn ValueReader) -> Result<usize, String> {
    let count = input.unsigned()? as usize;
    if (1..=MOST_DIMENSIONS).contains(&count) { Ok(count) } else { Err(damaged("dimension")) }
}

fn damaged(part: &str) -> String {
    format!("a vector set has an invalid {part}")
}
