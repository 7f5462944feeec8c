//! The cluster commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "cluster", category: Category::empty(), commands: Vec::new() }
}
