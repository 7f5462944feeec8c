//! Judges from the latest turn whether the poller should spin or take short sleeps.

use super::poller::BusyPoll;

/// Short sleeps pay once this many clients are active, each with this many commands to a read.
const MANY_CLIENTS: u64 = 16;
const PIPELINE_DEPTH: u64 = 4;

#[derive(Default)]
pub struct Workload {
    reads: u64,
    /// This estimate is the number of reads between the last two reads of the latest connection.
    active_clients: u64,
    /// The counts of reads and of commands when the turn began.
    before: (u64, u64),
}

impl Workload {
    /// Counts one read. `last_read` is the connection's own record of its previous one.
    pub fn note_read(&mut self, last_read: &mut Option<u64>) {
        self.reads += 1;
        let previous = last_read.replace(self.reads);
        self.active_clients = previous.map_or(0, |previous| self.reads - previous);
    }

    /// `commands` is the server's running count, which a client can reset.
    pub fn end_turn(&mut self, commands: u64) -> BusyPoll {
        let before = std::mem::replace(&mut self.before, (self.reads, commands));
        let (reads, commands) = (self.reads - before.0, commands.saturating_sub(before.1));
        let is_pipelined =
            self.active_clients >= MANY_CLIENTS && commands >= PIPELINE_DEPTH * reads;
        if is_pipelined { BusyPoll::ShortSleep } else { BusyPoll::Spin }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mode_after(clients: usize, pipeline: u64) -> BusyPoll {
        let (mut workload, mut last_reads) = (Workload::default(), vec![None; clients]);
        let turns = (1..=100).map(|turn| {
            workload.note_read(&mut last_reads[turn % clients]);
            workload.end_turn(turn as u64 * pipeline)
        });
        turns.last().unwrap()
    }

    #[test]
    fn only_many_clients_with_pipelines_bring_short_sleeps() {
        assert_eq!(mode_after(30, 16), BusyPoll::ShortSleep);
        assert_eq!(mode_after(30, 1), BusyPoll::Spin);
        assert_eq!(mode_after(2, 16), BusyPoll::Spin);
    }
}
