//! Exercise 7: timeouts for blocked clients.
//!
//! The loop sleeps no longer than `next_deadline`. After each turn it sends `*-1\r\n` to every
//! client that `take_due` gives, takes it out of `blocked` and puts it in `ready`.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

#[derive(Default)]
struct Timeouts {
    in_order: BTreeSet<(Instant, usize)>,
    by_client: HashMap<usize, Instant>,
}

impl Timeouts {
    fn start(&mut self, client: usize, deadline: Instant) {
        self.in_order.insert((deadline, client));
        self.by_client.insert(client, deadline);
    }

    /// For a client that has been served or has left. Its old deadline would end its next wait.
    fn cancel(&mut self, client: usize) {
        if let Some(deadline) = self.by_client.remove(&client) {
            self.in_order.remove(&(deadline, client));
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.in_order.first().map(|(deadline, _)| *deadline)
    }

    fn take_due(&mut self, now: Instant) -> Option<usize> {
        let &(deadline, client) = self.in_order.first()?;
        if deadline > now {
            return None;
        }
        self.cancel(client);
        Some(client)
    }
}

#[test]
fn a_wait_that_was_served_does_not_end_the_next() {
    let (mut timeouts, start) = (Timeouts::default(), Instant::now());
    let at = |seconds| start + Duration::from_secs(seconds);
    timeouts.start(7, at(1));
    timeouts.start(8, at(2));
    timeouts.cancel(7);
    timeouts.start(7, at(5));
    assert_eq!([timeouts.take_due(at(3)), timeouts.take_due(at(3))], [Some(8), None]);
    assert_eq!(timeouts.next_deadline(), Some(at(5)));
}
