//! Tells from the latest turn how the poller should linger.

use super::poller::Linger;

/// So many clients, each with so many commands at a time, are a crowd that sends pipelines.
const CROWD: u64 = 16;
const PIPELINE: u64 = 4;

#[derive(Default)]
pub struct Load {
    reads: u64,
    /// The reads between the latest reader's last two: about how many clients are taking turns.
    rotation: u64,
    /// The counts of reads and of commands when the turn began.
    before: (u64, u64),
}

impl Load {
    /// `last_read` is the connection's own record.
    pub fn note_read(&mut self, last_read: &mut Option<u64>) {
        self.reads += 1;
        let previous = last_read.replace(self.reads);
        self.rotation = previous.map_or(0, |previous| self.reads - previous);
    }

    /// `commands` is the server's running count, which a client can reset.
    pub fn end_turn(&mut self, commands: u64) -> Linger {
        let before = std::mem::replace(&mut self.before, (self.reads, commands));
        let (reads, commands) = (self.reads - before.0, commands.saturating_sub(before.1));
        let is_crowd = self.rotation >= CROWD && commands >= PIPELINE * reads;
        if is_crowd { Linger::Doze } else { Linger::Spin }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn manner_after(clients: usize, pipeline: u64) -> Linger {
        let (mut load, mut last_reads) = (Load::default(), vec![None; clients]);
        let turns = (1..=100).map(|turn| {
            load.note_read(&mut last_reads[turn % clients]);
            load.end_turn(turn as u64 * pipeline)
        });
        turns.last().unwrap()
    }

    #[test]
    fn only_many_clients_with_pipelines_make_it_doze() {
        assert_eq!(manner_after(30, 16), Linger::Doze);
        assert_eq!(manner_after(30, 1), Linger::Spin);
        assert_eq!(manner_after(2, 16), Linger::Spin);
    }
}
