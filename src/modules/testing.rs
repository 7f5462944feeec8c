//! An engine with no sockets, for tests that look inside a module while they send it commands.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use tempfile::TempDir;

use crate::clock::{Clock, NANOS_PER_MS, SystemTimeSource, TimeSource};
use crate::config::Config;
use crate::engine::client::{Address, Peer};
use crate::engine::durability::Channel;
use crate::engine::module::Catalog;
use crate::engine::{ClientKey, Engine, Host};
use crate::resp::Reply;
use crate::words;

struct NoNetwork;

impl Host for NoNetwork {
    fn serve_waiting_clients(&self, _: &mut Engine) {}

    fn apply_config(&self, _: &Config, _: &Config) -> Result<(), String> {
        Ok(())
    }

    fn dial(&self, _: &str, _: u16, _: Duration) -> io::Result<Box<dyn Channel>> {
        Err(io::ErrorKind::NetworkUnreachable.into())
    }
}

/// Time that passes only when it is read.
struct Stepping {
    ticks: u64,
    step: u64,
}

impl TimeSource for Stepping {
    fn ticks(&mut self) -> u64 {
        self.ticks += self.step;
        self.ticks
    }

    fn wall(&self) -> i64 {
        1_700_000_000_000_000_000 + self.ticks as i64
    }
}

pub struct TestServer {
    pub engine: Engine,
    /// The client that `run` speaks as.
    pub client: ClientKey,
    folder: TempDir,
}

impl TestServer {
    pub fn new(settings: &[(&str, &str)]) -> Self {
        Self::with_catalog(super::catalog(), settings)
    }

    pub fn with_catalog(catalog: &'static Catalog, settings: &[(&str, &str)]) -> Self {
        let (mut config, folder) = (catalog.default_config(), tempfile::tempdir().unwrap());
        config.dir = folder.path().into();
        for (name, value) in [("save", ""), ("enable-debug-command", "yes")].iter().chain(settings)
        {
            config.set(name, value).unwrap();
        }
        Self::start(config, catalog, folder)
    }

    /// Stops the server, and starts another on its files.
    pub fn restart(self) -> Self {
        let Self { engine, folder, .. } = self;
        let (config, catalog) = (engine.cx.config.clone(), engine.catalog());
        drop(engine);
        Self::start(config, catalog, folder)
    }

    fn start(config: Config, catalog: &'static Catalog, folder: TempDir) -> Self {
        let time = Box::new(SystemTimeSource::new());
        let mut engine = Engine::new(config, catalog, Rc::new(NoNetwork), time, 1).unwrap();
        engine.load_data().unwrap();
        let mut server = Self { engine, client: 0, folder };
        server.connect("127.0.0.1:5000");
        server
    }

    /// From now on each reading of the clock takes `nanos`, and nothing else takes any time. So a
    /// job's budget is a count of its steps.
    pub fn step_clock_by(&mut self, nanos: u64) {
        let ticks = self.engine.clock.lap();
        self.engine.clock = Clock::new(Box::new(Stepping { ticks, step: nanos }));
    }

    /// Moves the clock on by `ms`, where it then stands still.
    pub fn let_pass(&mut self, ms: u64) {
        let ticks = self.engine.clock.lap() + ms * NANOS_PER_MS;
        self.engine.clock = Clock::new(Box::new(Stepping { ticks, step: 0 }));
    }

    /// Speaks as a new client from now on, and gives the one before.
    pub fn connect(&mut self, from: &str) -> ClientKey {
        let remote = Address::Tcp(from.parse().unwrap());
        let peer = Peer { token: Some(0), descriptor: -1, local: remote.clone(), remote };
        std::mem::replace(&mut self.client, self.engine.connect(peer))
    }

    /// Runs a command as typed into redis-cli. The reply has spaces in place of its line ends.
    pub fn run(&mut self, line: &str) -> String {
        let reply = self.call(&words::split(line.as_bytes()).ok().unwrap());
        String::from_utf8_lossy(&reply).trim_end().replace("\r\n", " ")
    }

    /// Runs a command and ends the turn. The reply is as it would go on the wire.
    pub fn call(&mut self, words: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut request = Reply::default();
        request.bulks(words);
        self.send(self.client, request.unsent());
        self.engine.run_timers();
        self.take_output(self.client)
    }

    pub fn send(&mut self, client: ClientKey, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let space = self.engine.input_space(client).unwrap();
            let piece = bytes.split_off(..space.len().min(bytes.len())).unwrap();
            space[..piece.len()].copy_from_slice(piece);
            self.engine.receive(client, piece.len());
        }
    }

    pub fn take_output(&mut self, client: ClientKey) -> Vec<u8> {
        let pieces = self.engine.output(client).into_iter().flat_map(Reply::pieces);
        let bytes: Vec<u8> = pieces.flatten().copied().collect();
        self.engine.sent(client, bytes.len());
        bytes
    }

    /// Runs the background jobs until a command's reply holds some text.
    pub fn run_until(&mut self, line: &str, text: &str) {
        let deadline = std::time::Instant::now() + Duration::from_secs(60);
        while !self.run(line).contains(text) {
            assert!(std::time::Instant::now() < deadline, "{line} never gave {text}");
            std::thread::yield_now();
        }
    }
}
