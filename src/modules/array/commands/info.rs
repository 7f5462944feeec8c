//! ARINFO, and the settings that it goes by.
//!
//! Redis cuts an array into slices of a fixed span. An array here is not kept so, and ARINFO works
//! out the slices that Redis would make for its elements.

use super::indexes::write_index;
use crate::commands::prelude::*;
use crate::config::kinds::{Int, Then, only_if};
use crate::config::{Config, module_settings};
use crate::modules::array::value::{Array, LAST_INDEX};

/// Redis's directory of slices gains a second level beyond this many, in blocks of as many.
const BLOCK_SLICES: u64 = 2048;
/// The least room that Redis gives a second level, a sparse slice and a dense one.
const LEAST_BLOCKS: u64 = 4;
const LEAST_SPARSE_ROOM: u64 = 4;
const LEAST_DENSE_ROOM: u64 = 8;

module_settings! {
    pub struct Settings {
        /// The span of a slice, as ARINFO counts them.
        slice_size: i64 = "array-slice-size", Then(Int(256, 65536), power_of_two), "4096";
        /// The most elements in a slice that ARINFO counts as sparse.
        sparse_most: i64 = "array-sparse-kmax", Int(0, 256), "10";
        /// Must be less than `array-sparse-kmax`, and has no other effect.
        sparse_least: i64 = "array-sparse-kmin", Int(0, 256), "5";
    }
}

fn power_of_two(size: i64) -> std::result::Result<i64, String> {
    only_if(size.count_ones() == 1, size, "array-slice-size must be a power of two")
}

pub fn check_settings(old: &Config, new: &Config) -> std::result::Result<(), String> {
    let (old, new) = (old.of::<Settings>(), new.of::<Settings>());
    let is_in_order = new.sparse_most == 0 || new.sparse_least < new.sparse_most;
    if new.sparse_most != old.sparse_most {
        let why = "array-sparse-kmax must be greater than array-sparse-kmin when non-zero";
        return only_if(is_in_order, (), why);
    }
    let why = "array-sparse-kmin must be less than array-sparse-kmax";
    only_if(is_in_order || new.sparse_least == old.sparse_least, (), why)
}

pub fn arinfo(cx: &mut Context, args: &mut Args) -> Result {
    let (key, is_full) = (args.bytes()?, args.accept("FULL"));
    args.finish()?;
    let array = cx.db.get::<Array>(key)?.ok_or(Error::NoSuchKey)?;
    let (settings, reply) = (cx.config.of::<Settings>(), &mut cx.reply);
    let slice_size = settings.slice_size as u64;
    let last_slice = (array.span() - 1) / slice_size;
    let (directory, blocks) = if last_slice < BLOCK_SLICES {
        ((last_slice + 1).next_power_of_two(), 0)
    } else {
        let blocks = first_in_each(array, slice_size * BLOCK_SLICES).count() as u64;
        (blocks.next_power_of_two().max(LEAST_BLOCKS), blocks)
    };
    reply.map(if is_full { 12 } else { 7 });
    reply.field("count").integer(array.len());
    write_index(reply.field("len"), array.span());
    let next = if array.cursor > LAST_INDEX { 0 } else { array.cursor };
    write_index(reply.field("next-insert-index"), next);
    reply.field("slices").integer(first_in_each(array, slice_size).count());
    reply.field("directory-size").integer(directory);
    reply.field("super-dir-entries").integer(blocks);
    reply.field("slice-size").integer(slice_size);
    if is_full {
        write_slices(reply, array, settings);
    }
    Ok(())
}

/// The lowest index in each stretch of `span` indexes that has any. The span is a power of two.
fn first_in_each(array: &Array, span: u64) -> impl Iterator<Item = u64> {
    let first_from = move |low| Some(array.range(low..=LAST_INDEX).next()?.0);
    std::iter::successors(first_from(0), move |index| {
        first_from((index | (span - 1)).checked_add(1)?)
    })
}

#[derive(Default)]
struct Totals {
    slices: u64,
    room: u64,
    elements: u64,
}

fn write_slices(reply: &mut Reply, array: &Array, settings: &Settings) {
    let (mut dense, mut sparse) = (Totals::default(), Totals::default());
    let slice_size = settings.slice_size as u64;
    for first in first_in_each(array, slice_size) {
        let slice = array.range(first..=LAST_INDEX.min(first | (slice_size - 1)));
        let (count, last) = slice.fold((0, first), |(count, _), (index, _)| (count + 1, index));
        let (totals, room) = if count > settings.sparse_most as u64 {
            (&mut dense, LEAST_DENSE_ROOM.max(last - first + 1))
        } else {
            (&mut sparse, LEAST_SPARSE_ROOM.max(count))
        };
        totals.slices += 1;
        totals.room += room.next_power_of_two();
        totals.elements += count;
    }
    let ratio = |part: u64, whole: u64| part as f64 / whole.max(1) as f64;
    reply.field("dense-slices").integer(dense.slices);
    reply.field("sparse-slices").integer(sparse.slices);
    reply.field("avg-dense-size").double(ratio(dense.room, dense.slices));
    reply.field("avg-dense-fill").double(ratio(dense.elements, dense.room));
    reply.field("avg-sparse-size").double(ratio(sparse.room, sparse.slices));
}
