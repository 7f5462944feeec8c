//! The scripting commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "scripting", category: Category::SCRIPTING, commands: Vec::new() }
}
