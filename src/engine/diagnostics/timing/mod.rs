//! Splits each request's time into its waits and its work.
//!
//! ```text
//! arrived ──kernel──▶ read ──queue──▶ began ──run──▶ ended ──write──▶ written
//! ```
//!
//! One read may bring many requests, and one write may take many replies. So a request is matched
//! to its read and its write by its position in the client's two streams of bytes.

mod histogram;

use std::collections::VecDeque;
use std::ops::Range;

use histogram::Histogram;

use crate::engine::client::{ClientKey, Role};
use crate::engine::{Engine, Report};

/// How many reads and unsent replies of one client keep their own times. Further ones share.
const MAX_READS: usize = 256;
const MAX_UNSENT: usize = 16_384;
/// A drained list of replies larger than this goes back to the allocator.
const KEPT_UNSENT: usize = 1024;

/// The figures of `INFO timing`.
#[derive(Default)]
pub struct Timings {
    kernel: Histogram,
    queue: Histogram,
    run: Histogram,
    write: Histogram,
    total: Histogram,
    turn: Histogram,
    /// How many requests had no timestamp of their own, and were spread over a stall.
    estimated: u64,
}

/// One read from a client's socket.
#[derive(Clone, Copy, Default)]
pub(in crate::engine) struct Arrival {
    /// How many bytes the client had sent by the end of it.
    input_end: u64,
    /// The tick at which the kernel got the last byte, if the system says.
    pub arrived_at: Option<u64>,
    /// How far apart the bytes are taken to have arrived. It is 0 if they came together.
    nanos_per_byte: f32,
    pub read_at: u64,
}

impl Arrival {
    /// How long before the read's last byte the input up to `input_end` had arrived.
    #[inline]
    fn head_start(&self, input_end: u64) -> u64 {
        if self.nanos_per_byte == 0.0 {
            return 0;
        }
        ((self.input_end - input_end) as f32 * self.nanos_per_byte) as u64
    }
}

/// Requests that have run, and whose replies have yet to be written.
struct Unsent {
    output_end: u64,
    arrived_at: u64,
    ended_at: u64,
    count: u64,
}

/// The times of one client's requests that are under way.
#[derive(Default)]
pub(in crate::engine) struct InFlight {
    /// The input up to here was read before timing began.
    untimed_end: u64,
    /// The reads before the latest whose bytes have not all run, oldest first.
    earlier: VecDeque<Arrival>,
    latest: Arrival,
    unsent: VecDeque<Unsent>,
}

impl InFlight {
    fn add_read(&mut self, arrival: Arrival, has_backlog: bool) {
        let previous = std::mem::replace(&mut self.latest, arrival);
        if !has_backlog {
            self.earlier.clear();
        } else if self.earlier.len() < MAX_READS {
            self.earlier.push_back(previous);
        }
    }

    /// The read that brought the last byte of a request.
    #[inline]
    fn read_of(&mut self, input_end: u64) -> Option<Arrival> {
        while self.earlier.pop_front_if(|read| read.input_end < input_end).is_some() {}
        let read = self.earlier.front().unwrap_or(&self.latest);
        (self.untimed_end < input_end && input_end <= read.input_end).then_some(*read)
    }

    #[inline]
    fn add_reply(&mut self, reply: Unsent) {
        if self.unsent.len() < MAX_UNSENT {
            self.unsent.push_back(reply);
        } else if let Some(last) = self.unsent.back_mut() {
            last.output_end = reply.output_end;
            last.count += 1;
        }
    }
}

impl Timings {
    #[inline]
    fn finish(&mut self, reply: &Unsent, written_at: u64) {
        self.write.add(written_at - reply.ended_at, reply.count);
        self.total.add(written_at - reply.arrived_at, reply.count);
    }
}

impl Engine {
    /// Whether the server should tell [`note_arrival`](Self::note_arrival) of each read.
    #[inline]
    pub fn wants_arrivals(&self) -> bool {
        self.cx.config.request_timing || self.is_tracing()
    }

    /// `count` bytes have just been read, and go to `receive` next. The kernel got them over the
    /// ticks in `arrived`, if that is known.
    pub fn note_arrival(&mut self, key: ClientKey, count: usize, arrived: Option<Range<u64>>) {
        let client = &mut self.clients[key];
        if client.role != Role::Normal || client.is_page() {
            return;
        }
        let before = client.traffic.bytes_in;
        let has_backlog = client.pending_input() > 0 || client.postponed.is_some();
        let spread = arrived.as_ref().map_or(0, |ticks| ticks.end - ticks.start);
        let arrival = Arrival {
            input_end: before + count as u64,
            arrived_at: arrived.map(|ticks| ticks.end),
            nanos_per_byte: spread as f32 / count as f32,
            read_at: self.clock.ticks(),
        };
        let begin = || Box::new(InFlight { untimed_end: before, ..InFlight::default() });
        client.in_flight.get_or_insert_with(begin).add_read(arrival, has_backlog);
    }

    /// The server has stopped telling of reads.
    pub fn forget_arrivals(&mut self) {
        for (_, client) in self.clients.iter_mut() {
            client.in_flight = None;
        }
    }

    /// The client's latest read, while reads are timed.
    pub(in crate::engine) fn latest_arrival(&self, key: ClientKey) -> Option<Arrival> {
        Some(self.clients.get(key)?.in_flight.as_ref()?.latest)
    }

    /// The current client's request has run since `began`, and left so much input behind it.
    #[inline(always)]
    pub(in crate::engine) fn time_request(&mut self, began: u64, pending_input: usize) {
        if self.client().in_flight.is_some() {
            self.split_request_time(began, pending_input);
        }
    }

    #[inline(never)]
    fn split_request_time(&mut self, began: u64, pending_input: usize) {
        let client = &mut self.clients[self.current];
        // A request that blocks has asked to wait. One that a pause holds is timed when it runs.
        let counts = self.cx.config.request_timing && !client.is_waiting();
        let Some(in_flight) = &mut client.in_flight else { return };
        let input_end = client.traffic.bytes_in.saturating_sub(pending_input as u64);
        let Some(mut read) = in_flight.read_of(input_end) else { return };
        let head_start = read.head_start(input_end);
        read.arrived_at = read.arrived_at.map(|tick| tick.saturating_sub(head_start));
        if counts {
            let timings = self.stats.timings.get_or_insert_default();
            let ended_at = self.clock.ticks();
            if let Some(arrived_at) = read.arrived_at {
                timings.kernel.add(read.read_at - arrived_at, 1);
                timings.estimated += u64::from(head_start > 0);
            }
            timings.queue.add(began.saturating_sub(read.read_at), 1);
            timings.run.add(ended_at - began, 1);
            let reply = Unsent {
                output_end: client.traffic.bytes_out + self.cx.reply.len() as u64,
                arrived_at: read.arrived_at.unwrap_or(read.read_at),
                ended_at,
                count: 1,
            };
            // After CLIENT REPLY OFF there is no write to wait for.
            if self.cx.reply.is_empty() {
                timings.finish(&reply, ended_at);
            } else {
                in_flight.add_reply(reply);
            }
        }
        if self.is_tracing() {
            self.trace_wait(began, read, pending_input);
        }
    }

    /// Ends the timing of the requests whose replies have now gone out whole.
    #[inline(never)]
    pub(in crate::engine) fn time_write(&mut self, key: ClientKey) {
        let client = &mut self.clients[key];
        let Some(in_flight) = &mut client.in_flight else { return };
        let (unsent, now) = (&mut in_flight.unsent, self.clock.lap());
        if unsent.is_empty() {
            return;
        }
        let timings = self.stats.timings.get_or_insert_default();
        let sent_end = client.traffic.bytes_out;
        while let Some(reply) = unsent.pop_front_if(|reply| reply.output_end <= sent_end) {
            timings.finish(&reply, now);
        }
        if unsent.is_empty() && unsent.capacity() > KEPT_UNSENT {
            *unsent = VecDeque::new();
        }
    }

    #[inline]
    pub(in crate::engine) fn time_turn(&mut self, nanos: u64) {
        if self.cx.config.request_timing {
            self.stats.timings.get_or_insert_default().turn.add(nanos, 1);
        }
    }

    pub fn write_timing_info(&self, out: &mut Report) {
        out.flag("request_timing", self.cx.config.request_timing);
        let none_yet = Timings::default();
        let timings = match &self.stats.timings {
            Some(timings) => timings,
            None if self.cx.config.request_timing => &none_yet,
            None => return,
        };
        let Timings { kernel, queue, run, write, total, turn, estimated } = timings;
        out.field("timing_requests", run.count());
        out.field("timing_requests_with_timestamp", kernel.count());
        out.field("timing_requests_estimated", estimated);
        let parts = [
            ("kernel", kernel),
            ("queue", queue),
            ("run", run),
            ("write", write),
            ("total", total),
            ("turn", turn),
        ];
        for (part, histogram) in parts {
            let [p50, p99, p999] = histogram.micros_at([500, 990, 999]);
            out.field(
                format_args!("timing_percentiles_usec_{part}"),
                format_args!("p50={p50:.3},p99={p99:.3},p99.9={p999:.3}"),
            );
        }
        let longest = parts.map(|(part, times)| format!("{part}={:.3}", times.max_micros()));
        out.field("timing_max_usec", longest.join(","));
        let sums = parts.map(|(part, times)| format!("{part}={:.3}", times.sum_micros()));
        out.field("timing_sum_usec", sums.join(","));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_belongs_to_the_read_that_completed_it() {
        let mut in_flight = InFlight { untimed_end: 5, ..InFlight::default() };
        for (input_end, read_at) in [(10, 1), (20, 2), (30, 3)] {
            in_flight.add_read(Arrival { input_end, read_at, ..Arrival::default() }, true);
        }
        let reads = [5, 6, 10, 11, 30, 31].map(|end| in_flight.read_of(end).map(|it| it.read_at));
        assert_eq!(reads, [None, Some(1), Some(1), Some(2), Some(3), None]);
    }

    #[test]
    fn a_client_that_never_reads_costs_bounded_memory_and_is_still_counted() {
        let mut in_flight = InFlight::default();
        for end in 1..=100_000 {
            in_flight
                .add_read(Arrival { input_end: end, read_at: end, ..Arrival::default() }, true);
            in_flight.add_reply(Unsent { output_end: end, arrived_at: 0, ended_at: 0, count: 1 });
        }
        assert_eq!((in_flight.earlier.len(), in_flight.unsent.len()), (MAX_READS, MAX_UNSENT));
        assert_eq!(in_flight.unsent.iter().map(|reply| reply.count).sum::<u64>(), 100_000);
        assert_eq!(in_flight.read_of(100_000).unwrap().read_at, 100_000);
    }
}
