//! `redloop run`: a private server for as long as one command runs.
//!
//! The server is a thread of this process, so it cannot outlive it, however that ends.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;
use std::process::{Command, ExitCode, ExitStatus};

use env_logger::Target;

use super::arguments::Sources;
use super::daemon::PidFile;
use super::port_file::PortFile;
use super::{descriptors, logging};
use crate::config::reason;
use crate::platform::process::exit_code;
use crate::platform::signals::{self, SignalForwarder};
use crate::server::Server;
use crate::server::tls::ThrowawayCertificate;

const TLS_PRESETS: [(&str, &str); 3] =
    [("port", "0"), ("tls-port", "auto"), ("tls-auth-clients", "no")];

/// What a config file may name that belongs to the server that it was written for.
const NOT_FROM_FILE: [(&str, &str); 5] =
    [("tls-port", "0"), ("unixsocket", ""), ("pidfile", ""), ("port-file", ""), ("logfile", "")];

const USAGE: &str = "\
Usage: redloop run [redis.conf] [--tls] [--name value ...] -- COMMAND [ARGUMENT ...]

Starts an empty server on a free loopback port, runs the command with REDIS_URL, REDIS_HOST and
REDIS_PORT set, then stops the server and exits with the command's status.

With --tls the port speaks TLS, with a certificate made for this run. REDIS_URL then starts with
rediss://, and REDIS_CA_FILE names the certificate for clients to trust.

A config file gives the settings, but not the addresses, the save points or the paths of files: the
server stays private, whatever else uses that file. Flags override it.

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
        .ok_or("usage: redloop run [redis.conf] [--name value ...] -- COMMAND [ARGUMENT ...]")?;
    match run(options, program, program_arguments)? {
        Ending::NotStarted(code) => Ok(ExitCode::from(code)),
        Ending::Ran(status) => {
            signals::share_interruption(status);
            Ok(ExitCode::from(exit_code(status)))
        }
    }
}

enum Ending {
    NotStarted(u8),
    Ran(ExitStatus),
}

/// The server and its files are gone when this returns.
fn run(options: &[OsString], program: &OsString, arguments: &[OsString]) -> Result<Ending, String> {
    signals::survive_file_size_limit().map_err(|error| error.to_string())?;
    // From here on no signal can end this process before it has cleaned up.
    let mut signals = SignalForwarder::catch().map_err(|error| error.to_string())?;

    let uses_tls = options.iter().any(|option| option == "--tls");
    let file = options.first().filter(|first| !first.as_encoded_bytes().starts_with(b"-"));
    let options = &options[usize::from(file.is_some())..];
    let asks_for_log_file = Sources::of_options(options.iter().cloned()).has_option("logfile");
    let presets = NOT_FROM_FILE.iter().filter(|_| file.is_some()).chain(Server::PRESETS.iter());
    let presets = presets.chain(if uses_tls { &TLS_PRESETS[..] } else { &[] });
    let presets = presets.flat_map(|(name, value)| [format!("--{name}"), value.to_string()]);
    let options = options.iter().filter(|option| *option != "--tls").cloned();
    let sources = Sources::of_options(presets.map(OsString::from).chain(options))
        .with_file(file.map(Into::into));
    let mut config = sources.load()?;
    let mut command = Command::new(program);
    let needs_certificate = uses_tls && config.tls_cert_file.is_empty();
    let certificate =
        if needs_certificate { Some(ThrowawayCertificate::install(&mut config)?) } else { None };
    if let Some(certificate) = &certificate {
        command.env("REDIS_CA_FILE", certificate.ca_file());
    } else if !config.tls_ca_cert_file.is_empty() {
        command.env("REDIS_CA_FILE", config.resolve(&config.tls_ca_cert_file));
    }
    if sources.has_option("loglevel") || asks_for_log_file {
        logging::start(&config, Target::Stderr)?;
    }
    let server = Server::launch(config.clone(), sources.has_option("dir"))
        .map_err(|error| error.to_string())?;
    config.port = server.address().port().into();
    let _files = (PidFile::create(&config), PortFile::create(&config)?);

    let child = (command.args(arguments))
        .env("REDIS_URL", server.url())
        .env("REDIS_HOST", server.address().ip().to_string())
        .env("REDIS_PORT", config.port.to_string())
        .spawn();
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
    descriptors::make_room_for(config.maxclients);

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
