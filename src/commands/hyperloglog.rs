//! The hyperloglog commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "hyperloglog", category: Category::HYPERLOGLOG, commands: Vec::new() }
}
