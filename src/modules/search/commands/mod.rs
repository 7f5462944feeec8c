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

/// Redis 8 writes these to its replicas and its append-only file. Each does the same as the command
/// without the first underscore.
const INTERNAL_NAMES: [&str; 9] = [
    "_FT._CREATEIFNX",
    "_FT._ALTERIFNX",
    "_FT._DROPINDEXIFX",
    "_FT._ALIASADDIFNX",
    "_FT._ALIASDELIFX",
    "_FT.ALIASUPDATE",
    "_FT.SYNUPDATE",
    "_FT.DICTADD",
    "_FT.DICTDEL",
];

pub fn families() -> Vec<Family> {
    let parts = [
        indexes::commands(),
        queries::commands(),
        super::aggregate::commands(),
        spelling::commands(),
        suggestions::commands(),
        config::commands(),
    ];
    let mut commands: Vec<_> = parts.into_iter().flatten().collect();
    for name in INTERNAL_NAMES {
        let mut twin =
            commands.iter().find(|it| it.name == &name[1..]).expect("it has a row").clone();
        twin.name = name;
        commands.push(twin);
    }
    vec![Family { group: "search", category: Category::empty(), commands }]
}

/// Ends a command that changed an index or a dictionary, so that it is saved and propagated.
fn commit(cx: &mut Context) -> Result {
    cx.db.changes += 1;
    cx.reply.ok();
    Ok(())
}
