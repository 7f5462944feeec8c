//! The recent refusals that ACL LOG shows, and their totals.

use std::collections::VecDeque;

use crate::clock::UnixMs;

/// A refusal is counted into a like one that is this recent, in time and in entries.
const GROUPING_MS: i64 = 60_000;
const GROUPING_ENTRIES: usize = 10;

/// In the order that a selector checks them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Auth,
    Database,
    Command,
    Key,
    Channel,
    /// A client's certificate names no user who may sign in.
    Certificate,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auth => "auth",
            Self::Command => "command",
            Self::Database => "database",
            Self::Key => "key",
            Self::Channel => "channel",
            Self::Certificate => "tls-cert",
        }
    }
}

/// How many refusals there have been of each kind.
#[derive(Clone, Copy, Default)]
pub struct Denials {
    pub(super) auth: u64,
    pub(super) command: u64,
    pub(super) database: u64,
    pub(super) key: u64,
    pub(super) channel: u64,
    pub(super) certificate: u64,
}

/// What makes two refusals alike.
#[derive(PartialEq, Eq)]
pub struct Incident {
    pub(super) reason: Reason,
    pub(super) context: &'static str,
    pub(super) object: Vec<u8>,
    pub(super) user_name: Vec<u8>,
}

pub struct Entry {
    pub(super) id: u64,
    pub(super) incident: Incident,
    pub(super) count: u64,
    pub(super) client_info: String,
    pub(super) created_at: UnixMs,
    pub(super) updated_at: UnixMs,
}

#[derive(Default)]
pub struct Log {
    /// Newest first.
    pub(super) entries: VecDeque<Entry>,
    pub(super) denials: Denials,
    next_id: u64,
}

impl Log {
    pub(super) fn add(
        &mut self,
        incident: Incident,
        client_info: String,
        now: UnixMs,
        most: usize,
    ) {
        let total = match incident.reason {
            Reason::Auth => &mut self.denials.auth,
            Reason::Command => &mut self.denials.command,
            Reason::Database => &mut self.denials.database,
            Reason::Key => &mut self.denials.key,
            Reason::Channel => &mut self.denials.channel,
            Reason::Certificate => &mut self.denials.certificate,
        };
        *total += 1;
        let is_alike = |entry: &Entry| {
            entry.incident == incident && (now - entry.updated_at).abs() <= GROUPING_MS
        };
        let alike = self.entries.iter().take(GROUPING_ENTRIES).position(is_alike);
        let (id, count, created_at) = match alike.and_then(|index| self.entries.remove(index)) {
            Some(earlier) => (earlier.id, earlier.count + 1, earlier.created_at),
            None => (self.next_id, 1, now),
        };
        if most > 0 && count == 1 {
            self.next_id += 1;
        }
        let entry = Entry { id, incident, count, client_info, created_at, updated_at: now };
        self.entries.push_front(entry);
        self.entries.truncate(most);
    }
}
