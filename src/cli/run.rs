//! `redloop run`: a private server for as long as one command runs.
//!
//! The server is a thread of this process, so it cannot outlive it, however that ends.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitCode, ExitStatus};

use env_logger::Target;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

use super::arguments::Sources;
use super::daemon::PidFile;
use super::port_file::PortFile;
use super::{descriptors, logging};
use crate::config::reason;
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

/// Linux's `si_code` for a signal that no process sent.
const FROM_KERNEL: i32 = 0x80;

type Signals = SignalsInfo<WithRawSiginfo>;

pub fn main(arguments: &[OsString]) -> Result<ExitCode, String> {
    if arguments.first().is_some_and(|first| first == "--help" || first == "-h") {
        return super::print(USAGE).map(|()| ExitCode::SUCCESS);
    }
    let (options, program, program_arguments) = split(arguments)
        .ok_or("usage: redloop run [--name value ...] -- COMMAND [ARGUMENT ...]")?;
    // From here on no signal can end this process before it has cleaned up.
    let mut signals = Signals::new([SIGCHLD, SIGINT, SIGTERM, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM])
        .map_err(|error| error.to_string())?;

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
            // As a shell does.
            return Ok(ExitCode::from(if error.kind() == ErrorKind::NotFound { 127 } else { 126 }));
        }
    };
    // Only now, so that the command inherits the caller's own limit on files, and `nohup`'s choice.
    let watching = signals.add_signal(SIGHUP);
    descriptors::make_room_for(config.maxclients);

    let status = watching.and_then(|()| supervise(&mut child, &mut signals));
    let status = status.map_err(|error| error.to_string())?;
    Ok(ExitCode::from(
        status.code().or(status.signal().map(|number| 128 + number)).unwrap_or(1) as u8
    ))
}

/// The options, the program and its arguments.
fn split(arguments: &[OsString]) -> Option<(&[OsString], &OsString, &[OsString])> {
    arguments.first().filter(|first| first.as_encoded_bytes().starts_with(b"--"))?;
    let (options, rest) = arguments.split_at(arguments.iter().position(|word| word == "--")?);
    let (program, program_arguments) = rest[1..].split_first()?;
    Some((options, program, program_arguments))
}

/// Passes signals on until the command ends. The server stays up meanwhile, for its teardown.
fn supervise(child: &mut Child, signals: &mut Signals) -> io::Result<ExitStatus> {
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        for info in signals.wait() {
            // A terminal signals the command itself, and many take a second Ctrl-C as "stop now".
            let is_typed = matches!(info.si_signo, SIGINT | SIGQUIT) && info.si_code == FROM_KERNEL;
            if let Some(signal) = Signal::from_named_raw(info.si_signo)
                && signal != Signal::CHILD
                && !is_typed
                && let Err(error) = kill_process(Pid::from_child(child), signal)
            {
                eprintln!("redloop: can't pass a signal on: {error}");
            }
        }
    }
}
