//! A cluster of one node that owns every slot.
//!
//! Nothing is ever redirected. The point is to refuse what a real cluster would.

use crc::{CRC_16_XMODEM, Crc};

use super::command::flags::NOT_KEY;
use super::hot_keys::Cost;
use super::{Command, Engine, Result, err};
use crate::resp::{Argv, Request};
use crate::script::ScriptFlags;

pub const SLOT_COUNT: u16 = 16384;

static CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

pub fn slot_of(key: &[u8]) -> u16 {
    CHECKSUM.checksum(hash_tag(key).unwrap_or(key)) % SLOT_COUNT
}

/// What lies between the first `{` and the next `}`, unless that is nothing.
fn hash_tag(key: &[u8]) -> Option<&[u8]> {
    let rest = &key[memchr::memchr(b'{', key)? + 1..];
    Some(&rest[..memchr::memchr(b'}', rest)?]).filter(|tag| !tag.is_empty())
}

/// The slot of every key that fits a pattern, if they all have the same.
fn slot_of_pattern(pattern: &[u8]) -> Option<u16> {
    let wildcard = pattern.iter().position(|byte| b"*?[\\".contains(byte));
    let is_fixed = wildcard.is_none_or(|at| hash_tag(&pattern[..at]).is_some());
    is_fixed.then(|| slot_of(pattern))
}

/// The slots of a request's keys and shard channels.
fn slots(command: &Command, argv: Argv) -> impl Iterator<Item = u16> {
    let keys = command.find_keys(argv).into_iter().map(|(index, _)| index);
    let channel_specs = command.key_specs.iter().filter(|spec| spec.flags.contains(NOT_KEY));
    let channels = channel_specs.filter_map(move |spec| spec.locate(argv)).flatten();
    keys.chain(channels).map(move |index| slot_of(&argv[index]))
}

/// The one slot that they all are, if there are any.
fn common_slot(mut slots: impl Iterator<Item = u16>) -> Result<Option<u16>> {
    let first = slots.next();
    let agree = slots.all(|slot| Some(slot) == first);
    agree
        .then_some(first)
        .ok_or_else(|| err!("CROSSSLOT Keys in request don't hash to the same slot"))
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
    /// Refuses what a real cluster would. Called only when `cluster-enabled` is on.
    pub(super) fn check_cluster(&self, command: &'static Command, argv: Argv) -> Result {
        if self.client().role.replays() {
            Ok(())
        } else {
            common_slot(slots(command, argv)).map(drop)
        }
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

    /// A transaction's commands must all share a slot.
    pub fn check_queue_slots(&self, queue: &[(&'static Command, Request)]) -> Result {
        if !self.cx.config.cluster_enabled || self.client().role.replays() {
            return Ok(());
        }
        let all = queue.iter().flat_map(|(command, request)| slots(command, request.argv()));
        common_slot(all).map(drop)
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
