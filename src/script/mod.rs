//! The Lua sandbox and its libraries.
//!
//! An [`Interpreter`] compiles and runs scripts. All that a script does to the server goes through
//! a [`Host`], which the engine implements.
//!
//! Rust and Lua exchange values on a stack. Index 1 is its bottom, where a native function finds its
//! first argument, and -1 is its top. A native function pushes its results and returns their count.
//! So `lua.push_number(1); lua.set_field(-2, "x")` sets `x` in the table that was on top.

mod api;
mod arguments;
mod debugger;
mod from_reply;
mod header;
mod interpreter;
mod libraries;
mod pushing;
mod read_only;
mod registration;
mod sandbox;
mod to_reply;
mod vm;

pub use debugger::Debugger;
pub use header::{LibraryHeader, ScriptFlags, ScriptHeader};
pub use interpreter::{Interpreter, Invocation, Purpose};
pub use libraries::Random;
pub use registration::Function;
pub use vm::Handle;

use crate::c_string::before_nul;
use crate::resp::{Argv, Reply, Request};

/// How deep values may nest on their way in or out of Lua. It bounds the native stack.
const MAX_NESTING: usize = 2000;

/// The server, as a running script sees it.
pub trait Host {
    /// Runs a command, or refuses it. Either way it writes one reply.
    fn call(&mut self, argv: Argv, reply: &mut Reply);

    /// Whether the script's user may run a command. `None` if there is no such command.
    fn may_call(&mut self, argv: Argv) -> Option<bool>;

    /// Chooses who gets the writes that follow.
    fn set_propagation_targets(&mut self, aof: bool, replicas: bool);

    /// Called now and then while a script runs. An error text ends the script.
    fn interruption(&mut self) -> Option<&'static str>;

    /// Shows the debugger's client some lines, and waits for its next command, unless it is gone.
    fn ask_debugger(&mut self, lines: Vec<Vec<u8>>) -> Option<Request>;

    /// Whether so long has passed since that command that the script should stop by itself.
    fn has_kept_debugger_waiting(&mut self) -> bool;

    /// Where the script's result goes.
    fn reply(&mut self) -> &mut Reply;

    /// The result holds an error. `counted` if it is a command's, which statistics have seen.
    fn note_error(&mut self, text: &[u8], counted: bool);

    fn random(&mut self) -> &mut Random;

    /// The most bytes that an interpreter may hold, or build as one value.
    fn memory_limit(&self) -> usize;

    /// The version of Redis to report.
    fn version(&self) -> &'static str;
}

/// A SHA-1 digest in lower-case hexadecimal, which names a script.
pub type Digest = [u8; 40];

pub fn digest(text: &[u8]) -> Digest {
    let bytes = sha1_smol::Sha1::from(text).digest().bytes();
    let nibble = |index: usize| bytes[index / 2] >> (4 - index % 2 * 4) & 0xf;
    std::array::from_fn(|index| b"0123456789abcdef"[usize::from(nibble(index))])
}

/// Empties a request, and keeps its buffers for the next unless they are large.
pub fn recycle(request: &mut Request) {
    if request.heap_bytes() > 64 * 1024 { *request = Request::default() } else { request.clear() }
}

/// A Lua string as an error message quotes it.
fn lossy(text: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(before_nul(text))
}

/// A C cast on x86-64, where every value out of range gives the lowest integer.
fn truncate(number: f64) -> i64 {
    if number < i64::MAX as f64 { number as i64 } else { i64::MIN }
}

/// The same cast to an unsigned integer. A negative number wraps, and too large a one gives zero.
fn truncate_unsigned(number: f64) -> u64 {
    if number >= u64::MAX as f64 {
        0
    } else if number >= 0.0 {
        number as u64
    } else {
        truncate(number) as u64
    }
}
