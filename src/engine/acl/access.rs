//! Signing in, and checking each request against the client's user.

use super::log::{Incident, Reason};
use super::selector::Refusal;
use super::{Session, User};
use crate::config::CertificateUser;
use crate::engine::client::Role;
use crate::engine::{Client, ClientKey, Command, Engine, Error, Result, err, shown};
use crate::resp::Argv;

/// A request that the client's user may not make. It displays as what the client is told.
#[derive(thiserror::Error, Debug)]
#[error("{message}")]
pub struct Denial {
    reason: Reason,
    message: Box<str>,
}

impl Denial {
    pub fn reason(&self) -> Reason {
        self.reason
    }
}

impl From<Denial> for Error {
    #[cold]
    fn from(denial: Denial) -> Self {
        err!("NOPERM {denial}")
    }
}

type Verdict = std::result::Result<(), Denial>;

impl User {
    /// Why the user may not make the request, with the key or channel named.
    pub fn explain_refusal(&self, command: &Command, argv: Argv, db: usize) -> Option<String> {
        self.check(command, argv, db).err().map(|refusal| self.explain(refusal, command, argv))
    }

    fn explain(&self, Refusal { reason, index }: Refusal, command: &Command, argv: Argv) -> String {
        let action = match reason {
            Reason::Command => format!("run the '{}'", command.name),
            Reason::Database => {
                let (user, object) = (shown(&self.name), shown(&argv[index]));
                return format!("User {user} has no permissions to access database {object}");
            }
            _ => format!("access the '{}'", shown(&argv[index])),
        };
        format!("User {} has no permissions to {action} {}", shown(&self.name), reason.name())
    }
}

impl Engine {
    #[inline]
    pub fn needs_auth(&self) -> bool {
        self.is_unauthenticated(self.client())
    }

    /// Whether the client has yet to sign in, on a server that asks for that.
    #[inline]
    pub fn is_unauthenticated(&self, client: &Client) -> bool {
        !client.session.authenticated && !self.acl.needs_no_auth()
    }

    /// Signs the current client in. The log names a failure after `command`, as the client spelled it.
    pub fn authenticate(&mut self, command: &[u8], user: &[u8], password: &[u8]) -> Result {
        let Some(known) = self.acl.user(user).filter(|known| known.accepts(password)) else {
            self.log_refusal(Incident {
                reason: Reason::Auth,
                context: if self.cx.is_nested() { "multi" } else { "toplevel" },
                object: command.into(),
                user_name: user.into(),
            });
            return Err(err!("WRONGPASS invalid username-password pair or user is disabled."));
        };
        self.client_mut().session = Session::new(Some(known.clone()), true);
        Ok(())
    }

    /// Signs a client in as the user that its certificate names, if the settings ask for that. With
    /// no such user it stays the default user.
    pub fn sign_in_by_certificate(&mut self, key: ClientKey, name: &[u8]) {
        if self.cx.config.tls_auth_clients_user == CertificateUser::Off
            || self.clients[key].role != Role::Normal
        {
            return;
        }
        if let Some(user) = self.acl.user(name).filter(|user| user.enabled) {
            self.clients[key].session = Session::new(Some(user.clone()), true);
            return;
        }
        let (reason, user_name) = (Reason::Certificate, name.to_vec());
        let incident = Incident { reason, context: "toplevel", object: name.into(), user_name };
        self.as_client(key, |engine| engine.log_refusal(incident));
    }

    /// Checks the command, keys and channels against the current client's user, and logs a refusal.
    #[inline]
    pub fn check_access(&mut self, command: &'static Command, argv: Argv) -> Verdict {
        if self.client().session.unrestricted { Ok(()) } else { self.check_rules(command, argv) }
    }

    /// Whether [`check_access`](Self::check_access) would pass. Logs nothing.
    pub fn would_allow(&self, command: &Command, argv: Argv) -> bool {
        let db = self.cx.db.selected();
        self.client().session.user.as_ref().is_none_or(|user| user.check(command, argv, db).is_ok())
    }

    /// Whether the running command may read keys that it does not name, as SORT's patterns do.
    pub fn may_read_every_key(&self) -> bool {
        self.client().session.reads_every_key
    }

    /// Whether the current client's user may read a key that a command has found for itself.
    pub fn may_read_key(&self, key: &[u8]) -> bool {
        self.client().session.user.as_ref().is_none_or(|user| user.reads_key(key))
    }

    /// Whether the current client may read every key that starts with the prefix.
    pub fn may_read_keys_under(&self, prefix: &[u8]) -> bool {
        self.client().session.user.as_ref().is_none_or(|user| user.reads_keys_under(prefix))
    }

    fn check_rules(&mut self, command: &Command, argv: Argv) -> Verdict {
        let db = self.database_at_run();
        let session = &mut self.client_mut().session;
        let Some(user) = session.user.clone() else { return Ok(()) };
        session.reads_every_key = user.reads_every_key_in(command, argv, db);
        // That was a check of the whole request too.
        if session.reads_every_key {
            return Ok(());
        }
        user.check(command, argv, db).map_err(|refusal| self.deny(&user, refusal, command, argv))
    }

    /// The database that a command will run in. In a transaction, a queued SELECT decides that.
    fn database_at_run(&self) -> usize {
        if self.cx.depth == 0
            && let Some(transaction) = &self.client().transaction
            && let Some(db) = transaction.selects
        {
            return db;
        }
        self.cx.db.selected()
    }

    #[cold]
    fn deny(&mut self, user: &User, refusal: Refusal, command: &Command, argv: Argv) -> Denial {
        let reason = refusal.reason;
        let context = match self.cx.depth {
            1.. if self.scripting.is_running() => "lua",
            0 if self.client().transaction.is_none() => "toplevel",
            _ => "multi",
        };
        // The client is not told which key or channel it was. The log is.
        let (object, message) = match reason {
            Reason::Command => (command.name.as_bytes(), user.explain(refusal, command, argv)),
            Reason::Database => (&argv[refusal.index], "No permissions to access database".into()),
            _ => (&argv[refusal.index], format!("No permissions to access a {}", reason.name())),
        };
        let user_name = user.name.clone();
        self.log_refusal(Incident { reason, context, object: object.into(), user_name });
        Denial { reason, message: message.into() }
    }

    fn log_refusal(&mut self, incident: Incident) {
        let client_info = self.describe_client(self.client_key());
        self.acl.log.add(
            incident,
            client_info,
            self.cx.db.now,
            self.cx.config.acllog_max_len as usize,
        );
    }
}
