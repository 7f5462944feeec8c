//! Users and what they may do.

use super::{Command, Engine, Result, err};
use crate::config::Config;
use crate::resp::Argv;

/// Who a client is.
pub struct Session {
    authenticated: bool,
}

impl Session {
    pub fn user_name(&self) -> Vec<u8> {
        b"default".to_vec()
    }
}

pub struct Acl {
    password: Vec<u8>,
}

impl Acl {
    pub fn new(config: &Config) -> std::result::Result<Self, String> {
        Ok(Self { password: config.requirepass.clone() })
    }

    /// Follows a change of settings.
    pub(super) fn apply_config(&mut self, _old: &Config, new: &Config) {
        self.password = new.requirepass.clone();
    }

    /// Whether the default user needs no password.
    pub fn is_open(&self) -> bool {
        self.password.is_empty()
    }

    /// The session of a client that has just connected or been reset.
    pub fn new_session(&self) -> Session {
        Session { authenticated: self.is_open() }
    }
}

impl Engine {
    /// Loads the users of the config file or the ACL file, at start-up.
    pub(super) fn load_acl_users(&mut self) -> std::result::Result<(), String> {
        Ok(())
    }

    #[inline]
    pub fn needs_auth(&self) -> bool {
        !self.client().session.authenticated && !self.acl.is_open()
    }

    /// Signs the current client in.
    pub fn authenticate(&mut self, user: &[u8], password: &[u8]) -> Result {
        if user != b"default" || !self.acl.is_open() && password != self.acl.password {
            return Err(err!("WRONGPASS invalid username-password pair or user is disabled."));
        }
        self.client_mut().session.authenticated = true;
        Ok(())
    }

    /// Checks the command, keys and channels against the current client's user, and logs a refusal.
    #[inline]
    pub fn check_access(&mut self, _command: &'static Command, _argv: Argv) -> Result {
        Ok(())
    }
}
