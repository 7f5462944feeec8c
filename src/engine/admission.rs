//! The checks between a parsed request and its handler, in the order that Redis makes them.

use super::client::{Life, Replies, Role};
use super::command::flags::*;
use super::{Command, Engine, Error, Result, err, shown, wire_text};
use crate::config::Allowed;
use crate::resp::{Argv, Protocol};

/// How much of a client's text an error quotes.
pub(super) const QUOTED_BYTES: usize = 128;

impl Engine {
    /// The command or subcommand that a request names. Its arity is not checked.
    pub fn resolve(&self, argv: Argv) -> Result<&'static Command> {
        if self.cx.is_replaying {
            return descend(self.find_in_any_version(&argv[0]), argv);
        }
        descend(self.names.get(&argv[0]), argv)
    }

    /// Whether the setting lets the current client use a guarded feature.
    pub fn allows(&self, setting: Allowed) -> bool {
        setting == Allowed::Yes || setting == Allowed::Local && self.client().peer.is_local()
    }

    /// Gives the flags that the request is judged by, which for EXEC and scripts are their commands'.
    #[inline]
    pub(super) fn admit(&mut self, command: &'static Command, argv: Argv) -> Result<Flags> {
        if !command.accepts(argv.len()) {
            return Err(self.arity_error(command, argv));
        }
        if command.flags.contains(PROTECTED) && !self.allows(self.cx.config.enable_debug_command) {
            return Err(err!(
                "ERR DEBUG command not allowed. If the enable-debug-command option is set to \
                 \"local\", you can run it from a local connection, otherwise you need to set this \
                 option in the configuration file, and then restart the server."
            ));
        }
        if self.needs_auth() && !command.flags.contains(NO_AUTH) {
            return Err(Error::NoAuth);
        }
        let in_transaction = self.client().transaction.is_some();
        if in_transaction && command.flags.contains(NO_MULTI) {
            return Err(err!("ERR Command not allowed inside a transaction"));
        }
        self.check_access(command, argv)?;

        let mut flags = if command.flags.contains(NESTS) {
            self.nested_flags(command, argv)
        } else {
            command.flags
        };
        if self.cx.config.cluster_enabled {
            flags = self.check_cluster(command, argv, flags)?;
        }
        if self.client().follows_redirects {
            self.check_redirect(flags)?;
        }
        // Redis 8.8 turns a new subscriber away too. Here one is still taken, as in Redis 8.2.
        if self.is_out_of_memory() && flags & (DENYOOM | PUBSUB) == DENYOOM {
            return Err(Error::OutOfMemory);
        }
        if flags.contains(WRITE) {
            self.check_writable()?;
        } else if command.flags.contains(WHILE_SUBSCRIBED) && command.name == "ping" {
            // A health check should fail when writes would.
            self.check_snapshots()?;
            self.check_aof()?;
        }
        if self.is_subscribed_in_resp2() && !command.flags.contains(WHILE_SUBSCRIBED) {
            return Err(err!(
                "ERR Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / \
                 RESET are allowed in this context",
                command.name
            ));
        }
        if self.refuses_stale_reads() && !flags.contains(STALE) {
            return Err(Error::StaleReplica);
        }
        self.check_loading(flags)?;
        self.admit_while_busy(command, argv)?;
        let touches_data = flags.intersects(READONLY | WRITE | MAY_REPLICATE);
        let follows = self.client().role == Role::Replica || self.is_monitor(self.current);
        if follows && touches_data {
            return Err(err!("ERR Replica can't interact with the keyspace"));
        }
        Ok(flags)
    }

    /// A replica sends such a client to its primary, unless it only reads and has said READONLY.
    #[cold]
    fn check_redirect(&self, flags: Flags) -> Result {
        let reads_elsewhere = flags.contains(READONLY) && !self.client().read_only;
        match &self.cx.config.replicaof {
            Some(primary) if flags.contains(WRITE) || reads_elsewhere => {
                Err(err!("REDIRECT {}:{}", primary.host, primary.port))
            }
            _ => Ok(()),
        }
    }

    /// Whether the client and the server are in so plain a state that a data command would pass
    /// every check. A new check in `admit` needs its condition here too.
    pub(super) fn may_take_fast_path(&self) -> bool {
        let client = self.client();
        let limit = self.output_limit(client);
        let is_plain_client = client.transaction.is_none()
            && client.session.is_unrestricted()
            && client.role == Role::Normal
            && client.replies == Replies::On
            && client.tracker.is_none()
            && client.subscriptions.is_empty()
            && (limit.hard, limit.soft) == (0, 0)
            && !self.needs_auth();
        is_plain_client
            && !self.cx.config.cluster_enabled
            && !self.is_replica()
            && !self.scripting.is_running()
            && !self.is_loading()
            && self.pause.scope().is_none()
            && self.dev.faults.list.is_empty()
            && self.diagnostics.monitors.is_empty()
            && self.check_writable().is_ok()
    }

    /// Refuses a write that the server as a whole cannot take just now.
    #[inline(always)]
    pub fn check_writable(&self) -> Result {
        if self.client().role.replays() {
            return Ok(());
        }
        self.check_snapshots()?;
        self.check_aof()?;
        self.check_replication()
    }

    /// RESP2 cannot tell a message from a reply, so a subscribed connection may do little else.
    #[inline]
    pub fn is_subscribed_in_resp2(&self) -> bool {
        !self.client().subscriptions.is_empty() && self.cx.reply.protocol() == Protocol::Resp2
    }

    /// EXEC is restricted as its most restricted command is, and a script as it declares.
    fn nested_flags(&self, command: &'static Command, argv: Argv) -> Flags {
        if command.name != "exec" {
            return self.script_command_flags(command, argv);
        }
        let Some(queued) = &self.client().transaction else { return command.flags };
        let restricting = READONLY | WRITE | DENYOOM | MAY_REPLICATE | NO_ASYNC_LOADING;
        (command.flags | queued.any_flags & restricting)
            - (queued.missing_flags & (LOADING | STALE))
    }

    /// A refusal inside MULTI aborts the transaction, and a refused EXEC ends it.
    #[cold]
    pub(super) fn refuse(&mut self, command: &Command, error: &str) {
        self.abort_transaction();
        if command.name != "exec" {
            return self.reject(command, error);
        }
        self.end_transaction();
        if super::cluster::is_redirection(error) {
            return self.reject(command, error);
        }
        let cause = error.strip_prefix("ERR ").unwrap_or(error);
        self.reject(command, &format!("EXECABORT Transaction discarded because of: {cause}"));
    }

    #[cold]
    pub(super) fn refuse_unknown(&mut self, argv: Argv, error: &str) {
        // A web page can make a browser send this port an HTTP request, with commands in its body.
        if [&b"POST"[..], b"Host:"].iter().any(|word| argv[0].eq_ignore_ascii_case(word)) {
            log::warn!("Possible SECURITY ATTACK detected: closed a client that sent HTTP.");
            return self.close(self.current, Life::Closed);
        }
        self.abort_transaction();
        let error = self.unknown_command_text(argv, error);
        self.write_error(&error);
    }

    fn abort_transaction(&mut self) {
        if let Some(transaction) = &mut self.client_mut().transaction {
            transaction.is_aborted = true;
        }
    }
}

/// Goes from a top-level command to the subcommand that the request names, if it has any.
#[inline(always)]
pub(super) fn descend(command: Option<&'static Command>, argv: Argv) -> Result<&'static Command> {
    let command = command.ok_or_else(|| unknown_command(argv))?;
    if command.subcommands.is_empty() {
        return Ok(command);
    }
    let Some(name) = argv.get(1) else { return Ok(command) };
    command.subcommand(name).ok_or_else(|| {
        let parent = command.name.to_uppercase();
        err!("ERR unknown subcommand '{}'. Try {parent} HELP.", clipped(name, QUOTED_BYTES))
    })
}

#[cold]
fn unknown_command(argv: Argv) -> Error {
    let quoted = quote_arguments(argv, |argument| format!("'{argument}' "));
    let name = clipped(&argv[0], QUOTED_BYTES);
    if quoted.is_empty() {
        return err!("ERR unknown command '{name}'");
    }
    err!("ERR unknown command '{name}', with args beginning with: {quoted}")
}

/// As many of a request's arguments as an error has room for.
pub(super) fn quote_arguments(argv: Argv, quote: fn(&str) -> String) -> String {
    let mut quoted = String::new();
    for argument in argv.skip(1).iter() {
        let Some(room @ 1..) = QUOTED_BYTES.checked_sub(wire_text(&quoted).len()) else { break };
        quoted += &quote(&clipped(argument, room));
    }
    quoted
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

pub(super) fn clipped(text: &[u8], most: usize) -> String {
    shown(&text[..text.len().min(most)]).into_owned()
}
