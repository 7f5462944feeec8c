//! FAILOVER: the primary pauses writes, waits for a replica to catch up, and swaps roles with it.

use crate::clock::UnixMs;
use crate::config::Primary;
use crate::engine::{Engine, Result, err};

pub enum Failover {
    Waiting {
        /// The replica to promote, or any.
        target: Option<Primary>,
        deadline: Option<UnixMs>,
        /// At the deadline, go ahead instead of giving up.
        forced: bool,
    },
    /// This server is now a replica, and is asking the target to take over.
    HandingOver,
}

/// A replica, as a failover sees it.
pub struct Candidate {
    /// Where it listens.
    pub address: Primary,
    pub is_online: bool,
    has_caught_up: bool,
}

impl Failover {
    pub(super) fn deadline(&self) -> Option<UnixMs> {
        match self {
            Self::Waiting { deadline, .. } => *deadline,
            Self::HandingOver => None,
        }
    }
}

impl Engine {
    pub fn is_failing_over(&self) -> bool {
        self.replication.failover.is_some()
    }

    pub fn begin_failover(&mut self, failover: Failover) {
        log::info!("FAILOVER requested.");
        self.replication.failover = Some(failover);
        self.update_pause();
    }

    /// The replica's side: its primary, whose history has this id, asks it to take over.
    pub fn accept_failover(&mut self, id: &[u8]) -> Result {
        if !self.is_replica() {
            return Err(err!("ERR PSYNC FAILOVER can't be sent to a master."));
        }
        if !id.eq_ignore_ascii_case(self.replication.id.as_bytes()) {
            return Err(err!("ERR PSYNC FAILOVER replid must match my replid."));
        }
        self.promote();
        Ok(())
    }

    pub fn abort_failover(&mut self, reason: &str) {
        let Some(failover) = &self.replication.failover else { return };
        log::info!("FAILOVER aborted: {reason}");
        if matches!(failover, Failover::HandingOver) {
            self.promote();
        }
        self.end_failover();
    }

    pub(super) fn end_failover(&mut self) {
        if self.replication.failover.take().is_some() {
            self.update_pause();
        }
    }

    pub fn failover_candidates(&self) -> impl Iterator<Item = Candidate> {
        self.replicas().map(|(key, replica)| Candidate {
            address: Primary { host: self.replica_host(key), port: replica.port as u16 },
            is_online: self.is_replica_online(key),
            // A replica that waits for its snapshot has offset 0, as a primary with no writes does.
            has_caught_up: self.is_replica_online(key)
                && replica.acked_offset == self.replication.offset,
        })
    }

    pub(super) fn continue_failover(&mut self) {
        let Some(Failover::Waiting { target, deadline, forced }) = &self.replication.failover
        else {
            return;
        };
        let is_late = deadline.is_some_and(|deadline| deadline <= self.cx.db.now);
        let caught_up = self.failover_candidates().filter(|it| it.has_caught_up);
        let ready = caught_up
            .map(|it| it.address)
            .find(|it| target.as_ref().is_none_or(|target| target == it));
        let why = if ready.is_some() { "is synced" } else { "time out exceeded" };
        match ready.or_else(|| target.clone().filter(|_| is_late && *forced)) {
            Some(successor) => {
                let Primary { host, port } = &successor;
                log::info!("FAILOVER target {host}:{port} {why}, failing over.");
                self.replication.failover = Some(Failover::HandingOver);
                self.follow(successor);
            }
            None if is_late => self.abort_failover("Replica never caught up before timeout"),
            None => {}
        }
    }
}
