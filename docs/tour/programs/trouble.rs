//! Starts one of the tour's servers, sets an awkward client on it, and says what happened.

mod troubles;

use std::process::ExitCode;
use std::time::Duration;

const USAGE: &str = "\
Usage: cargo run --example trouble -- TROUBLE SERVER
  TROUBLE  idle-client, half-request, slow-reader, unread-keys, long-pipeline or slow-command
  SERVER   blocking, readiness, parsing, buffers, timers, fairness or redloop";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [trouble, server] = &arguments[..] else {
        eprintln!("{USAGE}");
        return ExitCode::FAILURE;
    };
    let patience = Duration::from_secs(1);
    match troubles::start(server).and_then(|server| troubles::make(trouble, server, patience)) {
        Ok(outcome) => {
            println!("{}: {}", if outcome.coped { "ok" } else { "FAILED" }, outcome.seen);
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("Cannot try {trouble} on {server}: {error}\n{USAGE}");
            ExitCode::FAILURE
        }
    }
}
