//! Search: indexes over hashes and JSON, and the queries that read them.
//!
//! An index is an *inverted index*: for each term it lists the documents that hold it, and those
//! entries are its *postings*. Two paths lead through the module, and each is a good place to start.
//!
//! - **A write.** `state` hears that a key has changed, and finds the indexes whose `schema` covers
//!   it. `document` reads its values, `text` cuts them into terms, and `index` stores those. Start
//!   at `Index::update` in `index/writer.rs`.
//! - **A query.** `query` parses it into a tree, `execution` matches and ranks the documents, and
//!   `replies` writes them out. Start at `run` in `commands/queries.rs`. FT.AGGREGATE passes the
//!   matches through the steps in `aggregate`, which compute with `expression`.
//!
//! `vector` holds VECTOR fields. `suggestions` and `dictionaries` are word lists outside any index.

mod aggregate;
mod arguments;
mod commands;
mod deadline;
mod decimal;
mod dictionaries;
mod document;
mod errors;
mod execution;
mod expression;
mod index;
mod query;
mod replies;
mod schema;
mod settings;
mod state;
mod statistics;
mod suggestions;
#[cfg(test)]
mod tests;
mod text;
mod vector;

use deadline::Deadline;
use settings::Settings;
use state::{Search, prepare};

use crate::config::Library;
use crate::engine::module::Module;
use crate::types::Extension;

/// A document's number in one index. It starts at 1, and none is used twice.
type DocId = u64;

pub static MODULE: Module = Module {
    listing: Some(("search", 80800)),
    families: commands::families,
    categories: &["search"],
    settings: Some(Settings::GROUP),
    library: Some(Library { names: &["redisearch"], read_arguments: settings::read_arguments }),
    info: replies::INFO_SECTIONS,
    types: &[suggestions::Suggestions::TYPE],
    jobs: &[state::UPKEEP, aggregate::CURSOR_EXPIRY],
    new_state: Some(|| Box::new(Search::default())),
    ..Module::EMPTY
};
