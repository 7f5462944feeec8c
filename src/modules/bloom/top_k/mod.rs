//! The most frequent items of a stream, by the HeavyKeeper method.
//!
//! An item counts in one cell of each row. It wears down another item's count there, with a chance
//! that falls as that count rises. A min-heap keeps the leaders by name.

mod codec;
mod commands;

pub use commands::commands;

use std::rc::Rc;

use super::block::Block;
use super::count_min::cells_of;
use super::sketch_collection;
use crate::types::murmur::murmur2;
use crate::types::{Collection, Teardown, allocated};

const FINGERPRINT_SEED: u32 = 1919;
const CELL_LEN: usize = 8;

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
    cells: Block,
    width: usize,
    decay: f64,
    /// A min-heap by count, of `k` places. A clone shares it until it changes.
    leaders: Rc<[Leader]>,
    item_bytes: usize,
    /// The state of the sketch's own random generator. It is saved, so that a replica draws the same
    /// numbers.
    seed: u64,
}

/// Spends `hits` on wearing down a count. If that reaches zero, gives how many were not yet spent
/// before the last one.
fn wear_down(count: &mut u32, mut hits: u32, decay: f64, rng: &mut fastrand::Rng) -> Option<u32> {
    while hits > 0 {
        let (chance, roll) = (decay.powf(f64::from(*count)), rng.f64());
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

/// Restores the heap below a place. Ties decide who is expelled next, so as in Redis a leader passes
/// an equal on its first step only.
fn sift_down(leaders: &mut [Leader], start: usize) {
    let (mut place, count) = (start, leaders[start].count);
    loop {
        let children = (2 * place + 1..leaders.len()).take(2);
        let Some(child) = children.min_by_key(|&it| leaders[it].count) else { return };
        let below = leaders[child].count;
        if below > count || below == count && place != start {
            return;
        }
        leaders.swap(place, child);
        place = child;
    }
}

impl TopK {
    fn new([k, width, depth]: [u64; 3], decay: f64, seed: u64, room: usize) -> Option<Self> {
        // Unlike cells, vacant places take memory at once, so they get a small share of the room.
        let leader_bytes = usize::try_from(k).ok()?.checked_mul(size_of::<Leader>())?;
        if leader_bytes > room / 16 {
            return None;
        }
        let len = (width * depth).checked_mul(CELL_LEN as u64)?;
        let cells = Block::zeros(len, room - leader_bytes)?;
        let leaders = std::iter::repeat_n(Leader::default(), k as usize).collect();
        Some(Self { cells, width: width as usize, decay, leaders, item_bytes: 0, seed })
    }

    fn cell_count(&self) -> usize {
        self.cells.len() / CELL_LEN
    }

    fn depth(&self) -> usize {
        self.cell_count() / self.width
    }

    fn cell(&self, index: usize) -> [u32; 2] {
        let both = u64::from_le_bytes(self.cells.get(index * CELL_LEN));
        [both as u32, (both >> 32) as u32]
    }

    fn set_cell(&mut self, index: usize, [owner, count]: [u32; 2]) {
        let both = u64::from(count) << 32 | u64::from(owner);
        self.cells.write(index * CELL_LEN, &both.to_le_bytes());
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
        let (mut rng, mut estimate) = (fastrand::Rng::with_seed(self.seed), 0);
        for cell in cells_of(item, self.width, self.cell_count()) {
            let [owner, mut count] = self.cell(cell);
            let own_count = if count == 0 || owner == fingerprint {
                Some(count.saturating_add(hits))
            } else {
                wear_down(&mut count, hits, self.decay, &mut rng)
            };
            self.set_cell(cell, own_count.map_or([owner, count], |own| [fingerprint, own]));
            estimate = estimate.max(own_count.unwrap_or(0));
        }
        self.seed = rng.get_seed();
        if estimate < self.leaders[0].count {
            return None;
        }
        if let Some(place) = self.place_of(item, fingerprint) {
            let leaders = Rc::make_mut(&mut self.leaders);
            leaders[place].count = estimate;
            sift_down(leaders, place);
            return None;
        }
        let newcomer = Leader { fingerprint, count: estimate, item: Some(item.into()) };
        let leaders = Rc::make_mut(&mut self.leaders);
        let expelled = std::mem::replace(&mut leaders[0], newcomer).item;
        sift_down(leaders, 0);
        self.item_bytes += allocated(item.len());
        self.item_bytes -= expelled.as_ref().map_or(0, |item| allocated(item.len()));
        expelled
    }

    /// The leaders and their counts, highest first.
    fn ranking(&self) -> Vec<(&[u8], u32)> {
        let counted = self.leaders.iter().filter(|leader| leader.count > 0);
        let mut ranking: Vec<_> =
            counted.map(|it| (it.item.as_deref().unwrap_or_default(), it.count)).collect();
        ranking.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        ranking
    }
}

impl Collection for TopK {
    fn len(&self) -> usize {
        1
    }

    fn heap_bytes(&self) -> usize {
        let leaders = allocated(2 * size_of::<usize>() + size_of_val(&*self.leaders));
        self.cells.heap_bytes() + leaders + self.item_bytes
    }

    fn unshare(&mut self) {
        Rc::make_mut(&mut self.leaders);
    }

    fn into_teardown(self) -> Teardown {
        let mut leaders = self.leaders;
        let items = (0..leaders.len()).map_while(move |place| {
            Rc::get_mut(&mut leaders)?[place].item = None;
            Some(())
        });
        Box::new(items.chain(self.cells.into_teardown()))
    }

    sketch_collection!();
}
