//! The stream type: a [`Log`] of entries in the order of their IDs, and the [`Group`]s that read it.
//!
//! All that can grow lies in a [`SharedMap`], so a clone of a stream is quick however large it is.

mod group;
mod id;
mod idempotency;
mod log;
mod node;
mod producer;
mod shared_map;
mod size_in_redis;
#[cfg(test)]
mod tests;

use std::rc::Rc;

pub use group::{Consumer, Group, Pending};
pub use id::Id;
pub use idempotency::{Idempotency, Window};
pub use log::{History, Log, MAX_PAYLOAD, Threshold, payload};
use node::Pairs;
pub use node::{Entry, Node};
pub use producer::Producer;
pub use shared_map::{SharedMap, SharedSet};

use super::{Collection, Teardown, Tuning, allocated, shared_bytes};
use crate::clock::UnixMs;

/// The name of a group, a consumer or a producer.
pub type Name = Rc<[u8]>;

/// What becomes of an entry that consumer groups still refer to, when it is to be removed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum References {
    /// It goes, and its ID stays pending.
    #[default]
    Keep,
    /// It goes, and is no longer pending anywhere.
    Delete,
    /// It stays until every group has read and acknowledged it.
    Respect,
}

#[derive(Clone, Copy)]
pub struct Trim {
    pub threshold: Threshold,
    /// Makes the trim approximate: it takes on no node that could bring it past this many entries,
    /// and unless references matter it drops only whole nodes.
    pub limit: Option<usize>,
    pub references: References,
}

#[derive(Clone, Copy, Default)]
pub struct Trimmed {
    pub count: usize,
    /// The last entry to go, of those that did not go with a whole node.
    pub last_id: Option<Id>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Removal {
    Removed,
    Missing,
    StillNeeded,
}

#[derive(Clone, Default)]
pub struct Stream(Box<Parts>);

#[derive(Clone, Default)]
struct Parts {
    log: Log,
    groups: Groups,
    /// Most streams have no idempotent producers, and the default window.
    idempotency: Option<Box<Idempotency>>,
}

#[derive(Clone, Default)]
struct Groups {
    by_name: SharedMap<Name, Rc<Group>>,
    heap_bytes: usize,
    /// How many pending entries have no consumer, in all groups.
    released: usize,
}

impl Groups {
    /// Deals with the references to an entry, and says whether it may go.
    fn release(&mut self, id: Id, references: References) -> bool {
        match references {
            References::Keep => true,
            References::Respect => !self.by_name.values().any(|group| group.needs(id)),
            References::Delete => {
                let holders = self.by_name.iter().filter(|(_, it)| it.pending().get(&id).is_some());
                let names: Vec<_> = holders.map(|(name, _)| Rc::clone(name)).collect();
                for name in names {
                    self.edit(&name, |group| group.acknowledge(id));
                }
                true
            }
        }
    }

    /// Changes a group, if it exists, and keeps the totals true.
    fn edit<R>(&mut self, name: &[u8], edit: impl FnOnce(&mut Group) -> R) -> Option<R> {
        let group = Rc::make_mut(self.by_name.get_mut(name)?);
        self.heap_bytes -= group.heap_bytes();
        self.released -= group.released_count();
        let result = edit(group);
        self.released += group.released_count();
        self.heap_bytes += group.heap_bytes();
        Some(result)
    }
}

impl Stream {
    pub const RDB_VERSION_WITH_PRODUCERS: u8 = 13;
    pub const RDB_VERSION_WITH_RELEASES: u8 = 14;

    pub fn log(&self) -> &Log {
        &self.0.log
    }

    pub fn log_mut(&mut self) -> &mut Log {
        &mut self.0.log
    }

    pub fn idempotency(&self) -> Option<&Idempotency> {
        self.0.idempotency.as_deref()
    }

    pub fn idempotency_mut(&mut self) -> &mut Idempotency {
        self.0.idempotency.get_or_insert_default()
    }

    pub fn window(&self) -> Window {
        self.idempotency().map_or_else(Window::default, Idempotency::window)
    }

    /// A stream starts with the window of the server's settings, and keeps it when they change.
    pub fn set_window(&mut self, window: Window, tuning: &Tuning) {
        if window != self.window() || window != tuning.stream_window {
            self.idempotency_mut().set_window(window, tuning.stream_window);
        }
    }

    pub fn remove(&mut self, id: Id, references: References) -> Removal {
        if !self.0.groups.release(id, references) {
            Removal::StillNeeded
        } else if self.0.log.remove(id) {
            Removal::Removed
        } else {
            Removal::Missing
        }
    }

    pub fn trim(&mut self, Trim { threshold, limit, references }: Trim) -> Trimmed {
        let Parts { log, groups, .. } = &mut *self.0;
        let before = log.len();
        // Whole nodes go unread, so Redis drops them only when references do not matter.
        let most = limit.unwrap_or(usize::MAX);
        if references == References::Keep {
            log.trim_nodes(threshold, most);
        }
        let mut last_id = None;
        if limit.is_none() || references != References::Keep {
            log.trim_entries(threshold, most, |id| {
                let may_go = groups.release(id, references);
                if may_go {
                    last_id = Some(id);
                }
                may_go
            });
        }
        Trimmed { count: before - log.len(), last_id }
    }

    pub fn groups(&self) -> &SharedMap<Name, Rc<Group>> {
        &self.0.groups.by_name
    }

    pub fn group(&self, name: &[u8]) -> Option<&Group> {
        self.0.groups.by_name.get(name).map(Rc::as_ref)
    }

    /// Says whether the name was free. If not, nothing changes.
    pub fn add_group(&mut self, name: &[u8], group: Group) -> bool {
        let is_free = self.group(name).is_none();
        if is_free {
            self.0.groups.heap_bytes += group_bytes(name, &group);
            self.0.groups.released += group.released_count();
            self.0.groups.by_name.insert(name.into(), Rc::new(group));
        }
        is_free
    }

    /// Says whether the group existed.
    pub fn remove_group(&mut self, name: &[u8]) -> bool {
        let Some(group) = self.0.groups.by_name.remove(name) else { return false };
        self.0.groups.heap_bytes -= group_bytes(name, &group);
        self.0.groups.released -= group.released_count();
        true
    }

    /// Lends a group out for changing, if it exists.
    pub fn edit_group<R>(
        &mut self,
        name: &[u8],
        edit: impl FnOnce(&Log, &mut Group) -> R,
    ) -> Option<R> {
        let Parts { log, groups, .. } = &mut *self.0;
        groups.edit(name, |group| edit(log, group))
    }
}

fn group_bytes(name: &[u8], group: &Group) -> usize {
    name_bytes(name) + shared_bytes::<Group>() + group.heap_bytes()
}

fn name_bytes(name: &[u8]) -> usize {
    allocated(2 * size_of::<usize>() + name.len())
}

/// A step for each owner, and the steps of its teardown if no clone shares it.
fn teardown_of_each<T, Steps: Iterator<Item = ()>>(
    owners: impl Iterator<Item = Rc<T>>,
    teardown: fn(T) -> Steps,
) -> impl Iterator<Item = ()> {
    owners.flat_map(move |owner| Rc::into_inner(owner).into_iter().flat_map(teardown).chain([()]))
}

impl Collection for Stream {
    fn len(&self) -> usize {
        self.0.log.len()
    }

    fn heap_bytes(&self) -> usize {
        let boxed = allocated(size_of::<Idempotency>());
        let idempotency = self.idempotency().map_or(0, |it| boxed + it.heap_bytes());
        allocated(size_of::<Parts>())
            + self.0.log.heap_bytes()
            + self.0.groups.by_name.heap_bytes()
            + self.0.groups.heap_bytes
            + idempotency
    }

    fn encoding(&self) -> &'static str {
        "stream"
    }

    /// An empty stream still has its last ID and its groups.
    fn is_spent(&self) -> bool {
        false
    }

    fn earliest_deadline(&self) -> Option<UnixMs> {
        self.idempotency()?.earliest_deadline()
    }

    fn newer_rdb_version(&self) -> Option<u8> {
        if self.0.groups.released > 0 {
            return Some(Self::RDB_VERSION_WITH_RELEASES);
        }
        let has_producers = self.idempotency().is_some_and(|it| !it.is_unused());
        has_producers.then_some(Self::RDB_VERSION_WITH_PRODUCERS)
    }

    fn unshare(&mut self) {
        let Parts { log, groups, idempotency } = &mut *self.0;
        log.unshare();
        groups.by_name.unshare(|group| Rc::make_mut(group).unshare());
        idempotency.iter_mut().for_each(|it| it.unshare());
    }

    fn into_teardown(self) -> Teardown {
        let Parts { log, groups, idempotency } = *self.0;
        let groups = teardown_of_each(groups.by_name.into_unshared_values(), Group::into_teardown);
        let messages = idempotency.into_iter().flat_map(|it| it.into_teardown());
        Box::new(log.into_teardown().chain(groups).chain(messages))
    }
}
