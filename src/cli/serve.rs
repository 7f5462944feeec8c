//! `redloop` with no subcommand: a server that has the process to itself, from start to exit.

use std::cell::RefCell;
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::process;
use std::rc::Rc;

use env_logger::Target;

use super::arguments::Sources;
use super::port_file::PortFile;
use super::{VERSION, allocator, daemon, descriptors, logging};
use crate::config::{ANY_PORT, Config};
use crate::engine::{Advice, Engine, REDIS_VERSION};
use crate::platform::process::resident_bytes;
use crate::platform::signals::{self, Shutdown, ShutdownSignals};
use crate::platform::system;
use crate::server::{EventLoop, Hooks, WAKE};

pub fn main(arguments: Vec<OsString>) -> Result<(), String> {
    signals::survive_file_size_limit().map_err(|error| error.to_string())?;
    let mut sources = Sources::read(arguments)?;
    let page_port = sources.take_page_port()?;
    let config = sources.load()?;
    check_availability(&config)?;
    if daemon::is_wanted(&config) {
        return daemon::launch(&sources.piped);
    }
    logging::start(&config, Target::Stdout)?;
    // A failure goes to standard error, and a terminal need not show it twice.
    let logs_to_terminal = config.logfile.is_empty() && io::stdout().is_terminal();
    serve(config, page_port).inspect_err(|message| {
        if !logs_to_terminal {
            log::error!("{message}");
        }
    })
}

fn serve(mut config: Config, page_port: Option<u16>) -> Result<(), String> {
    log::info!("redloop {VERSION}, compatible with Redis {REDIS_VERSION}. PID: {}", process::id());
    fit_maxclients(&mut config)?;
    allocator::refuse_huge_pages();

    let signals = ShutdownSignals::catch().map_err(|error| error.to_string())?;
    if config.cluster_shards > 0 {
        return super::serve_cluster::serve(config, signals);
    }
    let signals = Rc::new(RefCell::new(signals));
    let hooks = Process { signals: signals.clone(), resident_at_start: resident_bytes() };
    let any_port = config.port == ANY_PORT;
    let mut event_loop = EventLoop::new(config, any_port, Box::new(hooks))?;
    let waker = event_loop.network().waker();
    let registered = signals.borrow_mut().register(event_loop.network().registry(), WAKE, waker);
    registered.map_err(|error| error.to_string())?;

    // This follows the listeners, so that a server that finds its port busy leaves the running
    // one's file alone.
    let pid_file = daemon::PidFile::create(event_loop.config());
    log::info!("Server initialized");
    event_loop.load()?;
    if event_loop.is_stopping() {
        return Ok(());
    }

    let config = event_loop.config();
    if let Some(port) = page_port {
        let url = match (event_loop.network().tcp_address(), event_loop.network().tls_address()) {
            (Some(address), _) => format!("redis://{address}"),
            (None, Some(address)) if config.unixsocket.is_empty() => format!("rediss://{address}"),
            _ => format!("unix://{}", config.resolve(&config.unixsocket).display()),
        };
        super::serve_page(port, &url, config)?;
    }
    let port_file = PortFile::create(config)?;
    if let Some(address) = event_loop.network().tcp_address() {
        log::info!("Ready to accept connections tcp on {address}");
    }
    if let Some(address) = event_loop.network().tls_address() {
        log::info!("Ready to accept connections tls on {address}");
    }
    if !config.unixsocket.is_empty() {
        log::info!("Ready to accept connections unix on {}", config.unixsocket);
    }
    if let Err(error) = daemon::announce_ready(config) {
        log::warn!("Could not report that the server is ready: {error}");
    }

    event_loop.run().map_err(|error| format!("The event loop failed: {error}"))?;
    event_loop.exit();
    drop((port_file, pid_file));
    log::warn!("redloop is now ready to exit, bye bye...");
    Ok(())
}

fn check_availability(config: &Config) -> Result<(), String> {
    for lack in system::UNAVAILABLE {
        let Some((_, setting)) = config.find(lack.setting.as_bytes()) else { continue };
        let value = String::from_utf8_lossy(&(setting.get)(config)).into_owned();
        if !lack.harmless.contains(&value.as_str()) {
            return Err(format!("Can't use '{} {value}': {}", lack.setting, lack.why));
        }
    }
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

/// What the loop asks of the process that it runs in.
struct Process {
    resident_at_start: Option<usize>,
    signals: Rc<RefCell<ShutdownSignals>>,
}

impl Hooks for Process {
    fn on_wake(&self, engine: &mut Engine) {
        let requests = self.signals.borrow_mut().take_pending();
        for request in requests {
            engine.request_shutdown(request == Shutdown::Interrupt);
        }
    }

    fn advise_allocator(&self, advice: Advice) {
        allocator::advise(advice);
    }

    fn resident_growth(&self) -> Option<usize> {
        Some(resident_bytes()?.saturating_sub(self.resident_at_start?))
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
