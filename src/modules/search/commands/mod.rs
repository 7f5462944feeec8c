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

use super::Search;
use crate::commands::prelude::*;

/// The row of a command whose first argument is an index. Its handler gets only the `Context`, once
/// the user is known to be allowed the index's keys.
macro_rules! on_index {
    ($name:expr, $arity:expr, $handler:expr) => {
        Command::on_engine($name, $arity, |engine, args| {
            $crate::modules::search::commands::check_access(engine, args.peek())?;
            let handler: $crate::engine::command::Handler = $handler;
            handler(&mut engine.cx, args)
        })
    };
}
pub(super) use on_index;

/// An index that does not exist is left for the handler to report.
pub fn check_access(engine: &Engine, name: Option<&[u8]>) -> Result {
    let index = name.and_then(|name| engine.cx.modules.get::<Search>().index(name).ok());
    let mut prefixes = index.iter().flat_map(|index| &index.definition.prefixes);
    if prefixes.all(|prefix| engine.may_read_keys_under(prefix)) {
        return Ok(());
    }
    Err(err!("NOPERM User does not have the required permissions to query the index"))
}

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
