//! The event loop.
//!
//! One thread does everything, a turn at a time: it sleeps until a socket is ready or a deadline
//! comes, reads and runs each ready client, runs the timers, and writes the replies. Since commands
//! run one after another, each is atomic without a lock.
//!
//! Whatever blocks in a turn holds up every client, so a turn never waits for a client's socket.
//! It does wait where a reply must vouch for the outcome, as in Redis: for the disk, when it
//! writes or syncs the append-only file or a command such as SAVE uses a file; for the other server
//! in MIGRATE; and for a host name given to `CONFIG SET bind`.

use std::cell::{Ref, RefCell};
use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::connection::Input;
use super::host::Hooks;
use super::network::Network;
use crate::clock::SystemTimeSource;
use crate::config::Config;
use crate::engine::{ClientKey, Engine};
use crate::modules;

pub struct EventLoop {
    pub(super) engine: Engine,
    driver: Rc<Driver>,
}

/// Does the engine's input and output for it. The engine holds the driver too, so that a long
/// script can have other clients served. That is why the network is never borrowed while a command
/// runs.
pub(super) struct Driver {
    pub network: RefCell<Network>,
    pub hooks: Box<dyn Hooks>,
}

impl EventLoop {
    pub fn run(&mut self) -> io::Result<()> {
        let Self { engine, driver } = self;
        while !engine.is_stopping() {
            driver.network.borrow_mut().dial_primary(engine);
            let timeout = engine.time_to_next_deadline();
            driver.wait(engine, timeout)?;
            engine.begin_turn();
            driver.run_scheduled(engine);
            driver.read_and_run(engine);
            engine.run_timers();
            // Small replies wait for the end of the turn, so each client costs one write however
            // many commands it sent.
            driver.flush(engine);
            engine.end_turn();
        }
        Ok(())
    }

    /// Opens the listeners and builds the engine. With `any_port`, the system picks the TCP port.
    pub fn new(mut config: Config, any_port: bool, hooks: Box<dyn Hooks>) -> Result<Self, String> {
        let mut network =
            Network::new(hooks.name_service()).map_err(|error| format!("Cannot poll: {error}"))?;
        network.open_listeners(&mut config, any_port)?;
        let driver = Rc::new(Driver { network: RefCell::new(network), hooks });
        let seed = getrandom::u64().map_err(|error| format!("No source of randomness: {error}"))?;
        let time = Box::new(SystemTimeSource::new());
        let engine = Engine::new(config, modules::catalog(), driver.clone(), time, seed)?;
        Ok(Self { engine, driver })
    }

    /// Closes everything, ahead of the end of the process.
    pub fn exit(mut self) {
        self.engine.cx.db.abandon();
    }

    /// Loads the stored data. Clients that connect meanwhile are told to wait.
    pub fn load(&mut self) -> Result<(), String> {
        self.engine.load_data()
    }

    pub fn is_stopping(&self) -> bool {
        self.engine.is_stopping()
    }

    pub fn config(&self) -> &Config {
        &self.engine.cx.config
    }

    pub fn network(&self) -> Ref<'_, Network> {
        self.driver.network.borrow()
    }
}

impl Driver {
    pub fn wait(&self, engine: &mut Engine, timeout: Option<Duration>) -> io::Result<()> {
        let span = engine.begin_span();
        let was_woken = self.network.borrow_mut().wait(engine, timeout)?;
        if let Some(began) = span {
            engine.end_poll_span(began, timeout, self.network.borrow().readable_clients());
        }
        if was_woken {
            self.hooks.on_wake(engine);
        }
        Ok(())
    }

    /// Runs the clients whose requests were read in an earlier turn and have had to wait.
    pub fn run_scheduled(&self, engine: &mut Engine) {
        let slice = engine.begin_time_slice();
        for _ in 0..engine.scheduled_count() {
            if let Some(client) = engine.run_next_scheduled() {
                self.flush_if_bulky(engine, client);
            }
            if engine.is_used_up(slice) {
                break;
            }
        }
    }

    /// Each ready client gets one read a turn, so one that never stops sending starves nobody. If
    /// the line is long, its tail goes first in the next turn.
    pub fn read_and_run(&self, engine: &mut Engine) {
        let ready = self.network.borrow().readable_count();
        let slice = engine.begin_time_slice();
        for _ in 0..ready {
            let read = self.network.borrow_mut().read_next(engine);
            match read {
                Some((client, Input::Bytes(count))) => {
                    engine.receive(client, count);
                    self.flush_if_bulky(engine, client);
                }
                Some((client, Input::End)) => engine.end_input(client),
                Some((_, Input::Later)) | None => {}
            }
            if engine.is_used_up(slice) {
                break;
            }
        }
    }

    pub fn flush(&self, engine: &mut Engine) {
        self.network.borrow_mut().flush(engine);
    }

    /// Large replies go at once, because fifty of them would push each other out of the CPU's cache.
    fn flush_if_bulky(&self, engine: &mut Engine, client: ClientKey) {
        if engine.has_bulky_output(client) {
            self.flush(engine);
        }
    }
}
