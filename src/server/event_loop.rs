//! The event loop.
//!
//! One thread does everything, a turn at a time: sleep until a socket stirs or a deadline comes,
//! read and run each ready client, run the timers, write the replies. Nothing in a turn may block,
//! and since commands run one after another, each is atomic without a lock.

use std::cell::{Ref, RefCell};
use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::connection::Input;
use super::listener::Listener;
use super::network::Network;
use crate::clock::SystemTimeSource;
use crate::commands;
use crate::config::Config;
use crate::engine::persistence::Channel;
use crate::engine::{Advice, ClientKey, Engine, Host};

/// What the program around the loop adds to it: the binary's signals, or an embedder's stop call.
pub trait Owner {
    /// Called when a source registered under [`CONTROL`](super::CONTROL) stirs.
    fn on_control(&self, engine: &mut Engine);

    /// Only the owner of the process knows its allocator.
    fn advise_allocator(&self, _: Advice) {}

    /// Follows a change of the settings that concern the whole process.
    fn apply_config(&self, _old: &Config, _new: &Config) -> Result<(), String> {
        Ok(())
    }
}

pub struct EventLoop {
    engine: Engine,
    shell: Rc<Shell>,
}

/// All that lies outside the engine. The engine holds it too, as its [`Host`], so that a long
/// script can have the other clients served. So the network is never borrowed while a command runs.
struct Shell {
    network: RefCell<Network>,
    owner: Box<dyn Owner>,
}

impl EventLoop {
    pub fn run(mut self) -> io::Result<()> {
        let Self { engine, shell } = &mut self;
        while !engine.stopping {
            shell.network.borrow_mut().dial_primary(engine);
            let timeout = engine.time_to_next_deadline();
            shell.wait(engine, timeout)?;
            engine.begin_turn();
            shell.run_scheduled(engine);
            shell.read_and_run(engine);
            engine.run_timers();
            // Small replies wait for the end of the turn, so each client costs one write however
            // many commands it sent.
            shell.network.borrow_mut().flush(engine);
            engine.end_turn();
        }
        Ok(())
    }

    /// Opens the listeners and builds the engine. With `any_port`, the system picks the TCP port.
    pub fn new(mut config: Config, any_port: bool, owner: Box<dyn Owner>) -> Result<Self, String> {
        let mut network = Network::new().map_err(|error| format!("Cannot poll: {error}"))?;
        if any_port || config.port != 0 {
            network.listen(Listener::open_tcp(
                &config,
                if any_port { 0 } else { config.port as u16 },
            )?)?;
            config.port =
                network.tcp_address().map_or(config.port, |address| address.port().into());
        }
        if !config.unixsocket.is_empty() {
            network.listen([Listener::open_unix(&config)?])?;
        }
        if !network.is_listening() {
            return Err("Configured to not listen anywhere, exiting.".into());
        }
        let shell = Rc::new(Shell { network: RefCell::new(network), owner });
        let seed = getrandom::u64().map_err(|error| format!("No source of randomness: {error}"))?;
        let time = Box::new(SystemTimeSource::new());
        let engine = Engine::new(config, commands::table(), shell.clone(), time, seed)?;
        Ok(Self { engine, shell })
    }

    /// Loads the stored data. Clients that connect meanwhile are told to wait.
    pub fn load(&mut self) -> Result<(), String> {
        self.engine.load_data()
    }

    pub fn is_stopping(&self) -> bool {
        self.engine.stopping
    }

    pub fn config(&self) -> &Config {
        &self.engine.cx.config
    }

    pub fn network(&self) -> Ref<'_, Network> {
        self.shell.network.borrow()
    }
}

impl Shell {
    fn wait(&self, engine: &mut Engine, timeout: Option<Duration>) -> io::Result<()> {
        let span = engine.begin_span();
        self.network.borrow_mut().wait(engine, timeout)?;
        engine.end_span(span, "poll", None, 0, 0);
        if std::mem::take(&mut self.network.borrow_mut().control_pending) {
            self.owner.on_control(engine);
        }
        Ok(())
    }

    fn run_scheduled(&self, engine: &mut Engine) {
        for _ in 0..engine.scheduled_count() {
            if let Some(client) = engine.run_next_scheduled() {
                self.send_early(engine, client);
            }
        }
    }

    /// Large replies go at once. Fifty of them would push each other out of the CPU's cache.
    fn send_early(&self, engine: &mut Engine, client: ClientKey) {
        if engine.has_bulky_output(client) {
            self.network.borrow_mut().flush(engine);
        }
    }

    /// Each ready client gets one read a turn, so one that never stops sending starves nobody.
    fn read_and_run(&self, engine: &mut Engine) {
        let ready = self.network.borrow().readable_count();
        for _ in 0..ready {
            let read = self.network.borrow_mut().read_next(engine);
            match read {
                Some((client, Input::Bytes(count))) => {
                    engine.receive(client, count);
                    self.send_early(engine, client);
                }
                Some((client, Input::End)) => engine.end_input(client),
                Some((_, Input::Later)) | None => {}
            }
        }
    }
}

impl Host for Shell {
    /// A turn with no sleep and no timers, since no key may expire under a running script.
    fn serve_waiting_clients(&self, engine: &mut Engine) {
        if let Err(error) = self.wait(engine, Some(Duration::ZERO)) {
            log::warn!("Polling failed: {error}");
        }
        self.run_scheduled(engine);
        self.read_and_run(engine);
        self.network.borrow_mut().flush(engine);
    }

    fn dial(&self, host: &str, port: u16, timeout: Duration) -> io::Result<Box<dyn Channel>> {
        super::migrate::dial(host, port, timeout)
    }

    fn advise_allocator(&self, advice: Advice) {
        self.owner.advise_allocator(advice);
    }

    fn apply_config(&self, old: &Config, new: &Config) -> Result<(), String> {
        self.owner.apply_config(old, new)?;
        let mut network = self.network.borrow_mut();
        if (old.port, &old.bind) != (new.port, &new.bind)
            && let Err(error) = network.rebind(new)
        {
            log::warn!("{error}");
            network.rebind(old)?;
            self.owner.apply_config(new, old)?;
            return Err(match old.port == new.port {
                true => "Failed to bind to specified addresses.".into(),
                false => "Unable to listen on this port. Check server logs.".into(),
            });
        }
        Ok(())
    }
}
