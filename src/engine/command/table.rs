//! The table of all commands, and the index that finds one by name.

use std::borrow::Cow;

use super::categories::CategoryNames;
use super::flags::MOVABLEKEYS;
use super::{Begin, Category, Command, Find, Flags};
use crate::config::RedisVersion;

/// Commands that share a group in the docs and an ACL category.
pub struct Family {
    pub group: &'static str,
    pub category: Category,
    pub commands: Vec<Command>,
}

pub struct CommandTable {
    commands: Vec<Command>,
    row_count: usize,
    pub categories: CategoryNames,
}

impl CommandTable {
    pub fn new(families: impl IntoIterator<Item = Family>) -> Self {
        let mut table =
            Self { commands: Vec::new(), row_count: 0, categories: CategoryNames::of_core() };
        table.add(families);
        table
    }

    /// `name` is the one in MODULE LIST. Each category takes the commands of the same group.
    pub fn add_module(
        &mut self,
        name: Option<&'static str>,
        categories: &[&str],
        families: Vec<Family>,
    ) {
        let add = |category| (category, self.categories.add(category, name.is_none()));
        let categories: Vec<_> = categories.iter().copied().map(add).collect();
        let adopt = |row: &mut Command| {
            row.module = name;
            row.flags.set(Flags::MODULE, name.is_some());
            if let Some((_, category)) = categories.iter().find(|(name, _)| *name == row.group) {
                row.categories |= *category;
            }
        };
        let first = self.commands.len();
        self.add(families);
        for command in &mut self.commands[first..] {
            adopt(command);
            command.subcommands.iter_mut().for_each(&adopt);
        }
    }

    fn add(&mut self, families: impl IntoIterator<Item = Family>) {
        for Family { group, category, commands } in families {
            for mut command in commands {
                // A container does nothing itself, so only its subcommands take the category.
                let own = if command.subcommands.is_empty() { category } else { Category::empty() };
                self.complete(&mut command, group, own);
                for subcommand in &mut command.subcommands {
                    self.complete(subcommand, group, category);
                    subcommand.name_len = 2;
                }
                self.commands.push(command);
            }
        }
    }

    /// The table as an older Redis had it. Rows keep their ids, so some ids have no row.
    pub fn as_of(&self, version: RedisVersion) -> Self {
        let commands = self.commands.iter().filter_map(|command| command.as_of(version)).collect();
        let mut table =
            Self { commands, row_count: self.row_count, categories: self.categories.clone() };
        let in_use = table.rows().fold(Category::empty(), |all, row| all | row.categories);
        table.categories.keep_only(in_use);
        table
    }

    /// The top-level commands.
    pub fn commands(&self) -> &[Command] {
        &self.commands
    }

    /// Commands and subcommands, in order of their ids.
    pub fn rows(&self) -> impl Iterator<Item = &Command> {
        self.commands.iter().flat_map(|command| [command].into_iter().chain(&command.subcommands))
    }

    pub fn row_count(&self) -> usize {
        self.row_count
    }

    /// Finds `name` or `parent|name`, in any case.
    pub fn find(&self, name: &[u8]) -> Option<&Command> {
        self.rows().find(|row| name.eq_ignore_ascii_case(row.name.as_bytes()))
    }

    fn complete(&mut self, command: &mut Command, group: &'static str, category: Category) {
        command.id = self.row_count;
        self.row_count += 1;
        if command.group.is_empty() {
            command.group = group;
        }
        command.categories |= category;
        if command.flags_imply_categories {
            command.categories = command.categories.with_implied(command.flags);
        }
        for spec in &command.key_specs {
            match (spec.begin, spec.find) {
                (Begin::Index(index), Find::Range { .. }) => {
                    command.first_key.get_or_insert(index);
                }
                _ => command.flags |= MOVABLEKEYS,
            }
        }
    }
}

const INDEX_SLOTS: usize = 1024;

/// An open-addressed table of command names that ignores case without copying the name.
pub struct NameIndex {
    slots: Box<[Option<Named>; INDEX_SLOTS]>,
}

struct Named {
    /// In lower case.
    name: Cow<'static, str>,
    command: &'static Command,
}

impl NameIndex {
    /// Each of `renames` gives a command another name, or takes it away if that is empty.
    pub fn new(table: &'static CommandTable, renames: &[(String, String)]) -> Result<Self, String> {
        let named = |command: &'static Command| {
            let mut name = Cow::from(command.name);
            if name.trim_start_matches('_').starts_with(|letter: char| letter.is_ascii_uppercase())
            {
                name.to_mut().make_ascii_lowercase();
            }
            Named { name, command }
        };
        let mut all: Vec<_> = table.commands().iter().map(named).collect();
        for (old, new) in renames {
            let find = |name: &str| all.iter().position(|it| it.name.eq_ignore_ascii_case(name));
            let index = find(old).ok_or(format!("No such command in rename-command: '{old}'"))?;
            if !new.is_empty() && find(new).is_some_and(|other| other != index) {
                return Err(format!("Target command name already exists: '{new}'"));
            }
            all[index].name = new.to_ascii_lowercase().into();
        }
        let mut slots = Box::new([const { None }; INDEX_SLOTS]);
        for named in all.into_iter().filter(|named| !named.name.is_empty()) {
            let mut slot = first_slot(named.name.as_bytes());
            while slots[slot].is_some() {
                slot = (slot + 1) % INDEX_SLOTS;
            }
            slots[slot] = Some(named);
        }
        Ok(Self { slots })
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&'static Command> {
        let mut slot = first_slot(name);
        loop {
            let known = self.slots[slot].as_ref()?;
            let same = |(known, given): (u8, &u8)| known == given.to_ascii_lowercase();
            if known.name.len() == name.len() && known.name.bytes().zip(name).all(same) {
                return Some(known.command);
            }
            slot = (slot + 1) % INDEX_SLOTS;
        }
    }
}

/// Hashes the length and three letters. Setting bit 5 folds their case.
#[inline]
fn first_slot(name: &[u8]) -> usize {
    let [first, .., last] = name else { return 0 };
    let letters = u32::from_le_bytes([*first, name[name.len() / 2], *last, name.len() as u8]);
    ((letters | 0x0020_2020).wrapping_mul(0x9e37_79b1) >> (32 - INDEX_SLOTS.ilog2())) as usize
}
