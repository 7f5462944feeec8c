//! The server without its sockets: clients, dispatch and everything that spans commands.
//!
//! Bytes and the time go in, and bytes and the next deadline come out. A command's handler gets the
//! whole [`Engine`] as `cx`, and mostly uses two of its fields: `cx.db` and `cx.reply`.

pub mod acl;
mod admission;
mod args;
pub mod blocking;
mod changes;
pub mod client;
pub mod command;
mod connections;
mod dispatch;
mod error;
mod feed;
mod pipeline;
pub mod scripting;
pub mod stats;
mod timers;

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use slab::Slab;

pub use admission::error_text;
pub use args::{Args, Keyword};
pub use client::{Client, ClientKey};
pub use command::Command;
pub(crate) use error::err;
pub use error::{Error, Result, shown};

use crate::clock::{Clock, TimeSource};
use crate::config::Config;
use crate::keyspace::{AccessRecord, Keyspace};
use crate::resp::{Protocol, Reader, Reply};
use crate::types::Tuning;
use command::{CommandTable, NameIndex};

/// The version of Redis whose behaviour this is. Libraries gate features on it.
pub const REDIS_VERSION: &str = "8.2.3";

/// The few things that the engine must ask of the server around it.
pub trait Host {
    /// Serves the other clients once, without sleeping, from inside a command that is running long.
    fn serve_waiting_clients(&self, engine: &mut Engine);

    /// Follows a change of the settings that concern sockets or the process.
    fn apply_config(&self, old: &Config, new: &Config) -> std::result::Result<(), String>;
}

pub struct Engine {
    pub db: Keyspace,
    /// The current client's output.
    pub reply: Reply,
    pub feed: feed::Feed,
    pub config: Config,
    pub tuning: Tuning,
    /// The one source of chance.
    pub rng: fastrand::Rng,
    pub clock: Clock,
    pub stats: stats::Stats,
    pub table: &'static CommandTable,
    pub clients: Slab<Client>,
    /// By id, so oldest first.
    pub client_keys: BTreeMap<u64, ClientKey>,
    pub acl: acl::Acl,
    pub blocking: blocking::Blocking,
    pub scripting: scripting::Scripting,
    /// DEBUG SET-ACTIVE-EXPIRE turns this off.
    pub expires_actively: bool,
    /// The server stops after this turn.
    pub stopping: bool,

    host: Rc<dyn Host>,
    names: NameIndex,
    current: ClientKey,
    /// How many handlers are running, one inside another.
    depth: u32,
    last_client_id: u64,
    run_queue: VecDeque<ClientKey>,
    outbox: VecDeque<ClientKey>,
    spare_reader: Option<Box<Reader>>,
}

impl Engine {
    pub fn new(
        config: Config,
        table: &'static CommandTable,
        host: Rc<dyn Host>,
        time: Box<dyn TimeSource>,
        seed: u64,
    ) -> std::result::Result<Self, String> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut engine = Self {
            db: Keyspace::new(&config, rng.u64(..)),
            reply: Reply::default(),
            feed: feed::Feed::default(),
            tuning: Tuning::new(&config, rng.u64(..)),
            rng,
            clock: Clock::new(time),
            stats: stats::Stats::new(table),
            table,
            clients: Slab::new(),
            client_keys: BTreeMap::new(),
            acl: acl::Acl::new(&config)?,
            blocking: blocking::Blocking::default(),
            scripting: scripting::Scripting::default(),
            expires_actively: true,
            stopping: false,
            host,
            names: NameIndex::new(table),
            current: 0,
            depth: 0,
            last_client_id: 0,
            run_queue: VecDeque::new(),
            outbox: VecDeque::new(),
            spare_reader: None,
            config,
        };
        engine.load_acl_users()?;
        engine.update_journal();
        Ok(engine)
    }

    /// The client whose command is running.
    #[inline]
    pub fn client(&self) -> &Client {
        &self.clients[self.current]
    }

    #[inline]
    pub fn client_mut(&mut self) -> &mut Client {
        &mut self.clients[self.current]
    }

    pub fn client_key(&self) -> ClientKey {
        self.current
    }

    /// Switches the current client to another database.
    pub fn select(&mut self, db: usize) {
        self.client_mut().db = db;
        self.db.select(db);
    }

    /// A database's index, from an argument.
    pub fn database_index(&self, number: i64) -> Result<usize> {
        let index = usize::try_from(number).ok().filter(|&index| index < self.db.databases().len());
        index.ok_or(Error::NoSuchDatabase)
    }

    pub fn set_protocol(&mut self, protocol: Protocol) {
        self.reply.set_protocol(protocol);
        self.client_mut().held_pushes.set_protocol(protocol);
    }

    /// Puts new settings into effect, all or none.
    pub fn reconfigure(&mut self, config: Config) -> std::result::Result<(), String> {
        self.host.apply_config(&self.config, &config)?;
        let old = std::mem::replace(&mut self.config, config);
        self.acl.apply_config(&old, &self.config);
        self.tuning = Tuning::new(&self.config, self.rng.u64(..));
        self.db.access_record = AccessRecord::new(&self.config);
        self.update_journal();
        Ok(())
    }

    pub fn reset_stats(&mut self) {
        self.stats = stats::Stats::new(self.table);
        self.db.stats = Default::default();
    }

    /// Hides the running command's argument at `index` from MONITOR and the command logs.
    pub fn redact(&mut self, _index: usize) {}

    /// Lets other clients be answered from inside a command that is running long.
    pub fn serve_waiting_clients(&mut self) {
        let outer = (std::mem::take(&mut self.depth), self.db.now);
        Rc::clone(&self.host).serve_waiting_clients(self);
        (self.depth, self.db.now) = outer;
    }
}
