//! Hash commands.

mod counters;
mod deadlines;
mod read;
mod timing;
pub(super) mod view;
mod write;

use super::prelude::*;

pub fn family() -> Family {
    let commands =
        [read::commands(), write::commands(), counters::commands(), deadlines::commands()];
    let commands = commands.into_iter().flatten().collect();
    Family { group: "hash", category: Category::HASH, commands }
}
