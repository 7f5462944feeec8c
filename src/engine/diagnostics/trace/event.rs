//! What a recording is made of. An event owns no heap memory, so keeping one allocates nothing.

/// How much of a key or of a client's name an event keeps.
pub const MAX_LABEL_BYTES: usize = 64;

#[derive(Clone, Copy)]
pub struct Event {
    pub name: &'static str,
    /// Nanoseconds since the recording began.
    pub start: u64,
    pub nanos: u64,
    pub kind: Kind,
    pub client: Option<ClientState>,
    /// A command's first key. For any other event of a client, that client's name.
    pub label: Option<Label>,
}

/// All times in here are nanoseconds.
#[derive(Clone, Copy)]
pub enum Kind {
    /// `timeout` is how long the timers let it sleep, and `ready` how many clients it left in line.
    Poll {
        turn: u64,
        timeout: Option<u64>,
        ready: usize,
    },
    Read {
        bytes: usize,
        kernel_wait: Option<u64>,
    },
    /// A command inside another has no `wait` of its own.
    Command {
        bytes_in: usize,
        bytes_out: usize,
        wait: Option<Wait>,
    },
    Timers,
    Write {
        bytes: usize,
    },
    /// A client that is in line after a poll. The event's name says for what.
    Ready,
    /// One background job's step. `due_in` is below zero if its deadline had passed.
    Job {
        due_in: Option<i64>,
    },
}

#[derive(Clone, Copy)]
pub struct Wait {
    pub kernel: Option<u64>,
    pub queue: u64,
}

/// A client, with the bytes in its two buffers just after an event.
#[derive(Clone, Copy)]
pub struct ClientState {
    pub id: u64,
    /// This is unknown in the middle of a request.
    pub input: Option<usize>,
    pub output: usize,
}

impl Event {
    /// Spans are the loop's work. The other events are notes on it.
    pub fn is_span(&self) -> bool {
        !matches!(self.kind, Kind::Ready | Kind::Job { .. })
    }
}

/// The start of some bytes that a client chose.
#[derive(Clone, Copy)]
pub struct Label {
    bytes: [u8; MAX_LABEL_BYTES],
    len: u8,
    pub is_cut: bool,
}

impl Label {
    pub fn new(text: &[u8]) -> Self {
        let (mut bytes, len) = ([0; MAX_LABEL_BYTES], text.len().min(MAX_LABEL_BYTES));
        bytes[..len].copy_from_slice(&text[..len]);
        Self { bytes, len: len as u8, is_cut: len < text.len() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}
