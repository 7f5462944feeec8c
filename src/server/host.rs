//! What the engine asks of the loop, and what the loop in turn asks of the program around it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::event_loop::Driver;
use super::listener::Security;
use super::migrate;
use super::resolver::{NameService, ask_system};
use super::tls::Tls;
use super::transport::{Transport, attempt};
use crate::config::Config;
use crate::engine::durability::Channel;
use crate::engine::{Advice, Engine, Host, Wake};

/// What the program around the loop adds to it: the binary's signals, or an embedder's stop call.
pub trait Hooks {
    /// Runs after an event for [`WAKE`](super::WAKE). Several sources share that token, so the
    /// hook must check whether it has anything to do.
    fn on_wake(&self, engine: &mut Engine);

    /// Passes advice to the allocator, which only the owner of the process knows.
    fn advise_allocator(&self, _: Advice) {}

    /// How far the resident size has grown since the start, if the server owns the process.
    fn resident_growth(&self) -> Option<usize> {
        None
    }

    /// Follows a change of the settings that concern the whole process.
    fn apply_config(&self, _old: &Config, _new: &Config) -> Result<(), String> {
        Ok(())
    }

    /// Says how to find the addresses of a host name.
    fn name_service(&self) -> NameService {
        Arc::new(ask_system)
    }
}

impl Host for Driver {
    /// This is a turn with no sleep and no timers, since no key may expire under a running script.
    fn serve_waiting_clients(&self, engine: &mut Engine) {
        if let Err(error) = self.wait(engine, Some(Duration::ZERO)) {
            log::warn!("Polling failed: {error}");
        }
        self.run_scheduled(engine);
        self.read_and_run(engine);
        self.flush(engine);
    }

    fn dial(&self, host: &str, port: u16, timeout: Duration) -> io::Result<Box<dyn Channel>> {
        let network = self.network.borrow();
        migrate::dial(
            network.resolver(),
            network.tls().filter(|it| it.migrates()),
            host,
            port,
            timeout,
        )
    }

    fn send_now(&self, engine: &mut Engine, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            bytes = &bytes[self.block_on(engine, |transport| transport.write(bytes))?..];
        }
        self.block_on(engine, |transport| transport.flush())
    }

    fn receive_now(&self, engine: &mut Engine, space: &mut [u8]) -> io::Result<usize> {
        match self.block_on(engine, |transport| transport.read(space))? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            count => Ok(count),
        }
    }

    fn waker(&self) -> Option<Wake> {
        let waker = self.network.borrow().waker();
        // A loop that has ended needs no waking.
        Some(Box::new(move || drop(waker.wake())))
    }

    fn set_listening(&self, config: &Config, listens: bool) -> Result<(), String> {
        let mut network = self.network.borrow_mut();
        network.close_listeners();
        if !listens {
            return Ok(());
        }
        network
            .open_listeners(&mut config.clone(), false)
            .inspect_err(|_| network.close_listeners())
    }

    fn advise_allocator(&self, advice: Advice) {
        self.hooks.advise_allocator(advice);
    }

    fn resident_growth(&self) -> Option<usize> {
        self.hooks.resident_growth()
    }

    fn apply_config(&self, old: &Config, new: &Config) -> Result<(), String> {
        let reloads_tls = old.tls_revision != new.tls_revision;
        let tls = if reloads_tls { Tls::load(new) } else { Ok(None) };
        let tls = tls.map_err(|error| {
            log::warn!("{error}");
            "Unable to update TLS configuration. Check server logs."
        })?;
        self.hooks.apply_config(old, new)?;
        let mut network = self.network.borrow_mut();
        let mut moved = vec![Security::Plain, Security::Tls];
        moved.retain(|kind| (kind.port(old), &old.bind) != (kind.port(new), &new.bind));
        if let Err(error) = network.rebind(new, &moved) {
            log::warn!("{error}");
            network.rebind(old, &moved)?;
            self.hooks.apply_config(new, old)?;
            if (old.port, old.tls_port) == (new.port, new.tls_port) {
                return Err("Failed to bind to specified addresses.".into());
            }
            return Err("Unable to listen on this port. Check server logs.".into());
        }
        if reloads_tls {
            network.set_tls(tls);
        }
        Ok(())
    }
}

impl Driver {
    /// Tries a call on the current client's transport until it goes through. Other clients are not
    /// served meanwhile, but a signal can still stop the server.
    fn block_on<T>(
        &self,
        engine: &mut Engine,
        mut call: impl FnMut(&mut dyn Transport) -> io::Result<T>,
    ) -> io::Result<T> {
        let token = engine.client().peer.token.ok_or(io::ErrorKind::NotConnected)?;
        while !engine.is_stopping() {
            let mut network = self.network.borrow_mut();
            let transport = network.transport(token).ok_or(io::ErrorKind::NotConnected)?;
            if let Some(value) = attempt(|| call(transport))? {
                return Ok(value);
            }
            let was_woken = network.wait_for_news(engine)?;
            drop(network);
            if was_woken {
                self.hooks.on_wake(engine);
            }
        }
        Err(io::ErrorKind::ConnectionAborted.into())
    }
}
