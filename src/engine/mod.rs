//! The server without its sockets: clients, dispatch and everything that spans commands.
//!
//! Bytes and the time go in, and bytes and the next deadline come out. A command's handler gets the
//! whole [`Engine`] as `cx`, and mostly uses two of its fields: `cx.db` and `cx.reply`.

pub mod acl;
mod admission;
pub mod aof;
mod args;
pub mod blocking;
mod changes;
pub mod client;
mod client_info;
pub mod cluster;
pub mod command;
pub mod command_log;
mod connections;
pub mod dev;
mod dispatch;
mod error;
mod feed;
pub mod latency;
mod limits;
mod memory;
mod monitor;
pub mod pause;
pub mod persistence;
mod pipeline;
pub mod pubsub;
mod release;
mod replay;
pub mod replication;
pub mod scripting;
pub mod shutdown;
pub mod stats;
mod timers;
pub mod trace;
pub mod tracking;
pub mod transaction;
mod turns;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use slab::Slab;

pub use admission::error_text;
pub use args::{Args, Keyword};
pub use client::{Client, ClientKey};
pub use command::Command;
pub(crate) use error::err;
pub use error::{Error, Result, shown, wire_text};
pub use feed::Feed;
pub use release::Advice;

use crate::clock::{Clock, TimeSource};
use crate::config::Config;
use crate::keyspace::{AccessRecord, Keyspace};
use crate::resp::{Protocol, Reader, Reply};
use crate::types::Tuning;
use command::{CommandTable, NameIndex};

/// The version of Redis whose behaviour this is. Libraries gate features on it.
pub const REDIS_VERSION: &str = "8.2.3";

/// A database's index and a key in it.
type DbKey = (usize, Vec<u8>);

/// The few things that the engine must ask of the server around it.
pub trait Host {
    /// Serves the other clients once, without sleeping, from inside a command that is running long.
    fn serve_waiting_clients(&self, engine: &mut Engine);

    /// Opens a blocking connection to another server, for MIGRATE.
    fn dial(
        &self,
        host: &str,
        port: u16,
        timeout: std::time::Duration,
    ) -> std::io::Result<Box<dyn persistence::Channel>>;

    fn advise_allocator(&self, _: Advice) {}

    /// Follows a change of the settings that concern sockets or the process.
    fn apply_config(&self, old: &Config, new: &Config) -> std::result::Result<(), String>;
}

pub struct Engine {
    pub db: Keyspace,
    /// The current client's output.
    pub reply: Reply,
    pub feed: Feed,
    pub config: Config,
    pub tuning: Tuning,
    /// The one source of chance for commands.
    pub rng: fastrand::Rng,
    pub clock: Clock,
    pub stats: stats::Stats,
    pub table: &'static CommandTable,
    pub clients: Slab<Client>,
    /// By id, so oldest first.
    pub client_keys: BTreeMap<u64, ClientKey>,
    pub acl: acl::Acl,
    pub blocking: blocking::Blocking,
    pub watchers: transaction::Watchers,
    pub subscribers: pubsub::Subscribers,
    pub tracking: tracking::Tracking,
    pub monitors: BTreeSet<ClientKey>,
    pub pause: pause::Pause,
    pub scripting: scripting::Scripting,
    pub persistence: persistence::Persistence,
    pub aof: aof::Aof,
    pub replication: replication::Replication,
    pub shutdown: Option<shutdown::Pending>,
    pub dev: dev::Dev,
    pub trace: trace::Trace,
    pub memory: memory::Memory,
    /// By [`command_log::Measure`].
    pub command_logs: [command_log::CommandLog; 3],
    pub latency: latency::LatencyMonitor,
    /// Random, so that a client can tell a restarted server from the one before.
    pub run_id: String,
    /// DEBUG SET-ACTIVE-EXPIRE turns this off.
    pub expires_actively: bool,
    /// The server stops after this turn.
    pub stopping: bool,

    host: Rc<dyn Host>,
    /// For replication ids, which must differ even between servers that were given one seed.
    id_rng: fastrand::Rng,
    release: release::Release,
    names: NameIndex,
    current: ClientKey,
    /// How many handlers are running, one inside another.
    depth: u32,
    /// A long command has paused to let other clients be answered.
    serving_in_pause: bool,
    /// The running command had blocked, and is having another try.
    is_retry: bool,
    /// Which of the running command's arguments are secret.
    redacted: BTreeSet<usize>,
    /// The tick at which to look for idle and stalled clients.
    next_sweep: Option<u64>,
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
            feed: Feed::default(),
            tuning: Tuning::new(&config, rng.u64(..)),
            run_id: random_id(&mut rng),
            replication: replication::Replication::new(&mut rng),
            id_rng: rng.fork(),
            rng,
            clock: Clock::new(time),
            stats: stats::Stats::new(table),
            table,
            clients: Slab::new(),
            client_keys: BTreeMap::new(),
            acl: acl::Acl::new(&config),
            blocking: blocking::Blocking::default(),
            watchers: Default::default(),
            subscribers: Default::default(),
            tracking: Default::default(),
            monitors: BTreeSet::new(),
            pause: Default::default(),
            scripting: scripting::Scripting::default(),
            persistence: Default::default(),
            aof: Default::default(),
            shutdown: None,
            dev: Default::default(),
            trace: Default::default(),
            memory: Default::default(),
            command_logs: Default::default(),
            latency: Default::default(),
            expires_actively: true,
            stopping: false,
            host,
            release: Default::default(),
            names: NameIndex::new(table, &config.renamed_commands)?,
            current: 0,
            depth: 0,
            serving_in_pause: false,
            is_retry: false,
            redacted: BTreeSet::new(),
            next_sweep: None,
            last_client_id: 0,
            run_queue: VecDeque::new(),
            outbox: VecDeque::new(),
            spare_reader: None,
            config,
        };
        engine.load_acl_users()?;
        engine.update_journal();
        if let Some(primary) = engine.config.replicaof.clone() {
            engine.follow(primary);
        }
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

    /// The current client, unless it is a timer that is at work.
    fn running_client(&self) -> Option<&Client> {
        self.clients.get(self.current).filter(|client| client.running)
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
        if let Err(error) = self.apply_aof_config(&old) {
            let refused = std::mem::replace(&mut self.config, old);
            return self.host.apply_config(&refused, &self.config).and(Err(error));
        }
        self.acl.apply_config(&old, &self.config);
        self.tuning = Tuning::new(&self.config, self.rng.u64(..));
        self.db.access_record = AccessRecord::new(&self.config);
        self.update_journal();
        self.limit_tracked_keys();
        self.plan_sweep();
        // It may be too wide for a new limit on the clients' memory.
        self.spare_reader = None;
        // A lower limit takes effect once this command has ended, and a higher one at once.
        self.memory = memory::Memory { evicting: true, exhausted: false, ..self.memory };
        Ok(())
    }

    pub fn reset_stats(&mut self) {
        self.stats = stats::Stats::new(self.table);
        self.db.stats = Default::default();
        self.memory.peak = 0;
        self.begin_turn();
        self.scripting.evicted_scripts = 0;
        self.acl.log.denials = Default::default();
    }

    /// Lets other clients be answered from inside a command that is running long.
    pub fn serve_waiting_clients(&mut self) {
        let outer = (std::mem::take(&mut self.depth), self.db.now);
        self.flush_aof();
        let was_serving = std::mem::replace(&mut self.serving_in_pause, true);
        Rc::clone(&self.host).serve_waiting_clients(self);
        self.serving_in_pause = was_serving;
        self.update_expiry();
        (self.depth, self.db.now) = outer;
    }
}

/// Forty hexadecimal digits.
fn random_id(rng: &mut fastrand::Rng) -> String {
    (0..40).map(|_| rng.digit(16)).collect()
}
