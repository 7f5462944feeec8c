//! CLIENT PAUSE. A command that the pause covers is put aside, and its client runs nothing more
//! until the pause ends.

use super::Engine;
use super::client::ClientKey;
use super::command::flags::*;
use crate::clock::UnixMs;
use crate::keyspace::Expiry;
use crate::resp::Argv;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    Writes,
    All,
}

#[derive(Default)]
pub struct Pause {
    current: Option<(Scope, UnixMs)>,
    /// In the order in which they were stopped.
    waiting: Vec<ClientKey>,
}

impl Pause {
    pub fn scope(&self) -> Option<Scope> {
        self.current.map(|(scope, _)| scope)
    }

    pub(super) fn end(&self) -> Option<UnixMs> {
        self.current.map(|(_, end)| end)
    }

    #[inline]
    pub(super) fn covers(&self, flags: Flags) -> bool {
        self.scope()
            .is_some_and(|scope| scope == Scope::All || flags.intersects(WRITE | MAY_REPLICATE))
    }

    pub(super) fn forget(&mut self, client: ClientKey) {
        self.waiting.retain(|&waiting| waiting != client);
    }
}

impl Engine {
    /// A second pause can only widen or lengthen the first.
    pub fn pause(&mut self, scope: Scope, until: UnixMs) {
        let (old_scope, old_end) = self.pause.current.unwrap_or((scope, until));
        self.pause.current = Some((scope.max(old_scope), until.max(old_end)));
        self.update_expiry();
    }

    pub fn unpause(&mut self) {
        self.pause.current = None;
        self.update_expiry();
        for client in std::mem::take(&mut self.pause.waiting) {
            self.schedule(client);
        }
    }

    pub(super) fn postpone(&mut self, argv: Argv) {
        self.client_mut().postponed = Some(argv.to_request());
        if !self.pause.waiting.contains(&self.current) {
            self.pause.waiting.push(self.current);
        }
    }

    /// Expiry is a write too, so it waits as well.
    fn update_expiry(&mut self) {
        self.db.expiry = if self.pause.current.is_some() { Expiry::Hide } else { Expiry::Remove };
    }
}
