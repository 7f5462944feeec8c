//! The commands that move slots between nodes, as a node that has them all answers.

use std::ops::RangeInclusive;

use super::parse_slot;
use crate::commands::prelude::*;
use crate::engine::cluster::slot_of;
use crate::types::Item;

pub fn migration(engine: &mut Engine, args: &mut Args) -> Result {
    let unknown = || err!("ERR unknown argument");
    let action = args.keyword().ok_or(Error::Arity)?;
    if &*action == b"IMPORT" {
        if !args.remaining().is_multiple_of(2) {
            return Err(Error::Arity);
        }
        parse_ranges(args.rest())?;
        return Err(err!("ERR this node is already the owner of the slot range"));
    }
    if !matches!(&*action, b"STATUS" | b"CANCEL") {
        return Err(unknown());
    }
    match (args.keyword().as_deref(), args.remaining()) {
        (Some(b"ALL"), 0) | (Some(b"ID"), 1) => {}
        (Some(b"ALL" | b"ID"), _) => return Err(Error::Arity),
        _ => return Err(unknown()),
    }
    if &*action == b"STATUS" {
        engine.cx.reply.array(0);
    } else {
        engine.cx.reply.integer(0);
    }
    Ok(())
}

/// No client may trim a slot that the node serves. But the log of a node that gave slots away has
/// this command in it, and the keys must go again when that is replayed.
pub fn trim_slots(engine: &mut Engine, args: &mut Args) -> Result {
    if !args.accept("RANGES") {
        return Err(err!("ERR missing ranges argument"));
    }
    if args.integer()?.checked_mul(2) != Some(args.remaining() as i64) {
        return Err(err!("ERR invalid number of ranges"));
    }
    let (ranges, cx) = (parse_ranges(args.rest())?, &mut engine.cx);
    if !cx.is_replaying() {
        return Err(err!("ERR the slot {} is served by this node", ranges[0].start()));
    }
    let keys = cx.db.database().entries().iter().map(Item::key);
    let is_trimmed = |key: &&[u8]| {
        let slot = slot_of(key);
        let next = ranges.get(ranges.partition_point(|range| *range.end() < slot));
        next.is_some_and(|range| range.contains(&slot))
    };
    for key in keys.filter(is_trimmed).map(Vec::from).collect::<Vec<_>>() {
        cx.db.write(&key).delete();
    }
    cx.reply.ok();
    Ok(())
}

/// In order, and with no slot twice.
fn parse_ranges(pairs: Argv) -> Result<Vec<RangeInclusive<u16>>> {
    let ranges = pairs.pairs().map(|(start, end)| Ok(parse_slot(start)?..=parse_slot(end)?));
    let mut ranges: Vec<_> = ranges.collect::<Result<_>>()?;
    ranges.sort_by_key(|range| *range.start());
    let mut first_free = 0;
    for (start, end) in ranges.iter().map(|range| (*range.start(), *range.end())) {
        if start > end {
            return Err(err!(
                "ERR start slot number {start} is greater than end slot number {end}"
            ));
        }
        if start < first_free {
            return Err(err!("ERR Slot {start} specified multiple times"));
        }
        first_free = end + 1;
    }
    Ok(ranges)
}
