//! What the integration tests share: a client whose replies read as they do in transcripts.
#![allow(dead_code, reason = "each test file uses its own part")]

pub mod process;
#[path = "../../redis-compat/transcript/wire.rs"]
pub mod wire;
#[path = "../../src/words.rs"]
mod words;

use std::io::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use redloop::Server;
use wire::Reply;

pub struct Client(pub wire::Client);

impl Client {
    pub fn of(server: &Server) -> Self {
        Self::at(server.address())
    }

    pub fn at(address: SocketAddr) -> Self {
        Self(wire::Client::connect(address).unwrap())
    }

    /// Sends a command, split as redis-cli would split it.
    pub fn send(&mut self, command: &str) {
        self.0.send(&words::split(command.as_bytes()).unwrap()).unwrap();
    }

    pub fn send_raw(&mut self, bytes: &[u8]) {
        self.0.socket().write_all(bytes).unwrap();
    }

    /// The next reply, in the notation of transcripts.
    pub fn read(&mut self) -> String {
        self.0.read().unwrap().to_string()
    }

    pub fn run(&mut self, command: &str) -> String {
        self.send(command);
        self.read()
    }

    pub fn reply(&mut self, command: &str) -> Reply {
        self.send(command);
        self.0.read().unwrap()
    }

    /// The content of a bulk reply.
    pub fn text(&mut self, command: &str) -> String {
        match self.reply(command) {
            Reply::Bulk(text) | Reply::Verbatim(text) => String::from_utf8(text).unwrap(),
            other => panic!("{command} gave {other}"),
        }
    }

    pub fn integer(&mut self, command: &str) -> i64 {
        let reply = self.run(command);
        let integer = reply.strip_prefix(':').and_then(|digits| digits.parse().ok());
        integer.unwrap_or_else(|| panic!("{command} gave {reply}"))
    }

    /// Waits until the server's clock is more than `ms` past where it stands now. It is for what
    /// DEV.CLOCK ADVANCE cannot do: that removes the keys that fall due, and moves no save point.
    pub fn wait_for_clock(&mut self, ms: u64) {
        let mut now = || self.info("server_time_usec").parse::<u64>().unwrap() / 1000;
        let moment = now() + ms;
        eventually("the server's clock passes the moment", || now() > moment);
    }

    /// One field of INFO.
    pub fn info(&mut self, field: &str) -> String {
        let info = self.text("INFO everything");
        let value = info.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        value.unwrap_or_else(|| panic!("INFO has no {field}")).into()
    }
}

/// Waits for something that the server does in its own time.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
