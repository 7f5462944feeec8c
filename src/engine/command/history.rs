//! When a command and its options came, and the row that an older Redis had for it.

use super::{AnyHandler, Command};
use crate::config::RedisVersion;
use crate::engine::{Engine, Error};
use crate::resp::Argv;

/// Something that a command learned after it first came.
pub struct Addition {
    pub since: RedisVersion,
    /// For the log.
    pub what: &'static str,
    pub before: Before,
}

/// How the versions before an addition refuse it.
pub enum Before {
    /// The command took just so many arguments, with its name.
    Arity(i32),
    /// Gives their error for a request that uses the addition.
    Refusal(fn(Argv) -> Option<Error>),
}

impl Addition {
    /// What a version that lacks this says to the request, if it uses this.
    pub fn refusal(&self, argv: Argv) -> Option<Error> {
        match self.before {
            Before::Arity(arity) => (argv.len() > arity as usize).then_some(Error::Arity),
            Before::Refusal(refusal) => refusal(argv),
        }
    }
}

impl Command {
    /// Marks a command that no Redis has, so that its `since` is a version of Valkey.
    pub fn only_in_valkey(self) -> Self {
        Self { is_only_in_valkey: true, ..self }
    }

    pub fn first_version(&self) -> RedisVersion {
        if self.is_only_in_valkey {
            return RedisVersion::Latest;
        }
        // A module's `since` may be a version of the module's own, from before it was built in.
        let least = if self.module.is_some() { RedisVersion::V8_0 } else { RedisVersion::V6_2 };
        RedisVersion::first_with(self.since).max(least)
    }

    /// The row as `version` had it, with the same id. The checks go into this copy, so a server
    /// that uses the full table makes none.
    pub(super) fn as_of(&self, version: RedisVersion) -> Option<Self> {
        if self.first_version() > version {
            return None;
        }
        let mut row = self.clone();
        row.subcommands = self.subcommands.iter().filter_map(|sub| sub.as_of(version)).collect();
        for addition in self.additions.iter().filter(|addition| addition.since > version) {
            match addition.before {
                Before::Arity(arity) => row.arity = arity,
                Before::Refusal(_) => {
                    row.handler = AnyHandler::Engine(Engine::run_without_later_options);
                }
            }
        }
        Some(row)
    }
}
