//! `redloop run`: a private server for as long as one command runs.
//!
//! The server is a thread of this process, so it cannot outlive it, however that ends.

mod private_server;

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{ExitCode, ExitStatus};
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use private_server::PrivateServer;

use crate::config::reason;
use crate::platform::process::{self, exit_code};
use crate::platform::signals::{self, SignalForwarder};

const USAGE: &str = "\
Usage: redloop run [redis.conf] [--tls] [--name value ...] -- COMMAND [ARGUMENT ...]
       redloop run [redis.conf] [--tls] [--name value ...] --hold

Starts an empty server on a free loopback port, runs the command with REDIS_URL, REDIS_HOST and
REDIS_PORT set, then stops the server and exits with the command's status.

With --hold, which is for test harnesses, it runs no command. It prints those variables and an empty
line, and serves until its standard input gives a line or closes.

With --cluster-shards N it starts a whole cluster, and REDIS_CLUSTER_NODES lists each host:port.

With --tls the port speaks TLS, with a certificate made for this run. REDIS_URL then starts with
rediss://, and REDIS_CA_FILE names the certificate for clients to trust.

With --ui it also serves the live page of 'redloop ui', and prints its address on standard error.

A config file gives the settings, but not the addresses, replicaof, the save points or the paths of
files: the server stays private, whatever else uses that file. Flags override it.

Data files go to a temporary folder unless --dir is given.
There is no log unless --loglevel or --logfile is given, and it never goes to standard output.

Examples:
  redloop run -- npm test
  redloop run --cluster-shards 3 --cluster-replicas 1 -- pytest";

pub fn main(arguments: &[OsString]) -> Result<ExitCode, String> {
    if arguments.first().is_some_and(|first| first == "--help" || first == "-h") {
        return super::print(USAGE).map(|()| ExitCode::SUCCESS);
    }
    signals::survive_file_size_limit().map_err(|error| error.to_string())?;
    if let [options @ .., last] = arguments
        && last == "--hold"
        && !options.iter().any(|word| word == "--")
    {
        return hold(options).map(|()| ExitCode::SUCCESS);
    }
    let (options, program, program_arguments) = split(arguments)
        .ok_or("usage: redloop run [redis.conf] [--name value ...] -- COMMAND [ARGUMENT ...]")?;
    match run(options, program, program_arguments)? {
        Ending::NotStarted(code) => Ok(ExitCode::from(code)),
        Ending::Ran(status) => {
            signals::share_interruption(status);
            Ok(ExitCode::from(exit_code(status)))
        }
    }
}

/// The input closes when the harness ends, however that happens, so no server is left behind.
fn hold(options: &[OsString]) -> Result<(), String> {
    let interrupted = signals::catch_first_interrupt().map_err(|error| error.to_string())?;
    let server = PrivateServer::start(options)?;
    server.raise_descriptor_limit();
    let lines =
        server.environment.iter().map(|(name, value)| format!("{name}={}\n", value.display()));
    super::print(&lines.collect::<String>())?;

    let (should_stop, waiter) = (interrupted.clone(), thread::current());
    thread::spawn(move || {
        io::stdin().lines().next();
        should_stop.store(true, Ordering::Relaxed);
        waiter.unpark();
    });
    while !interrupted.load(Ordering::Relaxed) {
        // A signal sets the flag, but cannot wake this thread.
        thread::park_timeout(Duration::from_millis(100));
    }
    Ok(())
}

enum Ending {
    NotStarted(u8),
    Ran(ExitStatus),
}

/// The server and its files are gone when this returns.
fn run(options: &[OsString], program: &OsString, arguments: &[OsString]) -> Result<Ending, String> {
    // From here on no signal can end this process before it has cleaned up.
    let mut signals = SignalForwarder::catch().map_err(|error| error.to_string())?;

    let server = PrivateServer::start(options)?;
    let child = process::command(program).args(arguments).envs(server.environment.clone()).spawn();
    let mut child = match child {
        Ok(child) => child,
        Err(error) => {
            eprintln!("redloop: can't run {}: {}", program.display(), reason(&error));
            // These are the statuses that a shell gives.
            let is_missing = error.kind() == ErrorKind::NotFound;
            return Ok(Ending::NotStarted(if is_missing { 127 } else { 126 }));
        }
    };
    // The limit is raised only now, so that the command inherits the caller's own.
    server.raise_descriptor_limit();

    // The server stays up until the command has ended, since its teardown may need the server.
    let report = |error| eprintln!("redloop: can't pass a signal on: {error}");
    let status = signals.wait_for(&mut child, report).map_err(|error| error.to_string())?;
    Ok(Ending::Ran(status))
}

/// The options, the program and its arguments.
fn split(arguments: &[OsString]) -> Option<(&[OsString], &OsString, &[OsString])> {
    // In `run npm test -- x`, the -- is the command's own, and ours was forgotten.
    let is_flag = |word: &OsString| word.as_encoded_bytes().starts_with(b"--");
    let first = arguments.first()?;
    let names_file = Path::new(first).is_file() && arguments.get(1).is_some_and(is_flag);
    if !is_flag(first) && !names_file {
        return None;
    }
    let (options, rest) = arguments.split_at(arguments.iter().position(|word| word == "--")?);
    let (program, program_arguments) = rest[1..].split_first()?;
    Some((options, program, program_arguments))
}
