//! The session of SCRIPT DEBUG YES, whose writes are thrown away.
//!
//! Redis forks for this. Here the data is encoded as a snapshot, and a thread loads it into an
//! engine of its own, which has no files, replicas or other clients. The loop only passes bytes
//! between that thread and the client, so nothing that the script does can reach the server.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TryRecvError};
use std::thread;
use std::time::Duration;

use super::{DebugMode, take_request};
use crate::clock::SystemTimeSource;
use crate::config::{Allowed, Config};
use crate::engine::acl::{Session, User};
use crate::engine::client::{Life, Peer};
use crate::engine::durability::Channel;
use crate::engine::module::Catalog;
use crate::engine::{ClientKey, Engine, Host, Job, Result, Wake, err};
use crate::platform::process::DEEP_STACK_BYTES;
use crate::resp::{Argv, Protocol, Reply, Request};

/// Each holds a copy of all the data.
const MOST_SESSIONS: usize = 8;

pub(in crate::engine) const RELAY: Job = Job::after_each_turn(Engine::relay_sessions);

/// The loop's end of a session. Dropping it tells the thread that the client is gone.
pub struct Relay {
    commands: SyncSender<Request>,
    output: Receiver<Vec<u8>>,
    /// The script has not yet answered the last command, so the next waits in the client's buffer.
    is_busy: bool,
}

/// All that the thread needs to stand in for the server and the client.
struct ServerCopy {
    config: Config,
    catalog: &'static Catalog,
    snapshot: Vec<u8>,
    unix_us: i64,
    seed: u64,
    user: Option<User>,
    db: usize,
    protocol: Protocol,
    request: Request,
}

impl Engine {
    pub(super) fn begin_isolated_session(&mut self, request: Argv) -> Result {
        if self.scripting.debugging.relays.len() >= MOST_SESSIONS {
            return Err(err!("ERR There are {MOST_SESSIONS} debugging sessions already"));
        }
        let wake = self.host.waker().ok_or_else(|| err!("ERR This server cannot debug scripts"))?;
        let copy = ServerCopy {
            config: isolate(self.cx.config.clone()),
            catalog: self.catalog,
            snapshot: self.snapshot_in_memory(),
            unix_us: self.clock.unix_us(),
            seed: self.id_rng.u64(..),
            user: self.client().session.user_copy(),
            db: self.cx.db.selected(),
            protocol: self.cx.reply.protocol(),
            request: request.to_request(),
        };
        let ((commands, asked), (told, output)) = (mpsc::sync_channel(1), mpsc::channel());
        let thread =
            thread::Builder::new().name("redloop-debug".into()).stack_size(DEEP_STACK_BYTES);
        let link = Link { commands: asked, unread: Default::default(), output: Some(told), wake };
        let started = thread.spawn(move || {
            let link = Rc::new(link);
            let last = copy.run(link.clone());
            link.send(last.unwrap_or_else(|why| format!("-ERR {why}\r\n").into_bytes())).ok();
        });
        started.map_err(|error| err!("ERR Can't start the debugging session: {error}"))?;
        let relay = Relay { commands, output, is_busy: true };
        self.scripting.debugging.relays.insert(self.current, relay);
        self.client_mut().suspended = true;
        Ok(())
    }

    fn relay_sessions(&mut self) {
        if self.scripting.debugging.relays.is_empty() {
            return;
        }
        for (key, mut relay) in std::mem::take(&mut self.scripting.debugging.relays) {
            if self.relay(key, &mut relay).is_some() {
                self.scripting.debugging.relays.insert(key, relay);
            } else {
                self.close(key, Life::Closing);
            }
        }
    }

    /// Passes on what is waiting in each direction. `None` means that the session is over.
    fn relay(&mut self, key: ClientKey, relay: &mut Relay) -> Option<()> {
        loop {
            match relay.output.try_recv() {
                Ok(bytes) => self.push_to(key, |reply| reply.raw(&bytes)),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => return None,
            }
            relay.is_busy = false;
        }
        if !relay.is_busy
            && let Some(input) = &mut self.clients[key].input
            && let Some(command) = take_request(input).ok()?
        {
            relay.is_busy = true;
            // A thread that has just ended still has its last words in the other channel.
            relay.commands.try_send(command).ok();
        }
        Some(())
    }
}

/// The settings, without any that would make an engine touch a file or another server.
fn isolate(mut config: Config) -> Config {
    config.save.clear();
    config.appendonly = false;
    config.replicaof = None;
    config.min_replicas_to_write = 0;
    config.aclfile.clear();
    config.users.clear();
    config.key_load_delay = 0;
    config.enable_dev_commands = Allowed::No;
    config
}

impl ServerCopy {
    /// Runs the whole session, and returns its last bytes.
    fn run(self, link: Rc<Link>) -> std::result::Result<Vec<u8>, String> {
        let time = Box::new(SystemTimeSource::new());
        let mut engine = Engine::new(self.config, self.catalog, link, time, self.seed)?;
        engine.clock.set(self.unix_us);
        engine.load_aof_base(&mut self.snapshot.as_slice(), self.snapshot.len() as u64)?;
        drop(self.snapshot);
        let key = engine.connect(Peer::internal());
        engine.clients[key].session = Session::of_copy(self.user);
        engine.as_client(key, |engine| {
            engine.select(self.db);
            engine.set_protocol(self.protocol);
            engine.set_debug_mode(Some(DebugMode::Blocking));
            engine.dispatch_stored(self.request.argv());
        });
        Ok(engine.clients[key].output.take_all())
    }
}

/// The thread's end of a session, and all that its engine has for a server.
struct Link {
    commands: Receiver<Request>,
    /// What is left of a command that did not fit in one read.
    unread: RefCell<io::Cursor<Vec<u8>>>,
    output: Option<Sender<Vec<u8>>>,
    wake: Wake,
}

impl Link {
    fn send(&self, bytes: Vec<u8>) -> io::Result<()> {
        let sent = self.output.as_ref().and_then(|output| output.send(bytes).ok());
        (self.wake)();
        sent.ok_or(ErrorKind::BrokenPipe.into())
    }
}

impl Drop for Link {
    /// The loop learns of the end from the closed channel, also after a panic.
    fn drop(&mut self) {
        self.output = None;
        (self.wake)();
    }
}

impl Host for Link {
    fn serve_waiting_clients(&self, _: &mut Engine) {}

    fn dial(&self, _: &str, _: u16, _: Duration) -> io::Result<Box<dyn Channel>> {
        Err(ErrorKind::PermissionDenied.into())
    }

    fn apply_config(&self, _: &Config, _: &Config) -> std::result::Result<(), String> {
        Err("a debugging session cannot change settings".into())
    }

    fn send_now(&self, _: &mut Engine, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() { Ok(()) } else { self.send(bytes.to_vec()) }
    }

    fn receive_now(&self, _: &mut Engine, space: &mut [u8]) -> io::Result<usize> {
        let mut unread = self.unread.borrow_mut();
        if unread.position() == unread.get_ref().len() as u64 {
            let command = self.commands.recv().map_err(io::Error::other)?;
            let mut wire = Reply::default();
            wire.bulks(command.argv().iter());
            *unread = io::Cursor::new(wire.unsent().to_vec());
        }
        io::Read::read(&mut *unread, space)
    }
}
