//! The command line, and all that belongs to the process: signals, limits and the log.

mod allocator;
mod arguments;
mod daemon;
mod descriptors;
mod logging;
mod port_file;
mod run;
mod serve;
mod trace;

use std::io::{self, Write};
use std::process::ExitCode;

use crate::engine::REDIS_VERSION;
#[cfg(feature = "mimalloc")]
pub use allocator::Allocator;
use arguments::USAGE;

const VERSION: &str = env!("CARGO_PKG_VERSION");

pub fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let outcome = match arguments.first().and_then(|first| first.to_str()) {
        Some("-h" | "--help") => print(USAGE),
        // Tools find the version of Redis by looking for `v=`.
        Some("-v" | "--version") => print(&format!("redloop {VERSION} (Redis v={REDIS_VERSION})")),
        Some("trace") => trace::main(&arguments[1..]),
        Some("run") => match run::main(&arguments[1..]) {
            Ok(status) => return status,
            Err(message) => Err(message),
        },
        _ => serve::main(arguments),
    };
    if let Err(message) = &outcome {
        eprintln!("redloop: {message}");
    }
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn print(text: &str) -> Result<(), String> {
    writeln!(io::stdout(), "{text}").map_err(|error| error.to_string())
}
