//! SCRIPT DEBUG: the session between a client and a script that it steps through.
//!
//! A session holds its engine from start to end, since a script is atomic. With SYNC that engine is
//! the server's own. With YES it is a copy on another thread, which [`isolated`] makes.

mod isolated;

use std::collections::BTreeMap;
use std::mem;
use std::rc::Rc;

use super::Call;
use crate::clock::NANOS_PER_MS;
use crate::engine::client::Life;
use crate::engine::{ClientKey, Engine, Result, err, error_text};
use crate::resp::{Limits, Reader, Reply, Request};
use crate::script::Debugger;
pub(in crate::engine) use isolated::RELAY;

/// A script stops by itself after this long, if `busy-reply-threshold` is off.
const USUAL_PATIENCE_MS: u64 = 5000;
const COMMAND_LIMITS: Limits = Limits { max_bulk_len: 1 << 20, authenticated: true };

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DebugMode {
    /// The script runs on a copy of the data, and other clients are served.
    Isolated,
    /// The script's writes stay, and other clients wait.
    Blocking,
}

#[derive(Default)]
pub struct Debugging {
    /// The clients whose next script is to be debugged.
    modes: BTreeMap<ClientKey, DebugMode>,
    session: Option<Session>,
    relays: BTreeMap<ClientKey, isolated::Relay>,
}

struct Session {
    debugger: Rc<Debugger>,
    /// The client's own buffer is out on loan to the EVAL.
    input: Reader,
    is_client_gone: bool,
    /// The tick of the client's last command.
    heard_at: u64,
}

impl Debugging {
    /// The debugger of the running script.
    pub(super) fn debugger(&self) -> Option<Rc<Debugger>> {
        self.session.as_ref().map(|session| Rc::clone(&session.debugger))
    }
}

impl Engine {
    /// How the current client's next script is to be debugged, if at all.
    #[inline]
    pub fn debug_mode(&self) -> Option<DebugMode> {
        self.scripting.debugging.modes.get(&self.current).copied()
    }

    pub fn set_debug_mode(&mut self, mode: Option<DebugMode>) {
        let modes = &mut self.scripting.debugging.modes;
        match mode {
            Some(mode) => modes.insert(self.current, mode),
            None => modes.remove(&self.current),
        };
    }

    pub(in crate::engine) fn forget_debugging(&mut self, key: ClientKey) {
        self.scripting.debugging.modes.remove(&key);
        self.scripting.debugging.relays.remove(&key);
    }

    /// Runs a script under the debugger. As in Redis, the connection closes after its reply.
    pub fn debug_script(&mut self, mode: DebugMode, source: &[u8], call: &Call) -> Result {
        if self.cx.is_nested() {
            return Err(err!("ERR A script cannot be debugged inside a transaction"));
        }
        match mode {
            DebugMode::Isolated => self.begin_isolated_session(call.request),
            DebugMode::Blocking => self.hold_session(source, call),
        }
    }

    fn hold_session(&mut self, source: &[u8], call: &Call) -> Result {
        let command = self.resolve(call.request)?;
        log::info!("Lua debugging session started");
        let debugger = Rc::new(Debugger::new(source));
        self.scripting.debugging.session = Some(Session {
            debugger: Rc::clone(&debugger),
            input: Reader::default(),
            is_client_gone: false,
            heard_at: self.clock.ticks(),
        });
        // The replies so far go first, so that all that is left afterwards is the script's own.
        self.flush_aof();
        let earlier = self.cx.reply.take_all();
        self.tell_debugger(&earlier);

        let outcome = self.restoring(
            |engine| engine.eval(source, call),
            |engine| engine.scripting.debugging.session = None,
        );
        if let Err(error) = outcome {
            self.write_error(&error_text(&error, command, call.request));
        }
        let result = self.cx.reply.take_all();
        write_lines(&mut self.cx.reply, &debugger.finish());
        self.cx.reply.raw(&result);
        self.close(self.current, Life::Closing);
        log::info!("Lua debugging session ended");
        Ok(())
    }

    fn tell_debugger(&mut self, bytes: &[u8]) {
        let host = Rc::clone(&self.host);
        if self.reentrantly(|engine| host.send_now(engine, bytes)).is_err()
            && let Some(session) = &mut self.scripting.debugging.session
        {
            session.is_client_gone = true;
        }
    }

    /// Sends the client some lines, and waits for its next command. `None` if there will be none.
    pub(super) fn next_debugger_command(&mut self, lines: &[Vec<u8>]) -> Option<Request> {
        if self.scripting.debugging.session.as_ref()?.is_client_gone {
            return None;
        }
        let mut output = Reply::default();
        write_lines(&mut output, lines);
        self.tell_debugger(output.unsent());
        let command = self.read_debugger_command();
        let session = self.scripting.debugging.session.as_mut()?;
        session.is_client_gone |= command.is_none();
        session.heard_at = self.clock.lap();
        command
    }

    fn read_debugger_command(&mut self) -> Option<Request> {
        let host = Rc::clone(&self.host);
        let mut input = mem::take(&mut self.scripting.debugging.session.as_mut()?.input);
        let command = loop {
            if let Some(command) = take_request(&mut input).ok()? {
                break command;
            }
            if input.pending() as u64 > self.cx.config.client_query_buffer_limit {
                return None;
            }
            let count = self.reentrantly(|engine| host.receive_now(engine, input.spare())).ok()?;
            input.advance(count);
        };
        self.scripting.debugging.session.as_mut()?.input = input;
        Some(command)
    }

    /// Whether the script has run so long without stopping that it may be in an endless loop.
    pub(super) fn is_debugger_overdue(&mut self) -> bool {
        let patience = match self.cx.config.busy_reply_threshold {
            0 => USUAL_PATIENCE_MS,
            threshold => threshold as u64,
        };
        let session = self.scripting.debugging.session.as_ref();
        session.is_some_and(|it| (self.clock.lap() - it.heard_at) / NANOS_PER_MS >= patience)
    }
}

fn take_request(input: &mut Reader) -> std::result::Result<Option<Request>, String> {
    input.parse_batch(1, COMMAND_LIMITS).map_err(|error| error.to_string())?;
    let request = input.requests().next().map(|argv| argv.iter().collect());
    Ok(request.inspect(|_| input.pop_request()))
}

fn write_lines(reply: &mut Reply, lines: &[Vec<u8>]) {
    reply.array(lines.len());
    lines.iter().for_each(|line| reply.status(line));
}
