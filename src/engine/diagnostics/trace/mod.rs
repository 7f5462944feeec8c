//! A recording of what the loop does, as spans of time.
//!
//! The loop brackets each piece of its work with [`Engine::begin_span`] and a call that ends the
//! span. While nothing records, the pair comes down to a test of one pointer.

mod chrome;
mod event;
mod export;
mod recording;

use std::time::Duration;

use event::{ClientState, Event, Kind, Label, Wait};
pub(in crate::engine) use export::EXPORTS;
use recording::Recording;

use super::timing::Arrival;
use crate::engine::client::ClientKey;
use crate::engine::{Command, Engine};
use crate::resp::Argv;

/// How many of the clients in line after a poll are listed. The rest are only counted.
const MAX_LISTED_READY: usize = 100;
/// A job that has no deadline is left out, unless its step takes this long.
const NOTABLE_JOB_NANOS: u64 = 20_000;

#[derive(Default)]
pub struct Trace {
    recording: Option<Box<Recording>>,
    exports: Vec<export::Export>,
}

impl Engine {
    /// Begins a recording, and says whether it has. One that is running goes on instead.
    pub fn start_trace(&mut self) -> bool {
        if self.is_tracing() {
            return false;
        }
        self.diagnostics.trace.recording = Some(Box::new(Recording::new(self.clock.lap())));
        true
    }

    #[inline]
    pub(in crate::engine) fn is_tracing(&self) -> bool {
        self.diagnostics.trace.recording.is_some()
    }

    /// The tick at which a span begins, if a recording is running.
    #[inline]
    pub fn begin_span(&mut self) -> Option<u64> {
        self.is_tracing().then(|| self.clock.lap())
    }

    /// Records a poll that ends now, and who is in line after it.
    #[cold]
    pub fn end_poll_span(
        &mut self,
        began: u64,
        timeout: Option<Duration>,
        readable: impl Iterator<Item = ClientKey>,
    ) {
        let Some(recording) = &self.diagnostics.trace.recording else { return };
        let line: Vec<_> = (self.run_queue.iter().map(|&key| ("backlog", key)))
            .chain(readable.map(|key| ("readable", key)))
            .chain(self.outbox.iter().map(|&key| ("writable", key)))
            .collect();
        let timeout = timeout.map(|timeout| timeout.as_nanos() as u64);
        let poll = Kind::Poll { turn: recording.turn, timeout, ready: line.len() };
        let now = self.end_span(began, "poll", poll, None);
        for (reason, key) in line.into_iter().take(MAX_LISTED_READY) {
            let (client, name) = self.describe(key).unzip();
            self.record(now, now, reason, Kind::Ready, client, name);
        }
    }

    /// Records a read that ends now, and whose bytes go to `receive` next.
    #[cold]
    pub fn end_read_span(&mut self, began: u64, key: ClientKey, bytes: usize) {
        let arrived_at =
            self.latest_arrival(key).filter(|_| bytes > 0).and_then(|it| it.arrived_at);
        let kernel_wait = arrived_at.map(|arrived_at| began.saturating_sub(arrived_at));
        let mut client = self.describe(key);
        if let Some((state, _)) = &mut client {
            state.input = state.input.map(|earlier| earlier + bytes);
        }
        self.end_span(began, "read", Kind::Read { bytes, kernel_wait }, client);
    }

    #[cold]
    pub fn end_write_span(&mut self, began: u64, key: ClientKey, bytes: usize) {
        self.end_span(began, "write", Kind::Write { bytes }, self.describe(key));
    }

    #[cold]
    pub(in crate::engine) fn end_timers_span(&mut self, began: u64) {
        self.end_span(began, "timers", Kind::Timers, None);
    }

    /// Notes the step of the job that `file` defines, which ends now.
    pub(in crate::engine) fn trace_job(
        &mut self,
        began: u64,
        file: &'static str,
        deadline: Option<u64>,
    ) {
        let now = self.clock.lap();
        // A frozen clock puts a deadline at the end of time.
        let due_in = deadline.and_then(|tick| i64::try_from(tick).ok()).map(|it| it - began as i64);
        if due_in.is_some() || now - began >= NOTABLE_JOB_NANOS {
            self.record(began, now, file, Kind::Job { due_in }, None, None);
        }
    }

    /// Records a command of the current client that ends now.
    #[inline]
    pub(in crate::engine) fn end_command_span(
        &mut self,
        began: Option<u64>,
        command: &Command,
        argv: Argv,
        reply_bytes: usize,
    ) {
        if let Some(began) = began {
            self.record_command(began, command, argv, reply_bytes);
        }
    }

    /// Of the arguments only the first key is kept, so no password or value can reach a trace.
    #[cold]
    fn record_command(&mut self, began: u64, command: &Command, argv: Argv, bytes_out: usize) {
        let now = self.clock.lap();
        let kind = Kind::Command { bytes_in: argv.wire().len(), bytes_out, wait: None };
        let client = ClientState { id: self.client().id, input: None, output: self.cx.reply.len() };
        let key = command.first_key.and_then(|index| argv.get(index)).map(Label::new);
        self.record(began, now, command.name, kind, Some(client), key);
    }

    /// Adds its wait to the span of the current client's request, if it has made one since `began`.
    #[cold]
    pub(in crate::engine) fn trace_wait(
        &mut self,
        began: u64,
        read: Arrival,
        pending_input: usize,
    ) {
        let id = self.client().id;
        let Some(recording) = &mut self.diagnostics.trace.recording else { return };
        let origin = recording.origin;
        // The commands of clients that it woke are stored after it.
        for event in recording.running_turn().take_while(|event| origin + event.start >= began) {
            if let (Kind::Command { wait, .. }, Some(client)) = (&mut event.kind, &mut event.client)
                && client.id == id
            {
                let kernel = read.arrived_at.map(|arrived_at| read.read_at - arrived_at);
                let queue = (origin + event.start).saturating_sub(read.read_at);
                *wait = Some(Wait { kernel, queue });
                client.input = Some(pending_input);
                return;
            }
        }
    }

    #[inline]
    pub(in crate::engine) fn trace_turn(&mut self, nanos: u64) {
        if let Some(recording) = &mut self.diagnostics.trace.recording {
            recording.end_turn(nanos);
        }
    }

    /// A client's buffers and its name.
    fn describe(&self, key: ClientKey) -> Option<(ClientState, Label)> {
        let client = self.clients.get(key)?;
        let (input, output) = (Some(client.pending_input()), client.output.len());
        Some((ClientState { id: client.id, input, output }, Label::new(&client.name)))
    }

    /// Records a phase of the loop, and gives the tick at which it ended.
    fn end_span(
        &mut self,
        began: u64,
        name: &'static str,
        kind: Kind,
        client: Option<(ClientState, Label)>,
    ) -> u64 {
        let (now, (client, label)) = (self.clock.lap(), client.unzip());
        self.record(began, now, name, kind, client, label);
        now
    }

    fn record(
        &mut self,
        began: u64,
        ended: u64,
        name: &'static str,
        kind: Kind,
        client: Option<ClientState>,
        label: Option<Label>,
    ) {
        let is_inner = self.cx.depth > 0 || self.is_reentered;
        // The span may have outlived the recording that it began in.
        if let Some(recording) = &mut self.diagnostics.trace.recording
            && let Some(start) = began.checked_sub(recording.origin)
        {
            recording
                .add(Event { name, start, nanos: ended - began, kind, client, label }, is_inner);
        }
    }
}
