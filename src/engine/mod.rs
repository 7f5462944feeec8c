//! The server without its sockets: clients, dispatch and everything that spans commands.
//!
//! Bytes and the time go in, and bytes and the next deadline come out. The handler of a data command
//! gets only the [`Context`]. Commands that manage the server or a connection get the [`Engine`].
//!
//! The files at the top of this folder carry a request: `connections` takes its bytes, `pipeline`
//! parses them, `admission` checks it, `dispatch` runs it, and `changes` and `propagation` pass on
//! what it did. Each subsystem has a folder, and `docs/architecture.md` has a map of them.

pub mod acl;
mod admission;
pub mod blocking;
mod changes;
pub mod client;
pub mod cluster;
pub mod command;
mod connections;
mod context;
pub mod dev;
pub mod diagnostics;
mod dispatch;
pub mod durability;
mod expiry;
mod host;
mod jobs;
mod memory;
pub mod module;
mod pipeline;
mod prefetch;
mod propagation;
pub mod pubsub;
mod replay;
pub mod replication;
pub mod scripting;
pub mod shutdown;
pub mod transaction;

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

pub use admission::error_text;
pub use client::{Client, ClientKey};
pub use command::Command;
pub use command::args::{Args, Keyword, is_any};
pub(crate) use command::error::err;
pub use command::error::{Error, Result, shown, wire_text};
pub use context::Context;
pub use diagnostics::report::{Print, Report, Rounded};
pub use host::{Host, Wake};
pub use jobs::Job;
pub use memory::freeing::Advice;

pub use propagation::Propagation;

use crate::clock::{Clock, TimeSource};
use crate::config::{Config, RedisVersion};
use crate::resp::{Protocol, Reader, Reply, SpareBuffers};
use command::{CommandTable, NameIndex};
use diagnostics::Diagnostics;
use diagnostics::stats::Stats;
use module::Catalog;

/// The version of Redis whose behaviour this is. Libraries gate features on it.
pub const REDIS_VERSION: &str = RedisVersion::Latest.release();

/// A database's index and a key in it.
type DbKey = (usize, Vec<u8>);

/// One server's whole state. Code outside this folder reaches the subsystems only through methods,
/// which each subsystem adds to the engine in its own files.
pub struct Engine {
    /// The keys, the reply and the settings: what nearly every handler works on.
    pub cx: Context,
    pub clock: Clock,
    clients: client::table::Clients,
    stats: Stats,

    // What the server was started with.
    host: Rc<dyn Host>,
    catalog: &'static Catalog,
    names: NameIndex,
    /// Set if the catalog is an older copy, for `redis-version`.
    older_redis: Option<Box<dev::OlderRedis>>,
    run_id: String,
    /// For replication ids, which must differ even between servers that were given one seed.
    id_rng: fastrand::Rng,

    // The running command.
    /// The client that sent it.
    current: ClientKey,
    /// A long command is half done, and is letting other clients be answered.
    is_reentered: bool,
    /// It had blocked, and is having another try.
    is_retry: bool,
    /// The first command of a replayed unit that its handler did not understand.
    misread: Option<replay::ReplayError>,
    /// Which of its arguments are secret.
    redacted: BTreeSet<usize>,

    // What the loop has yet to do.
    /// The clients that have requests left to run.
    run_queue: VecDeque<ClientKey>,
    /// The clients that have new output, or are due to close.
    outbox: VecDeque<ClientKey>,
    /// The server stops after this turn.
    stopping: bool,

    // The buffers that no client is using.
    spare_reader: Option<Box<Reader>>,
    spare_outputs: SpareBuffers,

    // The subsystems. Each keeps its own state.
    acl: acl::Acl,
    blocking: blocking::Blocking,
    watchers: transaction::Watchers,
    pause: client::pause::Pause,
    subscribers: pubsub::Subscribers,
    tracking: pubsub::tracking::Tracking,
    scripting: scripting::Scripting,
    durability: durability::Durability,
    replication: replication::Replication,
    /// Set on a node of a cluster of several.
    cluster: Option<Box<cluster::Member>>,
    memory: memory::Memory,
    diagnostics: Diagnostics,
    dev: dev::Dev,
    shutdown: Option<shutdown::Pending>,

    // The background jobs.
    scheduler: jobs::Scheduler,
    release: memory::freeing::Release,
    defragmenter: memory::defragment::Defragmenter,
    expires_actively: bool,
    /// The keyspace's count of changes when active expiry last had its step.
    changes_at_expiry: u64,
    /// The tick at which to look for idle and stalled clients.
    next_sweep: Option<u64>,
}

impl Engine {
    pub fn new(
        config: Config,
        catalog: &'static Catalog,
        host: Rc<dyn Host>,
        time: Box<dyn TimeSource>,
        seed: u64,
    ) -> std::result::Result<Self, String> {
        let catalog = catalog.as_of(config.redis_version);
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut engine = Self {
            clock: Clock::new(time),
            stats: Stats::new(&catalog.table),
            clients: Default::default(),
            acl: acl::Acl::new(&config),
            blocking: Default::default(),
            subscribers: Default::default(),
            tracking: Default::default(),
            scripting: Default::default(),
            durability: Default::default(),
            replication: replication::Replication::new(&mut rng),
            memory: Default::default(),
            diagnostics: Default::default(),
            dev: Default::default(),
            cluster: None,
            stopping: false,
            host,
            catalog,
            names: NameIndex::new(&catalog.table, &config.renamed_commands)?,
            older_redis: dev::OlderRedis::new(catalog, &config)?,
            run_id: random_id(&mut rng),
            id_rng: rng.fork(),
            watchers: Default::default(),
            pause: Default::default(),
            shutdown: None,
            release: Default::default(),
            defragmenter: Default::default(),
            scheduler: Default::default(),
            expires_actively: true,
            changes_at_expiry: 0,
            next_sweep: None,
            current: 0,
            is_reentered: false,
            is_retry: false,
            misread: None,
            redacted: BTreeSet::new(),
            run_queue: VecDeque::new(),
            outbox: VecDeque::new(),
            spare_reader: None,
            spare_outputs: Default::default(),
            cx: Context::new(config, catalog, rng),
        };
        engine.load_acl_users()?;
        engine.update_journal();
        if let Some(primary) = engine.cx.config.replicaof.clone() {
            engine.follow(primary);
        }
        Ok(engine)
    }

    pub fn table(&self) -> &'static CommandTable {
        &self.catalog.table
    }

    pub fn catalog(&self) -> &'static Catalog {
        self.catalog
    }

    /// Random, so that a client can tell a restarted server from the one before.
    pub fn run_id(&self) -> &str {
        &self.run_id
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

    /// The client that commands know by this id, if it is still connected.
    pub fn find_client(&self, id: u64) -> Option<ClientKey> {
        self.clients.key_of(id)
    }

    pub fn clients_oldest_first(&self) -> impl Iterator<Item = (ClientKey, &Client)> {
        self.clients.keys_oldest_first().map(|key| (key, &self.clients[key]))
    }

    /// Switches the current client to another database.
    pub fn select(&mut self, db: usize) {
        self.client_mut().db = db;
        self.cx.db.select(db);
    }

    pub fn set_protocol(&mut self, protocol: Protocol) {
        self.cx.reply.set_protocol(protocol);
        self.client_mut().held_pushes.set_protocol(protocol);
    }

    /// RESET: returns the current client to the state of a new connection.
    pub fn reset_client(&mut self) {
        self.end_transaction();
        self.detach_client(self.current);
        self.select(0);
        self.set_protocol(Protocol::Resp2);
        self.cx.db.records_access = true;
        let client = &mut self.clients[self.current];
        client.session = self.acl.new_session();
        client.replies = client::Replies::On;
        (client.no_evict, client.no_touch, client.read_only) = (false, false, false);
        client.name.clear();
    }

    /// Puts new settings into effect, all or none.
    pub fn reconfigure(&mut self, config: Config) -> std::result::Result<(), String> {
        self.host.apply_config(&self.cx.config, &config)?;
        let old = std::mem::replace(&mut self.cx.config, config);
        if let Err(error) = self.apply_aof_config(&old) {
            let refused = std::mem::replace(&mut self.cx.config, old);
            return self.host.apply_config(&refused, &self.cx.config).and(Err(error));
        }
        self.acl.apply_config(&old, &self.cx.config);
        self.cx.follow_config();
        self.update_journal();
        self.limit_tracked_keys();
        self.announce_endpoint();
        self.plan_sweep();
        // They may be too wide for a new limit on the clients' memory.
        (self.spare_reader, self.spare_outputs) = Default::default();
        // A lower limit takes effect once this command has ended, and a higher one at once.
        self.memory = memory::Memory { evicting: true, exhausted: false, ..self.memory };
        Ok(())
    }

    pub fn reset_stats(&mut self) {
        self.stats = Stats::new(self.table());
        self.cx.db.stats = Default::default();
        self.memory.peak = 0;
        self.begin_turn();

        self.acl.reset_stats();
    }
}

/// Forty hexadecimal digits.
fn random_id(rng: &mut fastrand::Rng) -> String {
    (0..40).map(|_| rng.digit(16)).collect()
}
