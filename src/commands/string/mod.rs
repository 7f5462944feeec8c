//! String commands.

mod comparison;
mod counter;
mod get;
pub(super) mod growth;
mod increx;
mod lcs;
mod options;
mod range;
mod set;

use super::prelude::*;

pub fn family() -> Family {
    let groups = [
        get::commands,
        set::commands,
        counter::commands,
        increx::commands,
        range::commands,
        lcs::commands,
    ];
    let commands = groups.into_iter().flat_map(|rows| rows()).collect();
    Family { group: "string", category: Category::STRING, commands }
}
