//! The calls that the page makes.

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::json;
use super::link::{CONSOLE_TIMEOUT, Link, open_for_console, open_for_page};
use crate::cli::client::{Endpoint, Value, is_endless};
use crate::cli::trace;
use crate::words;

/// A search reports to the page this often.
const SCAN_TIME: Duration = Duration::from_millis(200);
const MOST_CONSOLES: usize = 16;
const MOST_CONSOLE_ELEMENTS: usize = 2000;
const MOST_PAGE_ELEMENTS: usize = 200_000;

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
                let shown = |reply: &Value| json::reply(reply, MOST_PAGE_ELEMENTS);
                replies.map(|replies| replies.iter().map(shown).collect())
            }
            "scan" => {
                let command = json::words(query.get("command")?)?;
                let cursor_at = usize::try_from(query.get("cursorAt")?.as_u64()?).ok()?;
                let wanted = usize::try_from(query.get("wanted")?.as_u64()?).ok()?;
                if cursor_at >= command.len() {
                    return None;
                }
                self.scan(&endpoint, command, cursor_at, wanted)
            }
            "console" => {
                let (tab, line) = (query.get("tab")?.as_str()?, query.get("line")?.as_str()?);
                let reply = self.run_line(&endpoint, tab, line);
                Ok(json::reply(&reply, MOST_CONSOLE_ELEMENTS))
            }
            "stop-trace" => self.stop_trace(&endpoint),
            _ => return None,
        };
        Some(match outcome {
            Ok(result) => json!({ "result": result }),
            Err(why) => json!({ "gone": why.to_string() }),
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
            replies.push(json::reply(&reply, MOST_PAGE_ELEMENTS));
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
            return Ok(json::reply(&reply, 0));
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
        if is_endless(&command[0]) {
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
