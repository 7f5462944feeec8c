//! The server that is being checked, and the clients that talk to it.

use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::cli::client::{Connection, Endpoint, Value, encode};
use crate::config::reason;

/// How many bytes of a request or a reply a report shows.
const MOST_SHOWN: usize = 60;

/// Why a check has not passed, with what was sent and what came back.
pub enum Shortfall {
    Failed(String),
    /// The server refused one of the check's own commands, so nothing was learnt.
    Unsupported(String),
}

impl Shortfall {
    /// Adds a line that explains a failure.
    pub fn noting(self, note: &str) -> Self {
        match self {
            Self::Failed(seen) => Self::Failed(format!("{seen}\n  {note}")),
            unsupported => unsupported,
        }
    }
}

pub type Checked<T = ()> = Result<T, Shortfall>;

pub struct Subject {
    pub patience: Duration,
    endpoint: Endpoint,
    /// The first servers of the tour read only requests that are lines of words.
    reads_arrays: bool,
    prefix: String,
    keys: RefCell<Vec<String>>,
}

impl Subject {
    /// Finds out which form of request the server reads.
    pub fn greet(endpoint: Endpoint, patience: Duration) -> Result<Self, String> {
        if endpoint.uses_tls || endpoint.socket.is_some() {
            return Err("check speaks only plain TCP".into());
        }
        let prefix =
            format!("redloop-check:{:08x}", getrandom::u32().map_err(|it| it.to_string())?);
        let mut subject =
            Self { patience, endpoint, reads_arrays: true, prefix, keys: RefCell::default() };
        let ping = |subject: &Self| subject.client("A")?.expect(&["PING"], &pong());
        if ping(&subject).is_ok() {
            return Ok(subject);
        }
        subject.reads_arrays = false;
        match ping(&subject) {
            Ok(()) => Ok(subject),
            Err(Shortfall::Failed(seen) | Shortfall::Unsupported(seen)) => Err(format!(
                "Every check needs {} to answer PING with +PONG. {seen}",
                subject.endpoint
            )),
        }
    }

    pub fn client(&self, name: &'static str) -> Checked<Client<'_>> {
        let open = || {
            let socket = Connection::dial_tcp(&self.endpoint, Some(self.patience))?;
            socket.set_read_timeout(Some(self.patience))?;
            socket.set_write_timeout(Some(self.patience)).map(|()| socket)
        };
        let socket = open().map_err(|error: io::Error| {
            Shortfall::Failed(format!("{name} could not connect: {}.", reason(&error)))
        })?;
        let mut client =
            Client { subject: self, name, socket: BufReader::new(socket), sent: String::new() };
        for command in
            [self.endpoint.auth_command(), self.endpoint.select_command()].iter().flatten()
        {
            client.send_bytes(&encode(command), "its login")?;
            client.read()?;
        }
        Ok(client)
    }

    /// The name of a key that is removed after the check.
    pub fn key(&self, name: impl std::fmt::Display) -> String {
        let key = format!("{}:{name}", self.prefix);
        self.keys.borrow_mut().push(key.clone());
        key
    }

    /// A server may lack DEL, and there is then nothing more to do.
    pub fn remove_keys(&self) {
        let keys = self.keys.take();
        if !keys.is_empty()
            && let Ok(mut client) = self.client("A")
        {
            for key in keys {
                if client.ask(&["DEL", &key]).is_err() {
                    return;
                }
            }
        }
    }

    pub fn encode(&self, words: &[&str]) -> Vec<u8> {
        if self.reads_arrays {
            encode(words)
        } else {
            format!("{}\r\n", words.join(" ")).into_bytes()
        }
    }
}

pub struct Client<'a> {
    subject: &'a Subject,
    name: &'static str,
    pub socket: BufReader<TcpStream>,
    /// The last request, as a report shows it.
    pub sent: String,
}

impl Client<'_> {
    pub fn send(&mut self, words: &[&str]) -> Checked {
        self.send_bytes(&self.subject.encode(words), &shortened(words.join(" ").as_bytes()))
    }

    pub fn send_bytes(&mut self, bytes: &[u8], shown: &str) -> Checked {
        self.sent = shown.into();
        self.socket.get_mut().write_all(bytes).map_err(|error| self.broken(&error))
    }

    /// An error reply means that the command is not supported.
    pub fn read(&mut self) -> Checked<Value> {
        match self.read_any()? {
            refusal @ Value::Error(_) => Err(Shortfall::Unsupported(self.story(&refusal))),
            reply => Ok(reply),
        }
    }

    pub fn read_any(&mut self) -> Checked<Value> {
        // The start is kept, so that a report can show bytes that turn out to be no reply.
        let start = match self.socket.fill_buf() {
            Ok(bytes) => bytes[..bytes.len().min(MOST_SHOWN + 1)].to_vec(),
            Err(error) => return Err(self.broken(&error)),
        };
        Value::read(&mut self.socket).map_err(|error| {
            if start.is_empty() {
                return self.broken(&error);
            }
            let fault = match error.kind() {
                ErrorKind::InvalidData => "is not RESP",
                _ => "is only the start of a reply",
            };
            let (name, sent, start) = (self.name, &self.sent, shortened(&start));
            Shortfall::Failed(format!("{name} sent {sent} and got \"{start}\", which {fault}."))
        })
    }

    pub fn ask(&mut self, words: &[&str]) -> Checked<Value> {
        self.send(words)?;
        self.read()
    }

    pub fn expect(&mut self, words: &[&str], wanted: &Value) -> Checked {
        self.send(words)?;
        self.expect_reply(wanted)
    }

    pub fn expect_reply(&mut self, wanted: &Value) -> Checked {
        let reply = self.read()?;
        self.compare(&reply, wanted)
    }

    pub fn compare(&self, reply: &Value, wanted: &Value) -> Checked {
        if reply == wanted {
            return Ok(());
        }
        let (story, wanted) = (self.story(reply), shown(wanted));
        if shown(reply) == wanted {
            return Err(Shortfall::Failed(format!("{story} Its later bytes are wrong.")));
        }
        Err(Shortfall::Failed(format!("{story} It should have got {wanted}.")))
    }

    /// The same connection, for another thread. It waits for as long as the server takes.
    pub fn writer(&self) -> Checked<TcpStream> {
        let socket = self.socket.get_ref();
        let writer = socket.set_write_timeout(None).and_then(|()| socket.try_clone());
        writer.map_err(|error| self.broken(&error))
    }

    /// Gives the server time to read what has been sent, and says whether it has kept quiet.
    pub fn stays_quiet(&mut self) -> Checked<bool> {
        self.wait_at_most(self.subject.patience.min(Duration::from_millis(500)))?;
        let is_quiet = self.socket.fill_buf().is_err_and(|error| is_timeout(&error));
        self.wait_at_most(self.subject.patience).map(|()| is_quiet)
    }

    fn wait_at_most(&self, timeout: Duration) -> Checked {
        self.socket.get_ref().set_read_timeout(Some(timeout)).map_err(|error| self.broken(&error))
    }

    pub fn story(&self, reply: &Value) -> String {
        format!("{} sent {} and got {}.", self.name, self.sent, shown(reply))
    }

    fn broken(&self, error: &io::Error) -> Shortfall {
        let ending = if is_timeout(error) {
            format!("had no reply after {:?}", self.subject.patience)
        } else {
            format!("then: {}", reason(error))
        };
        Shortfall::Failed(format!("{} sent {} and {ending}.", self.name, self.sent))
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

pub fn pong() -> Value {
    Value::Status(b"PONG".into())
}

/// A reply much as it is on the wire.
fn shown(reply: &Value) -> String {
    match reply {
        Value::Null => "nil".into(),
        Value::Status(text) => format!("+{}", shortened(text)),
        Value::Error(text) => format!("-{}", shortened(text.as_bytes())),
        Value::Integer(number) => format!(":{number}"),
        Value::Bulk(text) => format!("\"{}\"", shortened(text)),
        _ => {
            format!("[{}]", reply.items().iter().take(5).map(shown).collect::<Vec<_>>().join(", "))
        }
    }
}

fn shortened(bytes: &[u8]) -> String {
    let more = if bytes.len() > MOST_SHOWN { "..." } else { "" };
    format!("{}{more}", bytes[..bytes.len().min(MOST_SHOWN)].escape_ascii())
}
