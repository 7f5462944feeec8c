//! `redis-version`: refusing what an older Redis lacks, in its words.
//!
//! The engine then runs on an older copy of the command table, which has no row for a later
//! command. So dispatch, MULTI, scripts, COMMAND and ACL need no check of their own.

use std::collections::BTreeSet;

use crate::config::{Config, Named, RedisVersion};
use crate::engine::admission::{QUOTED_BYTES, clipped, descend, quote_arguments};
use crate::engine::command::NameIndex;
use crate::engine::module::Catalog;
use crate::engine::{Args, Command, Engine, Error, Result, err, shown};
use crate::resp::Argv;

/// What a server with an older table keeps of the full one.
pub struct OlderRedis {
    names: NameIndex,
    /// By id.
    rows: Vec<&'static Command>,
    /// The commands and options that the log has named. A client that retries must not flood it.
    logged: BTreeSet<(usize, &'static str)>,
}

impl OlderRedis {
    pub(in crate::engine) fn new(
        catalog: &'static Catalog,
        config: &Config,
    ) -> std::result::Result<Option<Box<Self>>, String> {
        if config.redis_version == RedisVersion::Latest {
            return Ok(None);
        }
        let table = &catalog.latest().table;
        let names = NameIndex::new(table, &config.renamed_commands)?;
        Ok(Some(Box::new(Self { names, rows: table.rows().collect(), logged: BTreeSet::new() })))
    }
}

impl Engine {
    /// The version that clients are told.
    pub fn redis_version(&self) -> &'static str {
        self.cx.config.redis_version.release()
    }

    /// Finds a command of any version, for a request that is replayed and so must not be refused.
    #[inline]
    pub(in crate::engine) fn find_in_any_version(&self, name: &[u8]) -> Option<&'static Command> {
        self.older_redis.as_ref().map_or(&self.names, |older| &older.names).get(name)
    }

    /// The handler of each row that has gained options since the chosen version.
    pub(in crate::engine) fn run_without_later_options(&mut self, args: &mut Args) -> Result {
        let argv = args.all();
        let command = self.resolve(argv)?;
        if let Some(refusal) = self.refuse_later_option(command, argv) {
            return Err(refusal);
        }
        let older = self.older_redis.as_ref().expect("only an older table has this handler");
        let full_row = older.rows[command.id];
        self.run_handler(full_row, argv)
    }

    /// The error for a wrong number of arguments, which a later option may be the cause of.
    #[cold]
    pub(in crate::engine) fn arity_error(&mut self, command: &Command, argv: Argv) -> Error {
        let fits = |older: &OlderRedis| older.rows[command.id].accepts(argv.len());
        if self.older_redis.as_deref().is_some_and(fits) {
            self.refuse_later_option(command, argv);
        }
        Error::Arity
    }

    /// The same, for a script's call.
    #[cold]
    pub(in crate::engine) fn arity_error_in_script(
        &mut self,
        command: &Command,
        argv: Argv,
    ) -> Error {
        self.arity_error(command, argv);
        match self.cx.config.redis_version {
            RedisVersion::V6_2 => {
                err!("ERR Wrong number of args calling Redis command From Lua script")
            }
            _ => err!("ERR Wrong number of args calling Redis command from script"),
        }
    }

    /// Puts the `error` for an unknown command or subcommand into the chosen version's words.
    #[cold]
    pub(in crate::engine) fn unknown_command_text(&mut self, argv: Argv, error: &str) -> String {
        self.log_later_command(argv);
        let (version, is_subcommand) =
            (self.cx.config.redis_version, self.names.get(&argv[0]).is_some());
        match version {
            RedisVersion::V6_2 if is_subcommand => bad_subcommand_in_6_2(argv).to_string(),
            RedisVersion::V6_2 => unknown_command_in_6_2(argv),
            _ if version < RedisVersion::V8_4 && argv.len() == 1 => {
                format!("{error}, with args beginning with: ")
            }
            _ => error.into(),
        }
    }

    /// The same, for a script's call.
    #[cold]
    pub(in crate::engine) fn unknown_command_text_in_script(&mut self, argv: Argv) -> String {
        self.log_later_command(argv);
        match self.cx.config.redis_version {
            RedisVersion::V6_2 if self.names.get(&argv[0]).is_some() => {
                bad_subcommand_in_6_2(argv).to_string()
            }
            RedisVersion::V6_2 => "ERR Unknown Redis command called from Lua script".into(),
            _ => "ERR Unknown Redis command called from script".into(),
        }
    }

    fn refuse_later_option(&mut self, command: &Command, argv: Argv) -> Option<Error> {
        let version = self.cx.config.redis_version;
        let mut later = command.additions.iter().filter(|addition| addition.since > version);
        let (addition, refusal) = later.find_map(|it| Some((it, it.refusal(argv)?)))?;
        self.log_need(command, addition.what, addition.since);
        Some(refusal)
    }

    fn log_later_command(&mut self, argv: Argv) {
        if let Some(older) = &self.older_redis
            && let Ok(command) = descend(older.names.get(&argv[0]), argv)
        {
            let parent = older.names.get(&argv[0]).unwrap_or(command);
            self.log_need(command, "", command.first_version().max(parent.first_version()));
        }
    }

    /// `option` is empty where the whole command is missing.
    fn log_need(&mut self, command: &Command, option: &'static str, since: RedisVersion) {
        let Some(older) = &mut self.older_redis else { return };
        if !older.logged.insert((command.id, option)) {
            return;
        }
        let name = command.name.to_uppercase().replace('|', " ");
        let subject = if option.is_empty() { name } else { format!("{name} with {option}") };
        let needed = match since {
            RedisVersion::Latest => "Valkey".into(),
            _ => format!("Redis {}", since.name()),
        };
        let chosen = self.cx.config.redis_version.name();
        log::warn!("Refused {subject}: it needs {needed}, and redis-version is {chosen}.");
    }
}

/// Redis 6.2 has one error for all that is wrong with the form of a subcommand.
pub fn bad_subcommand_in_6_2(argv: Argv) -> Error {
    let name = clipped(argv.get(1).unwrap_or_default(), QUOTED_BYTES);
    let parent = shown(&argv[0]).to_uppercase();
    err!("ERR Unknown subcommand or wrong number of arguments for '{name}'. Try {parent} HELP.")
}

fn unknown_command_in_6_2(argv: Argv) -> String {
    let quoted = quote_arguments(argv, |argument| format!("`{argument}`, "));
    let name = clipped(&argv[0], QUOTED_BYTES);
    format!("ERR unknown command `{name}`, with args beginning with: {quoted}")
}
