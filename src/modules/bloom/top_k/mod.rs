//! The most frequent items of a stream, by the HeavyKeeper method.
//!
//! An item counts in one cell of each row. It wears down another item's count there, with a chance
//! that falls as that count rises. A min-heap keeps the leaders by name.

mod commands;

pub use commands::commands;

use super::blocks::{self, Fields};
use super::count_min::cells_of;
use super::{Loaded, NO_EVENTS, ensure, sketch_collection};
use crate::modules::shared_bytes::SharedBytes;
use crate::types::murmur::murmur2;
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, ValueReader, ValueWriter, allocated,
};

const FINGERPRINT_SEED: u32 = 1919;
const CELL_LEN: usize = 8;
const SAVED_LEADER_LEN: usize = 24;

#[derive(Clone, Default)]
struct Leader {
    fingerprint: u32,
    count: u32,
    /// None while the place is vacant.
    item: Option<Box<[u8]>>,
}

#[derive(Clone)]
pub struct TopK {
    /// Row after row, as they are saved. Each is a fingerprint and a count.
    cells: SharedBytes,
    width: usize,
    decay: f64,
    /// A min-heap by count, of `k` places.
    leaders: Box<[Leader]>,
    item_bytes: usize,
    /// The state of the sketch's own dice. It is saved, so that a replica rolls the same numbers.
    dice: u64,
}

/// Spends `hits` on wearing down a count. If that reaches zero, gives how many were not yet spent
/// before the last one.
fn wear_down(count: &mut u32, mut hits: u32, decay: f64, dice: &mut fastrand::Rng) -> Option<u32> {
    while hits > 0 {
        let (chance, roll) = (decay.powf(f64::from(*count)), dice.f64());
        if roll >= chance {
            if hits == 1 {
                return None;
            }
            // The misses before the next success are drawn in one step.
            let misses = ((-roll).ln_1p() / (-chance).ln_1p()).max(1.0);
            hits = hits.checked_sub(misses as u32).filter(|&left| left > 0 && chance > 0.0)?;
        }
        *count -= 1;
        if *count == 0 {
            return Some(hits);
        }
        hits -= 1;
    }
    None
}

impl TopK {
    fn new([k, width, depth]: [u64; 3], decay: f64, dice: u64, room: usize) -> Option<Self> {
        // Vacant places are written out, so they get a small share of the room.
        let leaders = blocks::zeros::<Leader>(k, room / 16)?.into_boxed_slice();
        let len = (width * depth).checked_mul(CELL_LEN as u64)?;
        let cells = blocks::zeros(len, room - size_of_val(&*leaders))?.into();
        Some(Self { cells, width: width as usize, decay, leaders, item_bytes: 0, dice })
    }

    fn cell_count(&self) -> usize {
        self.cells.len() / CELL_LEN
    }

    fn depth(&self) -> usize {
        self.cell_count() / self.width
    }

    fn cell(&self, index: usize) -> [u32; 2] {
        let both = u64::from_le_bytes(self.cells.as_chunks().0[index]);
        [both as u32, (both >> 32) as u32]
    }

    fn set_cell(&mut self, index: usize, [owner, count]: [u32; 2]) {
        let both = u64::from(count) << 32 | u64::from(owner);
        self.cells.as_chunks_mut().0[index] = both.to_le_bytes();
    }

    fn place_of(&self, item: &[u8], fingerprint: u32) -> Option<usize> {
        self.leaders
            .iter()
            .rposition(|it| it.fingerprint == fingerprint && it.item.as_deref() == Some(item))
    }

    fn is_leader(&self, item: &[u8]) -> bool {
        self.place_of(item, murmur2(item, FINGERPRINT_SEED)).is_some()
    }

    fn count(&self, item: &[u8]) -> u32 {
        let fingerprint = murmur2(item, FINGERPRINT_SEED);
        let least = self.place_of(item, fingerprint).map_or(0, |_| self.leaders[0].count);
        let cells = cells_of(item, self.width, self.cell_count()).map(|cell| self.cell(cell));
        let own = cells.filter(|&[owner, count]| owner == fingerprint && count >= least);
        own.map(|[_, count]| count).max().unwrap_or(0)
    }

    /// Gives the item that this one pushes off the list.
    fn add(&mut self, item: &[u8], hits: u32) -> Option<Box<[u8]>> {
        let fingerprint = murmur2(item, FINGERPRINT_SEED);
        let (mut dice, mut estimate) = (fastrand::Rng::with_seed(self.dice), 0);
        for cell in cells_of(item, self.width, self.cell_count()) {
            let [owner, mut count] = self.cell(cell);
            let own_count = if count == 0 || owner == fingerprint {
                Some(count.saturating_add(hits))
            } else {
                wear_down(&mut count, hits, self.decay, &mut dice)
            };
            self.set_cell(cell, own_count.map_or([owner, count], |own| [fingerprint, own]));
            estimate = estimate.max(own_count.unwrap_or(0));
        }
        self.dice = dice.get_seed();
        if estimate < self.leaders[0].count {
            return None;
        }
        if let Some(place) = self.place_of(item, fingerprint) {
            self.leaders[place].count = estimate;
            self.sink(place);
            return None;
        }
        let newcomer = Leader { fingerprint, count: estimate, item: Some(item.into()) };
        let expelled = std::mem::replace(&mut self.leaders[0], newcomer).item;
        self.item_bytes += allocated(item.len());
        self.item_bytes -= expelled.as_ref().map_or(0, |item| allocated(item.len()));
        self.sink(0);
        expelled
    }

    /// Ties decide who is expelled next. As in Redis, a leader passes an equal on its first step only.
    fn sink(&mut self, start: usize) {
        let (mut place, count) = (start, self.leaders[start].count);
        loop {
            let children = (2 * place + 1..self.leaders.len()).take(2);
            let Some(child) = children.min_by_key(|&it| self.leaders[it].count) else { return };
            let below = self.leaders[child].count;
            if below > count || below == count && place != start {
                return;
            }
            self.leaders.swap(place, child);
            place = child;
        }
    }

    /// The leaders and their counts, highest first.
    fn ranking(&self) -> Vec<(&[u8], u32)> {
        let counted = self.leaders.iter().filter(|leader| leader.count > 0);
        let mut ranking: Vec<_> =
            counted.map(|it| (it.item.as_deref().unwrap_or_default(), it.count)).collect();
        ranking.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        ranking
    }

    fn write(&self, out: &mut dyn ValueWriter, dice: u64) {
        for size in [self.leaders.len(), self.width, self.depth()] {
            out.unsigned(size as u64);
        }
        out.double(self.decay);
        blocks::save(&self.cells, out);
        let mut places = Vec::new();
        for (place, leader) in self.leaders.iter().enumerate() {
            let len = leader.item.as_ref().map_or(0, |item| item.len() as u64);
            // Redis saves a pointer here, and ignores it on loading. The first carries the dice.
            let spare = if place == 0 { dice } else { 0 };
            let (fingerprint, count) = (leader.fingerprint.into(), leader.count.into());
            places.extend(blocks::pack(&[(fingerprint, 4), (len, 4), (spare, 8), (count, 8)]));
        }
        out.string(&places);
        for leader in &self.leaders {
            out.string(&[leader.item.as_deref().unwrap_or_default(), b"\0"].concat());
        }
    }
}

impl Collection for TopK {
    fn len(&self) -> usize {
        1
    }

    fn heap_bytes(&self) -> usize {
        allocated(self.cells.len()) + size_of_val(&*self.leaders) + self.item_bytes
    }

    sketch_collection!();
}

impl Extension for TopK {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("TopK-TYPE", RdbMark::Module { newest_version: 0 }, NO_EVENTS);

    const SAVES_IN_PARTS: bool = true;

    fn save(&self, out: &mut dyn ValueWriter) {
        self.write(out, self.dice);
    }

    fn digest(&self, out: &mut dyn ValueWriter) {
        self.write(out, 0);
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> Loaded<Self> {
        let (k, width, depth) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
        let (decay, cells, places) = (input.double()?, input.string()?, input.string()?);
        let has_cells =
            width.saturating_mul(depth).saturating_mul(CELL_LEN as u64) == cells.len() as u64;
        let has_places = k.saturating_mul(SAVED_LEADER_LEN as u64) == places.len() as u64;
        let is_sized = has_cells && has_places && k > 0 && !cells.is_empty();
        ensure(is_sized && decay > 0.0 && decay <= 1.0, "top-k list")?;
        let field = |bytes: &[u8], at: usize, len| Fields(&bytes[at..]).unsigned(len).unwrap_or(0);
        let (mut leaders, mut item_bytes) = (Vec::new(), 0);
        for place in places.chunks(SAVED_LEADER_LEN) {
            let (fingerprint, count) = (field(place, 0, 4) as u32, field(place, 16, 4) as u32);
            let mut item = input.string()?;
            ensure(item.pop() == Some(0), "top-k list")?;
            let is_taken = fingerprint != 0 || count != 0 || !item.is_empty();
            item_bytes += allocated(item.len());
            leaders.push(Leader { fingerprint, count, item: is_taken.then(|| item.into()) });
        }
        Ok(Self {
            cells: cells.into(),
            width: width as usize,
            decay,
            leaders: leaders.into(),
            item_bytes,
            dice: field(&places, 8, 8),
        })
    }
}
