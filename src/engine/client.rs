//! What the engine knows of one client.

use std::net::SocketAddr;

use super::acl::Session;
use super::blocking::Blocked;
use super::command::Command;
use crate::clock::UnixMs;
use crate::resp::{Protocol, Reader, Reply};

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

/// What the server tells the engine about a new connection.
#[derive(Clone)]
pub struct Peer {
    /// The server's own name for the connection.
    pub token: usize,
    pub descriptor: i32,
    pub remote: Address,
    pub local: Address,
}

impl Peer {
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

#[derive(Default)]
pub struct Traffic {
    pub bytes_in: u64,
    pub bytes_out: u64,
    pub commands: u64,
}

pub struct Client {
    pub id: u64,
    pub peer: Peer,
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
    pub blocked: Option<Box<Blocked>>,
    /// `None` while there is no unprocessed input, so an idle client holds no read buffer.
    pub(super) input: Option<Box<Reader>>,
    pub(super) input_ended: bool,
    /// While the client runs, this is lent to the engine as `Engine::reply`.
    pub(super) output: Reply,
    /// Messages that arrive while the client runs wait here, so as not to split a reply.
    pub(super) held_pushes: Reply,
    pub(super) running: bool,
    pub(super) in_run_queue: bool,
    pub(super) in_outbox: bool,
}

impl Client {
    pub(super) fn new(id: u64, peer: Peer, session: Session, now: UnixMs) -> Self {
        Self {
            id,
            peer,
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
            blocked: None,
            input: None,
            input_ended: false,
            output: Reply::default(),
            held_pushes: Reply::default(),
            running: false,
            in_run_queue: false,
            in_outbox: false,
        }
    }

    pub fn protocol(&self) -> Protocol {
        self.held_pushes.protocol()
    }

    pub fn pending_input(&self) -> usize {
        self.input.as_ref().map_or(0, |reader| reader.pending())
    }
}
