//! The keys commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "generic", category: Category::KEYSPACE, commands: Vec::new() }
}
