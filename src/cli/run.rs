//! `redloop run`: a private server for as long as one command runs.
//!
//! The server is a thread of this process, so it cannot outlive it, however that ends.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::{Command, ExitCode};

use env_logger::Target;

use super::arguments::Sources;
use super::daemon::PidFile;
use super::port_file::PortFile;
use super::{descriptors, logging};
use crate::config::reason;
use crate::platform::process::exit_code;
use crate::platform::signals::SignalForwarder;
use crate::server::Server;

const USAGE: &str = "\
Usage: redloop run [--name value ...] -- COMMAND [ARGUMENT ...]

Starts an empty server on a free loopback port, runs the command with REDIS_URL, REDIS_HOST and
REDIS_PORT set, then stops the server and exits with the command's status.

Data files go to a temporary folder unless --dir is given.
There is no log unless --loglevel or --logfile is given, and it never goes to standard output.

Examples:
  redloop run -- npm test
  redloop run --cluster-enabled yes -- pytest";

pub fn main(arguments: &[OsString]) -> Result<ExitCode, String> {
    if arguments.first().is_some_and(|first| first == "--help" || first == "-h") {
        return super::print(USAGE).map(|()| ExitCode::SUCCESS);
    }
    let (options, program, program_arguments) = split(arguments)
        .ok_or("usage: redloop run [--name value ...] -- COMMAND [ARGUMENT ...]")?;
    // From here on no signal can end this process before it has cleaned up.
    let mut signals = SignalForwarder::catch().map_err(|error| error.to_string())?;

    let presets =
        Server::PRESETS.iter().flat_map(|(name, value)| [format!("--{name}"), value.to_string()]);
    let sources = Sources::of_options(presets.map(OsString::from).chain(options.iter().cloned()));
    let mut config = sources.load()?;
    if sources.has_option("loglevel") || sources.has_option("logfile") {
        logging::start(&config, Target::Stderr)?;
    }
    let server = Server::launch(config.clone(), sources.has_option("dir"))
        .map_err(|error| error.to_string())?;
    config.port = server.address().port().into();
    let _files = (PidFile::create(&config), PortFile::create(&config)?);

    let child = (Command::new(program).args(program_arguments))
        .env("REDIS_URL", server.url())
        .env("REDIS_HOST", server.address().ip().to_string())
        .env("REDIS_PORT", config.port.to_string())
        .spawn();
    let mut child = match child {
        Ok(child) => child,
        Err(error) => {
            eprintln!("redloop: can't run {}: {}", program.display(), reason(&error));
            // These are the statuses that a shell gives.
            return Ok(ExitCode::from(if error.kind() == ErrorKind::NotFound { 127 } else { 126 }));
        }
    };
    // The limit is raised only now, so that the command inherits the caller's own.
    descriptors::make_room_for(config.maxclients);

    // The server stays up until the command has ended, since its teardown may need the server.
    let report = |error| eprintln!("redloop: can't pass a signal on: {error}");
    let status = signals.wait_for(&mut child, report).map_err(|error| error.to_string())?;
    Ok(ExitCode::from(exit_code(status)))
}

/// The options, the program and its arguments.
fn split(arguments: &[OsString]) -> Option<(&[OsString], &OsString, &[OsString])> {
    arguments.first().filter(|first| first.as_encoded_bytes().starts_with(b"--"))?;
    let (options, rest) = arguments.split_at(arguments.iter().position(|word| word == "--")?);
    let (program, program_arguments) = rest[1..].split_first()?;
    Some((options, program, program_arguments))
}
