//! Runs commands that were admitted once already: those of the append-only file or of a primary.

use super::acl::Session;
use super::admission::descend;
use super::client::{ClientKey, Peer, Role};
use super::command::flags::{NESTS, UNQUEUED};
use super::{Command, Engine, Error, shown};
use crate::resp::Argv;

/// Why a command could not be understood.
#[derive(Debug, thiserror::Error)]
pub(super) enum ReplayError {
    /// There is no such command or subcommand.
    #[error(transparent)]
    Unknown(Error),
    #[error("wrong number of arguments for '{0}' command")]
    Arity(&'static str),
    /// Its handler refused its arguments.
    #[error("'{0}' failed: {1}")]
    Refused(&'static str, String),
}

impl Engine {
    /// A client with no connection, for loading a file. End it with `disconnect`.
    pub(super) fn open_loader(&mut self) -> ClientKey {
        self.add_client(Peer::internal(), Role::Loader, Session::unrestricted())
    }

    /// Runs one of the file's commands, or queues it after a MULTI.
    pub(super) fn replay(&mut self, loader: ClientKey, argv: Argv) -> Result<(), ReplayError> {
        self.as_client(loader, |engine| engine.replay_request(argv))
    }

    /// No limit, pause or permission applies, and the reply is dropped.
    pub(super) fn replay_request(&mut self, argv: Argv) -> Result<(), ReplayError> {
        let Some(name) = argv.get(0) else { return Ok(()) };
        // The writer may know a command by its real name, where this server has renamed it.
        let named =
            self.find_in_any_version(name).or_else(|| self.catalog.latest().table.find(name));
        let command = descend(named, argv).map_err(ReplayError::Unknown)?;
        if !command.accepts(argv.len()) {
            return Err(ReplayError::Arity(command.name));
        }
        self.cx.db.now = self.clock.unix_ms();
        self.client_mut().last_command = Some(command);
        let reply_start = self.cx.reply.mark();
        if self.client().transaction.is_some() && !command.flags.contains(UNQUEUED) {
            self.enqueue(command, argv, command.flags);
        } else {
            self.call(command, argv);
        }
        // A script writes its own error, which its writer met as well.
        if command.flags.contains(NESTS)
            && self.misread.is_none()
            && let [b'-', error @ ..] = self.cx.reply.since(reply_start)
        {
            let error = shown(error.trim_ascii()).into_owned();
            self.report_replay_error(&format!("'{}' failed: {error}", command.name));
        }
        self.cx.reply.rewind(reply_start);
        self.finish_unit();
        self.misread.take().map_or(Ok(()), Err)
    }

    /// Hears of a replayed command that has failed, also inside a transaction. It succeeded for its
    /// writer, so unless the error is about the data, it means something that this server lacks.
    #[cold]
    pub(super) fn note_failed_replay(&mut self, command: &Command, error: &Error, text: String) {
        // A script may catch the error, as it did the first time.
        if self.scripting.is_running() {
            return;
        }
        // A module's command can change a value and then fail, and is logged all the same.
        let is_partial_write = command.module.is_some() && matches!(error, Error::Other(_));
        let is_about_data = is_partial_write
            || matches!(error, Error::WrongType | Error::NoSuchKey | Error::Overflow)
            || ["NOGROUP ", "BUSYGROUP ", "BUSYKEY "].iter().any(|code| text.starts_with(code));
        let refusal = ReplayError::Refused(command.name, text);
        if is_about_data || self.misread.is_some() {
            self.report_replay_error(&refusal.to_string());
        } else {
            self.misread = Some(refusal);
        }
    }

    /// From here on the data may differ from that of whoever wrote the command.
    pub(super) fn report_replay_error(&mut self, error: &str) {
        let source = match self.client().role {
            Role::Loader => "the append-only file",
            _ => "the master",
        };
        log::warn!("== CRITICAL == A command from {source} was not applied: {error}");
        self.stats.unexpected_errors += 1;
    }
}
