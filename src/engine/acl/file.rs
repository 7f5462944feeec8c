//! Users as lines of text: in the ACL file, or as `user` directives in the config file.

use std::rc::Rc;

use super::rule_error::RuleError;
use super::selector::is_one_word;
use super::{DEFAULT_NAME, User, Users};
use crate::engine::{Engine, shown};
use crate::{config, words};

/// A wrong file can have an error on every line.
const MOST_ERRORS: usize = 100;

impl Engine {
    /// Loads the users of the config file or the ACL file, at start-up.
    pub(in crate::engine) fn load_acl_users(&mut self) -> Result<(), String> {
        match (self.cx.config.users.first(), self.cx.config.aclfile.is_empty()) {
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
        for line in &self.cx.config.users {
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
        let path = &self.cx.config.aclfile;
        let text = config::read_text(&self.cx.config.resolve(path))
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
        self.restore_users(users);
        Ok(())
    }

    pub fn save_acl_file(&self) -> Result<(), String> {
        let text = [self.user_lines()?.join(&b'\n'), b"\n".into()].concat();
        config::replace_file(&self.cx.config.resolve(&self.cx.config.aclfile), &text)
    }

    /// A line for each user, to be stored. Fails if one would not load as the same user, as when a
    /// pattern in a selector ends in `)`, since the server could then not start from the file.
    pub fn user_lines(&self) -> Result<Vec<Vec<u8>>, String> {
        let checked_line = |user: &Rc<User>| {
            let (line, mut loaded) = (user.stored_line(), Users::new());
            match self.read_line(&line, 0, &mut loaded).ok().and(loaded.get(&user.name)) {
                Some(copy) if copy.describe() == line => Ok(line),
                _ => Err(format!(
                    "user '{}' has a selector with a quote or a parenthesis that a file cannot hold",
                    shown(&user.name)
                )),
            }
        };
        self.acl.users().map(checked_line).collect()
    }

    fn read_line(&self, line: &[u8], number: usize, users: &mut Users) -> Result<(), String> {
        let path = &self.cx.config.aclfile;
        let mut words: Vec<_> = line.split(|&byte| words::is_space(byte)).collect();
        words.retain(|word| !word.is_empty());
        // That is how the user with the empty name is saved.
        if line.starts_with(b"user  on ") || line.starts_with(b"user  off ") {
            words.insert(1, b"");
        }
        let (name, rules) = match words.as_slice() {
            [] | [[b'#', ..], ..] => return Ok(()),
            [keyword, name, rules @ ..] if keyword.eq_ignore_ascii_case(b"user") => (*name, rules),
            _ => {
                return Err(format!(
                    "{path}:{number} should start with user keyword followed by the username"
                ));
            }
        };
        if users.contains_key(name) {
            return Err(format!(
                "WARNING: Duplicate user '{}' found on line {number}",
                shown(name)
            ));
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
        let mut user = User::new(name, &self.cx.config);
        user.apply_all(rules, self.table(), &self.cx.config).map_err(|(rule, why)| match why {
            RuleError::UnknownName => {
                format!("Error in applying operation '{}': {why}", shown(&rule))
            }
            RuleError::Parenthesis => format!("{why} in selector definition"),
            _ => why.to_string(),
        })?;
        Ok(Rc::new(user))
    }
}
