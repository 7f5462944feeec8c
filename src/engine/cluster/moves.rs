//! Moving slots and their keys between shards.
//!
//! The source holds its writes while the keys are copied, and drops them in the same step as the
//! layout changes. So no write is lost, and a read finds its key throughout.

use std::ops::RangeInclusive;

use super::conductor::Conductor;
use super::layout::{Layout, NodeIndex, ShardIndex};
use super::roles::killed;
use crate::clock::UnixMs;
use crate::engine::{Engine, Error, Result, err, random_id};
use crate::formats::rdb::payload::restore_command;
use crate::resp::{Protocol, Request};

/// How many finished imports a node remembers.
const KEPT_IMPORTS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    /// Half of the keys move, and the slot stays on its way.
    Halfway,
}

/// A CLUSTER MIGRATION IMPORT that has ended.
#[derive(Clone)]
pub struct Import {
    pub id: String,
    pub ranges: Vec<RangeInclusive<u16>>,
    pub source: NodeIndex,
    pub started_at: UnixMs,
    pub ended_at: UnixMs,
}

impl Conductor {
    pub fn move_slot(&self, slot: u16, node: NodeIndex, extent: Extent) -> Result {
        let layout = self.shared.layout();
        let target = live_shard(&layout, layout.shard_led_by(node)?)?;
        let owner = layout.owner(slot).ok_or_else(|| err!("ERR Slot {slot} is unassigned"))?;
        let source = live_shard(&layout, owner)?;
        match layout.shards[source].migrating.get(&slot) {
            // Its keys are in two places, so they must come together before they can go to a third.
            Some(&other) if other != target => {
                self.move_slot(slot, layout.shards[other].primary, Extent::Whole)?;
                self.move_slot(slot, node, extent)
            }
            Some(_) if extent == Extent::Halfway => Ok(()),
            None if source == target && extent == Extent::Halfway => {
                Err(err!("ERR the node is already the owner of slot {slot}"))
            }
            None if source == target => Ok(()),
            _ => self.hand_over(vec![slot], source, target, extent),
        }
    }

    /// Brings a node whole ranges from one other shard, in one step. Gives the import's id.
    pub fn import(&self, ranges: Vec<RangeInclusive<u16>>, node: NodeIndex) -> Result<String> {
        let layout = self.shared.layout();
        let slots: Vec<u16> = ranges.iter().cloned().flatten().collect();
        if !layout.is_primary(node) {
            return Err(err!("ERR slot migration not allowed on replica."));
        }
        if layout.shards.iter().any(|it| !it.migrating.is_empty() || !it.importing.is_empty()) {
            return Err(err!("ERR all slot states must be STABLE to start a slot migration task."));
        }
        let owner = |slot| layout.owner(slot).ok_or_else(|| err!("ERR slot has no owner: {slot}"));
        let (source, target) = (live_shard(&layout, owner(slots[0])?)?, layout.nodes[node].shard);
        for &slot in &slots {
            if owner(slot)? != source {
                return Err(err!("ERR slots belong to different source nodes"));
            }
        }
        if source == target {
            return Err(err!("ERR this node is already the owner of the slot range"));
        }
        let started_at = self.on(node, |engine| engine.clock.unix_ms())?;
        self.hand_over(slots, source, target, Extent::Whole)?;
        let source = layout.shards[source].primary;
        self.on(node, move |engine| {
            let (id, ended_at) = (random_id(&mut engine.id_rng), engine.clock.unix_ms());
            if let Some(member) = &mut engine.cluster {
                member.imports.drain(..member.imports.len().saturating_sub(KEPT_IMPORTS - 1));
                member.imports.push(Import {
                    id: id.clone(),
                    ranges,
                    source,
                    started_at,
                    ended_at,
                });
            }
            id
        })
    }

    fn hand_over(
        &self,
        slots: Vec<u16>,
        source: ShardIndex,
        target: ShardIndex,
        extent: Extent,
    ) -> Result {
        let layout = self.shared.layout();
        let (from, to) = (layout.shards[source].primary, layout.shards[target].primary);
        self.holding_writes(from, || {
            let keys = self.copy_keys(slots.clone(), from, to, extent)?;
            // The target's replicas will be asked for these keys from the next step on.
            self.settle([target])?;
            self.on(from, move |engine| {
                engine.change_layout(|layout| {
                    for slot in slots {
                        if extent == Extent::Whole {
                            layout.set_owner(slot, Some(target));
                        } else {
                            layout.shards[source].migrating.insert(slot, target);
                            layout.shards[target].importing.insert(slot, source);
                        }
                    }
                    if extent == Extent::Whole {
                        layout.bump_epoch(target);
                    }
                    Ok(())
                })?;
                engine.act_on_layout();
                engine.delete_keys(&keys);
                Ok::<_, Error>(())
            })?
        })?;
        self.settle([source])
    }

    /// Data files may be from a run in which slots had moved, or there were fewer shards.
    pub(super) fn send_keys_home(&self, plan: &Layout) -> Result {
        for (shard, from) in plan.shards.iter().map(|shard| shard.primary).enumerate() {
            let filled: Vec<u16> = self.on(from, |engine| {
                engine.cx.db.database().filled_slots().map(|(slot, _)| slot).collect()
            })?;
            for home in (0..plan.shards.len()).filter(|&home| home != shard) {
                let mut strays = filled.clone();
                strays.retain(|&slot| plan.owner(slot) == Some(home));
                if !strays.is_empty() {
                    let to = plan.shards[home].primary;
                    let keys = self.copy_keys(strays, from, to, Extent::Whole)?;
                    self.on(from, move |engine| engine.delete_keys(&keys))?;
                }
            }
        }
        Ok(())
    }

    /// Gives the keys that both nodes now have. After an error, only `from` has any of them.
    fn copy_keys(
        &self,
        slots: Vec<u16>,
        from: NodeIndex,
        to: NodeIndex,
        extent: Extent,
    ) -> Result<Vec<Vec<u8>>> {
        let requests = self.on(from, move |engine| engine.restore_requests(&slots, extent))?;
        self.on(to, move |engine| {
            let keys: Vec<_> = requests.iter().map(|it| it.argv()[1].to_vec()).collect();
            let restore = engine.table().find(b"restore").ok_or(Error::Syntax)?;
            let restored = engine.run_for_conductor(restore, &requests, Protocol::Resp2);
            restored.inspect_err(|_| engine.delete_keys(&keys))?;
            Ok(keys)
        })?
    }
}

fn live_shard(layout: &Layout, shard: ShardIndex) -> Result<ShardIndex> {
    let primary = layout.primary_of(shard);
    if primary.is_up() { Ok(shard) } else { Err(killed(&primary.id)) }
}

impl Engine {
    /// The import that has this id, or all that the node remembers, newest first.
    pub fn find_imports(&self, id: Option<&[u8]>) -> Vec<Import> {
        let Some(member) = &self.cluster else { return Vec::new() };
        let is_wanted = |import: &&Import| id.is_none_or(|id| id == import.id.as_bytes());
        member.imports.iter().rev().filter(is_wanted).cloned().collect()
    }

    fn restore_requests(&self, slots: &[u16], extent: Extent) -> Vec<Request> {
        let database = self.cx.db.database();
        let entries = slots.iter().flat_map(|&slot| {
            let count = database.count_in_slot(slot);
            let moving = if extent == Extent::Whole { count } else { count.div_ceil(2) };
            database.entries_in_slot(slot).take(moving)
        });
        entries.map(|entry| restore_command(entry, false)).collect()
    }
}
