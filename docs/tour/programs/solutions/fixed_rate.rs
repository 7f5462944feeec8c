//! Exercise 9: two ways to measure one server, in simulated milliseconds.

/// The server takes 1 ms a request, and does nothing from 5 s to 6 s.
fn answered_at(started: u64) -> u64 {
    if (5000..6000).contains(&started) { 6001 } else { started + 1 }
}

/// One request is due every 10 ms for 10 s. Neither client sends it before the last is answered.
fn p99(counts_from_when_due: bool) -> u64 {
    let mut free_at = 0;
    let mut latencies = Vec::new();
    for due in (0..10_000).step_by(10) {
        let sent = u64::max(due, free_at);
        free_at = answered_at(sent);
        let start = if counts_from_when_due { due } else { sent };
        latencies.push(free_at - start);
    }
    latencies.sort();
    latencies[latencies.len() * 99 / 100]
}

#[test]
fn timing_from_the_send_hides_the_stall() {
    assert_eq!(p99(false), 1);
    assert_eq!(p99(true), 920);
}
