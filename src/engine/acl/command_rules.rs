//! Which commands a selector allows: `+get`, `-@admin`, `+config|get`, `+select|0`.

use super::rule_error::RuleError;
use super::selector::is_one_word;
use crate::engine::command::{Command, CommandTable};
use crate::resp::Argv;

#[derive(Clone, Default)]
pub struct CommandRules {
    /// Whether the rules begin with `+@all` rather than `-@all`.
    allows_by_default: bool,
    /// The rules since then, in lower case with their signs. Kept only to be described.
    history: Vec<Vec<u8>>,
    /// By command id. Empty until a rule departs from the default.
    allowed: Vec<bool>,
    /// The ids of commands that are allowed with a certain first argument.
    first_arguments: Vec<(usize, Vec<u8>)>,
}

impl CommandRules {
    pub fn all() -> Self {
        Self { allows_by_default: true, ..Self::default() }
    }

    pub fn allows_all(&self) -> bool {
        self.allows_by_default && !self.allowed.contains(&false)
    }

    pub fn allows(&self, command: &Command, argv: Argv) -> bool {
        let is_first_argument = |(id, allowed): &(usize, Vec<u8>)| {
            *id == command.id
                && argv.get(1).is_some_and(|given| given.eq_ignore_ascii_case(allowed))
        };
        self.allowed.get(command.id).copied().unwrap_or(self.allows_by_default)
            || self.first_arguments.iter().any(is_first_argument)
    }

    /// Applies `+target` or `-target`.
    pub fn apply(
        &mut self,
        allow: bool,
        target: &[u8],
        table: &CommandTable,
    ) -> Result<(), RuleError> {
        let target = target.to_ascii_lowercase();
        let bar = target.iter().rposition(|&byte| byte == b'|').filter(|_| allow);
        if target == b"@all" {
            *self = if allow { Self::all() } else { Self::default() };
            return Ok(());
        } else if let Some(name) = target.strip_prefix(b"@") {
            let category = table.categories.find(name).ok_or(RuleError::UnknownName)?;
            self.set(table.rows().filter(|row| row.categories.contains(category)), allow, table);
        } else if let Some(command) = table.find(&target) {
            self.set([command].into_iter().chain(&command.subcommands), allow, table);
        } else if let Some(bar) = bar {
            let command = table.find(&target[..bar]).ok_or(RuleError::UnknownName)?;
            self.allow_first_argument(command, &target[bar + 1..])?;
        } else {
            return Err(RuleError::UnknownName);
        }
        // A rule supersedes those for the same name and for its subcommands.
        self.history.retain(|rule| {
            !matches!(rule[1..].strip_prefix(target.as_slice()), Some([] | [b'|', ..]))
        });
        self.history.push([if allow { b"+" } else { b"-" }, target.as_slice()].concat());
        Ok(())
    }

    pub fn describe(&self) -> Vec<u8> {
        let start = if self.allows_by_default { b"+@all" } else { b"-@all" };
        [&[start.to_vec()], self.history.as_slice()].concat().join(&b' ')
    }

    fn set<'a>(
        &mut self,
        commands: impl Iterator<Item = &'a Command>,
        allow: bool,
        table: &CommandTable,
    ) {
        self.allowed.resize(table.row_count(), self.allows_by_default);
        for command in commands {
            self.allowed[command.id] = allow;
            self.first_arguments.retain(|(id, _)| *id != command.id);
        }
    }

    fn allow_first_argument(&mut self, command: &Command, word: &[u8]) -> Result<(), RuleError> {
        if command.name_len > 1 {
            return Err(RuleError::ArgumentOfSubcommand);
        }
        if word.is_empty() || !is_one_word(word) {
            return Err(RuleError::Syntax);
        }
        if !command.subcommands.is_empty() {
            return Err(RuleError::UnknownName);
        }
        let entry = (command.id, word.to_vec());
        if !self.first_arguments.contains(&entry) {
            self.first_arguments.push(entry);
        }
        Ok(())
    }
}
