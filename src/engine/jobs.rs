//! The loop's timers: background jobs, which are due at a time and not on a request.
//!
//! There is no periodic tick. The loop asks the jobs how long it may sleep, and the answer is often
//! "for ever". After each turn's requests, every job gets one step: first the modules' jobs, and
//! then the core's, in the order of the list.
//!
//! Long work gets a share of the loop's time: the longer the clients have run, the longer its step.
//! With steps of a fixed length, a busy server would all but stop saving, expiring and freeing.

use std::panic::Location;
use std::time::Duration;

use super::client::{limits, pause};
use super::diagnostics::{hot_keys, trace};
use super::memory::{defragment, freeing};
use super::pubsub::tracking;
use super::{Engine, blocking, dev, durability, expiry, memory, replication, scripting, shutdown};
use crate::clock::NANOS_PER_MS;

/// How long clients may run before the turn moves on, and how much their buffers may grow.
const SLICE_NANOS: u64 = 4 * NANOS_PER_MS;
const SLICE_BYTES: usize = 2 << 20;

/// Jobs that write come before the append-only file's, and that one before any reply goes out. So a
/// write that a client has heard of is already in the file.
const JOBS: [Job; 22] = [
    super::cluster::MAILBOX,
    blocking::RETRIES,
    blocking::TIMEOUTS,
    pause::END,
    expiry::ACTIVE_EXPIRY,
    expiry::MESSAGE_SWEEP,
    memory::EVICTION,
    limits::SWEEP,
    freeing::FREEING,
    defragment::PASSES,
    scripting::GARBAGE_COLLECTION,
    scripting::DEBUGGING_RELAY,
    dev::faults::DELAYS,
    durability::SNAPSHOTS,
    durability::AOF_REWRITES,
    durability::AOF_FLUSH,
    replication::UPKEEP,
    shutdown::WAIT_FOR_REPLICAS,
    hot_keys::END,
    trace::EXPORTS,
    tracking::BROADCAST,
    limits::CLIENT_MEMORY,
];

/// The tick at which a job next has something to do. `None` lets the loop sleep for ever.
type NextDeadline = fn(&Engine) -> Option<u64>;

/// Counts the time that goes to clients between one round of the jobs and the next.
#[derive(Default)]
pub(super) struct Scheduler {
    /// The tick since which the loop has been serving clients.
    serving_since: u64,
    served_nanos: u64,
}

impl Scheduler {
    pub fn begin_serving(&mut self, now: u64) {
        self.serving_since = now;
    }

    pub fn end_serving(&mut self, now: u64) {
        self.served_nanos += now - self.serving_since;
    }

    /// What each sliced job has earned. A job that always has work gets two fifths of the loop.
    fn take_share(&mut self) -> u64 {
        std::mem::take(&mut self.served_nanos) / 3 * 2
    }
}

/// The point at which the clients that are still in line wait for the next turn.
#[derive(Clone, Copy)]
pub struct TimeSlice {
    end: u64,
    most_client_bytes: usize,
}

#[derive(Clone, Copy)]
pub struct Job {
    next_deadline: NextDeadline,
    step: Step,
    /// Where it is defined, by which a trace names it.
    source: &'static Location<'static>,
}

#[derive(Clone, Copy)]
enum Step {
    Whole(fn(&mut Engine)),
    Sliced { run: fn(&mut Engine, u64), slice_nanos: u64 },
}

impl Job {
    /// Short work. `run` is called every turn, and does whatever is due.
    #[track_caller]
    pub const fn timer(next_deadline: NextDeadline, run: fn(&mut Engine)) -> Self {
        Self { next_deadline, step: Step::Whole(run), source: Location::caller() }
    }

    /// Work that only follows from a turn, and so never wakes the loop.
    #[track_caller]
    pub const fn after_each_turn(run: fn(&mut Engine)) -> Self {
        Self::timer(|_| None, run)
    }

    /// Long work. `run` is called every turn with the nanoseconds that it may take, and goes on in
    /// the next turn from where it stopped. That is `slice_nanos`, or its share if that is more.
    #[track_caller]
    pub const fn sliced(
        next_deadline: NextDeadline,
        run: fn(&mut Engine, u64),
        slice_nanos: u64,
    ) -> Self {
        Self { next_deadline, step: Step::Sliced { run, slice_nanos }, source: Location::caller() }
    }

    #[inline(always)]
    fn step(&self, engine: &mut Engine, share_nanos: u64) {
        match self.step {
            Step::Whole(run) => run(engine),
            Step::Sliced { run, slice_nanos } => run(engine, slice_nanos.max(share_nanos)),
        }
    }
}

impl Engine {
    /// How long the loop may sleep if no socket becomes ready. `None` means for ever.
    pub fn time_to_next_deadline(&mut self) -> Option<Duration> {
        if !self.run_queue.is_empty() || !self.outbox.is_empty() {
            return Some(Duration::ZERO);
        }
        let jobs = self.catalog.jobs.iter().chain(&JOBS);
        let tick = jobs.filter_map(|job| (job.next_deadline)(self)).min()?;
        Some(Duration::from_nanos(tick.saturating_sub(self.clock.lap())))
    }

    pub fn begin_time_slice(&self) -> TimeSlice {
        let most_client_bytes = self.memory.client_bytes + SLICE_BYTES;
        TimeSlice { end: self.clock.ticks() + SLICE_NANOS, most_client_bytes }
    }

    /// Whether the jobs should run and the replies go out before any more clients are served.
    #[inline]
    pub fn is_used_up(&self, slice: TimeSlice) -> bool {
        self.clock.ticks() > slice.end || self.memory.client_bytes > slice.most_client_bytes
    }

    /// Lets a module's job write to database 0. Followers get what it gives to `send_instead`.
    pub fn write_in_background(&mut self, work: impl FnOnce(&mut super::Context)) {
        let selected = self.cx.db.selected();
        self.cx.db.select(0);
        work(&mut self.cx);
        self.cx.db.select(selected);
        self.apply_changes();
        self.cx.propagation.end_command(0, crate::resp::Request::default().argv(), false);
        self.finish_unit();
    }

    /// Gives every job a step. The loop calls this once a turn.
    pub fn run_timers(&mut self) {
        if self.stopping {
            return;
        }
        let span = self.begin_span();
        self.clock.sync();
        let (started, aof_nanos_before) = (self.clock.ticks(), self.stats.turns.aof_nanos);
        self.cx.db.now = self.clock.unix_ms();
        self.scheduler.end_serving(started);
        let share_nanos = self.scheduler.take_share();
        if span.is_some() {
            self.step_and_trace_jobs(share_nanos);
        } else {
            for job in &self.catalog.jobs {
                job.step(self, share_nanos);
            }
            for job in &JOBS {
                job.step(self, share_nanos);
            }
        }
        // INFO gives the append-only file's time apart from the rest.
        let aof_nanos = self.stats.turns.aof_nanos.saturating_sub(aof_nanos_before);
        self.stats.turns.timer_nanos += (self.clock.lap() - started).saturating_sub(aof_nanos);
        self.scheduler.begin_serving(self.clock.ticks());
        if let Some(began) = span {
            self.end_timers_span(began);
        }
    }

    #[cold]
    fn step_and_trace_jobs(&mut self, share_nanos: u64) {
        for job in self.catalog.jobs.iter().chain(&JOBS) {
            let (began, deadline) = (self.clock.ticks(), (job.next_deadline)(self));
            job.step(self, share_nanos);
            self.trace_job(began, job.source.file(), deadline);
        }
    }
}
