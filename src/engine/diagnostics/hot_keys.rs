//! HOTKEYS: which keys take the most time and traffic, while someone is asking.

use std::collections::{BTreeSet, HashMap};

use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND, UnixMs};
use crate::engine::cluster::{SLOT_COUNT, slot_of};
use crate::engine::{Command, Engine, Job, Report};
use crate::platform::process;
use crate::resp::{Argv, Reply};

/// Far more than the 64 that can be asked for, so that those come out right.
const MOST_COUNTERS: usize = 4096;
const MOST_KEY_BYTES: usize = 4 << 20;

pub(in crate::engine) const END: Job = Job::timer(
    |engine| engine.diagnostics.hot_keys.as_ref()?.deadline(),
    |engine| {
        let deadline = engine.diagnostics.hot_keys.as_ref().and_then(|session| session.deadline());
        if deadline.is_some_and(|tick| tick <= engine.clock.ticks()) {
            engine.stop_hot_keys();
        }
    },
);

pub struct Plan {
    pub by_time: bool,
    pub by_bytes: bool,
    pub count: usize,
    pub seconds: Option<u64>,
    /// One command in this many is looked at.
    pub sample_ratio: u32,
    /// Empty for all.
    pub slots: BTreeSet<u16>,
}

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub nanos: u64,
    pub bytes_in: u64,
    pub bytes_out: u64,
}

impl Cost {
    pub(in crate::engine) fn add(&mut self, other: Self) {
        self.nanos += other.nanos;
        self.bytes_in += other.bytes_in;
        self.bytes_out += other.bytes_out;
    }

    fn bytes(self) -> u64 {
        self.bytes_in + self.bytes_out
    }
}

/// The clock and the process's use of the CPU at one moment.
#[derive(Clone, Copy)]
struct Reading {
    tick: u64,
    user_ms: u64,
    system_ms: u64,
}

impl Reading {
    fn take(engine: &Engine) -> Self {
        let cpu = process::cpu_usage().map(|usage| usage.process);
        let (user, system) = cpu.map_or((0.0, 0.0), |cpu| (cpu.user * 1e3, cpu.system * 1e3));
        Self { tick: engine.clock.ticks(), user_ms: user as u64, system_ms: system as u64 }
    }
}

pub struct Session {
    plan: Plan,
    started_at: UnixMs,
    start: Reading,
    end: Option<Reading>,
    all: Cost,
    in_slots: Cost,
    sampled: Cost,
    by_time: Heaviest,
    by_bytes: Heaviest,
    /// What the counting itself has taken.
    own_nanos: u64,
    /// Its own, so that watching does not change what a seeded server answers.
    rng: fastrand::Rng,
}

impl Session {
    pub fn is_active(&self) -> bool {
        self.end.is_none()
    }

    fn deadline(&self) -> Option<u64> {
        let seconds = self.plan.seconds.filter(|_| self.is_active())?;
        Some(self.start.tick + seconds * NANOS_PER_SECOND)
    }

    fn count(&mut self, command: &Command, argv: Argv, cost: Cost) {
        self.all.add(cost);
        let (keys, slots) = (command.find_keys(argv), &self.plan.slots);
        let Some(&(first, _)) = keys.first() else { return };
        if !slots.is_empty() && !slots.contains(&slot_of(&argv[first])) {
            return;
        }
        self.in_slots.add(cost);
        if self.rng.u32(..self.plan.sample_ratio) > 0 {
            return;
        }
        self.sampled.add(cost);
        for (index, _) in &keys {
            if self.plan.by_time {
                self.by_time.add(&argv[*index], cost.nanos / keys.len() as u64);
            }
            if self.plan.by_bytes {
                self.by_bytes.add(&argv[*index], cost.bytes() / keys.len() as u64);
            }
        }
    }

    fn write(&self, reply: &mut Reply, now: Reading) {
        let (plan, end) = (&self.plan, self.end.unwrap_or(now));
        let has_slots = !plan.slots.is_empty();
        let has_sample = has_slots && plan.sample_ratio > 1;
        let figures = [
            (has_sample, "sampled-commands-selected-slots-us", self.sampled.nanos / 1000),
            (has_slots, "all-commands-selected-slots-us", self.in_slots.nanos / 1000),
            (true, "all-commands-all-slots-us", self.all.nanos / 1000),
            (has_sample, "net-bytes-sampled-commands-selected-slots", self.sampled.bytes()),
            (has_slots, "net-bytes-all-commands-selected-slots", self.in_slots.bytes()),
            (true, "net-bytes-all-commands-all-slots", self.all.bytes()),
            (true, "collection-start-time-unix-ms", self.started_at as u64),
            (true, "collection-duration-ms", (end.tick - self.start.tick) / NANOS_PER_MS),
            (
                plan.by_time,
                "total-cpu-time-user-ms",
                end.user_ms.saturating_sub(self.start.user_ms),
            ),
            (
                plan.by_time,
                "total-cpu-time-sys-ms",
                end.system_ms.saturating_sub(self.start.system_ms),
            ),
            (plan.by_bytes, "total-net-bytes", self.sampled.bytes()),
        ];
        let figures = figures.iter().filter(|(is_shown, ..)| *is_shown);
        reply.array(1);
        reply.map(
            3 + figures.clone().count() + usize::from(plan.by_time) + usize::from(plan.by_bytes),
        );
        reply.field("tracking-active").flag(self.is_active());
        reply.field("sample-ratio").integer(plan.sample_ratio);
        write_ranges(reply.field("selected-slots"), &plan.slots);
        figures.for_each(|(_, name, figure)| reply.field(name).integer(*figure));
        if plan.by_time {
            self.by_time.write(reply.field("by-cpu-time-us"), plan.count, 1000);
        }
        if plan.by_bytes {
            self.by_bytes.write(reply.field("by-net-bytes"), plan.count, 1);
        }
    }
}

/// A request's length in RESP. One that was queued no longer has its framing.
fn framed_len(argv: Argv) -> u64 {
    let header = |number: usize| number.max(1).ilog10() as usize + "*0\r\n".len();
    let words = argv.iter().map(|word| header(word.len()) + word.len() + "\r\n".len());
    (header(argv.len()) + words.sum::<usize>()) as u64
}

fn write_ranges(reply: &mut Reply, slots: &BTreeSet<u16>) {
    let slots: Vec<u16> =
        if slots.is_empty() { (0..SLOT_COUNT).collect() } else { slots.iter().copied().collect() };
    let ranges = slots.chunk_by(|slot, next| slot + 1 == *next);
    reply.array(ranges.clone().count());
    for range in ranges {
        reply.array(range.len().min(2));
        reply.integer(range[0]);
        if let [_, .., last] = range {
            reply.integer(*last);
        }
    }
}

/// Finds the heaviest keys in bounded memory, after Misra and Gries. When there are too many, each
/// pays the median of all credits, and those that cannot are forgotten.
#[derive(Default)]
struct Heaviest {
    counters: HashMap<Box<[u8]>, Counter>,
    key_bytes: usize,
}

struct Counter {
    total: u64,
    credit: u64,
}

impl Heaviest {
    fn add(&mut self, key: &[u8], weight: u64) {
        if let Some(counter) = self.counters.get_mut(key) {
            counter.total += weight;
            counter.credit += weight;
            return;
        }
        if self.counters.len() >= MOST_COUNTERS || self.key_bytes > MOST_KEY_BYTES {
            self.forget_lighter_half();
        }
        self.counters.insert(key.into(), Counter { total: weight, credit: weight });
        self.key_bytes += key.len();
    }

    fn forget_lighter_half(&mut self) {
        let mut credits: Vec<_> = self.counters.values().map(|counter| counter.credit).collect();
        let median = *credits.select_nth_unstable((self.counters.len() - 1) / 2).1;
        self.counters.retain(|_, counter| counter.credit > median);
        self.counters.values_mut().for_each(|counter| counter.credit -= median);
        self.key_bytes = self.counters.keys().map(|key| key.len()).sum();
    }

    fn write(&self, reply: &mut Reply, count: usize, unit: u64) {
        let mut ranked: Vec<_> = self.counters.iter().map(|(key, it)| (key, it.total)).collect();
        ranked.sort_unstable_by_key(|&(key, total)| (std::cmp::Reverse(total), key));
        ranked.truncate(count);
        reply.array(2 * ranked.len());
        for (key, total) in ranked {
            reply.bulk(key);
            reply.integer(total.div_ceil(unit));
        }
    }
}

impl Engine {
    pub fn is_tracking_hot_keys(&self) -> bool {
        self.diagnostics.hot_keys.as_ref().is_some_and(|session| session.is_active())
    }

    pub fn start_hot_keys(&mut self, plan: Plan) {
        let (all, in_slots, sampled, by_time, by_bytes) = Default::default();
        self.diagnostics.hot_keys = Some(Box::new(Session {
            plan,
            started_at: self.clock.unix_ms(),
            start: Reading::take(self),
            end: None,
            all,
            in_slots,
            sampled,
            by_time,
            by_bytes,
            own_nanos: 0,
            rng: self.id_rng.fork(),
        }));
    }

    /// Says whether tracking was on. Its results stay.
    pub fn stop_hot_keys(&mut self) -> bool {
        let (was_active, now) = (self.is_tracking_hot_keys(), Reading::take(self));
        if let Some(session) = &mut self.diagnostics.hot_keys {
            session.end.get_or_insert(now);
        }
        was_active
    }

    pub fn forget_hot_keys(&mut self) {
        self.diagnostics.hot_keys = None;
    }

    /// The reply to HOTKEYS GET.
    pub fn write_hot_keys(&mut self) {
        let now = Reading::take(self);
        match &self.diagnostics.hot_keys {
            Some(session) => session.write(&mut self.cx.reply, now),
            None => self.cx.reply.null(),
        }
    }

    pub fn write_hot_keys_info(&self, out: &mut Report) {
        if let Some(session) = &self.diagnostics.hot_keys {
            out.flag("hotkeys-tracking-active", session.is_active());
            out.field("hotkeys-cmd-cpu-time", session.own_nanos / NANOS_PER_MS);
        }
    }

    /// Charges a command to its keys and its slot. A script answers for the commands that it calls,
    /// and the commands of a transaction answer for themselves.
    #[cold]
    pub(in crate::engine) fn charge_keys(
        &mut self,
        command: &Command,
        argv: Argv,
        nanos: u64,
        bytes_out: u64,
    ) {
        if self.scripting.is_running() || command.name == "exec" {
            return;
        }
        let cost = Cost { nanos, bytes_in: framed_len(argv), bytes_out };
        self.charge_slot(command, argv, cost);
        if let Some(session) = self.diagnostics.hot_keys.as_mut().filter(|it| it.is_active()) {
            let started = self.clock.ticks();
            session.count(command, argv, cost);
            session.own_nanos += self.clock.lap() - started;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_turns_hot_late_is_found_among_many() {
        let mut heaviest = Heaviest::default();
        for step in 0..100_000u32 {
            heaviest.add(&step.to_le_bytes(), 10 + u64::from(step % 7));
            if step >= 50_000 && step % 500 == 0 {
                heaviest.add(b"hot", 10);
            }
            assert!(heaviest.counters.len() <= MOST_COUNTERS);
        }
        let mut reply = Reply::default();
        heaviest.write(&mut reply, 1, 1);
        assert!(reply.unsent().starts_with(b"*2\r\n$3\r\nhot\r\n"));
    }
}
