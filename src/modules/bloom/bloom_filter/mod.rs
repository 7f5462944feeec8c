//! A scalable Bloom filter: when its newest layer is full, it adds a larger and stricter one.

mod commands;
mod layer;

pub use commands::commands;
use layer::{Layer, Probe, Shape};

use super::chunks::{self, Fields};
use super::limits::LARGEST_VALUE;
use super::{LONGEST_PREFETCHED_ITEM, Loaded, NO_EVENTS, ensure, read_small, sketch_collection};
use crate::types::murmur::{murmur2, murmur64a};
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter, allocated,
};

// The bits of the saved options.
const UNROUNDED: u32 = 1;
const WIDE_HASH: u32 = 4;
const NON_SCALING: u32 = 8;
const KNOWN_OPTIONS: u32 = 15;

/// Each layer halves the error rate, so that the rates add up to no more than the one asked for.
const TIGHTENING: f64 = 0.5;
/// No double can be halved more often.
const MOST_LAYERS: u64 = 1100;
/// A layer up to this size is likely to be in the processor's cache, if it is in much use.
const CACHED_BYTES: usize = 32 * 1024;

#[derive(Clone)]
pub struct BloomFilter {
    /// Never empty.
    layers: Vec<Layer>,
    items: u64,
    options: u32,
    expansion: u32,
    /// The memory of all the layers' bits.
    block_bytes: usize,
}

#[derive(Clone, Copy)]
struct Sizing {
    capacity: i64,
    error_rate: f64,
    expansion: i64,
    scales: bool,
}

enum Refusal {
    Full,
    CannotGrow,
}

impl BloomFilter {
    fn new(sizing: Sizing, room: usize) -> Option<Self> {
        let (error_rate, scaling) = if sizing.scales {
            (sizing.error_rate * TIGHTENING, 0)
        } else {
            (sizing.error_rate, NON_SCALING)
        };
        let layer = Layer::empty(Shape::new(sizing.capacity as u64, error_rate)?, room)?;
        Some(Self::of(vec![layer], 0, UNROUNDED | WIDE_HASH | scaling, sizing.expansion as u32))
    }

    fn of(mut layers: Vec<Layer>, items: u64, options: u32, expansion: u32) -> Self {
        layers.shrink_to_fit();
        let block_bytes = layers.iter().map(|layer| layer.bytes.heap_bytes()).sum();
        Self { layers, items, options, expansion, block_bytes }
    }

    /// The bytes of all the layers' bits.
    fn size(&self) -> usize {
        self.layers.iter().map(|layer| layer.bytes.len()).sum()
    }

    fn scales(&self) -> bool {
        self.options & NON_SCALING == 0
    }

    #[inline]
    fn probe(&self, item: &[u8]) -> Probe {
        if self.options & WIDE_HASH == 0 {
            let first = murmur2(item, 0x9747_b28c);
            return Probe { first: first.into(), stride: murmur2(item, first).into() };
        }
        let first = murmur64a(item, 0xc6a4_a793_5bd1_e995);
        Probe { first, stride: murmur64a(item, first) }
    }

    #[inline]
    fn contains(&self, probe: Probe) -> bool {
        self.layers.iter().rev().any(|layer| layer.contains(probe))
    }

    /// Adds an item that the filter does not contain.
    #[inline]
    fn insert(&mut self, probe: Probe) -> Result<(), Refusal> {
        let newest = &self.layers[self.layers.len() - 1].shape;
        if newest.items >= newest.capacity {
            if !self.scales() {
                return Err(Refusal::Full);
            }
            self.grow().ok_or(Refusal::CannotGrow)?;
        }
        self.layers.last_mut().expect("a filter has a layer").insert(probe);
        self.items = self.items.saturating_add(1);
        Ok(())
    }

    #[cold]
    fn grow(&mut self) -> Option<()> {
        if self.layers.len() as u64 >= MOST_LAYERS {
            return None;
        }
        let newest = self.layers.last()?.shape;
        let capacity = newest.capacity.checked_mul(self.expansion.into())?;
        let shape = Shape::new(capacity, newest.error_rate * TIGHTENING)?;
        let layer = Layer::empty(shape, LARGEST_VALUE.saturating_sub(self.size()))?;
        self.block_bytes += layer.bytes.heap_bytes();
        self.layers.reserve_exact(1);
        self.layers.push(layer);
        Some(())
    }

    /// The first chunk of BF.SCANDUMP.
    fn header(&self) -> Vec<u8> {
        let count = self.layers.len() as u64;
        let fields =
            [(self.items, 8), (count, 4), (self.options.into(), 4), (self.expansion.into(), 4)];
        let mut header: Vec<u8> = chunks::pack(&fields).collect();
        for Layer { shape, .. } in &self.layers {
            header.extend(chunks::pack(&[
                (shape.bits / 8, 8),
                (shape.bits, 8),
                (shape.items, 8),
                (shape.error_rate.to_bits(), 8),
                (shape.bits_per_item.to_bits(), 8),
                (shape.hashes.into(), 4),
                (shape.capacity, 8),
                (shape.power.into(), 1),
            ]));
        }
        header
    }

    /// A filter with no bit set yet.
    fn from_header(header: &[u8], mut room: usize) -> Option<Self> {
        let mut fields = Fields(header);
        let (items, count) = (fields.unsigned(8)?, fields.unsigned(4)?);
        let (options, expansion) = (fields.unsigned(4)? as u32, fields.unsigned(4)? as u32);
        if !(1..=MOST_LAYERS).contains(&count) || options > KNOWN_OPTIONS {
            return None;
        }
        // The layers' items must add up to the filter's.
        let (mut layers, mut unplaced) = (Vec::new(), items);
        for _ in 0..count {
            let bytes = fields.unsigned(8)?;
            let shape = Shape {
                bits: fields.unsigned(8)?,
                items: fields.unsigned(8)?,
                error_rate: fields.double()?,
                bits_per_item: fields.double()?,
                hashes: fields.unsigned(4)? as u32,
                capacity: fields.unsigned(8)?,
                power: fields.unsigned(1)? as u32,
            };
            if !shape.is_sound(bytes) {
                return None;
            }
            unplaced = unplaced.checked_sub(shape.items)?;
            layers.push(Layer::empty(shape, room)?);
            room -= bytes as usize;
        }
        (fields.0.is_empty() && unplaced == 0).then(|| Self::of(layers, items, options, expansion))
    }
}

impl Collection for BloomFilter {
    fn len(&self) -> usize {
        self.layers.len()
    }

    fn heap_bytes(&self) -> usize {
        self.block_bytes + allocated(size_of_val(&self.layers[..]))
    }

    /// Each bit of an item is a cache miss of its own, and these then overlap. An older layer is
    /// half full, so two bits mostly show that it lacks the item.
    fn prefetch_for(&self, item: &[u8]) {
        if self.block_bytes <= CACHED_BYTES || item.len() > LONGEST_PREFETCHED_ITEM {
            return;
        }
        let (probe, mut count) = (self.probe(item), 16);
        for layer in self.layers.iter().rev().take_while(|it| it.bytes.len() > CACHED_BYTES) {
            layer.prefetch(probe, count);
            count = 2;
        }
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.layers.into_iter().flat_map(|layer| layer.bytes.into_teardown()))
    }

    sketch_collection!();
}

impl Extension for BloomFilter {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("MBbloom--", RdbMark::Module { newest_version: 4 }, NO_EVENTS);

    const SAVES_IN_PARTS: bool = true;

    fn encoding_version(&self) -> u16 {
        4
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        for number in
            [self.items, self.layers.len() as u64, self.options.into(), self.expansion.into()]
        {
            out.unsigned(number);
        }
        for Layer { shape, bytes, .. } in &self.layers {
            out.unsigned(shape.capacity);
            out.double(shape.error_rate);
            out.unsigned(shape.hashes.into());
            out.double(shape.bits_per_item);
            out.unsigned(shape.bits);
            out.unsigned(shape.power.into());
            bytes.save(out);
            out.unsigned(shape.items);
        }
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Loaded<Self> {
        let (items, count) = (input.unsigned()?, input.unsigned()?);
        let options = if version >= 2 { read_small(input)? } else { 0 };
        let expansion = if version >= 4 { read_small(input)? } else { 2 };
        let is_known = version > 0 && options <= KNOWN_OPTIONS;
        ensure(is_known && (1..=MOST_LAYERS).contains(&count), "Bloom filter")?;
        let mut layers = Vec::new();
        for _ in 0..count {
            let mut shape = Shape {
                capacity: input.unsigned()?,
                error_rate: input.double()?,
                hashes: read_small(input)?,
                bits_per_item: input.double()?,
                bits: input.unsigned()?,
                power: read_small(input)?,
                items: 0,
            };
            let bytes = input.string()?;
            shape.items = input.unsigned()?;
            ensure(shape.is_sound(bytes.len() as u64), "Bloom filter")?;
            layers.push(Layer { shape, bytes: bytes.into() });
        }
        Ok(Self::of(layers, items, options, expansion))
    }
}
