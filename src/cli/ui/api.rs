//! The calls that the page makes, and the connections to the server that carry them.

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::json;
use crate::cli::client::{Connection, Endpoint, Value, encode};
use crate::cli::trace;
use crate::engine::dev::feed::PAGE_CLIENT_NAME;
use crate::words;

const PAGE_TIMEOUT: Duration = Duration::from_secs(5);
const CONSOLE_TIMEOUT: Duration = Duration::from_secs(30);
/// A search reports to the page this often.
const SCAN_TIME: Duration = Duration::from_millis(200);
const MOST_CONSOLES: usize = 16;
const MOST_CONSOLE_ELEMENTS: usize = 2000;
const MOST_PAGE_ELEMENTS: usize = 200_000;
/// These never stop replying.
const STREAMING: [&str; 6] = ["subscribe", "psubscribe", "ssubscribe", "monitor", "sync", "psync"];

/// A connection, while it lasts, and the database that it was last told to select.
#[derive(Default)]
struct Link(Option<(Connection, u32)>);

pub struct Api {
    endpoint: Endpoint,
    /// By port, since the page can turn to another node of a cluster on the same host.
    links: Mutex<HashMap<u16, Arc<Mutex<Link>>>>,
    /// Each tab's console has a connection of its own, which keeps its MULTI and WATCH.
    consoles: Mutex<VecDeque<(String, Link)>>,
    trace: Mutex<Option<String>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Link {
    /// A failure closes the connection, since a late reply would be taken for the next one.
    fn run(
        &mut self,
        endpoint: &Endpoint,
        open: fn(&Endpoint) -> io::Result<Connection>,
        commands: &[Vec<Vec<u8>>],
    ) -> io::Result<Vec<Value>> {
        let (mut connection, db) = match self.0.take() {
            Some(kept) => kept,
            None => (open(endpoint)?, endpoint.db),
        };
        if db != endpoint.db {
            connection.require(&["SELECT", &endpoint.db.to_string()])?;
        }
        let requests: Vec<u8> = commands.iter().flat_map(|command| encode(command)).collect();
        connection.send_raw(&requests)?;
        let mut replies = Vec::new();
        while replies.len() < commands.len() {
            match connection.read()? {
                Value::Push(_) => {}
                reply => replies.push(reply),
            }
        }
        self.0 = Some((connection, endpoint.db));
        Ok(replies)
    }
}

fn open_for_page(endpoint: &Endpoint) -> io::Result<Connection> {
    let mut connection = Connection::open(endpoint, Some(PAGE_TIMEOUT))?;
    // The name keeps this connection out of the feed and safe from faults. So if a long script is
    // in the way, the page must connect again later.
    if let Value::Error(text) = connection.ask(&["CLIENT", "SETNAME", PAGE_CLIENT_NAME])?
        && text.starts_with("BUSY")
    {
        return Err(io::Error::other(text));
    }
    // A server or a user that lacks these can still be shown. With NO-TOUCH, looking at a key does
    // not save it from eviction, and READONLY lets a replica in a cluster show its keys.
    connection.ask(&["CLIENT", "NO-TOUCH", "ON"])?;
    if connection.ask(&["INFO", "cluster"])?.text().contains("cluster_enabled:1") {
        connection.ask(&["READONLY"])?;
    }
    Ok(connection)
}

fn open_for_console(endpoint: &Endpoint) -> io::Result<Connection> {
    let mut connection = Connection::open(endpoint, Some(CONSOLE_TIMEOUT))?;
    connection.ask(&["CLIENT", "SETNAME", "console"])?;
    Ok(connection)
}

impl Api {
    pub fn new(endpoint: Endpoint) -> Self {
        let (links, consoles, trace) = Default::default();
        Self { endpoint, links, consoles, trace }
    }

    /// Checks that the server answers.
    pub fn probe(&self) -> Result<(), String> {
        let outcome = self.ask(&self.endpoint, &[vec![b"PING".to_vec()]]);
        outcome.map(drop).map_err(|error| format!("Cannot reach {}: {error}", self.endpoint))
    }

    pub fn latest_trace(&self) -> Option<String> {
        lock(&self.trace).clone()
    }

    /// Gives `{"result": ...}`, or `{"gone": why}` if the server did not answer. `None` is a bad call.
    pub fn call(&self, name: &str, query: &Json) -> Option<Json> {
        let mut endpoint = self.endpoint.clone();
        if let Some(db) = query.get("db") {
            endpoint.db = db.as_u64()?.try_into().ok()?;
        }
        if let Some(port) = query.get("port") {
            endpoint.port = port.as_u64()?.try_into().ok()?;
        }
        let outcome = match name {
            "target" => Ok(json!({ "url": endpoint.url(), "db": endpoint.db })),
            "commands" => {
                let commands = query.get("commands")?.as_array()?.iter().map(json::words);
                let replies = self.ask(&endpoint, &commands.collect::<Option<Vec<_>>>()?);
                let shown = |reply| json::reply(reply, &mut { MOST_PAGE_ELEMENTS });
                replies
                    .as_ref()
                    .map(|replies| replies.iter().map(shown).collect::<Json>())
                    .map_err(ToString::to_string)
            }
            "scan" => {
                let command = json::words(query.get("command")?)?;
                let cursor_at = usize::try_from(query.get("cursorAt")?.as_u64()?).ok()?;
                let wanted = usize::try_from(query.get("wanted")?.as_u64()?).ok()?;
                if cursor_at >= command.len() {
                    return None;
                }
                self.scan(&endpoint, command, cursor_at, wanted).map_err(|error| error.to_string())
            }
            "console" => {
                let (tab, line) = (query.get("tab")?.as_str()?, query.get("line")?.as_str()?);
                let reply = self.run_line(&endpoint, tab, line);
                Ok(json::reply(&reply, &mut { MOST_CONSOLE_ELEMENTS }))
            }
            "stop-trace" => self.stop_trace(&endpoint).map_err(|error| error.to_string()),
            _ => return None,
        };
        Some(match outcome {
            Ok(result) => json!({ "result": result }),
            Err(why) => json!({ "gone": why }),
        })
    }

    fn ask(&self, endpoint: &Endpoint, commands: &[Vec<Vec<u8>>]) -> io::Result<Vec<Value>> {
        let link = lock(&self.links).entry(endpoint.port).or_default().clone();
        lock(&link).run(endpoint, open_for_page, commands)
    }

    /// Repeats a command of the SCAN family until it has found `wanted` elements, and gives the
    /// replies. A rare match takes hundreds of steps, and a call from the browser costs far more
    /// than a step does.
    fn scan(
        &self,
        endpoint: &Endpoint,
        mut command: Vec<Vec<u8>>,
        cursor_at: usize,
        wanted: usize,
    ) -> io::Result<Json> {
        let (began, mut found, mut replies) = (Instant::now(), 0, Vec::new());
        loop {
            let reply = self.ask(endpoint, std::slice::from_ref(&command))?.remove(0);
            replies.push(json::reply(&reply, &mut { MOST_PAGE_ELEMENTS }));
            let [cursor, elements] = reply.items() else { break };
            found += elements.items().len();
            command[cursor_at] = cursor.text().into_bytes();
            if command[cursor_at] == b"0" || found >= wanted || began.elapsed() >= SCAN_TIME {
                break;
            }
        }
        Ok(replies.into())
    }

    fn stop_trace(&self, endpoint: &Endpoint) -> io::Result<Json> {
        let reply = self.ask(endpoint, &[vec![b"DEV.TRACE".to_vec(), b"STOP".to_vec()]])?.remove(0);
        if reply.bytes().is_none() {
            return Ok(json::reply(&reply, &mut 0));
        }
        *lock(&self.trace) = Some(trace::page(&reply.text()));
        Ok(Json::Null)
    }

    fn run_line(&self, endpoint: &Endpoint, tab: &str, line: &str) -> Value {
        let command = match words::split(line.as_bytes()) {
            Ok(command) if command.is_empty() => return Value::Error("Type a command.".into()),
            Ok(command) => command,
            Err(_) => return Value::Error("The quotes do not match.".into()),
        };
        if STREAMING.iter().any(|name| command[0].eq_ignore_ascii_case(name.as_bytes())) {
            return Value::Error("This command never ends. Run it in 'redloop cli'.".into());
        }
        let mut consoles = lock(&self.consoles);
        let kept = consoles.iter().position(|(known, _)| known == tab);
        let mut link = kept.and_then(|at| consoles.remove(at)).unwrap_or_default().1;
        drop(consoles);

        let outcome = link.run(endpoint, open_for_console, &[command]);
        let mut consoles = lock(&self.consoles);
        consoles.push_front((tab.into(), link));
        consoles.truncate(MOST_CONSOLES);
        match outcome {
            Ok(mut replies) => replies.remove(0),
            Err(error) if error.kind() == ErrorKind::TimedOut => Value::Error(format!(
                "No reply came in {CONSOLE_TIMEOUT:?}, so the console closed its connection."
            )),
            Err(error) => Value::Error(format!("No reply: {error}.")),
        }
    }
}
