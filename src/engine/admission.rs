//! The checks between a parsed request and its handler, in the order that Redis makes them.

use super::command::flags::*;
use super::{Command, Engine, Error, Result, err, shown};
use crate::config::Allowed;
use crate::resp::Argv;

/// How much of a client's text an error quotes.
const QUOTED_BYTES: usize = 128;

impl Engine {
    /// The command or subcommand that a request names. Its arity is not checked.
    pub fn resolve(&self, argv: Argv) -> Result<&'static Command> {
        descend(self.names.get(&argv[0]), argv)
    }

    /// Whether the setting lets the current client use a guarded feature.
    pub fn allows(&self, setting: Allowed) -> bool {
        setting == Allowed::Yes || setting == Allowed::Local && self.client().peer.is_local()
    }

    #[inline]
    pub(super) fn admit(&mut self, command: &'static Command, argv: Argv) -> Result {
        if !command.accepts(argv.len()) {
            return Err(Error::Arity);
        }
        if command.flags.contains(PROTECTED) && !self.allows(self.config.enable_debug_command) {
            return Err(err!(
                "ERR DEBUG command not allowed. If the enable-debug-command option is set to \
                 \"local\", you can run it from a local connection, otherwise you need to set this \
                 option in the configuration file, and then restart the server."
            ));
        }
        if self.needs_auth() && !command.flags.contains(NO_AUTH) {
            return Err(Error::NoAuth);
        }
        self.check_access(command, argv)?;
        self.admit_while_busy(command, argv)
    }

    /// Whether memory is over the limit, after eviction has done what it can.
    pub fn is_out_of_memory(&self) -> bool {
        self.config.maxmemory > 0 && self.db.heap_bytes() as u64 > self.config.maxmemory
    }
}

/// Goes from a top-level command to the subcommand that the request names, if it has any.
#[inline]
pub(super) fn descend(command: Option<&'static Command>, argv: Argv) -> Result<&'static Command> {
    let command = command.ok_or_else(|| unknown_command(argv))?;
    match argv.get(1).filter(|_| !command.subcommands.is_empty()) {
        None => Ok(command),
        Some(name) => command.subcommand(name).ok_or_else(|| {
            let parent = command.name.to_uppercase();
            err!("ERR unknown subcommand '{}'. Try {parent} HELP.", clipped(name, QUOTED_BYTES))
        }),
    }
}

#[cold]
fn unknown_command(argv: Argv) -> Error {
    let mut quoted = String::new();
    for argument in argv.skip(1).iter() {
        let Some(room @ 1..) = QUOTED_BYTES.checked_sub(quoted.len()) else { break };
        quoted += &format!("'{}' ", clipped(argument, room));
    }
    let name = clipped(&argv[0], QUOTED_BYTES);
    err!("ERR unknown command '{name}', with args beginning with: {quoted}")
}

/// The text of an error, with the names that some leave to be filled in.
pub fn error_text(error: &Error, command: &Command, argv: Argv) -> String {
    match error {
        Error::Arity => format!("{error} for '{}' command", command.name),
        Error::ExpireTime => format!("{error} in '{}' command", command.name),
        Error::SubcommandSyntax => {
            let name = clipped(argv.get(1).unwrap_or_default(), QUOTED_BYTES);
            format!("{error} for '{name}'. Try {} HELP.", shown(&argv[0]).to_uppercase())
        }
        _ => error.to_string(),
    }
}

fn clipped(text: &[u8], most: usize) -> String {
    shown(&text[..text.len().min(most)]).into_owned()
}
