//! Search: indexes over hashes and JSON, and the queries that read them.
//!
//! A `schema` says which keys an `index` covers and how `text` analysis reads each `document`. The
//! `state` hears of every change to a key, and keeps the indexes true. A `query` is parsed into a
//! tree, `execution` matches and ranks its documents, and `replies` writes them out.

mod aggregate;
mod arguments;
mod commands;
mod deadline;
mod decimal;
mod document;
mod errors;
mod execution;
mod expression;
mod index;
mod persistence;
mod query;
mod replies;
mod routes;
mod schema;
mod settings;
mod state;
mod statistics;
mod suggestions;
#[cfg(test)]
mod tests;
mod text;
mod upkeep;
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
    jobs: &[upkeep::UPKEEP, aggregate::CURSOR_EXPIRY],
    new_state: Some(|| Box::new(Search::default())),
    ..Module::EMPTY
};
