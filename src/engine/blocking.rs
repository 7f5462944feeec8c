//! Clients that wait for a key.
//!
//! A blocking command that finds nothing is put aside. When one of its keys is written, it simply
//! runs again, after the unit that wrote has ended and in the order in which the clients blocked.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::client::{ClientKey, Life};
use super::{Command, Context, DbKey, Engine, Job, Result, err};
use crate::clock::UnixMs;
use crate::keyspace::Entry;
use crate::number;
use crate::resp::{Argv, Request};
use crate::types::Kind;

/// What a command waits for.
#[derive(Clone, Copy)]
pub struct Wait {
    /// The type that a key must hold to wake it.
    pub kind: Kind,
    /// It also wakes when a key is deleted or changes type, as XREADGROUP does.
    pub wakes_on_loss: bool,
    pub deadline: Option<UnixMs>,
    /// When time alone may give it something, so that it runs again without a write.
    pub retry_at: Option<UnixMs>,
    /// It claims elements that have been idle for this many milliseconds.
    pub min_idle: Option<i64>,
}

impl Wait {
    pub fn new(kind: Kind, deadline: Option<UnixMs>) -> Self {
        Self { kind, wakes_on_loss: false, deadline, retry_at: None, min_idle: None }
    }
}

pub struct Blocked {
    pub wait: Wait,
    keys: Vec<DbKey>,
    /// Its place in each key's queue.
    place: u64,
    command: &'static Command,
    pub request: Request,
}

/// The clients that wait for one key.
#[derive(Default)]
struct Queue {
    /// By their places in line.
    waiters: BTreeMap<u64, ClientKey>,
    /// How many of them also wake when the key is lost.
    woken_by_loss: usize,
    /// The key is in `Blocking::ready`.
    is_ready: bool,
}

#[derive(Default)]
pub struct Blocking {
    queues: BTreeMap<DbKey, Queue>,
    /// The keys that have been written since their waiters last looked.
    ready: VecDeque<DbKey>,
    timeouts: BTreeSet<(UnixMs, ClientKey)>,
    retries: BTreeSet<(UnixMs, ClientKey)>,
    last_place: u64,
    /// `serve_keys_in_order` is running.
    serving: bool,
}

impl Blocking {
    pub fn has_waiters(&self) -> bool {
        !self.queues.is_empty()
    }

    pub fn key_count(&self) -> usize {
        self.queues.len()
    }

    /// How many keys have a waiter that their deletion would wake.
    pub fn keys_awaited_for_loss(&self) -> usize {
        self.queues.values().filter(|queue| queue.woken_by_loss > 0).count()
    }

    pub fn timeout_count(&self) -> usize {
        self.timeouts.len()
    }

    /// Has the key's waiters look again, once the running unit has ended.
    pub(super) fn note_write(&mut self, db: usize, key: &[u8]) {
        if self.has_waiters() {
            self.mark_ready((db, key.to_vec()));
        }
    }

    pub(super) fn note_whole_database(&mut self, db: usize) {
        let in_database = self.queues.range((db, Vec::new())..(db + 1, Vec::new()));
        let keys: Vec<_> = in_database.map(|(key, _)| key.clone()).collect();
        for key in keys {
            self.mark_ready(key);
        }
    }

    fn mark_ready(&mut self, key: DbKey) {
        if let Some(queue) = self.queues.get_mut(&key).filter(|queue| !queue.is_ready) {
            queue.is_ready = true;
            self.ready.push_back(key);
        }
    }
}

pub(super) const TIMEOUTS: Job = Job::timer(
    |engine| {
        let (deadline, _) = engine.blocking.timeouts.first()?;
        Some(engine.wake_for_wait(deadline.saturating_add(1)))
    },
    Engine::time_out_waits,
);

pub(super) const RETRIES: Job = Job::timer(
    |engine| engine.blocking.retries.first().map(|(at, _)| engine.clock.wake_for(*at)),
    Engine::retry_due_waits,
);

/// A handler's wish to wait.
pub(super) struct BlockRequest {
    keys: Vec<DbKey>,
    wait: Wait,
    request: Request,
}

impl Context {
    /// Inside a transaction or a script, a blocking command answers at once instead.
    pub fn may_block(&self) -> bool {
        !self.is_nested() && !self.is_replaying()
    }

    /// Blocks the current client, to run `request` when one of `keys` is ready. Write no reply.
    /// If the wait times out, the reply is a null array.
    pub fn block(&mut self, keys: Argv, wait: Wait, request: Request) {
        let keys = keys.iter().map(|key| (self.db.selected(), key.to_vec())).collect();
        self.block_request = Some(Box::new(BlockRequest { keys, wait, request }));
    }

    /// The deadline for a timeout in seconds. Zero means none.
    pub fn deadline_in_seconds(&self, text: &[u8]) -> Result<Option<UnixMs>> {
        let seconds = number::parse_f64(text);
        let seconds = seconds.ok_or_else(|| err!("ERR timeout is not a float or out of range"))?;
        // The cast saturates, and the sum with the time then overflows.
        self.deadline_after((seconds * 1000.0).ceil() as i64)
    }

    /// The deadline for a timeout in milliseconds. Zero means none.
    pub fn deadline_in_ms(&self, text: &[u8]) -> Result<Option<UnixMs>> {
        let ms = number::parse_i64(text);
        self.deadline_after(
            ms.ok_or_else(|| err!("ERR timeout is not an integer or out of range"))?,
        )
    }

    fn deadline_after(&self, ms: i64) -> Result<Option<UnixMs>> {
        match ms {
            ..0 => Err(err!("ERR timeout is negative")),
            0 => Ok(None),
            _ => self
                .db
                .now
                .checked_add(ms)
                .map(Some)
                .ok_or_else(|| err!("ERR timeout is out of range")),
        }
    }
}

impl Engine {
    /// Carries out the [`BlockRequest`] that a handler has left.
    #[inline(never)]
    pub(super) fn block_client(&mut self, command: &'static Command) {
        let Some(block) = self.cx.block_request.take() else { return };
        let BlockRequest { keys, mut wait, request } = *block;
        wait.deadline = wait.deadline.map(|deadline| self.wait_deadline(deadline));
        self.blocking.last_place += 1;
        let place = self.blocking.last_place;
        self.start_waiting(self.current, Box::new(Blocked { wait, keys, place, command, request }));
    }

    /// Ends a client's wait as a timeout would, or with an error. Says whether it was waiting.
    pub fn unblock(&mut self, key: ClientKey, error: Option<&str>) -> bool {
        let Some(blocked) = self.stop_waiting(key) else { return self.end_ack_wait(key, error) };
        self.resume(key, |engine| {
            let reply_start = engine.cx.reply.mark();
            match error {
                Some(error) => engine.write_error(error),
                None => engine.cx.reply.null_array(),
            }
            engine.stats.commands[blocked.command.id].failed += u64::from(error.is_some());
            engine.count_call(blocked.command, 0);
            engine.note_request(blocked.request.argv(), reply_start, None);
        });
        true
    }

    pub(super) fn time_out_waits(&mut self) {
        while let Some(&(deadline, key)) = self.blocking.timeouts.first()
            && deadline < self.wait_time()
        {
            self.unblock(key, None);
        }
    }

    pub(super) fn shift_timeouts(&mut self, ms: i64) {
        for (deadline, key) in std::mem::take(&mut self.blocking.timeouts) {
            let deadline = deadline.saturating_add(ms);
            self.blocking.timeouts.insert((deadline, key));
            if let Some(blocked) = &mut self.clients[key].blocked {
                blocked.wait.deadline = Some(deadline);
            }
        }
    }

    /// Has those who wait to claim from a key look again once an element is idle enough for them.
    pub(super) fn bring_retries_forward(&mut self, key: &DbKey, idle_since: UnixMs) {
        let Some(queue) = self.blocking.queues.get(key) else { return };
        for &client in queue.waiters.values() {
            let Some(blocked) = &mut self.clients[client].blocked else { continue };
            let Some(min_idle) = blocked.wait.min_idle else { continue };
            let due = idle_since.saturating_add(min_idle);
            if blocked.wait.retry_at.is_none_or(|planned| due < planned) {
                if let Some(planned) = blocked.wait.retry_at.replace(due) {
                    self.blocking.retries.remove(&(planned, client));
                }
                self.blocking.retries.insert((due, client));
            }
        }
    }

    /// The keys count as ready, so that those who wait on them are still served in their order.
    fn retry_due_waits(&mut self) {
        while let Some(&(at, client)) = self.blocking.retries.first()
            && at <= self.cx.db.now
        {
            self.blocking.retries.pop_first();
            for key in self.clients[client].blocked.iter().flat_map(|blocked| &blocked.keys) {
                self.blocking.mark_ready(key.clone());
            }
        }
        self.serve_ready_keys();
    }

    #[inline(always)]
    pub(super) fn serve_ready_keys(&mut self) {
        if !self.blocking.ready.is_empty() {
            self.serve_keys_in_order();
        }
    }

    #[inline(never)]
    fn serve_keys_in_order(&mut self) {
        // Serving one client can make more keys ready. They join the queue of the outer call.
        if std::mem::replace(&mut self.blocking.serving, true) {
            return;
        }
        while let Some(key) = self.blocking.ready.pop_front() {
            self.serve_key(&key);
        }
        self.blocking.serving = false;
    }

    /// Gives each of the key's waiters another try, from the one that has waited longest.
    fn serve_key(&mut self, key: &DbKey) {
        let Some(queue) = self.blocking.queues.get_mut(key) else { return };
        queue.is_ready = false;
        let mut next_place = 0;
        while let Some(queue) = self.blocking.queues.get(key)
            && let Some((&place, &waiter)) = queue.waiters.range(next_place..).next()
        {
            next_place = place + 1;
            let kind = self.cx.db.in_database(key.0, |db| db.peek(&key.1).map(Entry::kind));
            // One job for a thousand workers must not cost a visit to each of them.
            if kind.is_none() && queue.woken_by_loss == 0 {
                return;
            }
            let client = &self.clients[waiter];
            let wakes =
                |blocked: &Blocked| kind == Some(blocked.wait.kind) || blocked.wait.wakes_on_loss;
            if client.life == Life::Open && client.blocked.as_deref().is_some_and(wakes) {
                self.retry(waiter);
            }
        }
    }

    fn retry(&mut self, key: ClientKey) {
        let Some(mut blocked) = self.stop_waiting(key) else { return };
        let argv = blocked.request.argv();
        let run = |engine: &mut Self| {
            engine.is_retry = true;
            engine.dispatch_stored(argv);
            engine.is_retry = false;
        };
        // A client is woken by its own request only when that has just blocked it.
        if self.clients[key].running {
            run(self)
        } else {
            self.as_client(key, run)
        }
        match self.stop_waiting(key) {
            // It found nothing after all, and keeps its place and its deadline.
            Some(again) => {
                blocked.wait.retry_at = again.wait.retry_at;
                self.start_waiting(key, blocked);
            }
            None => self.schedule(key),
        }
    }

    fn start_waiting(&mut self, client: ClientKey, blocked: Box<Blocked>) {
        for key in &blocked.keys {
            let queue = self.blocking.queues.entry(key.clone()).or_default();
            // A command may name a key twice.
            let is_new = queue.waiters.insert(blocked.place, client).is_none();
            if is_new && blocked.wait.wakes_on_loss {
                queue.woken_by_loss += 1;
            }
        }
        self.blocking.timeouts.extend(blocked.wait.deadline.map(|deadline| (deadline, client)));
        self.blocking.retries.extend(blocked.wait.retry_at.map(|at| (at, client)));
        self.clients[client].blocked = Some(blocked);
        self.update_journal();
    }

    pub(super) fn stop_waiting(&mut self, client: ClientKey) -> Option<Box<Blocked>> {
        let blocked = self.clients[client].blocked.take()?;
        for key in &blocked.keys {
            if let Some(queue) = self.blocking.queues.get_mut(key) {
                let was_there = queue.waiters.remove(&blocked.place).is_some();
                if was_there && blocked.wait.wakes_on_loss {
                    queue.woken_by_loss -= 1;
                }
                if queue.waiters.is_empty() {
                    self.blocking.queues.remove(key);
                }
            }
        }
        if let Some(deadline) = blocked.wait.deadline {
            self.blocking.timeouts.remove(&(deadline, client));
        }
        if let Some(at) = blocked.wait.retry_at {
            self.blocking.retries.remove(&(at, client));
        }
        self.update_journal();
        Some(blocked)
    }
}
