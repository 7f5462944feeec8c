//! The dev commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "dev", category: Category::empty(), commands: Vec::new() }
}
