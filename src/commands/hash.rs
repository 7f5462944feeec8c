//! The hash commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "hash", category: Category::HASH, commands: Vec::new() }
}
