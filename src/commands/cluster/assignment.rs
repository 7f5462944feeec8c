//! The subcommands that give slots to nodes, and shards to replicas.

use std::collections::BTreeSet;

use super::{check_order, parse_slot};
use crate::commands::prelude::*;
use crate::engine::cluster::{Layout, ShardIndex, lone_node};

/// Each range takes `width` arguments.
pub fn add_slots(engine: &mut Engine, args: &mut Args, width: usize) -> Result {
    let slots = parse_slots(args, width)?;
    // A lone node has every slot already, so a script that sets a cluster up can go on.
    if engine.is_in_cluster_of_several() {
        let shard = own_shard(engine, "ADDSLOTS")?;
        engine.change_layout(|layout| assign(layout, &slots, Some(shard)))?;
    }
    engine.cx.reply.ok();
    Ok(())
}

pub fn delete_slots(engine: &mut Engine, args: &mut Args, width: usize) -> Result {
    let slots = parse_slots(args, width)?;
    engine.change_layout(|layout| assign(layout, &slots, None))?;
    engine.cx.reply.ok();
    Ok(())
}

pub fn flush_slots(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.is_in_cluster_of_several() && !engine.cx.db.database().entries().is_empty() {
        return Err(err!("ERR DB must be empty to perform CLUSTER FLUSHSLOTS."));
    }
    let shard = own_shard(engine, "FLUSHSLOTS")?;
    engine.change_layout(|layout| {
        for (range, _) in layout.ranges().into_iter().filter(|(_, owner)| *owner == shard) {
            range.for_each(|slot| layout.set_owner(slot, None));
        }
        Ok(())
    })?;
    engine.cx.reply.ok();
    Ok(())
}

/// The first and last slot of each range.
fn parse_slots(args: &mut Args, width: usize) -> Result<Vec<(u16, u16)>> {
    if !args.remaining().is_multiple_of(width) {
        return Err(Error::Arity);
    }
    let slots: Vec<_> = args.rest().iter().map(parse_slot).collect::<Result<_>>()?;
    let mut ranges = Vec::new();
    for range in slots.chunks(width) {
        let (start, end) = (range[0], range[width - 1]);
        check_order(start, end)?;
        ranges.push((start, end));
    }
    Ok(ranges)
}

fn assign(layout: &mut Layout, ranges: &[(u16, u16)], owner: Option<ShardIndex>) -> Result {
    let mut slots = BTreeSet::new();
    for slot in ranges.iter().flat_map(|&(start, end)| start..=end) {
        if layout.owner(slot).is_some() == owner.is_some() {
            let state = if owner.is_some() { "busy" } else { "unassigned" };
            return Err(err!("ERR Slot {slot} is already {state}"));
        }
        if !slots.insert(slot) {
            return Err(err!("ERR Slot {slot} specified multiple times"));
        }
    }
    slots.into_iter().for_each(|slot| layout.set_owner(slot, owner));
    Ok(())
}

fn own_shard(engine: &Engine, subcommand: &str) -> Result<ShardIndex> {
    if !engine.is_in_cluster_of_several() {
        return Err(lone_node());
    }
    let (layout, me) = engine.cluster_layout();
    layout.shard_led_by(me).map_err(|_| err!("ERR Please use {subcommand} only with masters."))
}

pub fn set_slot(engine: &mut Engine, args: &mut Args) -> Result {
    let mine = own_shard(engine, "SETSLOT")?;
    let slot = parse_slot(args.bytes()?)?;
    let has_keys = engine.cx.db.database().count_in_slot(slot) > 0;
    let (action, id) = (args.keyword(), args.optional());
    let action = action.as_deref().filter(|_| args.is_empty());
    engine.change_layout(|layout| {
        let is_mine = layout.owner(slot) == Some(mine);
        let peer = |layout: &Layout, id| {
            let node =
                layout.find(id).map_err(|_| err!("ERR I don't know about node {}", shown(id)));
            let shard = layout.shard_led_by(node?)?;
            if shard == mine { Err(err!("ERR Target node is myself")) } else { Ok(shard) }
        };
        match (action, id) {
            (Some(b"MIGRATING"), Some(_)) if !is_mine => {
                return Err(err!("ERR I'm not the owner of hash slot {slot}"));
            }
            (Some(b"MIGRATING"), Some(id)) => {
                let target = peer(layout, id)?;
                layout.shards[mine].migrating.insert(slot, target);
            }
            (Some(b"IMPORTING"), Some(_)) if is_mine => {
                return Err(err!("ERR I'm already the owner of hash slot {slot}"));
            }
            (Some(b"IMPORTING"), Some(id)) => {
                let source = peer(layout, id)?;
                layout.shards[mine].importing.insert(slot, source);
            }
            (Some(b"STABLE"), None) => {
                layout.shards[mine].migrating.remove(&slot);
                layout.shards[mine].importing.remove(&slot);
            }
            (Some(b"NODE"), Some(id)) => {
                let owner = layout.shard_led_by(layout.find(id)?)?;
                if is_mine && owner != mine && has_keys {
                    return Err(err!(
                        "ERR Can't assign hashslot {slot} to a different node while I still hold \
                         keys for this hash slot."
                    ));
                }
                if layout.owner(slot) != Some(owner) {
                    layout.set_owner(slot, Some(owner));
                    layout.bump_epoch(owner);
                } else if !has_keys {
                    layout.shards[mine].migrating.remove(&slot);
                }
            }
            _ => {
                return Err(err!(
                    "ERR Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP"
                ));
            }
        }
        Ok(())
    })?;
    engine.cx.reply.ok();
    Ok(())
}

pub fn bump_epoch(engine: &mut Engine, _: &mut Args) -> Result {
    let (_, me) = engine.cluster_layout();
    let verdict = engine.change_layout(|layout| {
        let shard = layout.nodes[me].shard;
        if layout.shards[shard].epoch == layout.epoch() && layout.epoch() > 0 {
            return Ok(format!("STILL {}", layout.epoch()));
        }
        layout.bump_epoch(shard);
        Ok(format!("BUMPED {}", layout.epoch()))
    })?;
    engine.cx.reply.status(verdict);
    Ok(())
}

/// Redis replies first and fails over later. Here it has happened by the time of the reply.
pub fn failover(engine: &mut Engine, args: &mut Args) -> Result {
    let is_forced = args.accept("FORCE") || args.accept("TAKEOVER");
    args.finish()?;
    let (_, me) = engine.cluster_layout();
    engine.conduct(move |conductor| conductor.fail_over(me, is_forced))
}

pub fn refuse(engine: &mut Engine, _: &mut Args) -> Result {
    if !engine.is_in_cluster_of_several() {
        return Err(lone_node());
    }
    Err(err!("ERR redloop's cluster keeps the nodes and shards that it started with"))
}
