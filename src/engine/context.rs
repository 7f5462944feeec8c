//! The part of the engine that a data command may use.
//!
//! A handler that is given a [`Context`] can read and write keys, reply and block. It cannot reach
//! other clients, replication or the append-only file, so it can be read and tested without them.

use super::blocking::BlockRequest;
use super::module::{Catalog, ModuleStates};
use super::{Error, Propagation, Result, err};
use crate::config::Config;
use crate::keyspace::{AccessRecord, Keyspace, Observer};
use crate::resp::Reply;
use crate::types::Tuning;

/// Some bound remains, so that a damaged offset cannot ask for all memory.
const LONGEST_REPLAYED_STRING: u64 = 4 << 30;

pub struct Context {
    pub db: Keyspace,
    /// The current client's output.
    pub reply: Reply,
    pub propagation: Propagation,
    pub config: Config,
    pub tuning: Tuning,
    pub modules: ModuleStates,
    /// The one source of randomness for commands, so that a seed can fix them all.
    pub rng: fastrand::Rng,
    /// DEBUG SET-SKIP-CHECKSUM-VALIDATION turns this on.
    pub skips_checksums: bool,
    /// How many handlers are running, one inside another.
    pub(super) depth: u32,
    pub(super) is_replaying: bool,
    /// Left by a handler, for the engine to act on when the handler returns.
    pub(super) block_request: Option<Box<BlockRequest>>,
}

impl Context {
    pub(super) fn new(
        mut config: Config,
        catalog: &'static Catalog,
        mut rng: fastrand::Rng,
    ) -> Self {
        catalog.add_settings(&mut config);
        let mut cx = Self {
            db: Keyspace::new(&config, rng.u64(..)),
            reply: Reply::default(),
            propagation: Propagation::default(),
            tuning: Tuning::new(&config, rng.u64(..)),
            modules: ModuleStates::new(catalog),
            config,
            rng,
            skips_checksums: false,
            depth: 0,
            is_replaying: false,
            block_request: None,
        };
        cx.tuning.extension_types = &catalog.types;
        cx.modules.follow_config(&cx.config);
        cx.update_observers();
        cx
    }

    /// Asks the modules anew which types of key they follow.
    pub fn update_observers(&mut self) {
        self.db.observe(self.modules.interests());
    }

    /// Tells the modules what has become of the keys. The engine does so after every command, so a
    /// handler needs this only if it writes keys and then reads an index.
    pub fn inform_observers(&mut self) {
        while self.db.has_news_for_observers() {
            if self.db.inform(&mut self.modules) {
                self.update_observers();
            }
        }
        self.modules.resume_held_panic();
    }

    /// Whether the running command was called by EXEC or a script.
    #[inline]
    pub fn is_nested(&self) -> bool {
        self.depth > 1
    }

    /// Whether the running command comes from the append-only file or a primary. It has run before,
    /// and must have the same effect now.
    #[inline]
    pub fn is_replaying(&self) -> bool {
        self.is_replaying
    }

    /// How long a command may make a string. One that is replayed met the limit of its own day.
    pub fn string_limit(&self) -> u64 {
        let least = if self.is_replaying { LONGEST_REPLAYED_STRING } else { 0 };
        self.config.proto_max_bulk_len.max(least)
    }

    /// A database's index, from an argument.
    pub fn database_index(&self, number: i64) -> Result<usize> {
        let index = usize::try_from(number).ok().filter(|&index| index < self.db.databases().len());
        index.ok_or(Error::NoSuchDatabase)
    }

    /// For a command that makes sense only with several databases.
    pub fn refuse_in_cluster(&self, name: &str) -> Result {
        if self.config.cluster_enabled {
            return Err(err!("ERR {name} is not allowed in cluster mode"));
        }
        Ok(())
    }

    /// Brings all that is derived from the settings up to date with them.
    pub(super) fn follow_config(&mut self) {
        self.retune();
        self.modules.follow_config(&self.config);
        self.db.access_record = AccessRecord::new(&self.config);
    }

    /// Makes all randomness from now on follow from `seed`.
    pub(super) fn reseed(&mut self, seed: u64) {
        self.rng.seed(seed);
        self.db.reseed(self.rng.u64(..));
        self.retune();
    }

    fn retune(&mut self) {
        let extension_types = self.tuning.extension_types;
        self.tuning = Tuning::new(&self.config, self.rng.u64(..));
        self.tuning.extension_types = extension_types;
    }
}
