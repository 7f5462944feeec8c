//! The command line, and all that belongs to the process: signals, limits and the log.

mod allocator;
mod arguments;
#[cfg(feature = "tools")]
mod bench;
#[cfg(feature = "tools")]
mod check;
mod client;
mod daemon;
mod descriptors;
mod flags;
mod logging;
mod output;
mod port_file;
mod run;
mod serve;
mod serve_cluster;
#[cfg(feature = "tools")]
mod shell;
mod trace;
#[cfg(feature = "tools")]
mod ui;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::engine::REDIS_VERSION;
use crate::platform::process::with_deep_stack;
#[cfg(feature = "mimalloc")]
pub use allocator::Allocator;
use arguments::USAGE;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A subcommand's name, and what runs it with the arguments that follow.
type Subcommand = (&'static str, fn(&[OsString]) -> Result<ExitCode, String>);

const SUBCOMMANDS: &[Subcommand] = &[
    ("run", run::main),
    #[cfg(feature = "tools")]
    ("cli", shell::main),
    #[cfg(feature = "tools")]
    ("bench", |arguments| bench::main(arguments).map(succeeded)),
    #[cfg(feature = "tools")]
    ("ui", |arguments| ui::main(arguments).map(succeeded)),
    #[cfg(feature = "tools")]
    ("check", check::main),
    ("trace", |arguments| trace::main(arguments).map(succeeded)),
    ("help", help),
];

pub fn main() -> ExitCode {
    let outcome = with_deep_stack(dispatch).unwrap_or_else(|error| Err(error.to_string()));
    outcome.unwrap_or_else(|message| {
        eprintln!("redloop: {message}");
        ExitCode::FAILURE
    })
}

fn dispatch() -> Result<ExitCode, String> {
    let mut arguments = std::env::args_os();
    let program = PathBuf::from(arguments.next().unwrap_or_default());
    let arguments: Vec<_> = arguments.collect();
    match program.file_stem().and_then(|name| name.to_str()) {
        Some("redis-cli" | "valkey-cli") => run_subcommand("cli", &arguments),
        Some("redis-server" | "valkey-server") => act_as_server(arguments),
        _ => match arguments.first().and_then(|first| first.to_str()) {
            Some(name) if is_meant_as_subcommand(name) => run_subcommand(name, &arguments[1..]),
            _ => act_as_server(arguments),
        },
    }
}

/// The first argument may also be a config file, or a flag of the server.
fn is_meant_as_subcommand(word: &str) -> bool {
    let is_plain_word = !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphabetic());
    SUBCOMMANDS.iter().any(|(name, _)| *name == word) || is_plain_word && !Path::new(word).exists()
}

fn run_subcommand(name: &str, arguments: &[OsString]) -> Result<ExitCode, String> {
    if let Some((_, main)) = SUBCOMMANDS.iter().find(|(known, _)| *known == name) {
        return main(arguments);
    }
    let distances =
        SUBCOMMANDS.iter().map(|(known, _)| (strsim::damerau_levenshtein(name, known), known));
    let advice = match distances.min() {
        Some((..=2, nearest)) => format!("Did you mean '{nearest}'?"),
        _ => "See 'redloop help'.".into(),
    };
    Err(format!("'{name}' is neither a subcommand nor a config file. {advice}"))
}

fn act_as_server(arguments: Vec<OsString>) -> Result<ExitCode, String> {
    let outcome = match arguments.first().and_then(|first| first.to_str()) {
        Some("-h" | "--help") => print(USAGE),
        Some("-v" | "--version") => print(&version()),
        _ => serve::main(arguments),
    };
    outcome.map(succeeded)
}

fn help(arguments: &[OsString]) -> Result<ExitCode, String> {
    match arguments.first().map(|name| name.to_string_lossy()) {
        Some(name) if !name.starts_with('-') => run_subcommand(&name, &["--help".into()]),
        _ => print(USAGE).map(succeeded),
    }
}

/// Serves the live page of `--ui` for the server at `url`, and says where it is.
#[cfg(feature = "tools")]
fn serve_page(port: u16, url: &str, config: &crate::config::Config) -> Result<(), String> {
    let invitation = ui::attach(port, url, config)?;
    // The address holds a token, so it goes to the log only when there is no other way out.
    if daemon::is_daemon() {
        log::warn!("{invitation}");
    } else {
        eprintln!("{invitation}");
    }
    Ok(())
}

#[cfg(not(feature = "tools"))]
fn serve_page(_: u16, _: &str, _: &crate::config::Config) -> Result<(), String> {
    Err("--ui needs a build with the 'tools' feature".into())
}

fn succeeded((): ()) -> ExitCode {
    ExitCode::SUCCESS
}

/// Tools take the first number, or the one after `v=`, for the version of Redis.
fn version() -> String {
    let allocator = if cfg!(feature = "mimalloc") { "mimalloc" } else { "libc" };
    format!(
        "Redis server v={REDIS_VERSION} sha=00000000:0 malloc={allocator} bits={} build=redloop\n\
         redloop {VERSION} (Redis v={REDIS_VERSION})",
        usize::BITS
    )
}

fn print(text: &str) -> Result<(), String> {
    writeln!(io::stdout(), "{text}").map_err(|error| error.to_string())
}
