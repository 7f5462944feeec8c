//! Runs commands that were admitted once already: those of the append-only file or of a primary.

use super::Engine;
use super::acl::Session;
use super::admission::descend;
use super::client::{ClientKey, Peer, Role};
use super::command::flags::UNQUEUED;
use crate::resp::Argv;

impl Engine {
    /// A client with no connection, for loading a file. End it with `disconnect`.
    pub(super) fn open_loader(&mut self) -> ClientKey {
        self.add_client(Peer::internal(), Role::Loader, Session::unrestricted())
    }

    /// Runs one of the file's commands, or queues it after a MULTI. The error says why it cannot.
    pub(super) fn replay(&mut self, loader: ClientKey, argv: Argv) -> Result<(), String> {
        self.as_client(loader, |engine| engine.obey(argv))
    }

    /// No limit, pause or permission applies, and the reply is dropped.
    pub(super) fn obey(&mut self, argv: Argv) -> Result<(), String> {
        let Some(name) = argv.get(0) else { return Ok(()) };
        // The writer may know a command by its real name, where this server has renamed it.
        let named = self.names.get(name).or_else(|| self.table.find(name));
        let command = descend(named, argv).map_err(|error| error.to_string())?;
        if !command.accepts(argv.len()) {
            return Err(format!("wrong number of arguments for '{}' command", command.name));
        }
        self.db.now = self.clock.unix_ms();
        self.client_mut().last_command = Some(command);
        let reply_start = self.reply.mark();
        if self.client().transaction.is_some() && !command.flags.contains(UNQUEUED) {
            self.enqueue(command, argv, command.flags);
        } else {
            self.call(command, argv);
        }
        if let [b'-', error @ ..] = self.reply.since(reply_start) {
            log::warn!(
                "A replayed '{}' failed: {}",
                command.name,
                error.trim_ascii().escape_ascii()
            );
            self.stats.unexpected_errors += 1;
        }
        self.reply.rewind(reply_start);
        self.finish_unit();
        Ok(())
    }
}
