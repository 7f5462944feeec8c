//! Users as lines of text: in the ACL file, or as `user` directives in the config file.

use std::rc::Rc;

use super::rule_error::RuleError;
use super::selector::is_one_word;
use super::{Acl, DEFAULT_NAME, User, Users};
use crate::engine::{Engine, shown};
use crate::{config, words};

/// A wrong file can have an error on every line.
const MOST_ERRORS: usize = 100;

impl Acl {
    /// The `user` directives for a config file, quoted where its reader needs that.
    pub fn user_lines(&self) -> Vec<Vec<u8>> {
        let quoted = |word: &[u8]| {
            let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'".contains(byte);
            let mut text = Vec::new();
            if !word.is_empty() && word.iter().all(is_plain) {
                text.extend(word);
            } else {
                words::quote(word, &mut text);
            }
            text
        };
        let line = |user: &Rc<User>| {
            Vec::from_iter(user.describe().split(|&byte| byte == b' ').map(quoted)).join(&b' ')
        };
        self.users().map(line).collect()
    }
}

impl Engine {
    /// Loads the users of the config file or the ACL file, at start-up.
    pub(in crate::engine) fn load_acl_users(&mut self) -> Result<(), String> {
        match (self.config.users.first(), self.config.aclfile.is_empty()) {
            (_, true) => self.load_declared_users(),
            (None, false) => self.load_acl_file(),
            (Some(line), false) => Err(format!(
                "{}: users are declared both here and through aclfile: keep only one of the two",
                line.origin
            )),
        }
    }

    fn load_declared_users(&mut self) -> Result<(), String> {
        let mut users = Users::new();
        for line in &self.config.users {
            let failed = |why: &str| format!("{}: Error in user declaration: {why}", line.origin);
            let (name, rules) = line.words.split_first().ok_or_else(|| failed("it has no name"))?;
            let user = self.declare_user(name, rules).map_err(|why| failed(&why))?;
            if users.insert(name.clone(), user).is_some() {
                return Err(failed(
                    "Duplicate user found. A user can only be defined once in config files",
                ));
            }
        }
        self.acl.users.extend(users);
        Ok(())
    }

    /// Replaces every user, unless the file has an error.
    pub fn load_acl_file(&mut self) -> Result<(), String> {
        let path = &self.config.aclfile;
        let text = config::read_text(&self.config.resolve(path))
            .map_err(|why| format!("Error loading ACLs, {why}"))?;
        let mut users = Users::new();
        let lines = (1..).zip(text.split(|&byte| byte == b'\n'));
        let errors =
            lines.filter_map(|(number, line)| self.read_line(line, number, &mut users).err());
        let errors: String = errors.take(MOST_ERRORS).map(|error| error + ". ").collect();
        if !errors.is_empty() {
            return Err(format!(
                "{errors}WARNING: ACL errors detected, no change to the previously active ACL \
                 rules was performed"
            ));
        }
        if !users.contains_key(DEFAULT_NAME) && !self.acl.is_open() {
            log::warn!(
                "{path} does not declare the default user, so that user now needs no password: \
                 the ACL file overrides requirepass"
            );
        }
        users.entry(DEFAULT_NAME.into()).or_insert_with(|| Rc::new(User::open_default()));
        self.acl.users = users;
        self.update_sessions();
        Ok(())
    }

    pub fn save_acl_file(&self) -> std::io::Result<()> {
        let lines = self.acl.users().flat_map(|user| user.describe().into_iter().chain([b'\n']));
        config::replace_file(&self.config.resolve(&self.config.aclfile), &Vec::from_iter(lines))
    }

    fn read_line(&self, line: &[u8], number: usize, users: &mut Users) -> Result<(), String> {
        let path = &self.config.aclfile;
        let mut words: Vec<_> = line.split(|&byte| words::is_space(byte)).collect();
        words.retain(|word| !word.is_empty());
        // That is how the user with the empty name is saved.
        if line.starts_with(b"user  on ") || line.starts_with(b"user  off ") {
            words.insert(1, b"");
        }
        let (name, rules) = match words.as_slice() {
            [] | [[b'#', ..], ..] => return Ok(()),
            [keyword, name, rules @ ..] if keyword.eq_ignore_ascii_case(b"user") => (*name, rules),
            _ => Err(format!(
                "{path}:{number} should start with user keyword followed by the username"
            ))?,
        };
        if users.contains_key(name) {
            Err(format!("WARNING: Duplicate user '{}' found on line {number}", shown(name)))?;
        }
        let user =
            self.declare_user(name, rules).map_err(|why| format!("{path}:{number}: {why}"))?;
        users.insert(name.into(), user);
        Ok(())
    }

    /// An error quotes a rule only if it is about commands, since any other may be a password.
    fn declare_user(&self, name: &[u8], rules: &[impl AsRef<[u8]>]) -> Result<Rc<User>, String> {
        if !is_one_word(name) {
            return Err("Usernames can't contain spaces or null characters".into());
        }
        let mut user = User::new(name, &self.config);
        user.apply_all(rules, self.table, &self.config).map_err(|(rule, why)| match why {
            RuleError::UnknownName => {
                format!("Error in applying operation '{}': {why}", shown(&rule))
            }
            RuleError::Parenthesis => format!("{why} in selector definition"),
            _ => why.to_string(),
        })?;
        Ok(Rc::new(user))
    }
}
