//! Faults on demand: errors, delays and dropped connections, for testing what a client does next.
//!
//! A fault meets a request as it comes off the wire, so it never reaches into a script.

use crate::engine::Job;
use std::collections::{BTreeMap, BTreeSet};

use super::GROUP;
use crate::clock::NANOS_PER_MS;
use crate::engine::client::{ClientKey, Life, Role};
use crate::engine::command::flags::UNQUEUED;
use crate::engine::{Command, Engine};
use crate::glob;
use crate::resp::{Argv, Request};

pub struct Fault {
    /// A container stands for all its subcommands.
    pub command: Option<&'static Command>,
    pub key_pattern: Option<Vec<u8>>,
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
}

impl Faults {
    /// Removes every fault, and lets the delayed requests run.
    pub fn clear(&mut self) {
        self.list.clear();
        let delayed = std::mem::take(&mut self.delayed).into_iter();
        self.delayed = delayed.map(|((_, client), request)| ((0, client), request)).collect();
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
            && self.key_pattern.as_ref().is_none_or(has_key)
    }
}

/// Runs the requests whose delay has passed.
pub(in crate::engine) const DELAYS: Job = Job::timer(Engine::dev_deadline, Engine::run_dev_timers);

impl Engine {
    /// Says whether a fault has taken over an admitted request, which then is not run or queued.
    #[inline]
    pub(in crate::engine) fn inject_fault(
        &mut self,
        command: &'static Command,
        argv: Argv,
    ) -> bool {
        !self.dev.faults.list.is_empty() && self.try_faults(command, argv)
    }

    /// Once a turn.
    fn run_dev_timers(&mut self) {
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
        served.into_iter().for_each(|client| self.close(client, Life::Closed));
    }

    /// The tick at which `run_dev_timers` next has something to do.
    fn dev_deadline(&self) -> Option<u64> {
        self.dev.faults.delayed.first_key_value().map(|((tick, _), _)| *tick)
    }

    /// The client is going, or being reset.
    pub(in crate::engine) fn forget_dev_client(&mut self, client: ClientKey) {
        self.dev.faults.delayed.retain(|&(_, delayed), _| delayed != client);
        self.dev.faults.doomed.remove(&client);
    }

    #[cold]
    fn try_faults(&mut self, command: &'static Command, argv: Argv) -> bool {
        let has_had_its_turn = self.is_retry || self.dev.faults.is_releasing;
        if has_had_its_turn || self.client().role != Role::Normal || self.client().is_page() {
            return false;
        }
        let Some(effect) = self.draw_fault(command, argv) else { return false };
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

    /// The effect of the first fault that hits the request.
    fn draw_fault(&mut self, command: &Command, argv: Argv) -> Option<Effect> {
        let transaction = self.clients[self.current].transaction.as_ref();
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
        let index = list.iter().position(|fault| {
            covers(fault)
                && !matches!(fault.frequency, Frequency::Probability(p) if self.cx.rng.f64() >= p)
        })?;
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
            self.release(self.current);
            self.close(self.current, Life::Closing);
        }
    }
}
