//! Replicas' acknowledgements, and the clients that wait for them in WAIT and WAITAOF.

use super::downstream::Stage;
use crate::clock::UnixMs;
use crate::engine::Engine;
use crate::engine::client::ClientKey;

pub const NO_LOCAL_AOF: &str =
    "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";

/// How far a client wants its writes to have got.
#[derive(Clone, Copy)]
pub enum Goal {
    Received { replicas: i64 },
    Synced { locally: bool, replicas: i64 },
}

pub(super) struct AckWait {
    goal: Goal,
    pub(super) deadline: Option<UnixMs>,
}

impl Engine {
    /// The current client, a replica, has applied the stream up to `offset`.
    pub fn take_ack(&mut self, offset: u64, synced_offset: Option<u64>) {
        let Some(replica) = self.replication.replicas.get_mut(&self.current) else { return };
        replica.acked_offset = replica.acked_offset.max(offset);
        replica.synced_offset = replica.synced_offset.max(synced_offset.unwrap_or(0));
        replica.heard_at = self.clock.ticks();
        if replica.stage == Stage::Loading {
            self.begin_streaming(self.current);
        }
    }

    /// Answers the current client once its writes so far have reached `goal`, or at the deadline.
    pub fn wait_for_acks(&mut self, goal: Goal, deadline: Option<UnixMs>) {
        if self.is_reached(self.current, goal) || !self.cx.may_block() {
            return self.report_acks(goal);
        }
        self.client_mut().suspended = true;
        let deadline = deadline.map(|deadline| self.wait_deadline(deadline));
        self.replication.waits.insert(self.current, AckWait { goal, deadline });
        self.replication.wants_acks = true;
    }

    pub(in crate::engine) fn shift_ack_timeouts(&mut self, ms: i64) {
        for wait in self.replication.waits.values_mut() {
            wait.deadline = wait.deadline.map(|deadline| deadline.saturating_add(ms));
        }
    }

    /// Ends a client's wait early, with its counts so far or an error. Says whether it had one.
    pub(in crate::engine) fn end_ack_wait(
        &mut self,
        client: ClientKey,
        error: Option<&str>,
    ) -> bool {
        let Some(goal) = self.cancel_ack_wait(client) else { return false };
        self.resume(client, |engine| match error {
            Some(error) => engine.write_error(error),
            None => engine.report_acks(goal),
        });
        true
    }

    pub(in crate::engine) fn cancel_ack_wait(&mut self, client: ClientKey) -> Option<Goal> {
        self.replication.waits.remove(&client).map(|wait| wait.goal)
    }

    /// Asks the replicas for their offsets if anyone needs them, and ends the waits that are over.
    pub(in crate::engine) fn settle_ack_waits(&mut self) {
        if std::mem::take(&mut self.replication.wants_acks) && self.cx.propagation.replicas.is_on()
        {
            self.append_signal(&["REPLCONF", "GETACK", "*"]);
        }
        let mut ending = Vec::new();
        for (&client, wait) in &self.replication.waits {
            let needs_aof = matches!(wait.goal, Goal::Synced { locally: true, .. });
            let is_due = wait.deadline.is_some_and(|deadline| deadline <= self.wait_time());
            if needs_aof && !self.cx.config.appendonly {
                ending.push((client, Some(NO_LOCAL_AOF)));
            } else if is_due || self.is_reached(client, wait.goal) {
                ending.push((client, None));
            }
        }
        for (client, error) in ending {
            self.end_ack_wait(client, error);
        }
    }

    /// Whether the client's writes are on this server's disk, and how many replicas have them.
    fn progress(&self, client: ClientKey, goal: Goal) -> (bool, i64) {
        let offset = self.clients[client].write_offset;
        let online = self.replicas().filter(|(_, replica)| replica.stage == Stage::Online);
        let reached = online.filter(|(_, replica)| match goal {
            Goal::Received { .. } => replica.acked_offset >= offset,
            Goal::Synced { .. } => replica.synced_offset >= offset,
        });
        (
            self.durability.synced_offset().is_some_and(|synced| synced >= offset),
            reached.count() as i64,
        )
    }

    fn is_reached(&self, client: ClientKey, goal: Goal) -> bool {
        let (on_disk, count) = self.progress(client, goal);
        match goal {
            Goal::Received { replicas } => count >= replicas,
            Goal::Synced { locally, replicas } => count >= replicas && (on_disk || !locally),
        }
    }

    fn report_acks(&mut self, goal: Goal) {
        let (on_disk, count) = self.progress(self.current, goal);
        if matches!(goal, Goal::Synced { .. }) {
            self.cx.reply.array(2);
            self.cx.reply.flag(on_disk);
        }
        self.cx.reply.integer(count);
    }
}
