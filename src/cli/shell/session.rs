//! Runs commands and prints their replies, and follows what they do to the connection.

use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::format::{Delimiters, Format};
use super::options::Options;
use crate::cli::client::{Connection, Endpoint, Value};
use crate::config::reason;

/// Two nodes that each name the other must not hold the client for ever.
const MOST_REDIRECTIONS: usize = 16;

/// How often a wait for a reply looks whether Ctrl-C has been pressed.
const CTRL_C_CHECKS: Duration = Duration::from_millis(50);

/// The commands whose reply is text for people, and so is never quoted.
const TEXT_REPLIES: [&str; 11] = [
    "info",
    "lolwut",
    "client list",
    "client info",
    "cluster info",
    "cluster nodes",
    "latency doctor",
    "latency graph",
    "memory doctor",
    "memory malloc-stats",
    "debug htstats",
];

pub struct Session {
    /// It follows AUTH, SELECT and redirections, so that a new connection is like the last.
    pub endpoint: Endpoint,
    pub in_transaction: bool,
    /// At a prompt, Ctrl-C sets this flag to give up the command that is running.
    pub ctrl_c: Option<Arc<AtomicBool>>,
    connection: Option<Connection>,
    client_name: Option<Vec<u8>>,
    connect_timeout: Option<Duration>,
    uses_resp3: bool,
    follows_redirections: bool,
    /// An error reply goes to standard error, and ends the repeats.
    fails_on_error: bool,
    format: Format,
    delimiters: Delimiters,
}

impl Session {
    pub fn new(options: &Options) -> Self {
        Self {
            endpoint: options.endpoint.clone(),
            in_transaction: false,
            ctrl_c: None,
            connection: None,
            client_name: options.client_name.clone(),
            connect_timeout: options.connect_timeout,
            uses_resp3: options.uses_resp3,
            follows_redirections: options.follows_redirections,
            fails_on_error: options.fails_on_error,
            format: options.format,
            delimiters: options.delimiters.clone(),
        }
    }

    pub fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    pub fn disconnect(&mut self) {
        (self.connection, self.in_transaction) = (None, false);
    }

    /// Leaves this server for another.
    pub fn move_to(&mut self, host: &[u8], port: &[u8]) -> io::Result<()> {
        let port = String::from_utf8_lossy(port).parse();
        self.endpoint.port = port.map_err(|_| io::Error::other("Invalid server port."))?;
        (self.endpoint.host, self.endpoint.socket) = (String::from_utf8_lossy(host).into(), None);
        self.disconnect();
        self.connection().map(drop)
    }

    /// Connects first, if need be.
    pub fn connection(&mut self) -> io::Result<&mut Connection> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.connect().map_err(|error| {
                let why = reason(&error);
                io::Error::other(format!("Could not connect to Redis at {}: {why}", self.endpoint))
            })?,
        };
        Ok(self.connection.insert(connection))
    }

    fn connect(&self) -> io::Result<Connection> {
        let mut connection = Connection::dial(&self.endpoint, self.connect_timeout)?;
        // A server that needs no password refuses one and works all the same.
        if let Some(auth) = self.endpoint.auth_command()
            && let Value::Error(text) = connection.ask(&auth)?
        {
            eprintln!("AUTH failed: {text}");
        }
        // A command meant for one database must never run in another.
        if let Some(select) = self.endpoint.select_command() {
            connection.require(&select)?;
        }
        if self.uses_resp3 {
            connection.require(&["HELLO", "3"])?;
        }
        if let Some(name) = &self.client_name {
            connection.require(&[b"CLIENT", &b"SETNAME"[..], name])?;
        }
        connection.set_timeout(None).map(|()| connection)
    }

    /// Says whether no reply was an error. A negative count means for ever.
    pub fn repeat(
        &mut self,
        words: &[Vec<u8>],
        count: i64,
        interval: Duration,
    ) -> io::Result<bool> {
        let mut is_error_free = true;
        for round in (0..).take_while(|&round| count < 0 || round < count) {
            if round > 0 {
                std::thread::sleep(interval);
            }
            is_error_free &= self.run(words)?;
            if !is_error_free && self.fails_on_error {
                break;
            }
        }
        Ok(is_error_free)
    }

    fn print(&self, value: &Value) -> io::Result<()> {
        write_out(&self.format.render(value, &self.delimiters))
    }

    fn run(&mut self, words: &[Vec<u8>]) -> io::Result<bool> {
        let name = words.iter().take(2).map(|word| String::from_utf8_lossy(word).to_lowercase());
        let name: Vec<_> = name.collect();
        let reply = match self.ask_with_redirections(words, name[0].ends_with("subscribe")) {
            Err(error) if name[0] == "shutdown" && error.kind() == ErrorKind::ConnectionAborted => {
                return Ok(true);
            }
            reply => reply?,
        };
        let is_text = TEXT_REPLIES.contains(&&*name[0]) || TEXT_REPLIES.contains(&&*name.join(" "));
        match (&reply, reply.bytes()) {
            (Value::Error(text), _) if self.fails_on_error => eprintln!("{text}"),
            (_, Some(text)) if is_text => write_out(text)?,
            _ => self.print(&reply)?,
        }
        let succeeded = !matches!(reply, Value::Error(_));
        if matches!(&*name[0], "exec" | "discard") {
            self.in_transaction = false;
        } else if succeeded && reply != Value::Status(b"QUEUED".into()) {
            self.track_state(&name[0], &words[1..])?;
        }
        Ok(succeeded)
    }

    /// Keeps up with a command that has changed the connection's state. After a subscription or
    /// MONITOR, that means printing messages until Ctrl-C.
    fn track_state(&mut self, name: &str, arguments: &[Vec<u8>]) -> io::Result<()> {
        match (name, arguments) {
            ("select", [db]) => self.endpoint.db = String::from_utf8_lossy(db).parse().unwrap_or(0),
            ("auth", [user @ .., password]) => {
                self.endpoint.user = user.first().cloned();
                self.endpoint.password = Some(password.clone());
            }
            ("hello", [version, ..]) => self.uses_resp3 = version == b"3",
            ("multi", _) => self.in_transaction = true,
            ("reset", _) => {
                (self.in_transaction, self.uses_resp3, self.endpoint.db) = (false, false, 0)
            }
            ("unsubscribe" | "punsubscribe" | "sunsubscribe", [_, more @ ..]) => {
                for _ in more {
                    let confirmation = self.read()?;
                    self.print(&confirmation)?;
                }
            }
            ("subscribe" | "psubscribe" | "ssubscribe" | "monitor", _) => loop {
                let message = self.read()?;
                self.print(&message)?;
            },
            _ => {}
        }
        Ok(())
    }

    /// `wants_push` says that a push is the command's own reply.
    fn ask_with_redirections(&mut self, words: &[Vec<u8>], wants_push: bool) -> io::Result<Value> {
        for _ in 0..MOST_REDIRECTIONS {
            self.exchange(|connection| connection.send(words))?;
            let mut reply = self.read()?;
            while matches!(reply, Value::Push(_)) && !wants_push {
                if self.format == Format::Quoted {
                    self.print(&reply)?;
                }
                reply = self.read()?;
            }
            if !self.redirect(&reply)? {
                return Ok(reply);
            }
        }
        Err(io::Error::other("Error: too many redirections"))
    }

    /// Moves to the node that a MOVED or ASK error names, and says whether it did.
    fn redirect(&mut self, reply: &Value) -> io::Result<bool> {
        let Value::Error(text) = reply else { return Ok(false) };
        let [kind @ ("MOVED" | "ASK"), slot, address] = text.split(' ').collect::<Vec<_>>()[..]
        else {
            return Ok(false);
        };
        // Queued commands would be lost on the way.
        if !self.follows_redirections || self.in_transaction {
            return Ok(false);
        }
        self.endpoint.socket = None;
        self.endpoint.apply_url(address).map_err(io::Error::other)?;
        self.disconnect();
        if self.format == Format::Quoted {
            write_out(
                format!("-> Redirected to slot [{slot}] located at {}\n", self.endpoint).as_bytes(),
            )?;
        }
        if kind == "ASK" {
            self.exchange(|connection| connection.ask(&["ASKING"]))?;
        }
        Ok(true)
    }

    fn read(&mut self) -> io::Result<Value> {
        while let Some(ctrl_c) = &self.ctrl_c {
            if ctrl_c.swap(false, Ordering::Relaxed) {
                self.disconnect();
                return Err(ErrorKind::Interrupted.into());
            }
            if self.exchange(|connection| connection.has_input(CTRL_C_CHECKS))? {
                break;
            }
        }
        self.exchange(Connection::read)
    }

    /// After a failure the connection is dropped, and the next command makes a new one.
    fn exchange<T>(
        &mut self,
        talk: impl FnOnce(&mut Connection) -> io::Result<T>,
    ) -> io::Result<T> {
        talk(self.connection()?).map_err(|error| {
            self.disconnect();
            io::Error::new(ErrorKind::ConnectionAborted, format!("Error: {}", reason(&error)))
        })
    }
}

pub fn write_out(bytes: &[u8]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush())
}
