//! The interactive prompt, with history, completion and hints.

use std::borrow::Cow;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{Context, Editor, Helper};

use super::hints::Manual;
use super::session::{Session, write_out};
use crate::config::reason;
use crate::platform::signals;
use crate::words;

/// A line with one of these words may hold a password, and stays out of the history file.
const SECRET_WORDS: [&str; 6] =
    ["auth", "auth2", "setuser", "requirepass", "masterauth", "primaryauth"];

pub enum Outcome {
    Done,
    Failed,
    Quit,
}

pub fn interact(session: &mut Session) -> io::Result<()> {
    let ctrl_c = session.ctrl_c.insert(signals::catch_ctrl_c()?).clone();
    let mut editor = Editor::<Manual, FileHistory>::new().map_err(io::Error::other)?;
    match session.connection() {
        Ok(_) => editor.set_helper(Some(fetch_manual(session))),
        Err(error) => eprintln!("{error}"),
    }
    // A history that cannot be read or written is no reason to refuse a prompt.
    let history = history_file();
    if let Some(path) = &history {
        _ = editor.load_history(path);
    }
    loop {
        let line = match editor.readline(&prompt(session)) {
            Ok(line) => line,
            Err(ReadlineError::Eof | ReadlineError::Interrupted) => return Ok(()),
            Err(error) => return Err(io::Error::other(error)),
        };
        let is_added = !may_hold_secret(&line) && editor.add_history_entry(&line).unwrap_or(false);
        if is_added && let Some(path) = &history {
            _ = editor.append_history(path);
        }
        if line.trim().eq_ignore_ascii_case("clear") {
            editor.clear_screen().map_err(io::Error::other)?;
            continue;
        }
        ctrl_c.store(false, Ordering::Relaxed);
        match run_line(session, line.as_bytes()) {
            Ok(Outcome::Quit) => return Ok(()),
            Ok(_) => {}
            // Only a new connection is sure to be out of a subscription or a blocking command.
            Err(error) if error.kind() == ErrorKind::Interrupted => {
                write_out(b"\n")?;
                _ = session.connection();
            }
            Err(error) => eprintln!("{}", reason(&error)),
        }
        // The server was down at first, or has only now let us in.
        let may_now_answer = editor.helper().is_none() || may_hold_secret(&line);
        if may_now_answer && session.is_connected() && !session.in_transaction {
            editor.set_helper(Some(fetch_manual(session)));
        }
    }
}

/// Runs a line as typed at the prompt.
pub fn run_line(session: &mut Session, line: &[u8]) -> io::Result<Outcome> {
    let Ok(words) = words::split(line) else {
        return write_out(b"Invalid argument(s)\n").map(|()| Outcome::Failed);
    };
    let Some((first, rest)) = words.split_first() else { return Ok(Outcome::Done) };
    let first = String::from_utf8_lossy(first).to_lowercase();
    let succeeded = match (&*first, first.parse::<i64>()) {
        ("quit" | "exit", _) => return Ok(Outcome::Quit),
        ("help" | "?", _) if !session.in_transaction => print_help(session, rest).map(|()| true)?,
        ("connect", _) if rest.len() == 2 => session.move_to(&rest[0], &rest[1]).map(|()| true)?,
        (_, Ok(count @ 1..)) if !rest.is_empty() => session.repeat(rest, count, Duration::ZERO)?,
        _ => session.repeat(&words, 1, Duration::ZERO)?,
    };
    Ok(if succeeded { Outcome::Done } else { Outcome::Failed })
}

pub fn print_help(session: &mut Session, topic: &[Vec<u8>]) -> io::Result<()> {
    let topic = String::from_utf8_lossy(&topic.join(&b' ')).into_owned();
    write_out(fetch_manual(session).help(&topic).as_bytes())
}

/// It is empty for a server that has no COMMAND DOCS, or that refuses it.
fn fetch_manual(session: &mut Session) -> Manual {
    let docs = session.connection().and_then(|connection| connection.ask(&["COMMAND", "DOCS"]));
    docs.map(|docs| Manual::new(&docs)).unwrap_or_default()
}

fn prompt(session: &Session) -> String {
    if !session.is_connected() {
        return "not connected> ".into();
    }
    let db =
        if session.endpoint.db > 0 { format!("[{}]", session.endpoint.db) } else { String::new() };
    format!("{}{db}{}> ", session.endpoint, if session.in_transaction { "(TX)" } else { "" })
}

/// `REDISCLI_HISTFILE` names another file, or if it is empty turns the history off.
fn history_file() -> Option<PathBuf> {
    match std::env::var_os("REDISCLI_HISTFILE") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => Some(std::env::home_dir()?.join(".redloop_history")),
    }
}

fn may_hold_secret(line: &str) -> bool {
    let lower = line.to_lowercase();
    let mut words = lower.split(|letter: char| letter.is_whitespace() || "'\"".contains(letter));
    words.any(|word| SECRET_WORDS.contains(&word) || word.ends_with("-pass"))
}

/// Text to read, which the right arrow must not put into the line.
pub struct Syntax(String);

impl Hint for Syntax {
    fn display(&self) -> &str {
        &self.0
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Manual {
    type Hint = Syntax;

    fn hint(&self, line: &str, cursor: usize, _: &Context) -> Option<Syntax> {
        Manual::hint(self, line).filter(|_| cursor == line.len()).map(Syntax)
    }
}

impl Completer for Manual {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok((0, self.completions(&line[..cursor])))
    }
}

impl Highlighter for Manual {
    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("\x1b[2m{hint}\x1b[0m").into()
    }
}

impl Validator for Manual {}

impl Helper for Manual {}
