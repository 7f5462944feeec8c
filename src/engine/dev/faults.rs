//! Faults on demand: errors, delays and dropped connections, for testing what a client does next.
//!
//! A fault meets a request as it comes off the wire, so it never reaches into a script.

use std::collections::{BTreeMap, BTreeSet};

use super::GROUP;
use super::secrets::secret_words;
use crate::clock::NANOS_PER_MS;
use crate::engine::client::{ClientKey, Life, Role};
use crate::engine::command::flags::{ADMIN, Category, NESTS, SKIP_MONITOR, UNQUEUED};
use crate::engine::{Command, Engine, Job};
use crate::glob;
use crate::resp::{Argv, Request};

#[derive(Clone)]
pub struct Fault {
    /// A container stands for all its subcommands.
    pub command: Option<&'static Command>,
    pub key_pattern: Option<Vec<u8>>,
    /// As CLIENT SETNAME gave it.
    pub client_name: Option<Vec<u8>>,
    pub category: Option<(String, Category)>,
    /// How many of the requests that it covers pass before it begins to hit.
    pub skip: Option<u64>,
    pub skipped: u64,
    pub frequency: Frequency,
    pub effect: Effect,
    pub hits: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Frequency {
    Always,
    /// The fault is removed after this many hits.
    Times(u64),
    Probability(f64),
}

#[derive(Clone, PartialEq)]
pub enum Effect {
    Error(String),
    Delay { ms: u64 },
    DropBefore,
    DropAfter,
}

#[derive(Default)]
pub struct Faults {
    /// In the order in which they were added. The first that hits is the only one.
    pub list: Vec<Fault>,
    /// Each delayed request, by the tick at which it runs.
    delayed: BTreeMap<(u64, ClientKey), Request>,
    /// The request that is being dispatched has had its delay.
    is_releasing: bool,
    /// Clients that blocked under DROP AFTER, and are closed when their wait ends.
    doomed: BTreeSet<ClientKey>,
    /// The init file's client. The faults that it adds are meant for those who come later.
    pub(super) spared: Option<ClientKey>,
    /// The tick until which new connections are turned away.
    outage_end: u64,
    /// Also counts the hits of the faults that are gone.
    pub(super) total_hits: u64,
}

impl Faults {
    fn clear(&mut self) {
        self.list.clear();
        let delayed = std::mem::take(&mut self.delayed).into_iter();
        self.delayed = delayed.map(|((_, client), request)| ((0, client), request)).collect();
    }

    /// Ends every fault and any outage, and puts `list` in force.
    pub(in crate::engine) fn reset(&mut self, list: Vec<Fault>) {
        self.clear();
        (self.list, self.outage_end, self.total_hits) = (list, 0, 0);
    }
}

impl Fault {
    fn covers(&self, command: &Command, argv: Argv) -> bool {
        let is_named = |wanted: &Command| {
            wanted.id == command.id || wanted.subcommands.iter().any(|sub| sub.id == command.id)
        };
        let has_key = |pattern: &Vec<u8>| {
            command.find_keys(argv).iter().any(|&(index, _)| glob::matches(pattern, &argv[index]))
        };
        command.group != GROUP
            && self.command.is_none_or(is_named)
            && self.category.as_ref().is_none_or(|(_, it)| command.categories.contains(*it))
            && self.key_pattern.as_ref().is_none_or(has_key)
    }

    /// Counts a request that the fault covers, and says whether it is hit.
    fn strikes(&mut self, rng: &mut fastrand::Rng) -> bool {
        if self.skipped < self.skip.unwrap_or(0) {
            self.skipped += 1;
            return false;
        }
        match self.frequency {
            Frequency::Probability(probability) => rng.f64() < probability,
            Frequency::Always | Frequency::Times(_) => true,
        }
    }
}

/// Runs the requests whose delay has passed.
pub(in crate::engine) const DELAYS: Job = Job::timer(Engine::next_release, Engine::release_delayed);

impl Engine {
    pub fn add_fault(&mut self, fault: Fault) {
        self.dev.faults.list.push(fault);
    }

    pub fn list_faults(&self) -> Vec<Fault> {
        self.dev.faults.list.clone()
    }

    /// Removes every fault, and lets the delayed requests run.
    pub fn clear_faults(&mut self) {
        self.dev.faults.clear();
    }

    /// Says whether a fault has taken over an admitted request, which then is not run or queued.
    #[inline]
    pub(in crate::engine) fn inject_fault(
        &mut self,
        command: &'static Command,
        argv: Argv,
    ) -> bool {
        !self.dev.faults.list.is_empty() && self.try_faults(command, argv)
    }

    /// Drops every connection but the current one, and turns new ones away for `ms` of real time.
    pub fn begin_outage(&mut self, ms: u64) {
        let nanos = ms.saturating_mul(NANOS_PER_MS);
        self.dev.faults.outage_end = self.clock.ticks().saturating_add(nanos);
        // The link to a primary is this server's own, and it would only dial again.
        let connected = self.clients.iter().filter(|(key, client)| {
            *key != self.current && client.peer.token.is_some() && client.role != Role::Primary
        });
        for key in connected.map(|(key, _)| key).collect::<Vec<_>>() {
            self.close(key, Life::Closed);
        }
    }

    pub(in crate::engine) fn outage_nanos_left(&self) -> u64 {
        self.dev.faults.outage_end.saturating_sub(self.clock.ticks())
    }

    /// Runs the requests whose delay is over, and closes the clients that a fault has doomed.
    fn release_delayed(&mut self) {
        while let Some(first) = self.dev.faults.delayed.first_entry()
            && first.key().0 <= self.clock.ticks()
        {
            let ((_, client), request) = first.remove_entry();
            if self.clients[client].life == Life::Open {
                let argv = request.argv();
                self.dev.faults.is_releasing = true;
                self.clients[client].suspended = false;
                self.as_client(client, |engine| engine.dispatch_stored(argv));
                self.schedule(client);
                self.dev.faults.is_releasing = false;
            }
        }
        let is_served = |&client: &ClientKey| !self.clients[client].is_waiting();
        let served: Vec<_> = self.dev.faults.doomed.extract_if(.., is_served).collect();
        for client in served {
            self.close(client, Life::Closed);
        }
    }

    /// The tick at which `release_delayed` next has something to do.
    fn next_release(&self) -> Option<u64> {
        self.dev.faults.delayed.first_key_value().map(|((tick, _), _)| *tick)
    }

    /// The client is going, or being reset.
    pub(in crate::engine) fn forget_faults_of(&mut self, client: ClientKey) {
        self.dev.faults.delayed.retain(|&(_, delayed), _| delayed != client);
        self.dev.faults.doomed.remove(&client);
    }

    #[cold]
    fn try_faults(&mut self, command: &'static Command, argv: Argv) -> bool {
        let has_had_its_turn = self.is_retry || self.dev.faults.is_releasing;
        let is_spared = self.dev.faults.spared == Some(self.current) || self.client().is_page();
        if has_had_its_turn || is_spared || self.client().role != Role::Normal {
            return false;
        }
        let Some(effect) = self.draw_fault(command, argv) else { return false };
        // After any other effect the command runs, and is shown then.
        if matches!(effect, Effect::Error(_) | Effect::DropBefore) {
            self.show_faulted(command, argv);
        }
        match effect {
            // A refused EXEC would get EXECABORT in front of the text.
            Effect::Error(text) if command.name == "exec" => {
                self.end_transaction();
                self.reject(command, &text);
            }
            Effect::Error(text) => self.refuse(command, &text),
            Effect::Delay { ms } => {
                let due = self.clock.ticks().saturating_add(ms.saturating_mul(NANOS_PER_MS));
                self.dev.faults.delayed.insert((due, self.current), argv.to_request());
                self.client_mut().suspended = true;
            }
            Effect::DropBefore => self.close(self.current, Life::Closing),
            Effect::DropAfter => self.run_and_drop(command, argv),
        }
        true
    }

    /// Shows monitors a request that will never reach its handler.
    fn show_faulted(&mut self, command: &Command, argv: Argv) {
        let is_hidden =
            command.flags.contains(ADMIN) || command.flags & (SKIP_MONITOR | NESTS) == SKIP_MONITOR;
        if is_hidden || self.diagnostics.monitors.is_empty() {
            return;
        }
        let name = command.name.as_bytes();
        self.redacted.extend(secret_words(name, argv, &self.cx.config, usize::MAX));
        self.show_to_monitors(argv);
        self.redacted.clear();
    }

    /// The effect of the first fault that hits the request.
    fn draw_fault(&mut self, command: &Command, argv: Argv) -> Option<Effect> {
        let client = &self.clients[self.current];
        let transaction = client.transaction.as_ref();
        let covers = |fault: &Fault| match transaction {
            // A queued command runs at EXEC, so that is the reply to lose.
            Some(transaction) if fault.effect == Effect::DropAfter => match command.name {
                "exec" => {
                    let mut queue = transaction.queue.iter();
                    fault.covers(command, argv)
                        || queue.any(|(queued, request)| fault.covers(queued, request.argv()))
                }
                _ => command.flags.contains(UNQUEUED) && fault.covers(command, argv),
            },
            _ => fault.covers(command, argv),
        };
        let list = &mut self.dev.faults.list;
        let index = list.iter_mut().position(|fault| {
            fault.client_name.as_ref().is_none_or(|name| *name == client.name)
                && covers(fault)
                && fault.strikes(&mut self.cx.rng)
        })?;
        self.dev.faults.total_hits += 1;
        let fault = &mut list[index];
        fault.hits += 1;
        if fault.frequency == Frequency::Times(fault.hits) {
            return Some(list.remove(index).effect);
        }
        Some(fault.effect.clone())
    }

    fn run_and_drop(&mut self, command: &'static Command, argv: Argv) {
        let reply_start = self.cx.reply.mark();
        self.call(command, argv);
        self.cx.reply.rewind(reply_start);
        if self.client().blocked.is_some() {
            self.dev.faults.doomed.insert(self.current);
        } else {
            // A command such as WAIT must not answer later either.
            self.detach_client(self.current);
            self.close(self.current, Life::Closing);
        }
    }
}
