//! Which databases a selector allows: Valkey's `db=0,1`, `alldbs` and `resetdbs`.

use std::collections::BTreeSet;

use super::rule_error::RuleError;
use crate::engine::command::{Category, Command, Flags, KeyFlags};
use crate::number::parse_i64;
use crate::resp::Argv;

/// `None` allows every database.
#[derive(Clone, Default)]
pub struct Databases(Option<BTreeSet<i64>>);

impl Databases {
    pub fn none() -> Self {
        Self(Some(BTreeSet::new()))
    }

    /// Reads what follows `db=`.
    pub fn parse(list: &[u8]) -> Result<Self, RuleError> {
        let number = |text| match parse_i64(text).ok_or(RuleError::Syntax)? {
            number @ 0..=0x7fff_ffff => Ok(number),
            _ => Err(RuleError::DatabaseRange),
        };
        Ok(Self(Some(list.split(|&byte| byte == b',').map(number).collect::<Result<_, _>>()?)))
    }

    pub fn allows_all(&self) -> bool {
        self.0.is_none()
    }

    /// The index of the argument that names a forbidden database, or 0 if the command implies one.
    pub fn refused_argument(
        &self,
        command: &Command,
        argv: Argv,
        selected: usize,
    ) -> Option<usize> {
        let allowed = self.0.as_ref()?;
        let uses_selected = command.flags.intersects(Flags::READONLY | Flags::WRITE)
            || command.categories.contains(Category::KEYSPACE)
            || command.key_specs.iter().any(|spec| !spec.flags.contains(KeyFlags::NOT_KEY));
        let named: Vec<usize> = match command.name {
            "flushall" => return Some(0),
            "select" => vec![1],
            "swapdb" => vec![1, 2],
            _ if uses_selected && !allowed.contains(&(selected as i64)) => return Some(0),
            "move" => vec![2],
            "copy" => {
                (4..argv.len()).filter(|at| argv[at - 1].eq_ignore_ascii_case(b"DB")).collect()
            }
            _ => return None,
        };
        // What is no number is for the command to refuse.
        named.into_iter().find(|&at| parse_i64(&argv[at]).is_some_and(|db| !allowed.contains(&db)))
    }

    /// Empty if all are allowed, so that users without such rules read as they do in Redis.
    pub fn describe(&self) -> Vec<u8> {
        let Some(allowed) = &self.0 else { return Vec::new() };
        let numbers: Vec<_> = allowed.iter().map(i64::to_string).collect();
        if allowed.is_empty() {
            "resetdbs".into()
        } else {
            format!("db={}", numbers.join(",")).into()
        }
    }
}
