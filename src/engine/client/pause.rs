//! CLIENT PAUSE. A command that the pause covers is put aside, and its client runs nothing more
//! until the pause ends.

use std::collections::BTreeMap;

use super::ClientKey;
use crate::clock::{NANOS_PER_MS, UnixMs};
use crate::engine::command::flags::*;
use crate::engine::{Engine, Job};
use crate::keyspace::Expiry;
use crate::resp::Argv;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    Writes,
    All,
}

#[derive(Default)]
pub struct Pause {
    /// It ends at a tick, since a frozen clock could not be resumed from inside it.
    by_command: Option<(Scope, u64)>,
    /// The widest of all pauses, the server's own included.
    scope: Option<Scope>,
    /// The clients that it has stopped, each with its place in line.
    waiting: BTreeMap<ClientKey, u64>,
    last_place: u64,
}

impl Pause {
    #[inline]
    pub fn scope(&self) -> Option<Scope> {
        self.scope
    }

    pub(in crate::engine) fn is_by_command(&self) -> bool {
        self.by_command.is_some()
    }

    fn end(&self) -> Option<u64> {
        self.by_command.map(|(_, end)| end)
    }

    #[inline]
    pub(in crate::engine) fn covers(&self, flags: Flags) -> bool {
        self.scope()
            .is_some_and(|scope| scope == Scope::All || flags.intersects(WRITE | MAY_REPLICATE))
    }

    pub(in crate::engine) fn forget(&mut self, client: ClientKey) {
        self.waiting.remove(&client);
    }
}

pub(in crate::engine) const END: Job =
    Job::timer(|engine| engine.pause.end(), Engine::unpause_if_due);

impl Engine {
    /// A second pause can only widen or lengthen the first.
    pub fn pause(&mut self, scope: Scope, until: UnixMs) {
        let nanos = until.abs_diff(self.cx.db.now).saturating_mul(NANOS_PER_MS);
        let until = self.clock.ticks().saturating_add(nanos);
        let (old_scope, old_end) = self.pause.by_command.unwrap_or((scope, until));
        self.pause.by_command = Some((scope.max(old_scope), until.max(old_end)));
        self.update_pause();
    }

    pub fn unpause(&mut self) {
        self.pause.by_command = None;
        self.update_pause();
    }

    fn unpause_if_due(&mut self) {
        if self.pause.end().is_some_and(|end| end <= self.clock.ticks()) {
            self.unpause();
        }
    }

    /// A failover, a shutdown or a slot's move holds writes too, while others catch up.
    pub(in crate::engine) fn update_pause(&mut self) {
        let handing_over = self.is_failing_over()
            || self.shutdown.is_some()
            || self.cluster.as_ref().is_some_and(|member| member.holds_writes());
        let by_command = self.pause.by_command.map(|(scope, _)| scope);
        self.pause.scope = by_command.max(handing_over.then_some(Scope::Writes));
        self.update_expiry();
        let mut waiting = Vec::from_iter(std::mem::take(&mut self.pause.waiting));
        waiting.sort_unstable_by_key(|&(_, place)| place);
        // Any that the pause still covers will be put aside again.
        for (client, _) in waiting {
            self.schedule(client);
        }
    }

    pub(in crate::engine) fn postpone(&mut self, argv: Argv) {
        self.client_mut().postponed = Some(argv.to_request());
        self.wait_for_unpause();
    }

    pub(in crate::engine) fn wait_for_unpause(&mut self) {
        self.pause.last_place += 1;
        self.pause.waiting.entry(self.current).or_insert(self.pause.last_place);
    }

    /// Expiry is a write. A pause holds it back, and on a replica it is the primary's to make.
    #[inline]
    pub(in crate::engine) fn update_expiry(&mut self) {
        self.cx.db.expiry = match self.running_client() {
            Some(client) if client.role.replays() => Expiry::Ignore,
            // No key may go from under a script or a load that has paused to serve this client.
            _ if self.is_reentered => Expiry::Hide,
            _ if self.pause.scope.is_some() || self.is_replica() => Expiry::Hide,
            _ => Expiry::Remove,
        };
    }
}
