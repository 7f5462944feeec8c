//! The recent refusals that ACL LOG shows, and their totals.

use std::collections::VecDeque;

use crate::clock::UnixMs;

/// A refusal is counted into a like one that is this recent, in time and in entries.
const GROUPING_MS: i64 = 60_000;
const GROUPING_ENTRIES: usize = 10;

/// In the order that a selector checks them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Auth,
    Command,
    Key,
    Channel,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auth => "auth",
            Self::Command => "command",
            Self::Key => "key",
            Self::Channel => "channel",
        }
    }
}

/// How many refusals there have been of each kind.
#[derive(Clone, Copy, Default)]
pub struct Denials {
    pub auth: u64,
    pub command: u64,
    pub key: u64,
    pub channel: u64,
}

/// What makes two refusals alike.
#[derive(PartialEq, Eq)]
pub struct Incident {
    pub reason: Reason,
    pub context: &'static str,
    pub object: Vec<u8>,
    pub user_name: Vec<u8>,
}

pub struct Entry {
    pub id: u64,
    pub incident: Incident,
    pub count: u64,
    pub client_info: String,
    pub created_at: UnixMs,
    pub updated_at: UnixMs,
}

#[derive(Default)]
pub struct Log {
    /// Newest first.
    pub entries: VecDeque<Entry>,
    pub denials: Denials,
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
        *match incident.reason {
            Reason::Auth => &mut self.denials.auth,
            Reason::Command => &mut self.denials.command,
            Reason::Key => &mut self.denials.key,
            Reason::Channel => &mut self.denials.channel,
        } += 1;
        let is_alike = |entry: &Entry| {
            entry.incident == incident && (now - entry.updated_at).abs() <= GROUPING_MS
        };
        let alike = self.entries.iter().take(GROUPING_ENTRIES).position(is_alike);
        let (id, count, created_at) = match alike.and_then(|index| self.entries.remove(index)) {
            Some(earlier) => (earlier.id, earlier.count + 1, earlier.created_at),
            None => (self.next_id, 1, now),
        };
        if most > 0 {
            self.next_id += u64::from(count == 1);
        }
        let entry = Entry { id, incident, count, client_info, created_at, updated_at: now };
        self.entries.push_front(entry);
        self.entries.truncate(most);
    }
}
