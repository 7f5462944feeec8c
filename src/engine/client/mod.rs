//! What the engine knows of one client. The table of all clients, their limits and CLIENT PAUSE are
//! in this folder too.

mod info;
pub(super) mod limits;
pub mod pause;
pub(super) mod table;

use std::net::SocketAddr;

use super::acl::Session;
use super::blocking::Blocked;
use super::command::Command;
use super::command::flags::{PUBSUB, WHILE_SUBSCRIBED};
use super::diagnostics::stats::Batches;
use super::diagnostics::timing::InFlight;
use super::pubsub::Subscriptions;
use super::pubsub::tracking::Tracker;
use super::transaction::{Transaction, Watch};
use crate::clock::UnixMs;
use crate::resp::{Protocol, Reader, Reply, Request};

/// A client's place in the engine's slab. Reused once the client is gone, unlike its id.
pub type ClientKey = usize;

/// One end of a connection.
#[derive(Clone)]
pub enum Address {
    Tcp(SocketAddr),
    Unix(String),
}

impl std::fmt::Display for Address {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(out),
            Self::Unix(path) => write!(out, "{path}:0"),
        }
    }
}

impl super::Print for Address {
    fn print(&self, out: &mut String) {
        let Self::Tcp(SocketAddr::V4(address)) = self else {
            return format_args!("{self}").print(out);
        };
        for octet_and_mark in address.ip().octets().into_iter().zip([".", ".", ".", ":"]) {
            octet_and_mark.print(out);
        }
        address.port().print(out);
    }
}

/// What the server tells the engine about a new connection.
#[derive(Clone)]
pub struct Peer {
    /// The server's own name for the connection. An internal client has none.
    pub token: Option<usize>,
    pub descriptor: i32,
    pub remote: Address,
    pub local: Address,
}

impl Peer {
    pub(super) fn internal() -> Self {
        let nowhere = Address::Unix(String::new());
        Self { token: None, descriptor: -1, remote: nowhere.clone(), local: nowhere }
    }

    pub fn is_local(&self) -> bool {
        match &self.remote {
            Address::Tcp(address) => address.ip().to_canonical().is_loopback(),
            Address::Unix(_) => true,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Life {
    Open,
    /// Runs nothing more, and closes once its output is sent.
    Closing,
    /// Closes at once.
    Closed,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Normal,
    /// It receives the stream of writes.
    Replica,
    /// It is this server's primary.
    Primary,
    /// It stands for the append-only file while that loads.
    Loader,
}

impl Role {
    /// Whether its commands have run before, and must have the same effect now.
    #[inline]
    pub fn replays(self) -> bool {
        matches!(self, Self::Primary | Self::Loader)
    }
}

/// What CLIENT REPLY has asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Replies {
    On,
    Off,
    /// Drop this command's reply and the next one's.
    SkipNext,
    SkipThis,
}

#[derive(Default)]
pub struct Traffic {
    pub bytes_in: u64,
    pub bytes_out: u64,
    pub commands: u64,
    pub reads: u64,
    pub batches: Batches,
}

pub struct Client {
    pub id: u64,
    pub peer: Peer,
    pub role: Role,
    pub life: Life,
    pub db: usize,
    pub name: Vec<u8>,
    pub library_name: Vec<u8>,
    pub library_version: Vec<u8>,
    pub session: Session,
    pub connected_at: UnixMs,
    pub active_at: UnixMs,
    pub last_command: Option<&'static Command>,
    pub traffic: Traffic,
    pub replies: Replies,
    pub no_evict: bool,
    pub no_touch: bool,
    /// It has sent READONLY.
    pub read_only: bool,
    /// It has sent ASKING, so its next command may use a slot that is on its way here.
    pub asking: bool,
    /// CLIENT CAPA redirect: a replica sends it to the primary.
    pub follows_redirects: bool,
    pub transaction: Option<Box<Transaction>>,
    pub watch: Watch,
    pub subscriptions: Subscriptions,
    pub tracker: Option<Box<Tracker>>,
    pub blocked: Option<Box<Blocked>>,
    /// It waits for something other than a key, and whatever that is will resume it.
    pub(super) suspended: bool,
    /// The replication offset just after its last write.
    pub(super) write_offset: u64,
    /// The request that a pause has put aside.
    pub(super) postponed: Option<Request>,
    /// `None` while there is no unprocessed input, so an idle client holds no read buffer.
    pub(super) input: Option<Box<Reader>>,
    pub(super) input_ended: bool,
    /// While the client runs, this is lent to the engine as `Context::reply`.
    pub(super) output: Reply,
    /// Messages that arrive while the client runs wait here, so as not to split a reply.
    pub(super) held_pushes: Reply,
    /// The tick since which its output has been over the soft limit.
    pub(super) over_soft_limit_since: Option<u64>,
    /// Its share of the engine's total of client memory.
    pub(super) counted_bytes: usize,
    /// `None` unless requests are being timed.
    pub(super) in_flight: Option<Box<InFlight>>,
    /// One of its commands is running, perhaps with another client's inside it.
    pub(super) running: bool,
    // These keep it from entering either of the engine's queues twice.
    pub(super) in_run_queue: bool,
    pub(super) in_outbox: bool,
}

impl Client {
    pub(super) fn new(id: u64, peer: Peer, role: Role, session: Session, now: UnixMs) -> Self {
        Self {
            id,
            peer,
            role,
            life: Life::Open,
            db: 0,
            name: Vec::new(),
            library_name: Vec::new(),
            library_version: Vec::new(),
            session,
            connected_at: now,
            active_at: now,
            last_command: None,
            traffic: Traffic::default(),
            replies: Replies::On,
            no_evict: false,
            no_touch: false,
            read_only: false,
            asking: false,
            follows_redirects: false,
            transaction: None,
            watch: Watch::default(),
            subscriptions: Subscriptions::default(),
            tracker: None,
            blocked: None,
            suspended: false,
            write_offset: 0,
            postponed: None,
            input: None,
            input_ended: false,
            output: Reply::default(),
            held_pushes: Reply::default(),
            over_soft_limit_since: None,
            counted_bytes: 0,
            in_flight: None,
            running: false,
            in_run_queue: false,
            in_outbox: false,
        }
    }

    pub fn protocol(&self) -> Protocol {
        self.held_pushes.protocol()
    }

    /// Whether its last command has yet to end, so that the next must not begin.
    #[inline]
    pub fn is_waiting(&self) -> bool {
        self.blocked.is_some() || self.postponed.is_some() || self.suspended
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + self.input.as_ref().map_or(0, |reader| reader.heap_bytes())
            + self.output.heap_bytes()
            + self.transaction.as_ref().map_or(0, |transaction| transaction.heap_bytes)
    }

    /// Ends the choices that last for one command, and says whether its reply is to be dropped.
    pub(super) fn end_request(&mut self) -> bool {
        let (replies, command) = (self.replies, self.last_command);
        if self.is_waiting() {
            return false;
        }
        if let Some(tracker) = &mut self.tracker {
            let is_client_command = command.is_some_and(|it| it.name.starts_with("client|"));
            // CLIENT CACHING covers the next command, or the whole of a transaction.
            if !is_client_command && self.transaction.is_none() {
                tracker.caching = false;
            }
        }
        self.replies = match replies {
            Replies::SkipNext => Replies::SkipThis,
            Replies::SkipThis => Replies::On,
            lasting => lasting,
        };
        // A subscription's confirmation is a push, and pushes are never silenced.
        replies != Replies::On
            && !command.is_some_and(|it| it.flags.contains(PUBSUB | WHILE_SUBSCRIBED))
    }

    /// Who gets its invalidations: another client's id, 0 for itself, or -1 if it does not track.
    pub fn redirect_id(&self) -> i64 {
        self.tracker.as_ref().map_or(-1, |tracker| tracker.redirect.unwrap_or(0) as i64)
    }

    pub fn pending_input(&self) -> usize {
        self.input.as_ref().map_or(0, |reader| reader.pending())
    }
}
