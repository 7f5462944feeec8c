//! The set commands.

pub mod sampling;

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "set", category: Category::SET, commands: Vec::new() }
}
