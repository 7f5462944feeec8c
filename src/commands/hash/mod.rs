//! Hash commands.

mod counters;
mod deadlines;
mod read;
mod timing;
mod view;
mod write;

pub(super) use view::View;

use super::prelude::*;

pub fn family() -> Family {
    let commands =
        [read::commands(), write::commands(), counters::commands(), deadlines::commands()];
    let commands = commands.into_iter().flatten().collect();
    Family { group: "hash", category: Category::HASH, commands }
}
