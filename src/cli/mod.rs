//! The command line, and all that belongs to the process: signals, limits and the log.

mod arguments;
mod daemon;
mod descriptors;
mod logging;
mod port_file;
mod run;
mod trace;

use std::cell::RefCell;
use std::io::{self, IsTerminal, Write};
use std::process::{self, ExitCode};
use std::rc::Rc;

use env_logger::Target;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook_mio::v1_0::Signals;

use crate::config::{ANY_PORT, Config};
use crate::engine::{Engine, REDIS_VERSION};
use crate::server::{CONTROL, EventLoop, Owner};
use arguments::{Sources, USAGE};
use port_file::PortFile;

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
        _ => Sources::read(arguments).and_then(|sources| start(&sources)),
    };
    if let Err(message) = &outcome {
        eprintln!("redloop: {message}");
    }
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn print(text: &str) -> Result<(), String> {
    writeln!(io::stdout(), "{text}").map_err(|error| error.to_string())
}

fn start(sources: &Sources) -> Result<(), String> {
    let config = sources.load()?;
    if daemon::is_wanted(&config) {
        return daemon::launch(&sources.piped);
    }
    logging::start(&config, Target::Stdout)?;
    // A failure goes to standard error, and a terminal need not show it twice.
    let logs_to_terminal = config.logfile.is_empty() && io::stdout().is_terminal();
    serve(config).inspect_err(|message| {
        if !logs_to_terminal {
            log::error!("{message}");
        }
    })
}

fn serve(mut config: Config) -> Result<(), String> {
    log::info!("redloop {VERSION}, compatible with Redis {REDIS_VERSION}. PID: {}", process::id());
    fit_maxclients(&mut config)?;

    let signals = Signals::new([SIGINT, SIGTERM, SIGHUP]).map_err(|error| error.to_string())?;
    let signals = Rc::new(RefCell::new(signals));
    let owner = Process { signals: signals.clone() };
    let any_port = config.port == ANY_PORT;
    let mut event_loop = EventLoop::new(config, any_port, Box::new(owner))?;
    (event_loop.network().registry())
        .register(&mut *signals.borrow_mut(), CONTROL, mio::Interest::READABLE)
        .map_err(|error| error.to_string())?;

    log::info!("Server initialized");
    event_loop.load()?;
    if event_loop.is_stopping() {
        return Ok(());
    }

    // Only now, so that a server that finds its port busy leaves the running one's file alone.
    let config = event_loop.config();
    let pid_file = daemon::PidFile::create(config);
    let port_file = PortFile::create(config)?;
    if let Some(address) = event_loop.network().tcp_address() {
        log::info!("Ready to accept connections tcp on {address}");
    }
    if !config.unixsocket.is_empty() {
        log::info!("Ready to accept connections unix on {}", config.unixsocket);
    }
    if let Err(error) = daemon::announce_ready(config) {
        log::warn!("Could not report that the server is ready: {error}");
    }

    event_loop.run().map_err(|error| format!("The event loop failed: {error}"))?;
    drop((port_file, pid_file));
    log::warn!("redloop is now ready to exit, bye bye...");
    Ok(())
}

fn fit_maxclients(config: &mut Config) -> Result<(), String> {
    let (wanted, room) = (config.maxclients, descriptors::make_room_for(config.maxclients));
    if room == 0 {
        return Err("The limit on open files leaves no room for clients: raise 'ulimit -n'".into());
    }
    if room < wanted {
        log::warn!("maxclients has been reduced from {wanted} to {room} to fit 'ulimit -n'");
        config.maxclients = room;
    }
    Ok(())
}

struct Process {
    signals: Rc<RefCell<Signals>>,
}

impl Owner for Process {
    fn on_control(&self, engine: &mut Engine) {
        // Redis outlives the terminal that started it.
        let signals: Vec<_> =
            self.signals.borrow_mut().pending().filter(|&s| s != SIGHUP).collect();
        for signal in signals {
            engine.request_shutdown(signal == SIGINT);
        }
    }

    fn apply_config(&self, old: &Config, new: &Config) -> Result<(), String> {
        new.check_live_change()?;
        if new.maxclients > old.maxclients {
            let room = descriptors::make_room_for(new.maxclients);
            if room < new.maxclients {
                return Err(format!(
                    "The operating system is not able to handle the specified number of clients, \
                     try with {room}"
                ));
            }
        }
        logging::follow(new);
        Ok(())
    }
}
