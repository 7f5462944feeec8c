//! Background work: all that is due at a time, and not on a request.
//!
//! There is no periodic tick. The loop asks the jobs how long it may sleep, and the answer is often
//! "for ever". After each turn's requests, every job gets one step: first the modules' jobs, and
//! then the core's, in the order of the list.

use std::time::Duration;

use super::{
    Engine, blocking, dev, durability, expiry, limits, memory, pause, release, replication,
    shutdown, tracking,
};

/// Some systems refuse a timeout of centuries.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);

/// Jobs that write come before the append-only file's, and that one before any reply goes out. So a
/// write that a client has heard of is already in the file.
const JOBS: [Job; 14] = [
    blocking::TIMEOUTS,
    pause::END,
    expiry::ACTIVE_EXPIRY,
    memory::EVICTION,
    limits::SWEEP,
    release::FREEING,
    dev::faults::DELAYS,
    durability::SNAPSHOTS,
    durability::AOF_REWRITES,
    durability::AOF_FLUSH,
    replication::UPKEEP,
    shutdown::WAIT_FOR_REPLICAS,
    tracking::BROADCAST,
    limits::CLIENT_MEMORY,
];

/// The tick at which a job next has something to do. `None` lets the loop sleep for ever.
type NextDeadline = fn(&Engine) -> Option<u64>;

#[derive(Clone, Copy)]
pub struct Job {
    next_deadline: NextDeadline,
    step: Step,
}

#[derive(Clone, Copy)]
enum Step {
    Whole(fn(&mut Engine)),
    Sliced { run: fn(&mut Engine, u64), slice_nanos: u64 },
}

impl Job {
    /// Short work. `run` is called every turn, and does whatever is due.
    pub const fn timer(next_deadline: NextDeadline, run: fn(&mut Engine)) -> Self {
        Self { next_deadline, step: Step::Whole(run) }
    }

    /// Work that only follows from a turn, and so never wakes the loop.
    pub const fn after_each_turn(run: fn(&mut Engine)) -> Self {
        Self::timer(|_| None, run)
    }

    /// Long work. `run` is called every turn with the nanoseconds that it may take, and goes on in
    /// the next turn from where it stopped.
    pub const fn sliced(
        next_deadline: NextDeadline,
        run: fn(&mut Engine, u64),
        slice_nanos: u64,
    ) -> Self {
        Self { next_deadline, step: Step::Sliced { run, slice_nanos } }
    }

    #[inline(always)]
    fn step(&self, engine: &mut Engine) {
        match self.step {
            Step::Whole(run) => run(engine),
            Step::Sliced { run, slice_nanos } => run(engine, slice_nanos),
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
        Some(Duration::from_nanos(tick.saturating_sub(self.clock.lap())).min(LONGEST_SLEEP))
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
        for job in &self.catalog.jobs {
            job.step(self);
        }
        for job in &JOBS {
            job.step(self);
        }
        // INFO gives the append-only file's time apart from the rest.
        let aof_nanos = self.stats.turns.aof_nanos.saturating_sub(aof_nanos_before);
        self.stats.turns.timer_nanos += (self.clock.lap() - started).saturating_sub(aof_nanos);
        self.end_span(span, "timers", None, 0, 0);
    }
}
