//! The two shapes of table row that nearly every command here has, and the rows of an INFO reply.

use crate::commands::prelude::*;
use crate::engine::command::Handler;

pub fn writer(name: &'static str, arity: i32, handler: Handler) -> Command {
    let command = Command::new(name, arity, handler).flags(WRITE | DENYOOM);
    command.key(1, RW | ACCESS | UPDATE).exact_acl(Category::WRITE)
}

pub fn reader(name: &'static str, arity: i32, handler: Handler) -> Command {
    let command = Command::new(name, arity, handler).flags(READONLY);
    command.key(1, RO | ACCESS).exact_acl(Category::READ)
}

pub const FAST_READ: Category = Category::READ.union(Category::FAST);
pub const FAST_WRITE: Category = Category::WRITE.union(Category::FAST);

/// Writes pairs of a map whose header the caller has written.
pub fn write_facts(reply: &mut Reply, facts: &[(&str, u64)]) {
    for &(name, number) in facts {
        reply.status(name);
        reply.integer(number as i64);
    }
}
