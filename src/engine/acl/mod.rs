//! Users and what they may do.
//!
//! A [`User`] never changes. An edit builds a new one, which then replaces the old in the table and
//! in every session, so an edit that fails halfway leaves nothing behind. Start at `access`, which
//! checks each request.

mod access;
mod command_rules;
mod databases;
mod file;
mod log;
mod report;
mod rule_error;
mod selector;
mod user;

use std::collections::BTreeMap;
use std::rc::Rc;

pub use log::Reason;
pub use user::{User, hex};

use super::client::Life;
use super::{ClientKey, Engine, Result, err, shown};
use crate::config::Config;
use log::Log;

const DEFAULT_NAME: &[u8] = b"default";

pub(super) type Users = BTreeMap<Vec<u8>, Rc<User>>;

/// Who a client is.
#[derive(Clone)]
pub struct Session {
    /// `None` for the server's own clients.
    user: Option<Rc<User>>,
    authenticated: bool,
    /// Spares most clients every further check.
    unrestricted: bool,
    /// Whether the command that was last admitted may read keys that it does not name.
    reads_every_key: bool,
}

impl Session {
    fn new(user: Option<Rc<User>>, authenticated: bool) -> Self {
        let unrestricted = user.as_ref().is_none_or(|user| user.root.allows_everything());
        Self { user, authenticated, unrestricted, reads_every_key: unrestricted }
    }

    pub fn is_unrestricted(&self) -> bool {
        self.unrestricted
    }

    /// For a client that the server runs itself, which no rule binds.
    pub fn unrestricted() -> Self {
        Self::new(None, true)
    }

    /// Its user's rules, in a form that another thread can take.
    pub fn user_copy(&self) -> Option<User> {
        self.user.as_deref().cloned()
    }

    pub fn of_copy(user: Option<User>) -> Self {
        Self::new(user.map(Rc::new), true)
    }

    pub fn user_name(&self) -> Vec<u8> {
        self.user.as_ref().map_or(b"(superuser)".to_vec(), |user| user.name.clone())
    }
}

pub struct Acl {
    /// Always holds the default user.
    users: Users,
    log: Log,
}

impl Acl {
    pub fn new(config: &Config) -> Self {
        let mut acl = Self { users: Users::new(), log: Log::default() };
        acl.set_default_password(User::open_default(), &config.requirepass);
        acl
    }

    /// Follows a change of settings.
    pub(super) fn apply_config(&mut self, old: &Config, new: &Config) {
        if old.requirepass != new.requirepass {
            self.set_default_password(User::clone(self.default_user()), &new.requirepass);
        }
    }

    /// Sessions may keep the old user, since they never consult its passwords.
    fn set_default_password(&mut self, mut user: User, password: &[u8]) {
        user.set_only_password(password);
        self.users.insert(DEFAULT_NAME.into(), Rc::new(user));
    }

    fn default_user(&self) -> &Rc<User> {
        &self.users[DEFAULT_NAME]
    }

    /// Whether the default user needs no password.
    pub fn is_open(&self) -> bool {
        self.default_user().needs_no_password
    }

    fn needs_no_auth(&self) -> bool {
        self.is_open() && self.default_user().enabled
    }

    /// The session of a client that has just connected or been reset.
    pub fn new_session(&self) -> Session {
        Session::new(Some(self.default_user().clone()), self.needs_no_auth())
    }

    pub fn user(&self, name: &[u8]) -> Option<&Rc<User>> {
        self.users.get(name)
    }

    /// In order of their names.
    pub fn users(&self) -> impl ExactSizeIterator<Item = &Rc<User>> {
        self.users.values()
    }

    pub(super) fn copy_of_users(&self) -> Users {
        self.users.clone()
    }

    pub(super) fn reset_stats(&mut self) {
        self.log.denials = Default::default();
    }
}

impl Engine {
    pub fn find_user(&self, name: &[u8]) -> Option<Rc<User>> {
        self.acl.user(name).cloned()
    }

    /// In order of their names.
    pub fn list_users(&self) -> Vec<Rc<User>> {
        self.acl.users().cloned().collect()
    }

    /// Whether the default user needs no password.
    pub fn is_default_user_open(&self) -> bool {
        self.acl.is_open()
    }

    /// Applies rules to a user, who is created if need be. All of them take effect, or none.
    pub fn set_user(&mut self, name: &[u8], words: &[&[u8]]) -> Result {
        if !selector::is_one_word(name) {
            return Err(err!("ERR Usernames can't contain spaces or null characters"));
        }
        let mut user = match self.acl.user(name) {
            Some(existing) => User::clone(existing),
            None => User::new(name, &self.cx.config),
        };
        user.apply_all(words, self.table(), &self.cx.config).map_err(|(rule, why)| match why {
            rule_error::RuleError::Parenthesis => {
                err!("ERR {why} in acl selector starting at '{}'.", shown(&rule))
            }
            _ => err!("ERR Error in ACL SETUSER modifier '{}': {why}", shown(&rule)),
        })?;
        self.acl.users.insert(name.into(), Rc::new(user));
        self.update_sessions();
        Ok(())
    }

    /// Returns how many of them existed.
    pub fn delete_users(&mut self, names: &[&[u8]]) -> Result<usize> {
        if names.contains(&DEFAULT_NAME) {
            return Err(err!("ERR The 'default' user cannot be removed"));
        }
        let deleted = names.iter().filter_map(|&name| self.acl.users.remove(name)).count();
        self.update_sessions();
        Ok(deleted)
    }

    pub(super) fn restore_users(&mut self, users: Users) {
        self.acl.users = users;
        self.update_sessions();
    }

    /// Gives each client its user's present rules. Closes those whose user is gone, and those who
    /// listen to a channel that they have lost.
    fn update_sessions(&mut self) {
        let mut evicted: Vec<ClientKey> = Vec::new();
        for (key, client) in self.clients.iter_mut() {
            let Some(old) = &client.session.user else { continue };
            match self.acl.users.get(&old.name) {
                Some(new) if Rc::ptr_eq(old, new) => {}
                Some(new) => {
                    if old.has_channels() && !new.may_keep_listening(client) {
                        evicted.push(key);
                    }
                    client.session = Session::new(Some(new.clone()), client.session.authenticated);
                }
                None => evicted.push(key),
            }
        }
        for key in evicted {
            self.close(key, if key == self.client_key() { Life::Closing } else { Life::Closed });
        }
    }
}
