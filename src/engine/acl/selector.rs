//! One set of permissions: commands, keys, channels and databases. A request must fit wholly within one.

use super::command_rules::CommandRules;
use super::databases::Databases;
use super::log::Reason;
use super::rule_error::RuleError;
use crate::config::{ChannelDefault, Config};
use crate::engine::command::flags::{ACCESS, DELETE, INSERT, NO_AUTH, UPDATE};
use crate::engine::command::{Command, CommandTable, KeyFlags};
use crate::resp::Argv;
use crate::{glob, words};

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    struct Rights: u8 {
        const READ = 1;
        const WRITE = 2;
    }
}

impl Rights {
    fn needed_for(usage: KeyFlags) -> Self {
        let mut rights = Self::empty();
        rights.set(Self::READ, usage.contains(ACCESS));
        rights.set(Self::WRITE, usage.intersects(INSERT | UPDATE | DELETE));
        rights
    }
}

/// Why a request was refused, and the index of the argument to blame. Of several selectors'
/// refusals the greatest is reported, since that selector came nearest to allowing the request.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Refusal {
    pub(super) reason: Reason,
    pub(super) index: usize,
}

#[derive(Clone)]
pub struct Selector {
    pub(super) commands: CommandRules,
    pub(super) databases: Databases,
    /// `None` allows every key.
    keys: Option<Vec<(Vec<u8>, Rights)>>,
    /// `None` allows every channel.
    channels: Option<Vec<Vec<u8>>>,
}

impl Selector {
    pub(super) fn new(config: &Config) -> Self {
        let channels = (config.acl_pubsub_default == ChannelDefault::None).then(Vec::new);
        Self {
            commands: CommandRules::default(),
            databases: Databases::default(),
            keys: Some(Vec::new()),
            channels,
        }
    }

    pub(super) fn everything() -> Self {
        Self {
            commands: CommandRules::all(),
            databases: Databases::default(),
            keys: None,
            channels: None,
        }
    }

    pub(super) fn allows_everything(&self) -> bool {
        self.keys.is_none()
            && self.channels.is_none()
            && self.commands.allows_all()
            && self.databases.allows_all()
    }

    pub(super) fn reads_every_key(&self) -> bool {
        let reads_all = |(pattern, rights): &(Vec<u8>, Rights)| {
            pattern == b"*" && rights.contains(Rights::READ)
        };
        self.keys.as_ref().is_none_or(|patterns| patterns.iter().any(reads_all))
    }

    pub(super) fn reads_key(&self, key: &[u8]) -> bool {
        let covers = |(pattern, rights): &(Vec<u8>, Rights)| {
            rights.contains(Rights::READ) && glob::matches(pattern, key)
        };
        self.keys.as_ref().is_none_or(|patterns| patterns.iter().any(covers))
    }

    /// A pattern that ends in a star and matches the prefix also matches all that follows it.
    pub(super) fn reads_keys_under(&self, prefix: &[u8]) -> bool {
        let covers = |(pattern, rights): &(Vec<u8>, Rights)| {
            let is_open_ended = pattern.ends_with(b"*") && !pattern.ends_with(b"\\*");
            rights.contains(Rights::READ) && is_open_ended && glob::matches(pattern, prefix)
        };
        self.reads_every_key() || self.keys.iter().flatten().any(covers)
    }

    pub(super) fn has_channels(&self) -> bool {
        self.channels.as_ref().is_none_or(|rules| !rules.is_empty())
    }

    /// A subscription to a pattern needs that very pattern among the rules.
    pub(super) fn allows_channel(&self, name: &[u8], is_pattern: bool) -> bool {
        let covers =
            |rule: &Vec<u8>| if is_pattern { rule == name } else { glob::matches(rule, name) };
        self.channels.as_ref().is_none_or(|rules| rules.iter().any(covers))
    }

    pub(super) fn check(&self, command: &Command, argv: Argv, db: usize) -> Result<(), Refusal> {
        if let Some(index) = self.databases.refused_argument(command, argv, db) {
            return Err(Refusal { reason: Reason::Database, index });
        }
        if !command.flags.contains(NO_AUTH) && !self.commands.allows(command, argv) {
            return Err(Refusal { reason: Reason::Command, index: 0 });
        }
        if let Some(patterns) = &self.keys {
            for (index, usage) in command.find_keys(argv) {
                let covers = |(pattern, rights): &(Vec<u8>, Rights)| {
                    rights.contains(Rights::needed_for(usage))
                        && glob::matches(pattern, &argv[index])
                };
                if !patterns.iter().any(covers) {
                    return Err(Refusal { reason: Reason::Key, index });
                }
            }
        }
        let (mut channels, is_pattern) = match command.name {
            "publish" | "spublish" => (1..2, false),
            "subscribe" | "ssubscribe" => (1..argv.len(), false),
            "psubscribe" => (1..argv.len(), true),
            _ => return Ok(()),
        };
        let refused = channels.find(|&index| !self.allows_channel(&argv[index], is_pattern));
        refused.map_or(Ok(()), |index| Err(Refusal { reason: Reason::Channel, index }))
    }

    pub(super) fn apply(&mut self, rule: &[u8], table: &CommandTable) -> Result<(), RuleError> {
        match rule.to_ascii_lowercase().as_slice() {
            b"allkeys" | b"~*" => self.keys = None,
            b"resetkeys" => self.keys = Some(Vec::new()),
            b"allchannels" | b"&*" => self.channels = None,
            b"resetchannels" => self.channels = Some(Vec::new()),
            b"alldbs" => self.databases = Databases::default(),
            b"resetdbs" => self.databases = Databases::none(),
            [b'd', b'b', b'=', list @ ..] => self.databases = Databases::parse(list)?,
            b"allcommands" => self.commands = CommandRules::all(),
            b"nocommands" => self.commands = CommandRules::default(),
            [b'~' | b'%', ..] => self.add_keys(rule)?,
            [b'&', ..] => self.add_channels(&rule[1..])?,
            [sign @ (b'+' | b'-'), target @ ..] => {
                self.commands.apply(*sign == b'+', target, table)?
            }
            _ => return Err(RuleError::Syntax),
        }
        Ok(())
    }

    /// Applies `~pattern` or `%RW~pattern`.
    fn add_keys(&mut self, rule: &[u8]) -> Result<(), RuleError> {
        let patterns = self.keys.as_mut().ok_or(RuleError::AfterAllKeys)?;
        let mut halves = rule.splitn(2, |&byte| byte == b'~');
        let rights = match halves.next().unwrap_or_default().to_ascii_uppercase().as_slice() {
            b"" | b"%RW" | b"%WR" => Rights::all(),
            b"%R" => Rights::READ,
            b"%W" => Rights::WRITE,
            _ => return Err(RuleError::Syntax),
        };
        let pattern = halves.next().unwrap_or_default();
        if !is_one_word(pattern) {
            return Err(RuleError::Syntax);
        }
        match patterns.iter_mut().find(|(known, _)| known == pattern) {
            Some((_, held)) => *held |= rights,
            None => patterns.push((pattern.into(), rights)),
        }
        Ok(())
    }

    fn add_channels(&mut self, pattern: &[u8]) -> Result<(), RuleError> {
        let patterns = self.channels.as_mut().ok_or(RuleError::AfterAllChannels)?;
        if !is_one_word(pattern) {
            return Err(RuleError::Syntax);
        }
        if !patterns.iter().any(|known| known == pattern) {
            patterns.push(pattern.into());
        }
        Ok(())
    }

    /// `%R~*` and `%W~*` are described together as `~*`, and no rule may add a pattern after that.
    pub(super) fn drop_needless_patterns(&mut self) {
        self.keys.take_if(|patterns| patterns.contains(&(b"*".to_vec(), Rights::all())));
    }

    pub fn describe_keys(&self) -> Vec<u8> {
        let Some(patterns) = &self.keys else { return b"~*".to_vec() };
        let describe = |(pattern, rights): &(Vec<u8>, Rights)| {
            let prefix = match *rights {
                Rights::READ => "%R~",
                Rights::WRITE => "%W~",
                _ => "~",
            };
            [prefix.as_bytes(), pattern].concat()
        };
        patterns.iter().map(describe).collect::<Vec<_>>().join(&b' ')
    }

    pub fn describe_channels(&self) -> Vec<u8> {
        let Some(patterns) = &self.channels else { return b"&*".to_vec() };
        let rules: Vec<_> = patterns.iter().map(|pattern| [b"&", &pattern[..]].concat()).collect();
        rules.join(&b' ')
    }

    /// Rules that build this selector again, whatever `acl-pubsub-default` is.
    pub(super) fn describe(&self) -> Vec<u8> {
        let reset = if self.channels.is_some() { b"resetchannels".to_vec() } else { Vec::new() };
        let mut parts = vec![
            self.describe_keys(),
            reset,
            self.describe_channels(),
            self.databases.describe(),
            self.commands.describe(),
        ];
        parts.retain(|part| !part.is_empty());
        parts.join(&b' ')
    }
}

/// Whether the text would read back from a list of rules.
pub(super) fn is_one_word(text: &[u8]) -> bool {
    !text.iter().any(|&byte| byte == 0 || words::is_space(byte))
}
