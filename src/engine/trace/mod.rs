//! A recording of what the loop does, as spans of time.
//!
//! The loop brackets each piece of its work with [`Engine::begin_span`] and [`Engine::end_span`].
//! While nothing records, the pair comes down to a test of one pointer.

mod chrome;

use std::collections::BTreeMap;

use super::client::ClientKey;
use super::{Command, Engine};
use crate::resp::Argv;

/// How many spans a recording keeps. Later ones are only counted.
const MAX_SPANS: usize = 100_000;
/// How much of a key or of a client's name it keeps.
const MAX_LABEL_BYTES: usize = 64;

#[derive(Default)]
pub struct Trace(Option<Box<Recording>>);

#[derive(Default)]
struct Recording {
    /// The tick at which it began.
    origin: u64,
    spans: Vec<Span>,
    dropped: u64,
    /// Each client's latest name, by its id.
    names: BTreeMap<u64, Label>,
}

struct Span {
    name: &'static str,
    /// Nanoseconds since the recording began.
    start: u64,
    nanos: u64,
    client_id: Option<u64>,
    bytes_in: usize,
    bytes_out: usize,
    key: Option<Label>,
}

/// The start of some bytes that a client chose.
#[derive(Default)]
struct Label(Vec<u8>);

impl Label {
    /// One byte over the limit is kept, to tell that the rest was cut.
    fn set(&mut self, bytes: &[u8]) {
        bytes[..bytes.len().min(MAX_LABEL_BYTES + 1)].clone_into(&mut self.0);
    }
}

impl Engine {
    /// Begins a recording, unless one is running.
    pub fn start_trace(&mut self) -> bool {
        let was_off = self.diagnostics.trace.0.is_none();
        let origin = self.clock.lap();
        self.diagnostics.trace.0.get_or_insert_with(|| {
            // Growing the buffer later would show up in the trace as a slow turn.
            let spans = Vec::with_capacity(MAX_SPANS);
            Box::new(Recording { origin, spans, ..Recording::default() })
        });
        was_off
    }

    /// Ends the running recording, and gives it as Chrome trace JSON.
    pub fn stop_trace(&mut self) -> Option<String> {
        let mut recording = self.diagnostics.trace.0.take()?;
        // A span is stored when it ends, but viewers want an outer one before those inside it.
        recording.spans.sort_by_key(|span| (span.start, std::cmp::Reverse(span.nanos)));
        Some(chrome::Json(&recording).to_string())
    }

    /// The tick at which a span begins, if a recording is running.
    #[inline]
    pub fn begin_span(&mut self) -> Option<u64> {
        self.diagnostics.trace.0.is_some().then(|| self.clock.lap())
    }

    /// Records a phase of the loop that ends now: `poll`, `read`, `write` or `timers`.
    #[inline]
    pub fn end_span(
        &mut self,
        began: Option<u64>,
        name: &'static str,
        client: Option<ClientKey>,
        bytes_in: usize,
        bytes_out: usize,
    ) {
        if let Some(began) = began {
            self.record_span(began, name, client, bytes_in, bytes_out);
        }
    }

    /// Records a command of the current client that ends now. Of its arguments only the first key
    /// is kept, so no password or value can reach a trace.
    #[inline]
    pub(super) fn end_command_span(
        &mut self,
        began: Option<u64>,
        command: &Command,
        argv: Argv,
        reply_bytes: usize,
    ) {
        if let Some(began) = began
            && let Some(span) = self.record_span(
                began,
                command.name,
                Some(self.current),
                argv.wire().len(),
                reply_bytes,
            )
            && let Some(key) = command.first_key.and_then(|index| argv.get(index))
        {
            span.key.insert(Label::default()).set(key);
        }
    }

    #[cold]
    fn record_span(
        &mut self,
        began: u64,
        name: &'static str,
        client: Option<ClientKey>,
        bytes_in: usize,
        bytes_out: usize,
    ) -> Option<&mut Span> {
        // The span may have outlived the recording that it began in.
        let recording = self.diagnostics.trace.0.as_mut()?;
        let start = began.checked_sub(recording.origin)?;
        if recording.spans.len() == MAX_SPANS {
            recording.dropped += 1;
            return None;
        }
        let nanos = self.clock.lap() - began;
        let client = client.and_then(|key| self.clients.get(key));
        if let Some(client) = client {
            recording.names.entry(client.id).or_default().set(&client.name);
        }
        let client_id = client.map(|client| client.id);
        let span = Span { name, start, nanos, client_id, bytes_in, bytes_out, key: None };
        Some(recording.spans.push_mut(span))
    }
}
