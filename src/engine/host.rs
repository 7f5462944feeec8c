//! What the engine asks of the server around it.
//!
//! Nearly all calls go the other way, from the loop into the engine. These are the exceptions: a
//! command that needs a socket, a listener or the process before it can reply.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::durability::Channel;
use super::{Advice, Engine};
use crate::config::Config;

/// Makes the loop take a turn, from any thread.
pub type Wake = Box<dyn Fn() + Send>;

/// The event loop implements this, and so does whatever runs an engine without one.
pub trait Host {
    /// Serves the other clients once, without sleeping, from inside a command that is running long.
    fn serve_waiting_clients(&self, engine: &mut Engine);

    /// Opens a blocking connection to another server, for MIGRATE.
    fn dial(&self, host: &str, port: u16, timeout: Duration) -> io::Result<Box<dyn Channel>>;

    /// Writes to the current client while all others wait, for the script debugger.
    fn send_now(&self, _: &mut Engine, _bytes: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Waits in the same way for at least one byte from that client.
    fn receive_now(&self, _: &mut Engine, _space: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// `None` if no other thread can reach this server.
    fn waker(&self) -> Option<Wake> {
        None
    }

    /// Says when the allocator should give free pages back to the system.
    fn advise_allocator(&self, _: Advice) {}

    /// What the server has added to the resident size. `None` if it shares its process.
    fn resident_growth(&self) -> Option<usize> {
        None
    }

    /// Closes every listener, or opens again those that the settings name.
    fn set_listening(&self, _: &Config, _listens: bool) -> Result<(), String> {
        Ok(())
    }

    /// Follows a change of the settings that concern sockets or the process.
    fn apply_config(&self, old: &Config, new: &Config) -> Result<(), String>;
}

impl Engine {
    /// Lets other clients be answered from inside a command that is running long.
    pub fn serve_waiting_clients(&mut self) {
        let host = Rc::clone(&self.host);
        self.reentrantly(|engine| host.serve_waiting_clients(engine));
    }

    /// Lets the server call back into the engine while a command is half done.
    pub(super) fn reentrantly<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let (depth, now) = (std::mem::take(&mut self.cx.depth), self.cx.db.now);
        // Replies are about to go out, and the writes that they confirm must be in the file first.
        self.flush_aof();
        let was_reentered = std::mem::replace(&mut self.is_reentered, true);
        let result = work(self);
        self.is_reentered = was_reentered;
        self.update_expiry();
        (self.cx.depth, self.cx.db.now) = (depth, now);
        result
    }
}
