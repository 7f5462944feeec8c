//! The aof commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "server", category: Category::empty(), commands: Vec::new() }
}
