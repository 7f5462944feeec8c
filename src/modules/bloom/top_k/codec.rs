//! A top-k list in RDB files and DUMP payloads, as Redis's module saves it.
//!
//! ```text
//! k | width | depth | decay | cells | places | item...
//! place:  fingerprint (4 bytes) | length of the item (4) | unused (8) | count (8)
//! ```

use super::{CELL_LEN, Leader, TopK};
use crate::modules::bloom::{Loaded, NO_EVENTS, chunks, ensure};
use crate::modules::lazy_string;
use crate::modules::little_endian::read_unsigned;
use crate::types::extension::PART_BYTES;
use crate::types::{Extension, ExtensionType, RdbMark, ValueReader, ValueWriter, allocated};

const PLACE_LEN: usize = 24;

impl TopK {
    /// All that comes before the items.
    fn save_head(&self, out: &mut dyn ValueWriter) {
        for size in [self.leaders.len(), self.width, self.depth()] {
            out.unsigned(size as u64);
        }
        out.double(self.decay);
        self.cells.save(out);
        let (leaders, seed) = (self.leaders.clone(), self.seed);
        lazy_string::save(out, leaders.len(), PLACE_LEN, move |places, bytes| {
            for place in places {
                let leader = &leaders[place];
                let len = leader.item.as_ref().map_or(0, |item| item.len() as u64);
                // Redis saves a pointer here, and ignores it on loading. The first carries the seed.
                let unused = if place == 0 { seed } else { 0 };
                let (fingerprint, count) = (leader.fingerprint.into(), leader.count.into());
                bytes.extend(chunks::pack(&[(fingerprint, 4), (len, 4), (unused, 8), (count, 8)]));
            }
        });
    }
}

impl Extension for TopK {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("TopK-TYPE", RdbMark::Module { newest_version: 0 }, NO_EVENTS);

    const SAVES_IN_PARTS: bool = true;

    fn save(&self, out: &mut dyn ValueWriter) {
        self.save_every_part(out);
    }

    /// A position is the place of the next item.
    fn save_part(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        if position == 0 {
            self.save_head(out);
        }
        let mut saved_bytes = 0;
        for place in position as usize..self.leaders.len() {
            if saved_bytes >= PART_BYTES {
                return Some(place as u64);
            }
            let item = self.leaders[place].item.as_deref().unwrap_or_default();
            out.string(&[item, b"\0"].concat());
            saved_bytes += PLACE_LEN + item.len();
        }
        None
    }

    /// Leaves out the seed, which is not part of the data.
    fn digest(&self, out: &mut dyn ValueWriter) {
        Self { seed: 0, ..self.clone() }.save(out);
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> Loaded<Self> {
        let (k, width, depth) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
        let (decay, cells, places) = (input.double()?, input.string()?, input.string()?);
        let has_cells =
            width.saturating_mul(depth).saturating_mul(CELL_LEN as u64) == cells.len() as u64;
        let has_places = k.saturating_mul(PLACE_LEN as u64) == places.len() as u64;
        let is_sized = has_cells && has_places && k > 0 && !cells.is_empty();
        ensure(is_sized && decay > 0.0 && decay <= 1.0, "top-k list")?;
        let field = |bytes: &[u8], at: usize, len: usize| read_unsigned(&bytes[at..at + len]);
        let (mut leaders, mut item_bytes) = (Vec::new(), 0);
        for place in places.chunks(PLACE_LEN) {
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
            seed: field(&places, 8, 8),
        })
    }
}
