//! Atomic slot migration: whole ranges of slots change hands in one step.

use std::ops::RangeInclusive;

use super::{check_order, parse_slot};
use crate::commands::prelude::*;
use crate::engine::cluster::{Import, Layout, NodeIndex, slot_of};
use crate::types::Item;

pub fn migration(engine: &mut Engine, args: &mut Args) -> Result {
    let unknown = || err!("ERR unknown argument");
    let action = args.keyword().ok_or(Error::Arity)?;
    if &*action == b"IMPORT" {
        if !args.remaining().is_multiple_of(2) {
            return Err(Error::Arity);
        }
        return import(engine, parse_ranges(args.rest())?);
    }
    if !matches!(&*action, b"STATUS" | b"CANCEL") {
        return Err(unknown());
    }
    match (args.keyword().as_deref(), args.remaining()) {
        (Some(b"ALL"), 0) | (Some(b"ID"), 1) => {}
        (Some(b"ALL" | b"ID"), _) => return Err(Error::Arity),
        _ => return Err(unknown()),
    }
    if &*action == b"CANCEL" {
        // An import has ended by the time that anyone knows its id.
        engine.cx.reply.integer(0);
        return Ok(());
    }
    let ((layout, me), id) = (engine.cluster_layout(), args.optional());
    let imports = engine.find_imports(id);
    engine.cx.reply.array(imports.len());
    imports.iter().for_each(|import| write_import(&mut engine.cx.reply, import, &layout, me));
    Ok(())
}

fn import(engine: &mut Engine, ranges: Vec<RangeInclusive<u16>>) -> Result {
    if !engine.is_in_cluster_of_several() {
        return Err(err!("ERR this node is already the owner of the slot range"));
    }
    let (_, me) = engine.cluster_layout();
    engine.conduct_for_reply(move |conductor| {
        let mut reply = Reply::default();
        reply.bulk(conductor.import(ranges, me)?);
        Ok(reply.unsent().to_vec())
    })
}

fn write_import(reply: &mut Reply, import: &Import, layout: &Layout, me: NodeIndex) {
    let ranges = import.ranges.iter().map(|range| format!("{}-{}", range.start(), range.end()));
    reply.map(12);
    reply.field("id").bulk(&import.id);
    reply.field("slots").bulk(ranges.collect::<Vec<_>>().join(" "));
    reply.field("source").bulk(&layout.nodes[import.source].id);
    reply.field("dest").bulk(&layout.nodes[me].id);
    reply.field("operation").bulk("import");
    reply.field("state").bulk("completed");
    reply.field("last_error").bulk("");
    reply.field("retries").integer(0);
    reply.field("create_time").integer(import.started_at);
    reply.field("start_time").integer(import.started_at);
    reply.field("end_time").integer(import.ended_at);
    // The source holds its writes from the start to the end.
    reply.field("write_pause_ms").integer(import.ended_at - import.started_at);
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
    let (layout, me) = engine.cluster_layout();
    let (ranges, cx) = (parse_ranges(args.rest())?, &mut engine.cx);
    let is_served = |slot: &u16| layout.owner(*slot) == Some(layout.nodes[me].shard);
    if !cx.is_replaying()
        && let Some(slot) = ranges.iter().cloned().flatten().find(is_served)
    {
        return Err(err!("ERR the slot {slot} is served by this node"));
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
        check_order(start, end)?;
        if start < first_free {
            return Err(err!("ERR Slot {start} specified multiple times"));
        }
        first_free = end + 1;
    }
    Ok(ranges)
}
