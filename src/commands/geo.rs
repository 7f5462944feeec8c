//! The geo commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "geo", category: Category::GEO, commands: Vec::new() }
}
