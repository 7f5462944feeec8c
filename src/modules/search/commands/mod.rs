//! The rows of the FT.* commands.

mod config;
mod indexes;
mod queries;
mod search_options;
mod spelling;
mod suggestions;

pub use indexes::drop_index;
pub use queries::check_expansion;
pub use search_options::{parse_format, parse_limit};

use crate::commands::prelude::*;

pub fn families() -> Vec<Family> {
    let parts = [
        indexes::commands(),
        queries::commands(),
        super::aggregate::commands(),
        spelling::commands(),
        suggestions::commands(),
        config::commands(),
    ];
    let commands = parts.into_iter().flatten().collect();
    vec![Family { group: "search", category: Category::empty(), commands }]
}

/// Ends a command that changed an index or a dictionary, so that it is saved and propagated.
fn commit(cx: &mut Context) -> Result {
    cx.db.changes += 1;
    cx.reply.ok();
    Ok(())
}
