//! The list commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "list", category: Category::LIST, commands: Vec::new() }
}
