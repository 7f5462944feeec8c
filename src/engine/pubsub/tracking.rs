//! Client-side caching: tells clients when keys that they may have cached change.
//!
//! By default the server remembers who read each key, and tells them once. In broadcast mode it
//! remembers only prefixes, and sends each turn's changed keys in one message. Keys are tracked by
//! name alone, whatever their database.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::client::ClientKey;
use crate::engine::{Command, Engine, Job};
use crate::resp::{Argv, Protocol};

/// About what a key costs in the table beyond its name, and what each of its readers adds.
const KEY_BYTES: usize = 176;
const READER_BYTES: usize = 12;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    EveryRead,
    OptIn,
    OptOut,
    Broadcast,
}

/// One client's choices.
#[derive(Default)]
pub struct Tracker {
    pub mode: Mode,
    /// The id of the client that gets the messages instead.
    pub redirect: Option<u64>,
    pub redirect_broken: bool,
    /// Leave out the client's own writes.
    pub no_loop: bool,
    pub prefixes: BTreeSet<Vec<u8>>,
    /// CLIENT CACHING has reversed the mode's default for the next command.
    pub caching: bool,
}

#[derive(Default)]
struct Prefix {
    clients: BTreeSet<ClientKey>,
    /// The keys changed in this turn, each with the id of its only writer if it had just one.
    changed: BTreeMap<Vec<u8>, Option<u64>>,
}

#[derive(Default)]
pub struct Tracking {
    /// Ids, not slab keys: a reader is left here when it goes, and skipped when the key changes.
    readers: BTreeMap<Vec<u8>, BTreeSet<u64>>,
    /// The lengths of those keys, and the numbers of their readers, each added up.
    name_bytes: usize,
    reader_count: usize,
    prefixes: BTreeMap<Vec<u8>, Prefix>,
    clients: BTreeSet<ClientKey>,
    /// Where the last key was dropped for room, so that the table loses keys evenly.
    dropped_last: Vec<u8>,
}

impl Tracking {
    pub fn client_count(&self) -> usize {
        self.clients.len()
    }

    pub fn key_count(&self) -> usize {
        self.readers.len()
    }

    pub fn item_count(&self) -> usize {
        self.reader_count
    }

    pub fn prefix_count(&self) -> usize {
        self.prefixes.len()
    }

    pub(in crate::engine) fn is_in_use(&self) -> bool {
        !self.clients.is_empty() || !self.readers.is_empty()
    }

    pub(in crate::engine) fn heap_bytes(&self) -> usize {
        self.name_bytes + self.readers.len() * KEY_BYTES + self.reader_count * READER_BYTES
    }

    fn add_reader(&mut self, key: &[u8], id: u64) {
        let readers = self.readers.entry(key.to_vec()).or_insert_with(|| {
            self.name_bytes += key.len();
            BTreeSet::new()
        });
        self.reader_count += usize::from(readers.insert(id));
    }

    fn take_readers(&mut self, key: &[u8]) -> BTreeSet<u64> {
        let Some(readers) = self.readers.remove(key) else { return BTreeSet::new() };
        self.name_bytes -= key.len();
        self.reader_count -= readers.len();
        readers
    }

    fn forget_readers(&mut self) {
        (self.readers, self.name_bytes, self.reader_count) = Default::default();
    }
}

pub(in crate::engine) const BROADCAST: Job = Job::after_each_turn(Engine::broadcast_invalidations);

impl Engine {
    /// Turns tracking on for the current client. Prefixes add to those that it had.
    pub fn start_tracking(&mut self, mut tracker: Tracker) {
        if let Some(mut old) = self.client_mut().tracker.take() {
            tracker.prefixes.append(&mut old.prefixes);
            tracker.caching = old.caching;
        }
        for prefix in &tracker.prefixes {
            self.tracking.prefixes.entry(prefix.clone()).or_default().clients.insert(self.current);
        }
        self.tracking.clients.insert(self.current);
        self.client_mut().tracker = Some(Box::new(tracker));
        self.update_journal();
    }

    pub fn stop_tracking(&mut self, client: ClientKey) {
        let Some(tracker) = self.clients[client].tracker.take() else { return };
        for name in &tracker.prefixes {
            if let Some(prefix) = self.tracking.prefixes.get_mut(name)
                && prefix.clients.remove(&client)
                && prefix.clients.is_empty()
            {
                self.tracking.prefixes.remove(name);
            }
        }
        self.tracking.clients.remove(&client);
        self.update_journal();
    }

    /// Remembers the keys that a tracking client has just read.
    pub(in crate::engine) fn track_reads(&mut self, command: &Command, argv: Argv) {
        let client = &self.clients[self.current];
        let caches = client.tracker.as_ref().is_some_and(|tracker| match tracker.mode {
            Mode::EveryRead => true,
            Mode::OptIn => tracker.caching,
            Mode::OptOut => !tracker.caching,
            Mode::Broadcast => false,
        });
        if caches {
            for (index, _) in command.find_keys(argv) {
                self.tracking.add_reader(&argv[index], client.id);
            }
        }
        self.limit_tracked_keys();
    }

    pub(in crate::engine) fn limit_tracked_keys(&mut self) {
        let most = self.cx.config.tracking_table_max_keys as usize;
        while most > 0 && self.tracking.readers.len() > most {
            let Tracking { readers, dropped_last, .. } = &mut self.tracking;
            let next = readers.range(dropped_last.clone()..).chain(readers.iter()).next();
            let Some(key) = next.map(|(key, _)| key.clone()) else { return };
            self.tell_readers(&key, None);
            self.tracking.dropped_last = key;
        }
    }

    pub(in crate::engine) fn invalidate(&mut self, key: &[u8]) {
        let writer = self.running_client().map(|client| client.id);
        for (name, prefix) in &mut self.tracking.prefixes {
            if key.starts_with(name) {
                let only_writer = prefix.changed.entry(key.to_vec()).or_insert(writer);
                if *only_writer != writer {
                    *only_writer = None;
                }
            }
        }
        self.tell_readers(key, writer);
    }

    fn tell_readers(&mut self, key: &[u8], writer: Option<u64>) {
        for id in self.tracking.take_readers(key) {
            if let Some(client) = self.clients.key_of(id)
                && let Some(tracker) = &self.clients[client].tracker
                && tracker.mode != Mode::Broadcast
                && !(tracker.no_loop && writer == Some(id))
            {
                self.send_invalidation(client, Some(&[key]));
            }
        }
    }

    pub(in crate::engine) fn invalidate_everything(&mut self) {
        self.tracking.forget_readers();
        for client in self.tracking.clients.clone() {
            self.send_invalidation(client, None);
        }
    }

    pub(in crate::engine) fn broadcast_invalidations(&mut self) {
        let due = self.tracking.prefixes.values_mut().filter(|prefix| !prefix.changed.is_empty());
        let due: Vec<_> = due
            .map(|prefix| (prefix.clients.clone(), std::mem::take(&mut prefix.changed)))
            .collect();
        for (clients, changed) in due {
            for key in clients {
                let client = &self.clients[key];
                let no_loop = client.tracker.as_ref().is_some_and(|tracker| tracker.no_loop);
                let news = changed.iter().filter(|(_, by)| !no_loop || **by != Some(client.id));
                let keys: Vec<_> = news.map(|(key, _)| key.as_slice()).collect();
                if !keys.is_empty() {
                    self.send_invalidation(key, Some(&keys));
                }
            }
        }
    }

    /// `None` stands for every key.
    fn send_invalidation(&mut self, client: ClientKey, keys: Option<&[&[u8]]>) {
        let Some(tracker) = &self.clients[client].tracker else { return };
        let redirect = tracker.redirect;
        let Some(target) = redirect.map_or(Some(client), |id| self.clients.key_of(id)) else {
            if let Some(tracker) = &mut self.clients[client].tracker {
                tracker.redirect_broken = true;
            }
            if self.clients[client].protocol() == Protocol::Resp3 {
                self.push_to(client, |reply| {
                    reply.push(2);
                    reply.field("tracking-redir-broken").integer(redirect.unwrap_or_default());
                });
            }
            return;
        };
        // RESP2 has no pushes, so only a second connection that is subscribed can be told.
        let head: &[&str] = match self.clients[target].protocol() {
            Protocol::Resp3 => &["invalidate"],
            _ if redirect.is_none() || self.clients[target].subscriptions.is_empty() => return,
            Protocol::Resp2 => &["message", "__redis__:invalidate"],
        };
        self.push_to(target, |reply| {
            reply.push(head.len() + 1);
            head.iter().for_each(|part| reply.bulk(part));
            match keys {
                Some(keys) => reply.bulks(keys),
                None => reply.null(),
            }
        });
    }
}
