//! Keeps the latest stretch of a recording, and the slowest of the turns before it.
//!
//! Events go into a ring, and leave it a whole turn at a time. A turn that is among the slowest to
//! have left is copied aside. So is the turn after it, which serves those who had to wait.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use super::event::{Event, Kind};
use crate::clock::NANOS_PER_MS;

const LATEST_EVENTS: usize = 80_000;
const SLOWEST_TURNS: usize = 10;
/// A turn that is copied aside keeps this many events, the longest.
const EVENTS_PER_OLD_TURN: usize = 1000;
/// One script could fill the ring. Past this many events in a turn, only slow inner ones are kept.
const EVENTS_PER_TURN: usize = 20_000;
const SLOW_NANOS: u64 = NANOS_PER_MS;

pub struct Recording {
    /// The tick at which it began.
    pub origin: u64,
    /// How many spans there have been, kept or not.
    pub span_count: u64,
    /// The number of the running turn.
    pub turn: u64,
    latest: VecDeque<Event>,
    /// The finished turns in `latest`, oldest first.
    turns: VecDeque<Turn>,
    /// How many of the events in `latest` belong to the running turn.
    running_len: usize,
    slowest: Vec<Excerpt>,
}

struct Turn {
    len: usize,
    nanos: u64,
}

/// A slow turn, and the next one.
struct Excerpt {
    turn: u64,
    nanos: u64,
    events: Vec<Event>,
    aftermath: Vec<Event>,
}

impl Recording {
    pub fn new(origin: u64) -> Self {
        Self {
            origin,
            span_count: 0,
            turn: 1,
            // Growing these later would show up in the trace as a slow turn.
            latest: VecDeque::with_capacity(LATEST_EVENTS),
            turns: VecDeque::with_capacity(LATEST_EVENTS / 2),
            running_len: 0,
            slowest: Vec::new(),
        }
    }

    /// `is_inner` says that it happened inside a command.
    pub fn add(&mut self, event: Event, is_inner: bool) {
        self.span_count += u64::from(event.is_span());
        let room = if event.nanos < SLOW_NANOS { EVENTS_PER_TURN } else { 2 * EVENTS_PER_TURN };
        if is_inner && self.running_len >= room {
            return;
        }
        if self.latest.len() >= LATEST_EVENTS {
            self.retire_oldest_turn();
        }
        self.latest.push_back(event);
        self.running_len += 1;
    }

    pub fn end_turn(&mut self, nanos: u64) {
        self.turns.push_back(Turn { len: std::mem::take(&mut self.running_len), nanos });
        self.turn += 1;
    }

    /// The events of the running turn, newest first.
    pub fn running_turn(&mut self) -> impl Iterator<Item = &mut Event> {
        self.latest.iter_mut().rev().take(self.running_len)
    }

    /// When the unbroken stretch at the end begins.
    pub fn latest_start(&self) -> u64 {
        let first_len = self.turns.front().map_or(self.running_len, |turn| turn.len);
        self.latest.iter().take(first_len).map(|event| event.start).min().unwrap_or(0)
    }

    /// All that is kept. An event is stored when it ends, but viewers want an outer one first.
    pub fn events(&self) -> Vec<&Event> {
        let mut old_turns = BTreeMap::new();
        for excerpt in &self.slowest {
            old_turns.insert(excerpt.turn, &excerpt.events);
            old_turns.insert(excerpt.turn + 1, &excerpt.aftermath);
        }
        let mut events: Vec<_> = old_turns.into_values().flatten().chain(&self.latest).collect();
        events.sort_by_key(|event| (event.start, Reverse(event.nanos)));
        events
    }

    fn retire_oldest_turn(&mut self) {
        let turn = self.turn - self.turns.len() as u64;
        let Some(Turn { len, nanos }) = self.turns.pop_front() else { return };
        let copy = || longest_events(self.latest.range(..len));
        if let Some(previous) = self.slowest.iter_mut().find(|it| it.turn + 1 == turn) {
            previous.aftermath = copy();
        }
        let rank = self.slowest.partition_point(|excerpt| excerpt.nanos >= nanos);
        if rank < SLOWEST_TURNS {
            self.slowest.truncate(SLOWEST_TURNS - 1);
            let excerpt = Excerpt { turn, nanos, events: copy(), aftermath: Vec::new() };
            self.slowest.insert(rank, excerpt);
        }
        self.latest.drain(..len);
    }
}

/// A span is at least as long as any inside it, so none of these loses the one around it.
fn longest_events<'a>(events: impl Iterator<Item = &'a Event>) -> Vec<Event> {
    let mut events: Vec<_> = events.collect();
    if events.len() > EVENTS_PER_OLD_TURN {
        // The poll that begins the turn holds its number, so it stays however short it was.
        let is_poll = matches!(events[0].kind, Kind::Poll { .. });
        let rest = &mut events[usize::from(is_poll)..];
        rest.select_nth_unstable_by_key(EVENTS_PER_OLD_TURN - 1, |event| Reverse(event.nanos));
        events.truncate(EVENTS_PER_OLD_TURN);
    }
    events.into_iter().copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(name: &'static str, start: u64, nanos: u64) -> Event {
        Event { name, start, nanos, kind: Kind::Timers, client: None, label: None }
    }

    fn count(recording: &Recording, name: &str) -> usize {
        recording.events().iter().filter(|event| event.name == name).count()
    }

    #[test]
    fn a_slow_turn_and_the_next_are_kept_once_however_early_or_late() {
        for slow_turn in [0, 1, 500, 1199, 1200, 1201, 1998] {
            let mut recording = Recording::new(0);
            for turn in 0..2000 {
                let (name, nanos) = match turn - slow_turn {
                    0 => ("slow", 5000),
                    1 => ("next", 1),
                    _ => ("usual", turn as u64),
                };
                let start = turn as u64 * 10_000;
                (0..100).for_each(|step| recording.add(event(name, start + step, 1), false));
                recording.end_turn(nanos);
            }
            assert_eq!([count(&recording, "slow"), count(&recording, "next")], [100, 100]);
            assert_eq!(recording.latest_start(), 1200 * 10_000);
            assert!(recording.events().len() <= LATEST_EVENTS + 2 * SLOWEST_TURNS * 100);
        }
    }

    #[test]
    fn a_huge_turn_keeps_what_made_it_slow() {
        let mut recording = Recording::new(0);
        for step in 0..200_000 {
            let (name, nanos) = if step == 150_000 { ("sort", SLOW_NANOS) } else { ("get", 1) };
            recording.add(event(name, step, nanos), true);
        }
        recording.add(event("eval", 0, 2 * SLOW_NANOS), false);
        recording.end_turn(2 * SLOW_NANOS);
        for step in 0..100_000 {
            recording.add(event("later", 3 * SLOW_NANOS + step, 1), false);
            recording.end_turn(1);
        }
        let counts = ["eval", "sort", "get"].map(|name| count(&recording, name));
        assert_eq!(counts, [1, 1, EVENTS_PER_OLD_TURN - 2]);
    }
}
