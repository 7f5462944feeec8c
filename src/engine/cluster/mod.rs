//! Cluster mode: a lone node that owns every slot, or several nodes in one process.
//!
//! A lone node redirects nothing, and only refuses what a real cluster would. Of several, each is an
//! ordinary engine on its own thread. They have no bus and hold no elections: all read one
//! [`Layout`], and one coordinator, the [`Conductor`], carries out whatever concerns more than one
//! of them. Start at `routing`, which decides whether a node serves a request.

mod broadcast;
mod conductor;
mod layout;
mod member;
mod moves;
mod roles;
mod routing;
mod shared;

pub use conductor::Conductor;
pub use layout::{Layout, NodeIndex, ShardIndex};
pub(super) use member::MAILBOX;
pub use member::{Member, Seat};
pub use moves::{Extent, Import};
pub(super) use routing::is_redirection;

use super::command::flags::{Flags, NOT_KEY, WRITE};
use super::diagnostics::hot_keys::Cost;
use super::{Command, Engine, Error, Result, err};
use crate::keyspace::hash_tag;
pub use crate::keyspace::{SLOT_COUNT, slot_of};
use crate::resp::Argv;
use crate::script::ScriptFlags;

/// The answer to whatever would change the layout of a cluster of one.
pub fn lone_node() -> Error {
    err!("ERR redloop's cluster is always one node that owns every slot")
}

fn needs_own_request() -> Error {
    err!("ERR this command waits for other nodes, so it cannot run in a transaction or a script")
}

/// The slot of every key that fits a pattern, if they all have the same.
fn slot_of_pattern(pattern: &[u8]) -> Option<u16> {
    let wildcard = pattern.iter().position(|byte| b"*?[\\".contains(byte));
    let is_fixed = wildcard.is_none_or(|at| hash_tag(&pattern[..at]).is_some());
    is_fixed.then(|| slot_of(pattern))
}

/// A request's keys and shard channels.
fn slotted_arguments<'a>(command: &Command, argv: Argv<'a>) -> impl Iterator<Item = &'a [u8]> {
    let keys = command.find_keys(argv).into_iter().map(|(index, _)| index);
    let channel_specs = command.key_specs.iter().filter(|spec| spec.flags.contains(NOT_KEY));
    let channels = channel_specs.filter_map(move |spec| spec.locate(argv)).flatten();
    keys.chain(channels).filter_map(move |index| argv.get(index))
}

fn slots(command: &Command, argv: Argv) -> impl Iterator<Item = u16> {
    slotted_arguments(command, argv).map(slot_of)
}

/// The one slot that they all are, if there are any.
fn common_slot(mut slots: impl Iterator<Item = u16>) -> Result<Option<u16>> {
    let first = slots.next();
    if slots.any(|slot| Some(slot) != first) {
        return Err(err!("CROSSSLOT Keys in request don't hash to the same slot"));
    }
    Ok(first)
}

/// The one slot of a request's keys and of those that came before it.
pub(super) fn slot_shared_with(
    earlier: Option<u16>,
    command: &Command,
    argv: Argv,
) -> Result<Option<u16>> {
    common_slot(earlier.into_iter().chain(slots(command, argv)))
}

/// Which slots a running script may touch.
#[derive(Clone, Copy)]
pub enum ScriptSlots {
    Any,
    /// That of its declared keys, or else that of the first key it uses.
    One(Option<u16>),
}

impl ScriptSlots {
    /// Refuses a script's command that reaches across slots. For cluster mode only.
    pub(super) fn admit(&mut self, command: &Command, argv: Argv) -> Result {
        let slot = common_slot(slots(command, argv)).map_err(|_| {
            let name = command.name;
            err!("ERR Command '{name}' in script attempted to access keys that don't hash to the same slot")
        })?;
        if let (Self::One(allowed), Some(slot)) = (self, slot)
            && *allowed.get_or_insert(slot) != slot
        {
            return Err(err!(
                "ERR Script attempted to access keys that do not hash to the same slot"
            ));
        }
        Ok(())
    }
}

impl Engine {
    /// Every request in cluster mode comes this way.
    #[inline(never)]
    pub(super) fn run_in_cluster(&mut self, command: &'static Command, argv: Argv) {
        if let Some(member) = &mut self.cluster {
            member.refresh();
        }
        self.admit_and_run(command, argv);
        // ASKING covers the next command until it ends, or the whole of a transaction.
        let client = self.client_mut();
        if command.name != "asking" && client.transaction.is_none() && !client.is_waiting() {
            client.asking = false;
        }
    }

    /// Refuses what a real cluster would, and gives the flags to judge the request by from here on.
    pub(super) fn check_cluster(
        &self,
        command: &Command,
        argv: Argv,
        flags: Flags,
    ) -> Result<Flags> {
        if self.is_for_every_node(command, argv) {
            self.check_dev_commands()?;
            if self.client().transaction.is_some() {
                return Err(needs_own_request());
            }
            // A replica takes it too, since it is the primaries that will write.
            return Ok(flags - WRITE);
        }
        if !self.client().role.replays() {
            self.check_route(command, argv, flags)?;
        }
        Ok(flags)
    }

    /// Counts a command's cost for CLUSTER SLOT-STATS.
    pub(super) fn charge_slot(&mut self, command: &Command, argv: Argv, cost: Cost) {
        if self.cx.config.cluster_enabled
            && !self.cx.config.cluster_slot_stats.is_empty()
            && let Some(slot) = slots(command, argv).next()
        {
            self.stats.slot_costs.resize(SLOT_COUNT.into(), Cost::default());
            self.stats.slot_costs[usize::from(slot)].add(cost);
        }
    }

    /// All that has been charged to a slot since the statistics were last reset.
    pub fn cost_of_slot(&self, slot: u16) -> Cost {
        self.stats.slot_costs.get(usize::from(slot)).copied().unwrap_or_default()
    }

    /// SORT's `option` may read only keys in the slot of the `key` that it sorts.
    pub fn check_sort_pattern(&self, option: &str, key: &[u8], pattern: &[u8]) -> Result {
        // `#` stands for the element itself.
        let strays = || pattern != b"#" && slot_of_pattern(pattern) != Some(slot_of(key));
        if self.cx.config.cluster_enabled && strays() {
            return Err(err!(
                "ERR {option} option of SORT denied in Cluster mode when keys formed by the \
                 pattern may be in different slots."
            ));
        }
        Ok(())
    }

    /// `declared` is `None` for a script with no `#!` line, which older rules govern.
    pub(super) fn script_slots(
        &self,
        declared: Option<ScriptFlags>,
        keys: Argv,
    ) -> Result<ScriptSlots> {
        match declared.filter(|_| self.cx.config.cluster_enabled) {
            Some(flags) if flags.contains(ScriptFlags::NO_CLUSTER) => {
                Err(err!("ERR Can not run script on cluster, 'no-cluster' flag is set."))
            }
            Some(flags) if !flags.contains(ScriptFlags::ALLOW_CROSS_SLOT_KEYS) => {
                Ok(ScriptSlots::One(keys.get(0).map(slot_of)))
            }
            _ => Ok(ScriptSlots::Any),
        }
    }
}
