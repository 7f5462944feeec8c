//! The zset commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "sorted-set", category: Category::SORTEDSET, commands: Vec::new() }
}
