//! The Lua debugger, which `redis-cli --ldb` talks to.
//!
//! Lua calls its hook at each new line. When the script is to stop there, the hook does not return:
//! it sends the client the lines of text that have gathered, and obeys its commands until one lets
//! the script go on.

mod commands;
mod display;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::vm::{Result, Stack};
use crate::resp::Argv;
use commands::Next;

const SCRIPT_NAME: &str = "user_script";
const ABORTED: &str = "ERR script aborted for user request";
const ABANDONED: &str = "ERR timeout during Lua debugging with client closing connection";
const TIMED_OUT: &str = "timeout reached, infinite loop?";
const USUAL_MAX_LEN: usize = 256;
/// Of a command that the script calls, this many words are shown.
const WORDS_SHOWN: usize = 10;

/// One session. Its commands run Lua code, which comes back here, so its state is in cells.
pub struct Debugger {
    source: Vec<Vec<u8>>,
    /// In the order in which they were set.
    breakpoints: RefCell<Vec<i32>>,
    line: Cell<i32>,
    /// The script stops at its next line, and its commands are shown.
    is_stepping: Cell<bool>,
    /// The script has called `redis.breakpoint()`.
    wants_break: Cell<bool>,
    /// The code that is running is the client's own, so it has no lines to stop at.
    is_evaluating: Cell<bool>,
    /// Values and replies are cut at this length, unless it is zero.
    max_len: Cell<usize>,
    has_explained_cut: Cell<bool>,
    /// What the client is still to be told, and its size.
    output: RefCell<Vec<Vec<u8>>>,
    output_bytes: Cell<usize>,
}

impl Debugger {
    pub fn new(source: &[u8]) -> Self {
        let lines = source.trim_ascii_end().split(|&byte| byte == b'\n');
        Self {
            source: lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line).to_vec()).collect(),
            breakpoints: RefCell::default(),
            line: Cell::new(0),
            is_stepping: Cell::new(true),
            wants_break: Cell::new(false),
            is_evaluating: Cell::new(false),
            max_len: Cell::new(USUAL_MAX_LEN),
            has_explained_cut: Cell::new(false),
            output: RefCell::default(),
            output_bytes: Cell::new(0),
        }
    }

    /// The last lines of the session. The mark tells redis-cli that the script's reply comes next.
    pub fn finish(&self) -> Vec<Vec<u8>> {
        self.say("<endsession>");
        self.output.take()
    }

    /// Shows a command and its reply, if the client is stepping.
    pub(super) fn note_call(&self, request: Argv, reply: &[u8]) {
        if !self.is_stepping.get() {
            return;
        }
        let mut words: Vec<_> = request.iter().take(WORDS_SHOWN).collect();
        let more = format!("... ({} more)", request.len().saturating_sub(WORDS_SHOWN));
        if request.len() > WORDS_SHOWN {
            words.push(more.as_bytes());
        }
        self.say([b"<redis> ", &*words.join(&b' ')].concat());
        // A call that was refused before it ran has no reply to show.
        let error = reply.trim_ascii_end().strip_prefix(b"-ERR ");
        if let Some(refusal) = error.filter(|text| text.ends_with(b" from script")) {
            return self.say([b"<error> ", refusal].concat());
        }
        if reply.starts_with(b"-") {
            self.say([b"<error> ", reply.trim_ascii_end()].concat());
        }
        let mut text = b"<reply> ".to_vec();
        display::reply(&mut &*reply, &mut text);
        self.say_briefly(text);
    }

    fn say(&self, line: impl Into<Vec<u8>>) {
        let line = line.into();
        self.output_bytes.update(|bytes| bytes + size_of_val(&line) + line.len());
        self.output.borrow_mut().push(line);
    }

    fn say_briefly(&self, mut line: Vec<u8>) {
        let max_len = self.max_len.get();
        if max_len == 0 || line.len() <= max_len {
            return self.say(line);
        }
        line.truncate(max_len);
        self.say([&*line, b" ..."].concat());
        if !self.has_explained_cut.replace(true) {
            self.say("<hint> The above reply was trimmed. Use 'maxlen 0' to disable trimming.");
        }
    }

    fn has_breakpoint(&self, line: i32) -> bool {
        self.breakpoints.borrow().contains(&line)
    }

    fn show_line(&self, line: i32) {
        let arrow = if line == self.line.get() { "->" } else { "  " };
        let mark = if self.has_breakpoint(line) { '#' } else { ' ' };
        let text = usize::try_from(line - 1).ok().and_then(|index| self.source.get(index));
        let text = text.map_or(b"<out of range source code line>".as_slice(), Vec::as_slice);
        self.say([format!("{arrow}{mark}{line:<3} ").as_bytes(), text].concat());
    }

    /// The hook has run: at a new line, or else because many instructions have passed.
    pub(super) fn on_hook(&self, lua: &mut Stack, is_new_line: bool) -> Result {
        let is_late = !is_new_line && lua.with_host(|host| host.has_kept_debugger_waiting());
        if self.is_evaluating.get() {
            return if is_late { lua.stop(TIMED_OUT) } else { Ok(()) };
        }
        if !is_new_line && !is_late {
            return Ok(());
        }
        let Some(frame) = lua.frame(0) else { return Ok(()) };
        // Code from `loadstring` has no lines to show, but it can run for ever too.
        if frame.short_source == SCRIPT_NAME {
            self.line.set(frame.line);
        } else if !is_late {
            return Ok(());
        }
        let reason = if self.wants_break.take() {
            "redis.breakpoint() called"
        } else if is_late {
            TIMED_OUT
        } else if self.has_breakpoint(frame.line) {
            "break point"
        } else if self.is_stepping.get() {
            "step over"
        } else {
            return Ok(());
        };
        self.is_stepping.set(false);
        self.say(format!("* Stopped at {}, stop reason = {reason}", self.line.get()));
        self.show_line(self.line.get());
        self.obey_client(lua, is_late)
    }

    fn obey_client(&self, lua: &mut Stack, is_late: bool) -> Result {
        loop {
            self.output_bytes.set(0);
            let Some(request) = lua.with_host(|host| host.ask_debugger(self.output.take())) else {
                // With nobody to ask, the script runs to its end, so that it is not left half done.
                self.breakpoints.take();
                lua.check_interruption()?;
                return if is_late { lua.stop(ABANDONED) } else { Ok(()) };
            };
            let top = lua.top();
            let next = self.obey(lua, request.argv());
            lua.set_top(top);
            match next {
                Next::Wait => {}
                Next::Resume => return Ok(()),
                Next::Abort => return lua.stop(ABORTED),
            }
        }
    }
}

impl Stack<'_> {
    #[inline]
    pub fn debugger(&self) -> Option<Rc<Debugger>> {
        self.context().debugger.borrow().clone()
    }
}

/// `redis.breakpoint()`
pub fn breakpoint(lua: &mut Stack) -> Result<i32> {
    let debugger = lua.debugger().inspect(|debugger| debugger.wants_break.set(true));
    lua.push_boolean(debugger.is_some());
    Ok(1)
}

/// `redis.debug(...)`
pub fn debug(lua: &mut Stack) -> Result<i32> {
    let Some(debugger) = lua.debugger() else { return Ok(0) };
    let mut text = format!("<debug> line {}: ", debugger.line.get()).into_bytes();
    for index in 1..=lua.top() {
        if index > 1 {
            text.extend(b", ");
        }
        lua.check_size(debugger.output_bytes.get() + text.len())?;
        display::value(lua, index, &mut text);
    }
    lua.check_size(debugger.output_bytes.get() + text.len())?;
    debugger.say(text);
    Ok(0)
}
