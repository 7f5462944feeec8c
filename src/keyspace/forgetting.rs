//! Streams forget the messages of idempotent producers once their window has passed.
//!
//! Nothing is propagated: a replica forgets by its own clock. As in Redis, it happens up to a
//! second late, so a busy stream costs one sweep a second.

use super::{Entry, Keyspace};
use crate::clock::UnixMs;
use crate::types::Stream;

const SWEEP_INTERVAL_MS: i64 = 1000;

impl Keyspace {
    /// When `forget_due_messages` should next run.
    pub fn next_message_sweep(&self) -> Option<UnixMs> {
        self.message_sweep
    }

    /// Forgets up to `most` messages that are due.
    pub fn forget_due_messages(&mut self, mut most: usize) {
        let now = self.now;
        for index in 0..self.databases.len() {
            self.in_database(index, |space| {
                while most > 0
                    && let Some(timer) = space.database().message_deadlines.first()
                    && timer.deadline < now
                {
                    let forgotten = space.with_slot_at(space.entry_of(timer, false), |slot| {
                        let stream = slot.entry_mut().and_then(Entry::payload_mut::<Stream>);
                        stream.map_or(0, |it| it.idempotency_mut().forget_expired(now, most))
                    });
                    most -= forgotten.clamp(1, most);
                }
            });
        }
        if most > 0 {
            self.plan_message_sweep();
        }
    }

    /// Finds the time of the next sweep afresh.
    pub(super) fn plan_message_sweep(&mut self) {
        let timers = self.databases.iter().filter_map(|it| it.message_deadlines.first());
        let earliest = timers.map(|timer| timer.deadline).min();
        self.message_sweep = None;
        earliest.into_iter().for_each(|deadline| self.sweep_messages_after(deadline));
    }

    pub(super) fn sweep_messages_after(&mut self, deadline: UnixMs) {
        let due = deadline.saturating_add(1).max(self.now.saturating_add(SWEEP_INTERVAL_MS));
        self.message_sweep = Some(self.message_sweep.map_or(due, |planned| planned.min(due)));
    }
}
