//! One user: passwords, flags and selectors, and the rules that set and describe them.

use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};

use super::DEFAULT_NAME;
use super::rule_error::RuleError;
use super::selector::{Refusal, Selector};
use crate::config::Config;
use crate::engine::Client;
use crate::engine::command::{Command, CommandTable};
use crate::engine::pubsub::Topic;
use crate::resp::Argv;
use crate::words;

#[derive(Clone)]
pub struct User {
    pub(super) name: Vec<u8>,
    pub(super) enabled: bool,
    pub(super) needs_no_password: bool,
    /// Only ever described: RESTORE checks every payload in full.
    skips_sanitizing: bool,
    /// SHA-256, in hexadecimal.
    pub(super) password_hashes: Vec<String>,
    pub(super) root: Selector,
    /// The selectors given in parentheses.
    pub(super) extra: Vec<Selector>,
}

impl User {
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// A user who is off and may do nothing.
    pub(super) fn new(name: &[u8], config: &Config) -> Self {
        Self {
            name: name.into(),
            enabled: false,
            needs_no_password: false,
            root: Selector::new(config),
            ..Self::open_default()
        }
    }

    pub(super) fn open_default() -> Self {
        Self {
            name: DEFAULT_NAME.into(),
            enabled: true,
            needs_no_password: true,
            skips_sanitizing: false,
            password_hashes: Vec::new(),
            root: Selector::everything(),
            extra: Vec::new(),
        }
    }

    /// An empty password means that none is needed.
    pub(super) fn set_only_password(&mut self, password: &[u8]) {
        self.needs_no_password = password.is_empty();
        self.password_hashes = Vec::from_iter((!password.is_empty()).then(|| hash(password)));
    }

    pub(super) fn accepts(&self, password: &[u8]) -> bool {
        let given = hash(password);
        let is_given = |known: &String| known.as_bytes().ct_eq(given.as_bytes());
        let found = self.password_hashes.iter().map(is_given).fold(Choice::from(0), |a, b| a | b);
        self.enabled && (self.needs_no_password || found.into())
    }

    fn selectors(&self) -> impl Iterator<Item = &Selector> {
        [&self.root].into_iter().chain(&self.extra)
    }

    pub(super) fn check(&self, command: &Command, argv: Argv, db: usize) -> Result<(), Refusal> {
        let Err(mut nearest) = self.root.check(command, argv, db) else { return Ok(()) };
        for selector in &self.extra {
            let Err(refusal) = selector.check(command, argv, db) else { return Ok(()) };
            nearest = nearest.max(refusal);
        }
        Err(nearest)
    }

    /// Whether one selector both allows the request and reads every key.
    pub(super) fn reads_every_key_in(&self, command: &Command, argv: Argv, db: usize) -> bool {
        self.selectors().any(|each| each.reads_every_key() && each.check(command, argv, db).is_ok())
    }

    pub(super) fn reads_key(&self, key: &[u8]) -> bool {
        self.selectors().any(|each| each.reads_key(key))
    }

    pub(super) fn reads_keys_under(&self, prefix: &[u8]) -> bool {
        self.selectors().any(|each| each.reads_keys_under(prefix))
    }

    pub(super) fn has_channels(&self) -> bool {
        self.selectors().any(Selector::has_channels)
    }

    pub(super) fn may_keep_listening(&self, client: &Client) -> bool {
        Topic::ALL.into_iter().all(|topic| {
            client.subscriptions[topic].iter().all(|name| {
                self.selectors().any(|each| each.allows_channel(name, topic == Topic::Pattern))
            })
        })
    }

    /// Applies the words in turn. An error comes with the rule to blame.
    pub(super) fn apply_all(
        &mut self,
        words: &[impl AsRef<[u8]>],
        table: &CommandTable,
        config: &Config,
    ) -> Result<(), (Vec<u8>, RuleError)> {
        let mut rules = join_selectors(words)?.into_iter();
        rules.try_for_each(|rule| self.apply(&rule, table, config).map_err(|why| (rule, why)))
    }

    fn apply(
        &mut self,
        rule: &[u8],
        table: &CommandTable,
        config: &Config,
    ) -> Result<(), RuleError> {
        match rule.to_ascii_lowercase().as_slice() {
            b"" => {}
            word @ (b"on" | b"off") => self.enabled = word == b"on",
            b"sanitize-payload" => self.skips_sanitizing = false,
            b"skip-sanitize-payload" => self.skips_sanitizing = true,
            word @ (b"nopass" | b"resetpass") => {
                self.needs_no_password = word == b"nopass";
                self.password_hashes.clear();
            }
            b"clearselectors" => self.extra.clear(),
            b"reset" => *self = Self::new(&self.name, config),
            [b'>', ..] => self.add_password(hash(&rule[1..])),
            [b'#', ..] => self.add_password(parse_hash(&rule[1..])?),
            [b'<', ..] => self.remove_password(&hash(&rule[1..]))?,
            [b'!', ..] => self.remove_password(&parse_hash(&rule[1..])?)?,
            [b'(', .., b')'] => {
                let mut selector = Selector::new(config);
                let inner = words::split(&rule[1..rule.len() - 1]).or(Err(RuleError::Syntax))?;
                inner.iter().try_for_each(|rule| selector.apply(rule, table))?;
                self.extra.push(selector);
            }
            _ => self.root.apply(rule, table)?,
        }
        Ok(())
    }

    fn add_password(&mut self, hash: String) {
        self.needs_no_password = false;
        if !self.password_hashes.contains(&hash) {
            self.password_hashes.push(hash);
        }
    }

    fn remove_password(&mut self, hash: &str) -> Result<(), RuleError> {
        let index = self.password_hashes.iter().position(|known| known == hash);
        self.password_hashes.remove(index.ok_or(RuleError::NoSuchPassword)?);
        Ok(())
    }

    pub fn flags(&self) -> Vec<&'static str> {
        let mut flags = vec![if self.enabled { "on" } else { "off" }];
        flags.extend(self.needs_no_password.then_some("nopass"));
        flags.push(if self.skips_sanitizing {
            "skip-sanitize-payload"
        } else {
            "sanitize-payload"
        });
        flags
    }

    /// The user's line in a file.
    pub(super) fn stored_line(&self) -> Vec<u8> {
        let mut user = self.clone();
        user.extra.iter_mut().chain([&mut user.root]).for_each(Selector::drop_needless_patterns);
        user.describe()
    }

    /// The user's line in ACL LIST.
    pub fn describe(&self) -> Vec<u8> {
        let mut parts = vec![b"user".to_vec(), self.name.clone(), self.flags().join(" ").into()];
        parts.extend(self.password_hashes.iter().map(|hash| format!("#{hash}").into()));
        parts.push(self.root.describe());
        parts.extend(self.extra.iter().map(|each| [b"(", &each.describe()[..], b")"].concat()));
        parts.join(&b' ')
    }
}

/// Makes one rule of each selector that is spread over several words.
fn join_selectors(words: &[impl AsRef<[u8]>]) -> Result<Vec<Vec<u8>>, (Vec<u8>, RuleError)> {
    let mut rules = Vec::new();
    let mut words = words.iter().map(AsRef::as_ref);
    while let Some(first) = words.next() {
        let mut rule = first.to_vec();
        while rule.starts_with(b"(") && !rule.ends_with(b")") {
            rule.push(b' ');
            rule.extend(words.next().ok_or_else(|| (first.to_vec(), RuleError::Parenthesis))?);
        }
        rules.push(rule);
    }
    Ok(rules)
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hash(password: &[u8]) -> String {
    hex(&Sha256::digest(password))
}

fn parse_hash(text: &[u8]) -> Result<String, RuleError> {
    let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    let is_hash = text.len() == 2 * Sha256::output_size() && text.iter().all(is_digit);
    is_hash.then(|| String::from_utf8_lossy(text).into()).ok_or(RuleError::MalformedHash)
}
